//! What tells one problem from another.

use crate::record::digest;

const NAME: &str = "its name";
const SUBGRADIENTS: &str = "whether it has subgradients";

/// Lines of `aspect: value`. Only aspects that both sides have are compared, so more can be added.
/// Methods, limits and tolerances are not among them.
#[derive(Clone, Debug, Default)]
pub struct Identity(pub(crate) String);

impl Identity {
    pub(crate) fn named(problem: &str) -> Self {
        Self(format!("{NAME}: {problem:?}\n"))
    }

    /// One aspect of the caller's own.
    pub(crate) fn of(aspect: &str, value: &str) -> Self {
        Self(format!(
            "{}: {}\n",
            label(aspect),
            value.replace(['\n', '\r'], " ")
        ))
    }

    /// Adds an `aspect`, whose value an error may show.
    pub fn with(self, aspect: &str, value: impl ToString) -> Self {
        Self(self.0 + &Self::of(aspect, &value.to_string()).0)
    }

    /// Adds one that is told by the digest of these `numbers`, which a `#` marks.
    pub fn with_numbers(self, aspect: &str, numbers: impl Iterator<Item = f64>) -> Self {
        self.with(aspect, format_args!("#{:x}", digest(0, numbers)))
    }

    /// Adds whether the objective has subgradients.
    pub fn with_subgradients(self, has_subgradients: bool) -> Self {
        self.with(SUBGRADIENTS, has_subgradients)
    }

    /// Adds the aspects of `other` that this lacks, and returns whether there were any.
    pub(crate) fn extend(&mut self, other: &Self) -> bool {
        let added: String = (other.aspects())
            .filter(|(aspect, _)| self.get(aspect).is_none())
            .map(|(aspect, value)| format!("{aspect}: {value}\n"))
            .collect();
        self.0.push_str(&added);
        !added.is_empty()
    }

    pub(crate) fn has_subgradients(&self) -> Option<bool> {
        self.get(SUBGRADIENTS)?.parse().ok()
    }

    /// The first aspect in which this stored identity is not the `present` one, in words.
    pub(crate) fn difference(&self, present: &Self) -> Option<String> {
        self.aspects().find_map(|(aspect, stored)| {
            let now = present.get(aspect).filter(|&now| now != stored)?;
            Some(match stored.starts_with('#') {
                true => aspect.to_owned(),
                false => format!("{aspect} ({stored} there, {now} here)"),
            })
        })
    }

    fn aspects(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.lines().filter_map(|line| line.split_once(": "))
    }

    pub(crate) fn get(&self, wanted: &str) -> Option<&str> {
        let wanted = label(wanted);
        let found = self.aspects().find(|&(aspect, _)| aspect == wanted);
        found.map(|(_, value)| value)
    }
}

/// The name of an aspect, without the characters that would end it.
fn label(aspect: &str) -> String {
    aspect.replace(['\n', '\r', ':'], " ")
}
