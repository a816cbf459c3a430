//! The model of a fit: the loss of the linearized residuals, r + Jd.
//!
//! It needs no memory of other points, since the residuals are smooth. The metric learns their
//! curvature, as in sequential quadratic programming.

use std::cell::RefCell;

use nso_driver::{Blend, Loss, Multipliers, Parts, Ramp, Real, Stationarity};
use nso_kernels::{Row, axpy, dot};
use nso_qp::Weight;

use super::{Group, Rows, Step, times};
use crate::Lesson;

pub(super) struct Residuals {
    loss: Loss,
    /// What is added to each residual: zero, or its error of second order along a step that failed.
    shifts: Vec<f64>,
    correction: f64,
    /// The multipliers of the last solution, and those that the caller is to get.
    multipliers: Vec<f64>,
    kept: Vec<f64>,
    /// Room for the residuals of the model.
    modelled: RefCell<Vec<f64>>,
}

/// What a loss makes of its residuals.
enum Piece {
    /// This multiple of the residual.
    Linear(usize, f64),
    /// A row: this multiple of the residual less a place, with its weights.
    Row(usize, [f64; 2], Weight),
    /// The weights of the last so many rows have this sum, or a norm of at most one.
    Sum(usize, f64),
    Ball(usize),
}

/// Shows `visit` the pieces of the `loss` of so many residuals.
fn pieces(loss: Loss, count: usize, mut visit: impl FnMut(Piece)) {
    match loss.blend() {
        Blend::Largest(most) => {
            let [below, above] = loss.slopes_at(-1.0);
            let factors = &[above, below][..1 + usize::from(below != above)];
            if most >= count * factors.len() {
                return (0..count).for_each(|i| visit(Piece::Linear(i, above)));
            }
            let weight = Weight::between(0.0, if most > 1 { 1.0 } else { f64::INFINITY });
            for i in 0..count {
                factors
                    .iter()
                    .for_each(|&factor| visit(Piece::Row(i, [factor, 0.0], weight)));
            }
            visit(Piece::Sum(count * factors.len(), most as f64));
        }
        Blend::Norms(size) if size > 1 => {
            for first in (0..count).step_by(size) {
                let rows = first..first + size.min(count - first);
                rows.clone()
                    .for_each(|i| visit(Piece::Row(i, [1.0, 0.0], Weight::FREE)));
                visit(Piece::Ball(rows.len()));
            }
        }
        _ => {
            for ramp in loss.ramps() {
                let [below, above] = ramp.slopes();
                let weight = Weight::between(below, above).smoothed(ramp.width());
                (0..count).for_each(|i| {
                    visit(match below < above {
                        true => Piece::Row(i, [1.0, ramp.place()], weight),
                        false => Piece::Linear(i, above),
                    })
                });
            }
        }
    }
}

impl Residuals {
    pub fn new(loss: Loss, count: usize) -> Self {
        Self {
            loss,
            shifts: vec![0.0; count],
            correction: 0.0,
            multipliers: vec![0.0; count],
            kept: Vec::with_capacity(count),
            modelled: RefCell::new(vec![0.0; count]),
        }
    }

    /// The loss of the linearized residuals at the end of a `step`, or at the centre, with these `shifts`.
    fn model<T: Real>(&self, centre: &Parts<T>, step: Option<&[f64]>, shifts: &[f64]) -> f64 {
        let modelled = &mut self.modelled.borrow_mut()[..];
        match step {
            Some(step) => centre.slopes().products(step, modelled),
            None => modelled.fill(0.0),
        }
        axpy(1.0, centre.values(), modelled);
        (modelled.iter_mut().zip(shifts)).for_each(|(r, shift)| *r += shift);
        self.loss.value(modelled)
    }
}

impl<T: Real> Group<T> for Residuals {
    fn has_all_pieces(&self) -> bool {
        true
    }

