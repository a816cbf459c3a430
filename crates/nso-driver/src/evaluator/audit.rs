//! At the end of a run: do the values bear out what the slopes have said?

use nso_kernels::{Real, SplitMix64};
use nso_oracle::{Failure, Mismatch, check_slope};

use crate::constraints::excess;
use crate::ledger::Call;
use crate::{Evaluator, Flow, Halt};

/// The relative distance from the best point, which usually sits on kinks that would hide a fault.
const OFFSET: f64 = 0.05;
/// A smaller error in a slope could be noise in f.
const GROSS_ERROR: f64 = 0.05;

/// Rounding x may change f by this share of its size on the word of the slopes alone.
const PLAUSIBLE_GRANULARITY: f64 = 1e-6;

impl<T: Real> Evaluator<'_, T> {
    /// Holds a gross [granularity](Self::note_granularity) to what a few roundings of the best point do to f, at two
    /// evaluations. One slope that went wrong would otherwise make any point look as good as rounding allows.
    pub fn measure_granularity(&mut self) -> Flow<()> {
        let (plausible, lowest) = (
            PLAUSIBLE_GRANULARITY * (1.0 + self.best().1.abs()),
            self.best().1,
        );
        if self.ledger.granularity.min(self.ledger.most_granularity) > plausible {
            let (mut random, mut change) = (SplitMix64::new(1), plausible);
            for _ in 0..2 {
                let mut x = self.rounded_best(&mut random);
                let f = self.probe(&mut x)?;
                change = if f.is_finite() {
                    change.max((f - lowest).abs())
                } else {
                    change
                };
            }
            self.ledger.most_granularity = change;
        }
        Ok(())
    }

    /// The same for the rows that the best point meets only within their supposed rounding. It may then be infeasible.
    pub fn measure_rounding_of_rows(&mut self) -> Flow<()> {
        let (rows, largest) = (self.nonlinear_rows(), self.ledger.best.violation.largest);
        if !(self.best_is_feasible() && (0..rows.len()).any(|i| rows.passes_by_hearsay(i, largest)))
        {
            return Ok(());
        }
        let mut best = self.best().0.to_vec();
        let values = self.row_values(&mut best)?.to_vec();
        let rows = self.nonlinear_rows();
        let doubted: Vec<usize> = (0..values.len())
            .filter(|&i| rows.passes_by_hearsay(i, excess(values[i], rows.limits(i))))
            .collect();
        let (mut random, mut changes) = (SplitMix64::new(1), vec![0.0; doubted.len()]);
        for _ in (0..4).filter(|_| !doubted.is_empty()) {
            let mut x = self.rounded_best(&mut random);
            let moved = self.row_values(&mut x)?;
            for (change, &i) in changes.iter_mut().zip(&doubted) {
                *change = (moved[i] - values[i]).abs().max(*change);
            }
        }
        let ledger = &mut *self.ledger;
        for (&i, change) in doubted.iter().zip(changes) {
            ledger.feasible.nonlinear.limit_rounding(i, change);
        }
        if ledger.best.x == best {
            ledger.best.violation = ledger.feasible.violation(&best, &values);
        }
        Ok(())
    }

    /// The best point, a few roundings off.
    fn rounded_best(&self, random: &mut SplitMix64) -> Vec<T> {
        let nudge = |x: &T| T::of(x.wide() * (1.0 + 8.0 * T::EPS * random.symmetric()));
        let mut x: Vec<T> = self.best().0.iter().map(nudge).collect();
        if let Some(bounds) = self.bounds() {
            bounds.project(&mut x);
        }
        x
    }

    /// Whether subgradients contradict the values at two points near the best one. A correct
    /// objective pays 3 evaluations. The limits hold, but reaching one does not change the status.
    pub(crate) fn subgradient_is_suspect(&mut self) -> Flow<bool> {
        let mut random = SplitMix64::new(1);
        Ok(self.is_contradicted(&mut random)? && self.is_contradicted(&mut random)?)
    }

    fn is_contradicted(&mut self, random: &mut SplitMix64) -> Flow<bool> {
        let (x, direction) = self.generic_line(random);
        let mut halt: Option<Halt> = None;
        let counted = |x: &[T], g: &mut [T]| -> Result<T, Failure> {
            let f = self
                .ledger
                .call(Call::Subgradient, || self.objective.evaluate(x, g));
            let recorded = f.and_then(|f| self.record(x, f.wide()));
            recorded.map(T::of).map_err(|cause| {
                halt = Some(cause);
                "halted".into()
            })
        };
        let verdict = check_slope(counted, &x, &direction);
        match (halt, verdict) {
            (Some(halt), _) if halt.status().is_none() => Err(halt),
            (
                _,
                Err(Mismatch::WrongSlope {
                    given, low, high, ..
                }),
            ) => {
                let error = (given - given.clamp(low, high)).abs();
                Ok(error > GROSS_ERROR * given.abs() + (high - low))
            }
            _ => Ok(false),
        }
    }

    /// A random point near the best one, and a random direction with room inside the bounds.
    fn generic_line(&self, random: &mut SplitMix64) -> (Vec<T>, Vec<T>) {
        let entry = |(i, x): (usize, &T)| {
            let (lower, upper) = self.bounds().map_or((f64::MIN, f64::MAX), |bounds| {
                (bounds.lower[i].wide(), bounds.upper[i].wide())
            });
            let size = x.wide().abs().max(1.0).min(upper - lower);
            let moved = x.wide() + OFFSET * size * random.symmetric();
            let inside = moved.max(lower + OFFSET * size).min(upper - OFFSET * size);
            (T::of(inside), T::of(size * random.symmetric()))
        };
        self.best().0.iter().enumerate().map(entry).unzip()
    }
}
