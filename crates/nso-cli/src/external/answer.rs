//! What the program prints: the value, optionally followed by a subgradient.

use crate::numbers::{excerpt, number};

/// Which outputs count as an answer.
#[derive(Clone, Copy)]
pub enum Expected {
    /// At the start: either of the next two.
    ValueOrBoth,
    Value,
    Both,
    /// With `--values-only`: a value, whatever follows it.
    ValueFirst,
}

#[derive(Clone)]
pub struct Answer {
    pub value: f64,
    pub subgradient: Option<Vec<f64>>,
}

impl Answer {
    /// The error is a phrase that completes "the program …".
    pub fn parse(output: &str, expected: Expected, n: usize) -> Result<Self, String> {
        let most = match expected {
            Expected::ValueFirst => 1,
            _ => usize::MAX,
        };
        // A comma inside a word may be a decimal mark, which must not pass for a subgradient.
        let words = output
            .trim_start_matches('\u{feff}')
            .split_whitespace()
            .take(most);
        let finite = |word: &str| {
            let value = number(word.trim_end_matches([',', ';'])).filter(|v| v.is_finite());
            value.ok_or_else(|| format!("printed {}, which is not a finite number", excerpt(word)))
        };
        let numbers = words.map(finite).collect::<Result<Vec<_>, _>>()?;
        let Some((&value, rest)) = numbers.split_first() else {
            return Err("printed nothing".into());
        };
        let subgradient = match (expected, rest.len()) {
            (Expected::ValueOrBoth | Expected::Both, length) if length == n => Some(rest.to_vec()),
            (Expected::ValueOrBoth | Expected::Value | Expected::ValueFirst, 0) => None,
            (Expected::ValueOrBoth, length) => {
                return Err(format!(
                    "printed {length} numbers after the value, but a subgradient has {n}; \
                     --values-only ignores them"
                ));
            }
            _ => {
                return Err(format!(
                    "printed {} numbers, unlike at the start",
                    numbers.len()
                ));
            }
        };
        Ok(Self { value, subgradient })
    }
}
