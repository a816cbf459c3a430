//! Does a subgradient agree with the values around it?
//!
//! Along any direction, a valid subgradient's slope lies between the two one-sided difference
//! quotients. They coincide where f is smooth and spread apart at a kink.

use nso_kernels::{Real, SplitMix64, dot, norm_inf};

use crate::{Failure, Objective};

/// With more variables than this, neighbouring coordinates are first tested together.
const MOST_GROUPS: usize = 1000;
const RANDOM_DIRECTIONS: usize = 4;

/// Why a subgradient was not accepted.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Mismatch {
    /// An entry of the buffer kept what was in it before the call.
    #[error("entry {index} of the subgradient was not written; set every entry, zeros included")]
    #[non_exhaustive]
    Unwritten {
        /// The first such entry.
        index: usize,
    },
    /// An entry is NaN or infinite.
    #[error("entry {index} of the subgradient is not finite")]
    #[non_exhaustive]
    NotFinite {
        /// The first such entry.
        index: usize,
    },
    /// The subgradient is wrong and its negative is right.
    #[error("the subgradient has the wrong sign: its negative agrees with the values")]
    WrongSign,
    /// One entry is wrong.
    #[error("entry {index} of the subgradient is {given}, but the values allow {low} to {high}")]
    #[non_exhaustive]
    WrongEntry {
        /// The first such entry.
        index: usize,
        /// Its value.
        given: f64,
        /// The smaller one-sided difference quotient.
        low: f64,
        /// The larger one.
        high: f64,
    },
    /// The slope along a direction that moves several coordinates is wrong.
    #[error(
        "along a test direction the subgradient's slope is {given}, but the values allow {low} to {high}"
    )]
    #[non_exhaustive]
    WrongSlope {
        /// The subgradient's slope.
        given: f64,
        /// The smaller one-sided difference quotient.
        low: f64,
        /// The larger one.
        high: f64,
    },
    /// There is nothing to compare.
    #[error("cannot check the subgradient: {0}")]
    Unusable(String),
    /// The objective returned its own error.
    #[error("the objective failed: {0}")]
    Objective(#[source] Failure),
}

/// Checks the subgradient that `objective` gives at `x`, with about 2·min(n, 1000) evaluations.
///
/// Any subgradient is accepted at a kink of a convex function or of a maximum of smooth ones.
/// Where convex and concave kinks meet, a valid one may be rejected: move the point a little.
pub fn check_subgradient<T: Real>(
    mut objective: impl Objective<T>,
    x: &[T],
) -> Result<(), Mismatch> {
    let mut probe = Probe::at(&mut objective, x)?;
    let Err(mismatch) = probe.check_everything() else {
        return Ok(());
    };
    if matches!(mismatch, Mismatch::Objective(_)) {
        return Err(mismatch);
    }
    probe.subgradient.iter_mut().for_each(|g| *g = -*g);
    match probe.check_everything() {
        Ok(()) => Err(Mismatch::WrongSign),
        Err(Mismatch::Objective(failure)) => Err(Mismatch::Objective(failure)),
        Err(_) => Err(mismatch),
    }
}

/// Checks the subgradient at `x` along one direction only: 3 evaluations, or 7 if it looks wrong.
///
/// The entries of `direction` should be about as large as those of `x`, or about 1.
pub fn check_slope<T: Real>(
    mut objective: impl Objective<T>,
    x: &[T],
    direction: &[T],
) -> Result<(), Mismatch> {
    if direction.len() != x.len() {
        return Err(Mismatch::Unusable(
            "the direction and x differ in length".into(),
        ));
    }
    Probe::at(&mut objective, x)?.check_along(0, direction)
}

struct Probe<'a, T: Real> {
    objective: &'a mut dyn Objective<T>,
    x: &'a [T],
    f: f64,
    subgradient: Vec<T>,
    moved: Vec<T>,
    unused: Vec<T>,
}

