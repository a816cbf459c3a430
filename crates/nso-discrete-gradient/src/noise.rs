//! How noisy is f? A few values along a line tell.

use nso_driver::{Evaluator, Flow, Real};
use nso_kernels::linear;

/// New values in a row. With the origin they give five residuals, whose median survives a kink.
const ROW: usize = 6;
/// Uneven, so that a rounded linear function cannot look exact.
const POSITIONS: [f64; ROW + 1] = [0.0, 1.0, 2.37, 3.21, 4.73, 5.59, 6.91];
const GROWTH: f64 = 10.0;
/// A change of this many times the noise is a signal.
const SIGNAL: f64 = 30.0;

/// What the values along a line show.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reading {
    /// The standard deviation of a value's error; 0 if the line is flat.
    pub noise: f64,
    /// The size of the slope along the line; 0 if the noise hides it.
    pub slope: f64,
}

/// The half-line from `x`, where the value is `f`.
pub(crate) struct Line<'a, T> {
    pub x: &'a [T],
    pub f: f64,
    pub direction: &'a [T],
    pub room: &'a mut [T],
}

impl<T: Real> Line<'_, T> {
    /// Widens the spacing until successive values differ, and takes their scatter about straight
    /// lines for the noise. `None` if f is not finite on the line.
    pub fn read(&mut self, evaluator: &mut Evaluator<T>) -> Flow<Option<Reading>> {
        let mut spacing = T::EPS.powf(0.7);
        while spacing < 1.0 {
            match self.row(evaluator, spacing)? {
                Row::Flat => spacing *= GROWTH,
                Row::NotFinite => return Ok(None),
                Row::Distinct(values) => {
                    let noise = scatter(&values);
                    let end = (spacing * POSITIONS[ROW], values[ROW]);
                    let slope = self.slope(evaluator, end, noise)?;
                    return Ok(Some(Reading { noise, slope }));
                }
            }
        }
        Ok(Some(Reading::default()))
    }

    fn row(&mut self, evaluator: &mut Evaluator<T>, spacing: f64) -> Flow<Row> {
        let mut values = [self.f; ROW + 1];
        for k in 1..=ROW {
            values[k] = self.value(evaluator, spacing * POSITIONS[k])?;
            if !values[k].is_finite() {
                return Ok(Row::NotFinite);
            }
            if values[k] == values[k - 1] {
                return Ok(Row::Flat);
            }
        }
        Ok(Row::Distinct(values))
    }

    /// Goes on from the step `t`, with value `f`, until the change stands out from the noise.
    fn slope(
        &mut self,
        evaluator: &mut Evaluator<T>,
        (mut t, mut f): (f64, f64),
        noise: f64,
    ) -> Flow<f64> {
        while (f - self.f).abs() < SIGNAL * noise && t < 1.0 {
            t *= GROWTH;
            f = self.value(evaluator, t)?;
        }
        let change = (f - self.f).abs();
        Ok(if change.is_finite() { change / t } else { 0.0 })
    }

    fn value(&mut self, evaluator: &mut Evaluator<T>, t: f64) -> Flow<f64> {
        linear(1.0, self.x, t, self.direction, self.room);
        evaluator.probe(self.room)
    }
}

enum Row {
    Distinct([f64; ROW + 1]),
    Flat,
    NotFinite,
}

/// Estimates the noise from each value's distance to the chord between its neighbours.
fn scatter(values: &[f64; ROW + 1]) -> f64 {
    let mut residuals: [f64; ROW - 1] = std::array::from_fn(|k| {
        let (t, f) = (&POSITIONS[k..], &values[k..]);
        let share = (t[1] - t[0]) / (t[2] - t[0]);
        ((f[1] - f[0]) - share * (f[2] - f[0])).abs()
    });
    residuals.sort_unstable_by(f64::total_cmp);
    // For normal errors, the median residual is 0.83 standard deviations.
    residuals[residuals.len() / 2] / 0.83
}
