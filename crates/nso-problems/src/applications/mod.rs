//! Problems as users bring them: fits, duals, denoising and recovery, drawn from a seed.

mod denoising;
mod eigenvalue;
mod fit;
mod held_karp;
pub(crate) mod many_kinks;
mod nonlinear_system;
mod real_data;
mod recovery;
mod regression;
mod set_covering;
#[cfg(test)]
mod tests;

use crate::catalog::{Entry, Sizes};
use crate::function::Function;
use crate::sampling::Random;
use crate::{Problem, ProblemError};

/// The seed of the instances that the catalog holds.
const DEFAULT_SEED: u64 = 1;

/// An id, the number of variables, and the generator that takes this number and a seed.
type Application = (&'static str, usize, fn(usize, u64) -> Problem);

#[rustfmt::skip]
const APPLICATIONS: [Application; 16] = [
    ("wine-l1", 12, |_, seed| real_data::wine_l1(&mut Random::new(seed)).convex()),
    ("wine-minimax", 12, |_, seed| real_data::wine_minimax(&mut Random::new(seed)).convex()),
    ("wine-hinge", 12, |_, seed| real_data::wine_hinge(&mut Random::new(seed)).convex()),
    ("diabetes-quantile", 11, |_, seed| real_data::diabetes_quantile(&mut Random::new(seed)).convex()),
    ("l1-regression", 100, |n, seed| regression::quantile(600, n, 0.5, &mut Random::new(seed)).convex()),
    ("quantile-regression", 30, |n, seed| regression::quantile(800, n, 0.9, &mut Random::new(seed)).convex()),
    ("minimax-regression", 50, |n, seed| regression::minimax(600, n, &mut Random::new(seed)).convex()),
    ("hinge-l1", 200, |n, seed| regression::hinge(500, n, &mut Random::new(seed)).convex()),
    ("tv-signal", 1000, |n, seed| denoising::signal(n, &mut Random::new(seed)).convex()),
    ("tv-image", 2304, |n, seed| denoising::image(n.isqrt(), &mut Random::new(seed)).convex()),
    ("held-karp", held_karp::CITIES, |_, seed| held_karp::cities(seed).convex()),
    ("set-covering", 300, |n, seed| nonnegative(set_covering::covering(n, 3000, &mut Random::new(seed)).convex())),
    ("max-eigenvalue", 40, |n, seed| eigenvalue::family(n, &mut Random::new(seed)).0.convex()),
    ("low-rank-recovery", 240, |n, seed| recovery::low_rank(n / 6, 3, &mut Random::new(seed)).0.best_known()),
    ("phase-retrieval", 50, |n, seed| recovery::phase_retrieval(n, &mut Random::new(seed)).0.best_known()),
    ("nonlinear-system", 100, |n, seed| nonlinear_system::reacting_cells(n, &mut Random::new(seed)).0.exact()),
];

pub(crate) fn entries() -> Vec<Entry> {
    let entry = |&(id, n, generate): &Application| {
        Entry::new(id, Sizes::fixed(n), move |n| generate(n, DEFAULT_SEED))
    };
    APPLICATIONS.iter().map(entry).collect()
}

impl Problem {
    /// Another instance of a problem of [`Set::Applications`](crate::Set::Applications), whose own
    /// instances have seed 1. Tune a method on some seeds and judge it on others.
    ///
    /// ```
    /// # use nso_problems::Problem;
    /// let problem = Problem::application("l1-regression", 101)?;
    /// assert_ne!(problem.optimum(), Problem::find("l1-regression", None)?.optimum());
    /// # Ok::<(), nso_problems::ProblemError>(())
    /// ```
    pub fn application(id: &str, seed: u64) -> Result<Self, ProblemError> {
        let Some((_, n, generate)) = APPLICATIONS.iter().find(|entry| entry.0 == id) else {
            // A mistyped id gets the catalog's suggestion.
            Self::find(id, None)?;
            return Err(ProblemError::NotSeeded { id: id.to_owned() });
        };
        Ok(Self {
            id: id.to_owned(),
            ..generate(*n, seed)
        })
    }
}

/// What a generator makes.
struct Instance<F> {
    function: F,
    start: Vec<f64>,
    optimum: f64,
}

impl<F: Function + Clone + Sync + 'static> Instance<F> {
    fn planted(function: F, start: Vec<f64>, minimizer: &[f64]) -> Self {
        let optimum = value_at(&function, minimizer);
        Self {
            function,
            start,
            optimum,
        }
    }

    fn best_known(self) -> Problem {
        Problem::new(self.start, move || self.function.clone()).best_known(self.optimum)
    }

    fn exact(self) -> Problem {
        Problem::new(self.start, move || self.function.clone()).exact(self.optimum)
    }

    fn convex(self) -> Problem {
        self.exact().convex()
    }
}

fn value_at(function: &(impl Function + Clone), x: &[f64]) -> f64 {
    function.clone().evaluate(x, &mut vec![0.0; x.len()])
}

fn nonnegative(problem: Problem) -> Problem {
    let bounds = (vec![0.0; problem.n()], vec![f64::INFINITY; problem.n()]);
    Problem {
        bounds: Some(bounds),
        ..problem
    }
}