impl<'a, T: Real> Probe<'a, T> {
    fn at(objective: &'a mut dyn Objective<T>, x: &'a [T]) -> Result<Self, Mismatch> {
        if !objective.provides().subgradient {
            return Err(Mismatch::Unusable("the objective has values only".into()));
        }
        if let Some(n) = objective.dimension().filter(|&n| n != x.len()) {
            let cause = format!("x has {} entries, but the objective takes {n}", x.len());
            return Err(Mismatch::Unusable(cause));
        }
        let mut subgradient = vec![T::nan(); x.len()];
        let mut unused = vec![T::zero(); x.len()];
        let f = objective
            .evaluate(x, &mut subgradient)
            .map_err(Mismatch::Objective)?
            .wide();
        if !f.is_finite() {
            return Err(Mismatch::Unusable(format!("the value at x is {f}")));
        }
        if let Some(index) = subgradient.iter().position(|g| !g.is_finite()) {
            objective
                .evaluate(x, &mut unused)
                .map_err(Mismatch::Objective)?;
            return Err(match unused[index].is_finite() {
                true => Mismatch::Unwritten { index },
                false => Mismatch::NotFinite { index },
            });
        }
        let moved = x.to_vec();
        Ok(Self {
            objective,
            x,
            f,
            subgradient,
            moved,
            unused,
        })
    }

    fn check_everything(&mut self) -> Result<(), Mismatch> {
        let n = self.x.len();
        let mut random = SplitMix64::new(1);
        let mut random_direction = |x: &[T]| -> Vec<T> {
            x.iter()
                .map(|&x| size(x) * T::of(random.symmetric()))
                .collect()
        };
        let group = n.div_ceil(MOST_GROUPS).max(1);
        for (k, x) in self.x.chunks(group).enumerate() {
            if group == 1 || self.check_along(k * group, &random_direction(x)).is_err() {
                (k * group..k * group + x.len()).try_for_each(|index| self.check_entry(index))?;
            }
        }
        // At a kink, entries that are each possible may be impossible together.
        let largest = T::of(norm_inf(&self.subgradient)).max(T::min_positive_value());
        let uphill: Vec<T> = self.subgradient.iter().map(|&g| g / largest).collect();
        self.check_along(0, &uphill)?;
        (0..RANDOM_DIRECTIONS).try_for_each(|_| self.check_along(0, &random_direction(self.x)))
    }

    fn check_entry(&mut self, index: usize) -> Result<(), Mismatch> {
        let size = size(self.x[index]);
        self.check_along(index, &[size])
            .map_err(|mismatch| match mismatch {
                Mismatch::WrongSlope { low, high, .. } => Mismatch::WrongEntry {
                    index,
                    given: self.subgradient[index].wide(),
                    low: low / size.wide(),
                    high: high / size.wide(),
                },
                other => other,
            })
    }

    /// Tests the direction whose only nonzero entries, from `first` on, are `direction`.
    fn check_along(&mut self, first: usize, direction: &[T]) -> Result<(), Mismatch> {
        let given = dot(&self.subgradient[first..][..direction.len()], direction);
        let (mut low, mut high) = (0.0, 0.0);
        // One step length may straddle another kink or drown in noise, so any of three will do.
        let steps = [0.4, 0.5, 0.3].map(|power| T::EPS.powf(power));
        let rounding = 8.0 * T::EPS * self.f.abs() / steps[0];
        let slack = rounding + T::EPS.powf(0.25) * given.abs();
        let mut first_miss = None;
        for step in steps {
            let forward = self.quotient(first, direction, step)?;
            let backward = self.quotient(first, direction, -step)?;
            (low, high) = (forward.min(backward), forward.max(backward));
            let at_the_edge_of_the_domain = !(forward + backward).is_finite();
            let miss = (low - given).max(given - high);
            // At an inflection both quotients err on one side, but less so for a shorter step.
            let first_miss = *first_miss.get_or_insert(miss);
            let vanishes = step < steps[0] && miss < 0.1 * first_miss;
            if at_the_edge_of_the_domain || miss <= slack || vanishes {
                return Ok(());
            }
        }
        Err(Mismatch::WrongSlope { given, low, high })
    }

    fn quotient(&mut self, first: usize, direction: &[T], step: f64) -> Result<f64, Mismatch> {
        let range = first..first + direction.len();
        nso_kernels::axpy(step, direction, &mut self.moved[range.clone()]);
        let f = self.objective.evaluate(&self.moved, &mut self.unused);
        self.moved[range.clone()].copy_from_slice(&self.x[range]);
        Ok((f.map_err(Mismatch::Objective)?.wide() - self.f) / step)
    }
}

fn size<T: Real>(x: T) -> T {
    x.abs().max(T::one())
}
