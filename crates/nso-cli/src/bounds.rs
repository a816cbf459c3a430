//! The `--bounds` option: `LOW:HIGH` for all variables, or one such range for each.

use std::str::FromStr;

use anyhow::{Context, Error, Result, bail, ensure};

use crate::numbers;

#[derive(Clone, Debug)]
pub struct Bounds(Vec<(f64, f64)>);

impl Bounds {
    /// The lower and the upper bounds of `n` variables.
    pub fn for_variables(&self, n: usize) -> Result<(Vec<f64>, Vec<f64>)> {
        let given = self.0.len();
        ensure!(
            given == 1 || given == n,
            "--bounds has {given} ranges, but the start has {n} variables; give 1 or {n}"
        );
        Ok(self.0.iter().copied().cycle().take(n).unzip())
    }
}

impl FromStr for Bounds {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.split(',').map(range).collect::<Result<_>>().map(Self)
    }
}

fn range(text: &str) -> Result<(f64, f64)> {
    let Some((low, high)) = text.split_once(':') else {
        bail!("{text:?} is not LOW:HIGH; write, say, 0:1 for all variables or 0:1,-5:,: for three");
    };
    let limit = |side: &str, open: f64| match side.trim() {
        "" => Ok(open),
        side => numbers::number(side).with_context(|| format!("{side:?} is not a number")),
    };
    let (low, high) = (limit(low, f64::NEG_INFINITY)?, limit(high, f64::INFINITY)?);
    ensure!(
        low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY,
        "no number lies in the range {text:?}"
    );
    Ok((low, high))
}
