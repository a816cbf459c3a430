//! The method's ingredients, and how much of each a problem's size allows.

use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver};

use crate::model::{Bounded, Free};
use crate::search::Search;

/// Up to this size a dense metric costs little, and is used from the start.
const SMALL: usize = 300;
/// Beyond this size a dense metric takes too long to learn and to apply.
const LARGEST_DENSE: usize = 1500;

/// Users get all of the ingredients. The switches exist to measure what each one gains.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Recipe {
    pub scales: bool,
    pub dense_metric: bool,
    pub many_cuts: bool,
    pub locality: bool,
    pub patience: bool,
    pub finishing: bool,
}

impl Default for Recipe {
    fn default() -> Self {
        Self {
            scales: true,
            dense_metric: true,
            many_cuts: true,
            locality: true,
            patience: true,
            finishing: true,
        }
    }
}

impl Recipe {
    /// How many cuts to keep. A vertex needs n + 1; on long vectors each cut costs two reads.
    pub fn capacity(&self, n: usize) -> usize {
        match n {
            _ if !self.many_cuts => 3,
            ..=SMALL => (2 * n + 10).min(120),
            _ => (200_000 / n).clamp(8, 50),
        }
    }

    /// The steps of a round after which the metric turns dense, if it ever does. Its steps cost n²,
    /// and many problems are solved by then.
    pub fn steps_before_dense(&self, n: usize) -> Option<usize> {
        let steps = if n <= SMALL { 0 } else { n / 4 };
        (self.dense_metric && n <= LARGEST_DENSE).then_some(steps)
    }
}

/// The share of the predicted descent that makes a step serious. Where far more pieces tie than a
/// diagonal model can hold, a step lowers only a few of them, and a tiny gain is all there is.
pub(crate) fn serious_share(n: usize) -> f64 {
    if n > LARGEST_DENSE { 1e-6 } else { 0.01 }
}

impl<T: Real> Solver<T> for Recipe {
    fn profile(&self, _: &Setup) -> Result<Profile, Invalid> {
        Ok(Profile::new("auto").with_bounds())
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        Ok(match sampler.evaluator().setup().has_bounds {
            true => Box::new(Search::new(Bounded::new(self, &start), self, start)),
            false => Box::new(Search::new(Free::new(self, &start), self, start)),
        })
    }
}
