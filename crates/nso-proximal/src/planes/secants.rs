//! The Jacobian of a fit from the points already evaluated, where differences would cost n more.
//!
//! As in Powell's hybrid method, Broyden's update serves for as long as its steps succeed. No claim rests on it.

use nso_driver::{Flow, Point, Real, Sampler};
use nso_kernels::{Matrix, axpy, dot};

use super::CuttingPlanes;
use crate::{Ingredient, Model};

/// Below so many negligible amounts, the descent is judged with differences.
const FINAL: f64 = 1e3;

/// Where the centre's Jacobian comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    /// From the caller or from differences, as the last centre's did.
    Measured,
    /// The same after an update, so that its change says nothing of curvature.
    Renewed,
    Updated,
}

impl<T: Real> CuttingPlanes<T> {
    /// Gives a trial point that is to become the centre its Jacobian, and returns whether that is finite.
    pub(super) fn complete_trial(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        let may_update = self.method.has(Ingredient::Secants)
            && self.attempt.proposal.descent > FINAL * sampler.accuracy().negligible();
        let updated = may_update
            .then(|| broyden([&self.centre, &self.trial]))
            .flatten();
        self.jacobian = match updated
            .is_some_and(|jacobian| self.trial.complete_parts(|rows| *rows = jacobian))
        {
            true => Source::Updated,
            false if !sampler.subgradient(&mut self.trial)? => return Ok(false),
            false if self.jacobian == Source::Updated => Source::Renewed,
            false => Source::Measured,
        };
        Ok(true)
    }

    /// Before a step of size `t`: replaces an update that promises little, which may be its own fault.
    pub fn doubt_secants(&mut self, sampler: &mut dyn Sampler<T>, t: f64) -> Flow<()> {
        if self.jacobian == Source::Updated {
            let descent = self.solve(&sampler.evaluator(), t)?;
            if descent <= FINAL * sampler.accuracy().negligible() || descent.is_nan() {
                self.difference_centre(sampler)?;
            }
        }
        Ok(())
    }

    /// Replaces an update, and returns whether there was one. Where differences fail, it stays.
    pub(super) fn difference_centre(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        if self.jacobian != Source::Updated {
            return Ok(false);
        }
        self.jacobian = Source::Renewed;
        self.trial.assign(&self.centre);
        self.trial.set_value(self.centre.f());
        if sampler.subgradient(&mut self.trial)? {
            self.centre.assign(&self.trial);
            self.start_groups_afresh();
        }
        Ok(true)
    }
}

/// The least change of the Jacobian at the first of the `ends`, in the scale of its columns, that explains the residuals
/// at the other. `None` unless the objective is one fit with no pattern of zeros, which that would fill.
fn broyden<T: Real>([from, to]: [&Point<T>; 2]) -> Option<Matrix<T>> {
    let (old, new) = (from.parts()?, to.parts()?);
    if old.loss().is_none() || old.sparsity().is_some() {
        return None;
    }
    let step: Vec<f64> = (to.x().iter().zip(from.x()))
        .map(|(y, x)| (*y - *x).wide())
        .collect();
    let mut direction = vec![0.0; step.len()];
    (old.slopes().rows().flat_map(|row| row.iter()))
        .for_each(|(j, entry)| direction[j] += entry * entry * step[j]);
    let (square, mut updated) = (dot(&direction, &step), Matrix::new(step.len()));
    for (i, row) in old.slopes().rows().enumerate() {
        let miss = (new.values()[i] - old.values()[i]).wide() - row.dot(&step);
        updated.push_zeros();
        row.add_to(1.0, updated.entries_mut(i));
        axpy(miss / square, &direction, updated.entries_mut(i));
    }
    square.is_normal().then_some(updated)
}
