//! What a certificate is worth that was built from differences.

use nso_driver::{Accuracy, Halt, Multipliers, Real, Stationarity, Status};
use nso_kernels::norm;

use super::Differences;
use crate::output::Doubt;

const TOO_NOISY: &str = "The point looks stationary, but the values of f are too coarse or too \
    noisy to show it within the tolerance.";
const ROWS_TOO_NOISY: &str = "The point looks stationary, but the values of f or of a constraint \
    are too coarse or too noisy to show it within the tolerance.";

impl<T: Real> Differences<T> {
    /// Adds the errors of the recent estimates to a certificate that was built from them.
    pub fn widen(&self, stationarity: Stationarity) -> Stationarity {
        self.widen_with(stationarity, None)
    }

    /// Judges a method's conclusion again, with its certificate [widened](Self::widen). Any other
    /// halt comes back as it is.
    pub fn judge(&self, halt: Halt, accuracy: Accuracy) -> Halt {
        self.judge_with(halt, accuracy, || None)
    }

    /// The errors of a row count by its multiplier, as its gradient does in the certificate.
    /// Without multipliers, it is taken to bear the whole subgradient of the objective.
    pub(crate) fn widen_with(
        &self,
        stationarity: Stationarity,
        multipliers: Option<Multipliers>,
    ) -> Stationarity {
        let row_weights =
            (self.wiring.rows.iter().zip(&self.outputs()[1..])).map(|(&i, row)| match multipliers
                .as_ref()
                .and_then(|all| all.nonlinear().get(i))
            {
                Some(multiplier) => multiplier.abs(),
                None => self.steepness / norm(&row.gradient),
            });
        let doubts = self.latest.iter().zip(&self.lowest.1);
        let weighted = std::iter::once(1.0).chain(row_weights).zip(doubts);
        let add = |sum: Stationarity, (weight, (a, b)): (f64, (&Doubt, &Doubt))| {
            // A method that has a frame has tested its slopes by long steps, and so by values.
            let gain = if a.is_void && b.is_void {
                f64::INFINITY
            } else {
                0.0
            };
            sum.widened(
                weight * a.norm.max(b.norm),
                gain,
                weight * a.locality.max(b.locality),
            )
        };
        (weighted.filter(|(weight, _)| weight.is_normal())).fold(stationarity, add)
    }

    pub(crate) fn judge_with(
        &self,
        halt: Halt,
        accuracy: Accuracy,
        multipliers: impl FnOnce() -> Option<Multipliers>,
    ) -> Halt {
        if let Some(claimed) = halt
            .stationarity()
            .filter(|_| self.sharpening.disagrees && halt.is_conclusion())
        {
            let unproven = self.widen(claimed).widened(0.0, 0.0, f64::INFINITY);
            return accuracy.conclude(unproven).because(TOO_NOISY);
        }
        if let Some(claimed) = halt
            .stationarity()
            .filter(|_| self.sharpening.has_come_to_rest)
        {
            // Averaging alone vouches for a point only where noise leaves no other way. From a faint rise
            // it may come to rest on a ridge.
            let (widened, of_cuts) = (self.widen(claimed), self.of_cuts(accuracy));
            let is_shown = of_cuts.is_drowned() || of_cuts.is_stationary(widened);
            if is_shown && (accuracy.is_noisy() || !accuracy.is_stationary(widened)) {
                return Halt::noise_limited(widened);
            }
        }
        let (
            Some(status @ (Status::Converged | Status::Critical | Status::NoiseLimited)),
            Some(claimed),
        ) = (halt.status(), halt.stationarity())
        else {
            return halt;
        };
        // Noisy cuts certify little, and only averaging gets as close as the noise allows.
        if self.sharpening.is_restless && accuracy.is_noisy() {
            return accuracy
                .conclude(claimed.widened(0.0, 0.0, f64::INFINITY))
                .because(TOO_NOISY);
        }
        let has_rows = !self.wiring.rows.is_empty();
        let widened = self.widen_with(claimed, has_rows.then(multipliers).flatten());
        let verdict = accuracy.conclude(widened);
        match accuracy.is_stationary(widened) {
            true if status == Status::Critical => verdict.as_critical(),
            true => verdict,
            false => verdict.because(if has_rows { ROWS_TOO_NOISY } else { TOO_NOISY }),
        }
    }
}
