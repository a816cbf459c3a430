//! A seeded change of variables that takes a problem's symmetry away and keeps its optimum.

use std::sync::Arc;

use nso_kernels::all_finite;
use nso_oracle::{Component, Failure, Objective, Provides};

use crate::Problem;
use crate::matrix::Matrix;
use crate::sampling::Random;

/// A rotation costs n² an evaluation.
const LARGEST_ROTATED: usize = 50;
const DECADES_OF_SCALING: f64 = 2.0;
/// Relative to a coordinate of the start, or to 1 if that is larger.
const START_NOISE: f64 = 0.3;

impl Problem {
    /// The same problem in other variables, with the same optimum: shifted, permuted, scaled
    /// coordinate by coordinate over two decades, and rotated if it has at most 50 variables and no
    /// bounds. Each coordinate of the start gets uniform noise in ±0.3 max(1, |xᵢ|) first.
    ///
    /// The standard starts are so symmetric that many variables behave like a few. On a nonconvex
    /// problem the noisy start may lead to another local minimum.
    ///
    /// ```
    /// # use nso_problems::Problem;
    /// let plain = Problem::find("chained-lq", Some(100))?;
    /// let disguised = plain.disguised(7);
    /// assert_eq!(disguised.optimum(), plain.optimum());
    /// assert_ne!(disguised.start(), plain.start());
    /// # Ok::<(), nso_problems::ProblemError>(())
    /// ```
    #[must_use]
    pub fn disguised(&self, seed: u64) -> Self {
        // Complemented, so that the draws differ from those of an application with this seed.
        let random = &mut Random::new(!seed);
        let rotate = self.n() <= LARGEST_ROTATED && self.bounds.is_none();
        let change = Arc::new(Change::new(self.n(), rotate, random));
        let make = Arc::clone(&self.make);
        Self {
            id: self.id.clone(),
            start: change.disguise(&self.noisy_start(random)),
            bounds: self
                .bounds()
                .map(|(lower, upper)| (change.disguise(lower), change.disguise(upper))),
            make: Arc::new(move || Box::new(Disguised::new(make(), Arc::clone(&change)))),
            ..*self
        }
    }

    /// Less noise is tried where the function overflows.
    fn noisy_start(&self, random: &mut Random) -> Vec<f64> {
        let mut objective = self.objective();
        let mut subgradient = vec![0.0; self.n()];
        for halvings in 0..50 {
            let noise = START_NOISE * 0.5f64.powi(halvings);
            let moved = self.start.iter().enumerate().map(|(i, x)| {
                let x = x + noise * x.abs().max(1.0) * random.symmetric();
                self.bounds()
                    .map_or(x, |(lower, upper)| x.clamp(lower[i], upper[i]))
            });
            let start: Vec<f64> = moved.collect();
            let value = objective.evaluate(&start, &mut subgradient);
            if value.is_ok_and(f64::is_finite) && all_finite(&subgradient) {
                return start;
            }
        }
        self.start.clone()
    }
}

/// The original variables are `x = Q z`, with `z[place_i] = scale_i · y_i − shift_i`.
struct Change {
    coordinates: Vec<Coordinate>,
    rotation: Option<Matrix>,
}

struct Coordinate {
    place: usize,
    scale: f64,
    shift: f64,
}

impl Change {
    fn new(n: usize, rotate: bool, random: &mut Random) -> Self {
        let placed = random
            .permutation(n)
            .into_iter()
            .zip(random.scales(n, DECADES_OF_SCALING));
        let coordinates = placed.map(|(place, scale)| Coordinate {
            place,
            scale,
            shift: random.normal(),
        });
        Self {
            coordinates: coordinates.collect(),
            rotation: rotate.then(|| Matrix::orthogonal(n, random)),
        }
    }

    /// y from x.
    fn disguise(&self, x: &[f64]) -> Vec<f64> {
        let z = self
            .rotation
            .as_ref()
            .map_or_else(|| x.to_vec(), |q| q.transpose_times(x));
        self.coordinates
            .iter()
            .map(|c| (z[c.place] + c.shift) / c.scale)
            .collect()
    }

    /// x from y.
    fn reveal(&self, y: &[f64], x: &mut Vec<f64>) {
        for (c, y) in self.coordinates.iter().zip(y) {
            x[c.place] = c.scale * y - c.shift;
        }
        if let Some(q) = &self.rotation {
            *x = q.times(x);
        }
    }

