//! The error of a bad option or dimension.

use std::fmt::Display;

/// An option or dimension that breaks its rule.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{name} is {value}, but it must be {rule}")]
pub struct Invalid {
    name: String,
    value: String,
    rule: String,
}

impl Invalid {
    /// `rule` completes the sentence "it must be …".
    pub fn new(name: impl Display, value: impl Display, rule: impl Display) -> Self {
        Self {
            name: name.to_string(),
            value: value.to_string(),
            rule: rule.to_string(),
        }
    }

    /// An error unless `holds`.
    pub fn unless(holds: bool, name: &str, value: impl Display, rule: &str) -> Result<(), Self> {
        if holds {
            Ok(())
        } else {
            Err(Self::new(name, value, rule))
        }
    }

    /// An error unless 0 < `value` < ∞.
    pub fn unless_positive(name: &str, value: f64) -> Result<(), Self> {
        Self::unless(
            value > 0.0 && value.is_finite(),
            name,
            value,
            "positive and finite",
        )
    }

    /// An error unless 0 ≤ `value` < ∞.
    pub fn unless_nonnegative(name: &str, value: f64) -> Result<(), Self> {
        Self::unless(
            value >= 0.0 && value.is_finite(),
            name,
            value,
            "finite and not negative",
        )
    }

    /// An error unless `low` < `value` < `high`.
    pub fn unless_between(name: &str, value: f64, low: f64, high: f64) -> Result<(), Self> {
        if low < value && value < high {
            return Ok(());
        }
        Err(Self::new(
            name,
            value,
            format_args!("above {low} and below {high}"),
        ))
    }

    pub(crate) fn in_term(self, term: usize) -> Self {
        Self {
            name: format!("in term {term}, {}", self.name),
            ..self
        }
    }

    /// The name of the option.
    pub fn name(&self) -> &str {
        &self.name
    }
}
