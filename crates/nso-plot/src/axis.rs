//! An axis: its range, ticks and labels. A logarithmic axis is a linear one over exponents.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

/// Beyond this size, differences of coordinates could overflow.
const LARGEST: f64 = 1e300;
const MOST_TICKS: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    Linear,
    Log,
}

impl Scale {
    /// The coordinate of `value`, if this scale can show it.
    pub fn place(self, value: f64) -> Option<f64> {
        let coordinate = match self {
            Self::Linear => value,
            Self::Log => value.log10(),
        };
        (coordinate.abs() <= LARGEST).then_some(coordinate)
    }
}

#[derive(Clone, Debug)]
pub struct Axis {
    scale: Scale,
    range: Range<f64>,
    tick: f64,
}

impl Axis {
    /// The axis that holds all `coordinates` and ends on ticks.
    pub fn around(scale: Scale, coordinates: impl Iterator<Item = f64> + Clone) -> Self {
        let low = coordinates.clone().reduce(f64::min).unwrap_or(0.0);
        let high = coordinates.reduce(f64::max).unwrap_or(1.0);
        let least_span = match scale {
            Scale::Log => 1.0,
            Scale::Linear if low == high => low.abs().max(1.0),
            Scale::Linear => (1e-9 * low.abs()).max(1.0 / LARGEST),
        };
        let span = (high - low).max(least_span);
        let tick = match scale {
            Scale::Log => (span / MOST_TICKS).ceil(),
            Scale::Linear => round_up(span / MOST_TICKS),
        };
        let start = (low / tick).floor() * tick;
        let end = ((high / tick).ceil() * tick).max(start + tick);
        let range = start..end;
        Self { scale, range, tick }
    }
}

/// The least of 1, 2 and 5 times a power of ten that is at least `step`.
fn round_up(step: f64) -> f64 {
    let decade = 10f64.powf(step.log10().floor());
    let mut candidates = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * decade);
    candidates.find(|&c| c >= step).unwrap_or(10.0 * decade)
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let share = (value - self.range.start) / (self.range.end - self.range.start);
        first + (share * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let first = (self.range.start / self.tick).round() as i64;
        let last = (self.range.end / self.tick).round() as i64;
        let ticks = (first..=last).map(|k| k as f64 * self.tick);
        ticks.take(hint.max_num_points()).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, &tick: &f64) -> String {
        let decade = |value: f64| value.abs().log10().floor();
        match self.scale {
            Scale::Log if (0.0..=3.0).contains(&tick) => format!("{}", 10f64.powf(tick).round()),
            Scale::Log => format!("1e{tick}"),
            Scale::Linear if tick == 0.0 => "0".into(),
            Scale::Linear if (1e-3..1e6).contains(&self.tick) => {
                format!("{tick:.*}", (-decade(self.tick)).max(0.0) as usize)
            }
            Scale::Linear => format!("{tick:.*e}", (decade(tick) - decade(self.tick)) as usize),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale, values: [f64; 2]) -> Vec<String> {
        let axis = Axis::around(scale, values.iter().filter_map(|&v| scale.place(v)));
        let ticks = axis.key_points(20);
        ticks.iter().map(|tick| axis.format_ext(tick)).collect()
    }

    #[test]
    fn ticks_are_round_and_enclose_the_data() {
        let shares = ["0.0", "0.2", "0.4", "0.6", "0.8", "1.0"];
        assert_eq!(labels(Scale::Linear, [0.05, 1.0])[1..], shares[1..]);
        assert_eq!(
            labels(Scale::Log, [0.03, 40.0]),
            ["1e-2", "1e-1", "1", "10", "100"]
        );
    }
}
