//! How noisy is an output? A few values along a line tell.

use nso_driver::Real;
use nso_kernels::linear;

use crate::output::{Output, probed};
use crate::source::Source;

/// New values in a row. With the origin they give five residuals, whose median survives a kink.
const ROW: usize = 6;
/// Uneven, so that a rounded linear function cannot look exact.
const POSITIONS: [f64; ROW + 1] = [0.0, 1.0, 2.37, 3.21, 4.73, 5.59, 6.91];
const GROWTH: f64 = 10.0;
/// A change of this many times the noise is a signal.
const SIGNAL: f64 = 30.0;
/// The probes on a line that serve all outputs: two rows, and one at each of a dozen spacings.
pub(crate) const REMEMBERED: usize = 2 * ROW + 12;

/// What the values along a line show.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Reading {
    /// The standard deviation of a value's error; 0 if the line is flat.
    pub noise: f64,
    /// The size of the slope along the line; 0 if the noise hides it.
    pub slope: f64,
}

/// A half-line from the point where the outputs have their `base` values.
pub(crate) struct Line<'a, T, S> {
    source: &'a mut S,
    x: &'a [T],
    direction: &'a [T],
    room: &'a mut [T],
    /// The steps of the first `count` probes, whose values the outputs have `on_line`.
    steps: [f64; REMEMBERED],
    count: usize,
}

impl<'a, T: Real, S: Source<T>> Line<'a, T, S> {
    pub fn new(source: &'a mut S, x: &'a [T], direction: &'a [T], room: &'a mut [T]) -> Self {
        Self {
            source,
            x,
            direction,
            room,
            steps: [0.0; REMEMBERED],
            count: 0,
        }
    }

    /// Widens the spacing until successive values of output `k` differ, and takes their scatter
    /// about straight lines for the noise. `None` if the output is not finite on the line.
    pub fn read(
        &mut self,
        outputs: &mut [Output<T>],
        k: usize,
    ) -> Result<Option<Reading>, S::Stop> {
        let mut spacing = T::EPS.powf(0.7);
        while spacing < 1.0 {
            match self.row(outputs, k, spacing)? {
                Row::Flat => spacing *= GROWTH,
                Row::NotFinite => return Ok(None),
                Row::Distinct(values) => {
                    let noise = scatter(&values);
                    let end = (spacing * POSITIONS[ROW], values[ROW]);
                    let slope = self.slope(outputs, k, end, noise)?;
                    return Ok(Some(Reading { noise, slope }));
                }
            }
        }
        Ok(Some(Reading::default()))
    }

    fn row(&mut self, outputs: &mut [Output<T>], k: usize, spacing: f64) -> Result<Row, S::Stop> {
        let mut values = [outputs[k].base; ROW + 1];
        for i in 1..=ROW {
            values[i] = self.value(outputs, k, spacing * POSITIONS[i])?;
            if !values[i].is_finite() {
                return Ok(Row::NotFinite);
            }
            if values[i] == values[i - 1] {
                return Ok(Row::Flat);
            }
        }
        Ok(Row::Distinct(values))
    }

    /// Goes on from the step `t`, with value `f`, until the change stands out from the noise.
    fn slope(
        &mut self,
        outputs: &mut [Output<T>],
        k: usize,
        (mut t, mut f): (f64, f64),
        noise: f64,
    ) -> Result<f64, S::Stop> {
        let base = outputs[k].base;
        while (f - base).abs() < SIGNAL * noise && t < 1.0 {
            t *= GROWTH;
            f = self.value(outputs, k, t)?;
        }
        let change = (f - base).abs();
        Ok(if change.is_finite() { change / t } else { 0.0 })
    }

    fn value(&mut self, outputs: &mut [Output<T>], k: usize, t: f64) -> Result<f64, S::Stop> {
        if let Some(i) = self.steps[..self.count].iter().position(|&step| step == t) {
            return Ok(outputs[k].on_line[i]);
        }
        linear(1.0, self.x, t, self.direction, self.room);
        self.source.probe(self.room, outputs)?;
        if self.count < REMEMBERED {
            self.steps[self.count] = t;
            probed(outputs).for_each(|output| output.on_line[self.count] = output.seen);
            self.count += 1;
        }
        Ok(outputs[k].seen)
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
