//! The ways in which a user can call each method.

use std::fmt;

use nso_solvers::{Family, Method, Preset, Real, Report, Task};

use crate::functions::Function;
use crate::spy::Spy;

/// What the objective offers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    Subgradients,
    Values,
    Pair,
}

#[derive(Clone, Copy)]
pub struct Entrant {
    pub method: Method,
    pub access: Access,
    pub paper: bool,
}

impl Entrant {
    pub fn all() -> impl Iterator<Item = Self> {
        use Access::{Pair, Subgradients, Values};
        Method::ALL.iter().flat_map(|&method| {
            let ways: &[_] = match method.family() {
                Family::Default => &[(Subgradients, false), (Values, false), (Pair, false)],
                Family::ValuesOnly => &[(Values, false), (Values, true)],
                Family::Dc => &[(Pair, false), (Pair, true)],
                // From values its preset is another method, QSMN.
                _ if method == Method::QuasiSecant => &[
                    (Subgradients, false),
                    (Subgradients, true),
                    (Values, false),
                    (Values, true),
                ],
                _ => &[(Subgradients, false), (Subgradients, true), (Values, false)],
            };
            ways.iter().map(move |&(access, paper)| Self {
                method,
                access,
                paper,
            })
        })
    }

    pub fn solver(self) -> Preset {
        if self.paper {
            self.method.paper()
        } else {
            self.method.into()
        }
    }

    pub fn spy(self, function: &Function) -> Spy {
        Spy::new(function.clone(), self.access)
    }

    /// Solves with a limit on evaluations.
    pub fn solve<T: Real>(self, function: &Function, budget: u64) -> Report<T> {
        let mut spy = self.spy(function);
        let task: Task<T> = spy.task().max_evaluations(budget);
        task.solve(&self.solver()).unwrap()
    }

    /// Solves to the end, which must come by itself and within 1e-3 of the optimum, in the
    /// function's own units. The published subgradient method has no end, and need only get there.
    #[track_caller]
    pub fn assert_solves<T: Real>(self, function: &Function) -> Report<T> {
        let never_ends = self.paper && crate::NEVER_ENDS.contains(&self.method);
        let report = self.solve::<T>(function, if never_ends { 20_000 } else { 500_000 });
        let error = function.error(report.x());
        assert!(
            (never_ends || has_concluded(&report)) && error <= 1e-3,
            "{function}: error {error:e}; {report}"
        );
        report
    }
}

/// Whether the method itself ended the run.
pub fn has_concluded<T: Real>(report: &Report<T>) -> bool {
    report.status().is_success() || report.status() == nso_solvers::Status::Stalled
}

impl fmt::Display for Entrant {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let access = match (self.method.family(), self.access) {
            (Family::ValuesOnly | Family::Dc, _) | (_, Access::Subgradients) => "",
            (_, Access::Values) => "+values",
            (_, Access::Pair) => "+pair",
        };
        write!(
            out,
            "{}{access}{}",
            self.method,
            if self.paper { "+paper" } else { "" }
        )
    }
}
