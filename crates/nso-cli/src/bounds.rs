//! The options that bound the variables: ranges, or a list for each side as NOMAD has them.

use std::path::Path;
use std::str::FromStr;

use anyhow::{Context, Error, Result, bail, ensure};
use clap::Args;

use crate::numbers;

#[derive(Args)]
pub struct Bounds {
    /// One range for all variables, or one for each; a side may be empty
    #[arg(long, value_name = "LOW:HIGH,...", allow_hyphen_values = true)]
    #[arg(conflicts_with_all = ["lower", "upper"])]
    bounds: Option<Ranges>,
    /// One lower bound for all variables, or a list or file with one for each; - is none
    #[arg(long, value_name = "LIST|FILE", allow_hyphen_values = true)]
    lower: Option<String>,
    /// The same for the upper bounds
    #[arg(long, value_name = "LIST|FILE", allow_hyphen_values = true)]
    upper: Option<String>,
}

impl Bounds {
    /// The lower and the upper bounds of `n` variables.
    pub fn for_variables(&self, n: usize) -> Result<(Vec<f64>, Vec<f64>)> {
        if let Some(Ranges(ranges)) = &self.bounds {
            return Ok(spread(ranges, "--bounds", "ranges", n)?.into_iter().unzip());
        }
        let lower = side(self.lower.as_deref(), "--lower", f64::NEG_INFINITY, n)?;
        let upper = side(self.upper.as_deref(), "--upper", f64::INFINITY, n)?;
        for ((&low, &high), entry) in lower.iter().zip(&upper).zip(1..) {
            ensure!(
                holds_a_number(low, high),
                "entry {entry} of --lower and --upper: no number lies between {low} and {high}"
            );
        }
        Ok((lower, upper))
    }
}

fn side(given: Option<&str>, option: &str, open: f64, n: usize) -> Result<Vec<f64>> {
    let Some(given) = given else {
        return Ok(vec![open; n]);
    };
    // NOMAD writes one bound for all as `* 0`.
    let listed = numbers::parse(given.trim_start_matches('*'), Some(open));
    let limits = match listed {
        Err(_) if Path::new(given).exists() => {
            let read = || numbers::parse(&numbers::decode(&std::fs::read(given)?)?, Some(open));
            read().with_context(|| format!("cannot read {option} from {given}"))?
        }
        _ => listed.with_context(|| format!("{option} {given:?} is no file, and no list"))?,
    };
    spread(&limits, option, "bounds", n)
}

/// One item for each of `n` variables.
fn spread<I: Copy>(items: &[I], option: &str, noun: &str, n: usize) -> Result<Vec<I>> {
    let given = items.len();
    ensure!(
        given == 1 || given == n,
        "{option} has {given} {noun}, but the start has {n} variables; give 1 or {n}"
    );
    Ok(items.iter().copied().cycle().take(n).collect())
}

fn holds_a_number(low: f64, high: f64) -> bool {
    low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY
}

#[derive(Clone)]
struct Ranges(Vec<(f64, f64)>);

impl FromStr for Ranges {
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
        "" | numbers::OPEN => Ok(open),
        side => numbers::number(side).with_context(|| format!("{side:?} is not a number")),
    };
    let (low, high) = (limit(low, f64::NEG_INFINITY)?, limit(high, f64::INFINITY)?);
    ensure!(
        holds_a_number(low, high),
        "no number lies in the range {text:?}"
    );
    Ok((low, high))
}
