//! How noisy is an output? A few values along a line tell.

use nso_driver::Real;
use nso_kernels::linear;

use crate::output::{Output, probed};
use crate::source::Source;

/// New values in a row. With the origin they give five residuals, whose median survives a kink.
const ROW: usize = 6;
/// Uneven, so that a rounded linear function cannot look exact.
const POSITIONS: [f64; ROW + 1] = [0.0, 1.0, 2.37139, 3.21473, 4.73281, 5.59047, 6.91613];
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
                    let noise = scatter(&values).max(Staircase::of(&values).noise());
                    let end = (spacing * POSITIONS[ROW], values[ROW]);
                    let slope = self.slope(outputs, k, end, noise)?;
                    return Ok(Some(Reading { noise, slope }));
                }
            }
        }
        self.read_staircase(outputs, k, spacing / GROWTH).map(Some)
    }

    /// Values with very few digits tie at any `spacing`, so this goes on until they have changed a few
    /// times.
    fn read_staircase(
        &mut self,
        outputs: &mut [Output<T>],
        k: usize,
        spacing: f64,
    ) -> Result<Reading, S::Stop> {
        let (base, mut slope) = (outputs[k].base, 0.0_f64);
        let mut stairs = Staircase::of(&[base]);
        let rows = [spacing, GROWTH * spacing].into_iter();
        for t in rows.flat_map(|spacing| {
            POSITIONS[1..]
                .iter()
                .map(move |position| spacing * position)
        }) {
            let value = self.value(outputs, k, t)?;
            if !value.is_finite() || stairs.steps > 3 {
                break;
            }
            stairs.go_to(value);
            slope = slope.max((value - base).abs() / t);
        }
        Ok(match stairs.noise() {
            0.0 => Reading::default(),
            noise => Reading { noise, slope },
        })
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

/// Rounded values, whose changes are multiples of one height.
struct Staircase {
    last: f64,
    /// NaN if there is none.
    height: f64,
    steps: usize,
}

impl Staircase {
    fn of(values: &[f64]) -> Self {
        let mut stairs = Self {
            last: values[0],
            height: 0.0,
            steps: 0,
        };
        values.iter().for_each(|&value| stairs.go_to(value));
        stairs
    }

    fn go_to(&mut self, value: f64) {
        if value != self.last {
            self.height = common_divisor(self.height, (value - self.last).abs());
            (self.last, self.steps) = (value, self.steps + 1);
        }
    }

    /// That of rounding to this height, or 0.
    fn noise(&self) -> f64 {
        match self.steps > 1 && self.height > 0.0 {
            true => self.height / 12_f64.sqrt(),
            false => 0.0,
        }
    }
}

/// Euclid's algorithm, up to rounding. NaN if the divisor would be under a hundredth of both.
fn common_divisor(a: f64, b: f64) -> f64 {
    let (mut a, mut b, size) = (a, b, a.max(b));
    while b > 1e-6 * size {
        (a, b) = (b, (a - b * (a / b).round()).abs());
    }
    if a >= 1e-2 * size { a } else { f64::NAN }
}

/// Estimates the noise from each value's distance to the chord between its neighbours.
fn scatter(values: &[f64; ROW + 1]) -> f64 {
    let mut residuals: [f64; ROW - 1] = std::array::from_fn(|k| {
        let (t, f) = (&POSITIONS[k..], &values[k..]);
        let share = (t[1] - t[0]) / (t[2] - t[0]);
        (f[1] - f[0]) - share * (f[2] - f[0])
    });
    // Noise falls on both sides of the chords, and curvature or a row of kinks on one.
    let sides = [1.0, -1.0].map(|side| residuals.iter().map(|r| side * r).fold(0.0, f64::max));
    residuals = residuals.map(f64::abs);
    residuals.sort_unstable_by(f64::total_cmp);
    // For normal errors, the median residual is 0.83 standard deviations.
    (residuals[residuals.len() / 2] / 0.83).min(3.0 * sides[0].min(sides[1]))
}
