//! One problem at one size from one start.

use std::fmt;

use anyhow::Result;
use nso_problems::Problem;

/// Which instance of a problem, and which start. The numbers are seeds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Variant {
    Standard,
    /// The SMDB paper's random start, at a distance of about ‖x‖/n from the standard one.
    Nearby(u64),
    Application(u64),
    Disguised(u64),
}

impl fmt::Display for Variant {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Standard => write!(out, "standard"),
            Self::Nearby(seed) => write!(out, "nearby-{seed}"),
            Self::Application(seed) => write!(out, "seed-{seed}"),
            Self::Disguised(seed) => write!(out, "disguised-{seed}"),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub problem: String,
    /// `None` for the problem's own size.
    pub n: Option<usize>,
    pub variant: Variant,
}

impl Case {
    /// The problem and the start.
    pub fn build(&self) -> Result<(Problem, Vec<f64>)> {
        let problem = match self.variant {
            Variant::Application(seed) => Problem::application(&self.problem, seed)?,
            Variant::Disguised(seed) => Problem::find(&self.problem, self.n)?.disguised(seed),
            Variant::Standard | Variant::Nearby(_) => Problem::find(&self.problem, self.n)?,
        };
        let start = if let Variant::Nearby(seed) = self.variant {
            // Uniform noise in ±r on n coordinates has a length of about r √(n/3).
            let n = problem.n() as f64;
            let distance = nso_kernels::norm(problem.start()) / n;
            problem.perturbed_start(distance / (n / 3.0).sqrt(), seed)?
        } else {
            problem.start().to_vec()
        };
        Ok((problem, start))
    }
}