    /// The chain rule: a subgradient in y from one in x, which is spoiled.
    fn pull_back(&self, in_x: &mut Vec<f64>, in_y: &mut [f64]) {
        if let Some(q) = &self.rotation {
            *in_x = q.transpose_times(in_x);
        }
        for (c, g) in self.coordinates.iter().zip(in_y) {
            *g = c.scale * in_x[c.place];
        }
    }
}

struct Disguised {
    original: Box<dyn Objective + Send>,
    change: Arc<Change>,
    x: Vec<f64>,
    subgradient: Vec<f64>,
}

impl Disguised {
    fn new(original: Box<dyn Objective + Send>, change: Arc<Change>) -> Self {
        let zeros = vec![0.0; change.coordinates.len()];
        Self {
            original,
            change,
            x: zeros.clone(),
            subgradient: zeros,
        }
    }

    fn move_to(&mut self, y: &[f64]) -> Result<(), Failure> {
        crate::objective::expect_length("x", y, self.x.len())?;
        self.change.reveal(y, &mut self.x);
        Ok(())
    }

    fn write_subgradient(&mut self, subgradient: &mut [f64]) -> Result<(), Failure> {
        crate::objective::expect_length("the subgradient", subgradient, self.x.len())?;
        self.change.pull_back(&mut self.subgradient, subgradient);
        Ok(())
    }
}

impl Objective for Disguised {
    fn evaluate(&mut self, y: &[f64], subgradient: &mut [f64]) -> Result<f64, Failure> {
        self.move_to(y)?;
        let value = self.original.evaluate(&self.x, &mut self.subgradient)?;
        self.write_subgradient(subgradient).map(|()| value)
    }

    fn provides(&self) -> Provides {
        let mut provides = Provides::subgradients().with_value();
        provides.components = self.original.provides().components;
        provides
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.x.len())
    }

    fn value(&mut self, y: &[f64]) -> Result<f64, Failure> {
        self.move_to(y)?;
        self.original.value(&self.x)
    }

    fn component(
        &mut self,
        which: Component,
        y: &[f64],
        subgradient: &mut [f64],
    ) -> Result<f64, Failure> {
        self.move_to(y)?;
        let value = self
            .original
            .component(which, &self.x, &mut self.subgradient)?;
        self.write_subgradient(subgradient).map(|()| value)
    }
}

#[cfg(test)]
mod tests {
    use nso_oracle::check_subgradient;

    use super::*;

    #[test]
    fn the_minimizer_is_carried_along() {
        for (n, rotate) in [(20, true), (200, false)] {
            let problem = Problem::find("chained-cb3-1", Some(n)).unwrap();
            let change = Arc::new(Change::new(n, rotate, &mut Random::new(3)));
            let minimizer = change.disguise(&vec![1.0; n]);
            let value = Disguised::new(problem.objective(), change)
                .value(&minimizer)
                .unwrap();
            assert!((value - 2.0 * (n - 1) as f64).abs() < 1e-10);
        }
    }

    #[test]
    fn subgradients_follow_the_chain_rule() {
        for (id, n) in [("chained-lq", 20), ("chained-lq", 200), ("dc-16-3-2", 10)] {
            let problem = Problem::find(id, Some(n)).unwrap().disguised(5);
            check_subgradient(problem.objective(), problem.start()).unwrap();
        }
    }

    #[test]
    fn components_still_make_up_the_function() {
        let problem = Problem::find("joki-3", None).unwrap().disguised(5);
        let (mut objective, start) = (problem.objective(), problem.start());
        let [f1, f2] = [Component::First, Component::Second]
            .map(|which| objective.component(which, start, &mut [0.0; 4]).unwrap());
        assert_eq!(f1 - f2, objective.value(start).unwrap());
    }

    #[test]
    fn bounds_are_carried_along() {
        let problem = Problem::find("set-covering", None).unwrap().disguised(5);
        let (lower, upper) = problem.bounds().unwrap();
        assert!(
            problem
                .start()
                .iter()
                .zip(lower)
                .all(|(x, lower)| x >= lower)
        );
        assert!(upper.iter().all(|&upper| upper == f64::INFINITY));
        // With all multipliers at zero the dual value is zero.
        assert!(problem.objective().value(lower).unwrap().abs() < 1e-12);
    }
}
