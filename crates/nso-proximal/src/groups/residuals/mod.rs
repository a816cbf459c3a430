//! The model of a fit: the loss of the linearized residuals, r + Jd.
//!
//! It needs no memory of other points, since the residuals are smooth. The metric learns their
//! curvature, as in sequential quadratic programming.

mod aim;
mod pieces;
mod working_set;

use std::cell::{RefCell, RefMut};

use nso_driver::{Blend, Loss, Multipliers, Parts, Ramp, Real, Stationarity};
use nso_kernels::{axpy, dot, norm, scale};

use super::{Group, Rows, Step, times};
use crate::Lesson;
use pieces::{Piece, pieces};
use working_set::WorkingSet;

/// A norm is zero if its weights are within this share of the radius. Those of any other lie on the sphere, to the
/// accuracy of the solve.
const INSIDE: f64 = 0.999;

pub(super) struct Residuals<T> {
    /// Its number among the fits of the objective.
    number: usize,
    loss: Loss,
    weight: f64,
    count: usize,
    working_set: Option<WorkingSet<T>>,
    /// What is added to each residual: nothing, or its error of second order along a step that failed.
    shifts: Vec<f64>,
    /// By how much they lower the model at the centre, and by how much the working set does.
    shortfalls: [f64; 2],
    /// The slopes of the loss in the last solution, and those that the caller is to get.
    multipliers: Vec<f64>,
    kept: Vec<f64>,
    /// Room for the residuals of the model.
    modelled: RefCell<Vec<f64>>,
}

impl<T: Real> Residuals<T> {
    pub fn new(number: usize, fit: &Parts<T>) -> Option<Self> {
        let (loss, count) = (fit.loss()?, fit.values().len());
        Some(Self {
            number,
            loss,
            weight: fit.weight(),
            count,
            working_set: WorkingSet::new(loss, fit.slopes()),
            shifts: Vec::with_capacity(count),
            shortfalls: [0.0; 2],
            multipliers: vec![0.0; count],
            kept: Vec::with_capacity(count),
            modelled: RefCell::new(vec![0.0; count]),
        })
    }

    fn own<'a>(&self, parts: &'a Parts<T>) -> &'a Parts<T> {
        parts
            .fits()
            .nth(self.number)
            .expect("every point has the fits of the start")
    }

    /// The linearized residuals at the end of a `step`, or at the centre, with the shifts.
    fn model(&self, centre: &Parts<T>, step: Option<&[f64]>) -> RefMut<'_, Vec<f64>> {
        let (fit, mut modelled) = (self.own(centre), self.modelled.borrow_mut());
        match step {
            Some(step) => fit.slopes().products(step, &mut modelled),
            None => modelled.fill(0.0),
        }
        self.add_residuals(centre, &mut modelled);
        modelled
    }

    fn add_residuals(&self, centre: &Parts<T>, modelled: &mut [f64]) {
        axpy(1.0, self.own(centre).values(), modelled);
        (modelled.iter_mut().zip(&self.shifts)).for_each(|(r, shift)| *r += shift);
    }

    /// How far the weighted loss of the `modelled` residuals lies below that at a `point`.
    fn below(&self, point: &Parts<T>, modelled: &[f64]) -> f64 {
        self.weight * (self.loss.value(self.own(point).values()) - self.loss.value(modelled))
    }

    /// Shows `visit` the pieces of the loss of the residuals that are rows, times `scale`.
    fn pieces(&self, scale: f64, visit: impl FnMut(Piece)) {
        match &self.working_set {
            Some(set) => pieces(
                self.loss,
                scale * set.scale(),
                set.rows.iter().copied(),
                visit,
            ),
            None => pieces(self.loss, scale, 0..self.count, visit),
        }
    }
}

impl<T: Real> Group<T> for Residuals<T> {
    fn has_all_pieces(&self) -> bool {
        true
    }

    fn start_afresh(&mut self, _: &Parts<T>) {
        self.move_centre();
    }

    fn move_centre(&mut self) {
        self.working_set.iter_mut().for_each(WorkingSet::forget);
    }

    fn prepare(&mut self, centre: &Parts<T>) {
        if let Some(mut set) = self.working_set.take_if(|set| set.is_stale()) {
            set.begin(self.own(centre).slopes(), &self.model(centre, None));
            (self.working_set, self.shortfalls[1]) = (Some(set), 0.0);
        }
    }

    fn pose(&self, centre: &Parts<T>, rows: &mut dyn Rows<T>) {
        let fit = self.own(centre);
        if let Some(set) = &self.working_set {
            set.pose(self.weight, rows);
        }
        self.pieces(self.weight, |piece| match piece {
            Piece::Linear(i, factor) => rows.add_linear(factor, fit.slopes().row(i)),
            Piece::Row(i, [factor, place], weight) => {
                let value = fit.values()[i].wide() + self.shifts.get(i).unwrap_or(&0.0) - place;
                rows.push(times(factor, fit.slopes().row(i)), factor * value, weight);
            }
            Piece::Sum(count, total) => rows.tie_sum(count, total),
            Piece::Ball(count) => rows.tie_ball(count, 1.0),
        });
    }

    fn widen(&mut self, centre: &Parts<T>, step: &[f64]) -> bool {
        let Some(mut set) = self.working_set.take() else {
            return false;
        };
        let at_centre = |modelled: &mut [f64]| {
            modelled.fill(0.0);
            self.add_residuals(centre, modelled);
        };
        let is_wider = set.widen(
            self.own(centre).slopes(),
            (step, &mut self.model(centre, Some(step))),
            at_centre,
        );
        if is_wider && !set.is_aiming() {
            let shortfall = set.shortfall(&self.model(centre, None));
            self.shortfalls[1] = self.weight * shortfall;
        }
        self.working_set = Some(set);
        is_wider
    }

