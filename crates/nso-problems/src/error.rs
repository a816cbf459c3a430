//! What can go wrong when asking for a problem.

use crate::Set;

/// A request for a problem, set or start point that does not exist.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ProblemError {
    /// No problem has this id.
    #[error("there is no problem {id:?}{}", did_you_mean(.suggestion.as_deref()))]
    #[non_exhaustive]
    UnknownProblem {
        /// The id that was asked for.
        id: String,
        /// A similar id, if there is one.
        suggestion: Option<String>,
    },
    /// No set has this name.
    #[error("there is no problem set {name:?}; the sets are {}", set_names())]
    #[non_exhaustive]
    UnknownSet {
        /// The name that was asked for.
        name: String,
    },
    /// The problem is not defined for this number of variables.
    #[error("{id} is not defined for n = {n}: {rule}")]
    #[non_exhaustive]
    InvalidSize {
        /// The problem.
        id: String,
        /// The size that was asked for.
        n: usize,
        /// The rule that it breaks.
        rule: String,
    },
    /// A seed was given for a problem that has only one instance.
    #[error("{id} takes no seed; only the problems of the set applications do")]
    #[non_exhaustive]
    NotSeeded {
        /// The problem.
        id: String,
    },
    /// The radius of a perturbation is negative or not finite.
    #[error("the perturbation radius is {0}, but must be finite and at least 0")]
    InvalidRadius(f64),
}

fn did_you_mean(suggestion: Option<&str>) -> String {
    suggestion
        .map(|id| format!("; did you mean {id:?}?"))
        .unwrap_or_default()
}

fn set_names() -> String {
    Set::ALL
        .iter()
        .map(|set| set.name())
        .collect::<Vec<_>>()
        .join(", ")
}
