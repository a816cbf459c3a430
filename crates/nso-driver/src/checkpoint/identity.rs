//! What tells one problem from another.

use nso_kernels::Real;

use super::record::{digest, widened};
use crate::{Setup, Task};

const NAME: &str = "its name";
const SUBGRADIENTS: &str = "whether it has subgradients";

/// Lines of `aspect: value`. Only aspects that both sides have are compared, so more can be added.
/// Methods, limits and tolerances are not among them.
#[derive(Clone)]
pub struct Identity(pub String);

impl Identity {
    pub fn named(problem: &str) -> Self {
        Self(format!("{NAME}: {problem:?}\n"))
    }

    /// One aspect of the caller's own.
    pub fn of(aspect: &str, value: &str) -> Self {
        Self(format!(
            "{}: {}\n",
            label(aspect),
            value.replace(['\n', '\r'], " ")
        ))
    }

    /// Adds the aspects of `other` that this lacks, and returns whether there were any.
    pub fn extend(&mut self, other: &Self) -> bool {
        let added: String = (other.aspects())
            .filter(|(aspect, _)| self.get(aspect).is_none())
            .map(|(aspect, value)| format!("{aspect}: {value}\n"))
            .collect();
        self.0.push_str(&added);
        !added.is_empty()
    }

    /// Adds the aspects of a validated task. A `#` marks a digest.
    pub fn with_task<T: Real>(&self, task: &Task<T>, setup: &Setup) -> Self {
        let hashed = |numbers: &mut dyn Iterator<Item = f64>| format!("#{:x}", digest(0, numbers));
        let feasible = &task.feasible;
        let mut bounds = (feasible.bounds.iter())
            .flat_map(|bounds| widened(bounds.lower()).chain(widened(bounds.upper())));
        let mut linear = (feasible.linear.matrix().rows().enumerate()).flat_map(|(i, row)| {
            let entries = row.iter().flat_map(|(j, entry)| [j as f64, entry]);
            entries.chain(feasible.linear.limits(i))
        });
        let mut nonlinear =
            (0..setup.nonlinear_constraints).flat_map(|i| feasible.nonlinear.limits(i));
        let aspects = [
            ("the number of variables", setup.n.to_string()),
            ("the precision", format!("f{}", 8 * size_of::<T>())),
            (SUBGRADIENTS, setup.provides.subgradient.to_string()),
            (
                "whether it is a DC pair",
                setup.provides.components.to_string(),
            ),
            (
                "the loss",
                setup.loss.map_or("none".into(), |loss| loss.to_string()),
            ),
            ("the number of terms", setup.terms.to_string()),
            ("the bounds", hashed(&mut bounds)),
            ("the linear constraints", hashed(&mut linear)),
            ("the nonlinear constraints", hashed(&mut nonlinear)),
            ("the start", hashed(&mut widened(&task.start))),
        ];
        let lines = aspects.map(|(aspect, value)| format!("{aspect}: {value}\n"));
        Self(self.0.clone() + &lines.concat())
    }

    pub fn has_subgradients(&self) -> Option<bool> {
        self.get(SUBGRADIENTS)?.parse().ok()
    }

    /// The first aspect in which this stored identity is not the `present` one, in words.
    pub fn difference(&self, present: &Self) -> Option<String> {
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

    pub fn get(&self, wanted: &str) -> Option<&str> {
        let wanted = label(wanted);
        let found = self.aspects().find(|&(aspect, _)| aspect == wanted);
        found.map(|(_, value)| value)
    }
}

/// The name of an aspect, without the characters that would end it.
fn label(aspect: &str) -> String {
    aspect.replace(['\n', '\r', ':'], " ")
}