    fn pose(&self, centre: &Parts<T>, rows: &mut dyn Rows<T>) {
        let row = |i: usize| -> Row<T> { centre.slopes().row(i) };
        pieces(self.loss, self.shifts.len(), |piece| match piece {
            Piece::Linear(i, factor) => rows.add_linear(factor, row(i)),
            Piece::Row(i, [factor, place], weight) => {
                let value = centre.values()[i].wide() + self.shifts[i] - place;
                rows.push(times(factor, row(i)), factor * value, weight);
            }
            Piece::Sum(count, total) => rows.tie_sum(count, total),
            Piece::Ball(count) => rows.tie_ball(count, 1.0),
        });
    }

    fn weigh(&mut self, _: &Parts<T>, weights: &[f64]) {
        let mut weights = weights.iter();
        self.multipliers.fill(0.0);
        pieces(self.loss, self.shifts.len(), |piece| match piece {
            Piece::Linear(i, factor) => self.multipliers[i] += factor,
            Piece::Row(i, [factor, _], _) => {
                self.multipliers[i] += factor * weights.next().unwrap_or(&0.0)
            }
            _ => {}
        });
    }

    fn fall(&self, centre: &Parts<T>, step: &[f64]) -> f64 {
        self.loss.value(centre.values()) - self.model(centre, Some(step), &self.shifts)
    }

    fn learn(&mut self, [centre, trial]: [&Parts<T>; 2], step: &Step) -> Lesson {
        let miss = self.loss.value(trial.values()) - self.model(centre, Some(step.vector), &[]);
        Lesson::new(step.is_serious, 0.0, miss.max(0.0))
    }

    /// That of the gradient of the Lagrangian Σyᵢrᵢ. Its kinks are no news.
    fn add_slope_change(&self, [centre, trial]: [&Parts<T>; 2], _: bool, change: &mut [f64]) {
        for (i, &y) in self.multipliers.iter().enumerate() {
            let (before, after) = (centre.slopes().row(i), trial.slopes().row(i));
            if y != 0.0 && before != after {
                after
                    .blend(y, before, -y)
                    .for_each(|(j, entry)| change[j] += entry);
            }
        }
    }

    fn correct(&mut self, [centre, trial]: [&Parts<T>; 2], step: &[f64]) -> Option<f64> {
        centre.slopes().products(step, &mut self.shifts);
        for (i, shift) in self.shifts.iter_mut().enumerate() {
            *shift = trial.values()[i].wide() - centre.values()[i].wide() - *shift;
        }
        self.correction = self.loss.value(centre.values()) - self.model(centre, None, &self.shifts);
        Some(dot(&self.multipliers, &self.shifts))
    }

    fn correction(&self) -> f64 {
        self.correction
    }

    fn uncorrect(&mut self) {
        self.shifts.fill(0.0);
        self.correction = 0.0;
    }

    fn add_steepness(&self, parts: &Parts<T>, slopes: &mut [T]) {
        for (row, r) in parts.slopes().rows().zip(parts.values()) {
            let of_ramp = |ramp: Ramp| match ramp.width() {
                0.0 => ramp.slopes()[0].abs().max(ramp.slopes()[1].abs()),
                _ => ramp.slope(r.wide()).abs(),
            };
            let factor: f64 = self.loss.ramps().map(of_ramp).sum();
            for (j, entry) in row.iter() {
                let steepness = T::of(factor * entry.abs());
                slopes[j] = if self.loss.is_maximum() {
                    slopes[j].max(steepness)
                } else {
                    slopes[j] + steepness
                };
            }
        }
    }

    fn least(&self) -> f64 {
        self.loss.least()
    }

    fn keep_weights(&mut self, _: Stationarity, _: f64) {
        self.kept.clone_from(&self.multipliers);
    }

    fn report(&self, multipliers: Multipliers) -> Multipliers {
        let all = [multipliers.residuals(), &self.kept].concat();
        multipliers.with_residuals(all)
    }
}