    fn shortfall(&self) -> f64 {
        self.shortfalls[0] + self.shortfalls[1]
    }

    fn weigh(&mut self, _: &Parts<T>, weights: &[f64]) {
        let (mut weights, mut multipliers) =
            (weights.iter(), std::mem::take(&mut self.multipliers));
        match &self.working_set {
            Some(set) => multipliers.copy_from_slice(&set.slopes),
            None => multipliers.fill(0.0),
        }
        self.pieces(1.0, |piece| match piece {
            Piece::Linear(i, factor) => multipliers[i] += factor,
            Piece::Row(i, [factor, _], _) => {
                multipliers[i] += factor * weights.next().unwrap_or(&0.0)
            }
            _ => {}
        });
        self.multipliers = multipliers;
    }

    fn pin(&self, centre: &Parts<T>, pin: &mut dyn FnMut(usize, f64)) {
        let (fit, slopes) = (self.own(centre), &self.multipliers);
        let mut pin_row = |i: usize, place: f64| {
            let mut entries = fit
                .slopes()
                .row(i)
                .iter()
                .filter(|&(_, entry)| entry != 0.0);
            if let (Some((j, entry)), None) = (entries.next(), entries.next()) {
                pin(
                    j,
                    (place - fit.values()[i].wide() - self.shifts.get(i).unwrap_or(&0.0)) / entry,
                );
            }
        };
        let mut ramps = self.loss.ramps();
        match (self.loss.blend(), ramps.next(), ramps.next()) {
            (Blend::Norms(size), ..) => {
                for (k, vector) in slopes
                    .chunks(size)
                    .enumerate()
                    .filter(|(_, vector)| norm(vector) < INSIDE)
                {
                    (k * size..k * size + vector.len()).for_each(|i| pin_row(i, 0.0));
                }
            }
            (Blend::Sum, Some(kink), None) if kink.width() == 0.0 => {
                let [below, above] = kink.slopes();
                let pin_if_on_kink = |i: usize| {
                    if below < slopes[i] && slopes[i] < above {
                        pin_row(i, kink.place());
                    }
                };
                match &self.working_set {
                    Some(set) => set.rows.iter().copied().for_each(pin_if_on_kink),
                    None => (0..self.count).for_each(pin_if_on_kink),
                }
            }
            _ => {}
        }
    }

    fn fall(&self, centre: &Parts<T>, step: &[f64]) -> f64 {
        self.below(centre, &self.model(centre, Some(step)))
    }

    fn learn(&mut self, [centre, trial]: [&Parts<T>; 2], step: &Step) -> Lesson {
        let miss = self.below(trial, &self.model(centre, Some(step.vector)));
        Lesson::new(step.is_serious, 0.0, miss.max(0.0))
    }

    /// That of the gradient of the Lagrangian Σyᵢrᵢ. Its kinks are no news.
    fn add_slope_change(&self, ends: [&Parts<T>; 2], _: bool, change: &mut [f64]) {
        let [centre, trial] = ends.map(|end| self.own(end).slopes());
        if std::ptr::eq(centre, trial) || centre == trial {
            return;
        }
        for (i, &y) in self
            .multipliers
            .iter()
            .enumerate()
            .filter(|&(_, &y)| y != 0.0)
        {
            let y = self.weight * y;
            (trial.row(i).blend(y, centre.row(i), -y)).for_each(|(j, entry)| change[j] += entry);
        }
    }

    fn correct(&mut self, [centre, trial]: [&Parts<T>; 2], step: &[f64]) -> Option<f64> {
        if self.own(centre).is_linear() {
            return None;
        }
        let mut shifts = std::mem::take(&mut self.shifts);
        shifts.clone_from(&self.model(centre, Some(step)));
        scale(-1.0, &mut shifts);
        axpy(1.0, self.own(trial).values(), &mut shifts);
        self.shifts = shifts;
        let shortfall = self.below(centre, &self.model(centre, None));
        self.shortfalls[0] = shortfall;
        self.move_centre();
        Some(self.weight * dot(&self.multipliers, &self.shifts))
    }

    fn uncorrect(&mut self) {
        if !self.shifts.is_empty() {
            self.shifts.clear();
            self.shortfalls[0] = 0.0;
            self.move_centre();
        }
    }

    fn add_steepness(&self, parts: &Parts<T>, slopes: &mut [T]) {
        let (fit, is_maximum) = (self.own(parts), self.loss.is_maximum());
        let of_kink = |ramp: Ramp| ramp.slopes()[0].abs().max(ramp.slopes()[1].abs());
        let of_kinks: f64 = self
            .loss
            .ramps()
            .filter(|ramp| ramp.width() == 0.0)
            .map(of_kink)
            .sum();
        let smooth: Vec<_> = self
            .loss
            .ramps()
            .filter(|ramp| ramp.width() > 0.0)
            .collect();
        for (row, r) in fit.slopes().rows().zip(fit.values()) {
            let factor = self.weight
                * (smooth.iter()).fold(of_kinks, |sum, ramp| sum + ramp.slope(r.wide()).abs());
            match is_maximum {
                true => row.add_mapped(slopes, |most, entry| most.max(factor * entry.abs())),
                false => row.add_mapped(slopes, |sum, entry| sum + factor * entry.abs()),
            }
        }
    }

    fn least(&self) -> f64 {
        self.loss.least()
    }

    fn keep_weights(&mut self, _: Stationarity, _: f64) {
        self.kept.clone_from(&self.multipliers);
        scale(self.weight, &mut self.kept);
    }

    fn report(&self, multipliers: Multipliers) -> Multipliers {
        let all = [multipliers.residuals(), &self.kept].concat();
        multipliers.with_residuals(all)
    }
}
