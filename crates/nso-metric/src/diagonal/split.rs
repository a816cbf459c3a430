//! One diagonal for convex pairs and one for concave pairs.

use nso_driver::Invalid;
use nso_kernels::{Largest, Real, block_update, read_pass, weighted_dot};

use crate::{Diagonal, Direction, Metric, Secant, StepKind};

/// The mixed matrix keeps at least this share of each entry of D⁺.
const LEAST_SHARE: f64 = 0.5;

/// The metric of SMDB: a positive D⁺ from pairs with α ≥ 0, and a negative D⁻ from the others.
///
/// After a null step with α < 0 the direction comes from pD⁺ + (1 − p)D⁻. All else uses D⁺.
#[derive(Clone, Debug)]
pub struct SplitDiagonal {
    convex: Diagonal,
    /// −D⁻.
    concave: Diagonal,
    mixes: bool,
}

impl Default for SplitDiagonal {
    fn default() -> Self {
        Self::new(Diagonal::default())
    }
}

impl SplitDiagonal {
    /// Two diagonals with the settings of `each`.
    pub fn new(each: Diagonal) -> Self {
        Self {
            convex: each.clone(),
            concave: each,
            mixes: false,
        }
    }

    /// The published parameters.
    pub fn paper() -> Self {
        Self::new(Diagonal::paper())
    }

    /// The least p that keeps the mixed matrix safely positive definite.
    fn convex_share(&self) -> f64 {
        let least = |(plus, minus): (&f64, &f64)| (LEAST_SHARE * plus + minus) / (plus + minus);
        let (plus, minus) = (self.convex.entries(), self.concave.entries());
        let share = read_pass(plus.len(), |block| {
            let entries = plus[block.clone()].iter().zip(&minus[block]);
            Largest(entries.map(least).fold(0.0, f64::max))
        });
        share.0
    }
}

impl<T: Real> Metric<T> for SplitDiagonal {
    fn restart(&mut self, n: usize, scale: f64) {
        Metric::<T>::restart(&mut self.convex, n, scale);
        Metric::<T>::restart(&mut self.concave, n, scale);
        self.mixes = false;
    }

    fn apply(&self, v: &[T], out: &mut [T]) {
        self.convex.apply(v, out);
    }

    fn update(&mut self, secant: &Secant<T>, kind: StepKind) {
        let rounding = 1e3 * T::EPS * secant.step * secant.measures.decrease;
        let is_concave = secant.linearization_error < -rounding;
        // A null step along a mixed direction need not lower w. If it did not, return to D⁺.
        self.mixes = is_concave && matches!(kind, StepKind::Null([_, trial, _]) if trial > 0.0);
        if !is_concave {
            return self.convex.update(secant, kind);
        }
        self.concave.sums.add(self.concave.memory, secant, -1.0);
        if kind == StepKind::Serious {
            self.convex.fit();
        } else if self.mixes {
            self.concave.fit();
        }
    }

    fn validate(&self) -> Result<(), Invalid> {
        Metric::<T>::validate(&self.convex)
    }

    fn direction(&mut self, aggregate: &[T], out: &mut [T]) -> Direction {
        if !self.mixes {
            return self.convex.direction(aggregate, out);
        }
        let p = self.convex_share();
        let (plus, minus) = (self.convex.entries(), self.concave.entries());
        let mixed = Direction::write(aggregate, out, |block, out| {
            let inputs = (
                &plus[block.clone()],
                &minus[block.clone()],
                &aggregate[block],
            );
            block_update(out, inputs, move |_, plus, minus, g| {
                ((1.0 - p) * minus - p * plus) * g
            });
        });
        Direction {
            decrease: weighted_dot(aggregate, plus, aggregate),
            ..mixed
        }
    }

    fn gram(&mut self, secant: &Secant<T>, scratch: [&mut [T]; 2]) -> [[f64; 3]; 3] {
        self.convex.gram(secant, scratch)
    }
}
