//! Do the subgradients of a run agree with its values?
//!
//! Where f is convex or concave along a step, its change lies between the slopes at the two ends.
//! A rough function breaks that rule now and then, and wrong subgradients most of the time.

use nso_kernels::Real;

/// A change of f below this share of f may be the rounding of a printed number.
const RESOLUTION: f64 = 1e-4;
/// The share of a change by which it must miss the slopes.
const GROSS_MISS: f64 = 0.25;
const FEWEST_MISSES: u32 = 3;
/// Wrong subgradients show early, and late steps are mostly noise.
const MOST_STEPS: u32 = 20;

/// Looks for subgradients that contradict the values, among evaluations that are made anyway.
///
/// It never suspects a convex function with valid subgradients, but may suspect a very rough one.
#[derive(Clone, Debug, Default)]
pub struct SlopeWatch<T = f64> {
    /// The last point, with its value and subgradient.
    last: Option<(Vec<T>, f64, Vec<T>)>,
    steps: u32,
    misses: u32,
}

impl<T: Real> SlopeWatch<T> {
    /// Takes in the next evaluation, which must be finite.
    pub fn observe(&mut self, x: &[T], f: T, subgradient: &[T]) {
        if self.is_suspicious() || self.steps >= MOST_STEPS {
            return;
        }
        let next = (x.to_vec(), f.wide(), subgradient.to_vec());
        let Some((from, old_f, old_subgradient)) = self.last.replace(next) else {
            return;
        };
        let change = f.wide() - old_f;
        if change.abs() <= RESOLUTION * old_f.abs() {
            return;
        }
        let [old, new] = [&old_subgradient, subgradient].map(|g| {
            let terms = g.iter().zip(x).zip(&from);
            (terms.map(|((&g, &x), &from)| (g * (x - from)).wide())).sum::<f64>()
        });
        let miss = (old.min(new) - change).max(change - old.max(new));
        self.steps += 1;
        self.misses += u32::from(miss > GROSS_MISS * change.abs());
    }

    /// Whether most steps so far have contradicted the subgradients. Once true, it stays so.
    pub fn is_suspicious(&self) -> bool {
        self.misses >= FEWEST_MISSES && 2 * self.misses > self.steps
    }
}
