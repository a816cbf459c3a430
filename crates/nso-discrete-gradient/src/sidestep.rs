//! Quotients that are clear of kinks, and so are subgradients.

use nso_driver::{Real, Sweep};
use nso_kernels::{copy, norm};

use crate::output::{Doubt, Output, Turn, probed, resume};
use crate::probes::Probes;
use crate::source::Source;
use crate::steps::Demand;

/// How far from a kink each attempt takes its differences, in steps. A probe then crosses that
/// kink about once in so many times.
const SIDESTEPS: [f64; 3] = [50.0, 200.0, 800.0];
/// A distance of this many steps is more than any attempt intends.
const TOO_FAR: f64 = 2.0 * SIDESTEPS[2];
/// Further attempts at the longest distance, for an exacting estimate. Where twenty kinks meet,
/// one attempt in seven fails at 200 steps.
const EXACTING_ATTEMPTS: usize = 3;
/// A sidestep is at most this part of the method's own moves.
const LONGEST_SIDESTEP: f64 = 0.1;

/// Differences at a point, or just beside it once an output has met a kink.
#[derive(Clone, Debug)]
pub(crate) struct Sidestep<T> {
    pub probes: Probes<T>,
    /// The point where the quotients are taken.
    pub beside: Vec<T>,
}

impl<T: Real> Sidestep<T> {
    pub fn new(n: usize) -> Self {
        Self {
            probes: Probes::new(n),
            beside: vec![T::zero(); n],
        }
    }

    /// Gives every output that was [asked](Output::ask) its gradient at `x`, and its doubt. They
    /// share their probes, unless their noise calls for very different steps.
    pub fn estimate<S: Source<T>>(
        &mut self,
        source: &mut S,
        x: &[T],
        demand: Demand,
    ) -> Result<(), S::Stop> {
        (self.probes.steps).move_to(x, &mut self.probes.outputs, demand);
        while resume(&mut self.probes.outputs, Turn::Deferred) {
            if !self.look_for_smooth_place(source, x)? {
                self.make_do(source)?;
            }
        }
        Ok(())
    }

    /// The longest relative distance at which a point still stands for the one asked about.
    pub fn longest(&self) -> f64 {
        LONGEST_SIDESTEP * self.probes.steps.stride()
    }

    /// Returns whether every probed output has got quotients that are clear of kinks.
    fn look_for_smooth_place<S: Source<T>>(
        &mut self,
        source: &mut S,
        x: &[T],
    ) -> Result<bool, S::Stop> {
        // This defers the outputs that need other steps.
        self.step_at_point();
        let has_met_kink = probed(&mut self.probes.outputs).any(|output| output.has_met_kink);
        // Beside the point another piece may be active, whose cut is then a little too high. An
        // exacting estimate risks that only where it has to.
        let is_exacting = self.probes.steps.is_exacting();
        if (is_exacting || !has_met_kink) && self.attempt(source, x, 0.0)? {
            return Ok(true);
        }
        for sidestep in SIDESTEPS {
            let distance = self.distance(sidestep);
            if self.attempt(source, x, distance)? {
                return Ok(true);
            }
            if sidestep * self.step_at_point() >= self.longest() {
                break;
            }
        }
        for _ in 0..if is_exacting { EXACTING_ATTEMPTS } else { 0 } {
            let distance = self.distance(SIDESTEPS[2]);
            if self.attempt(source, x, distance)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The relative length of a sidestep of so many steps.
    fn distance(&mut self, steps: f64) -> f64 {
        (steps * self.step_at_point()).min(self.longest())
    }

    /// h for the values at the point that was asked about.
    fn step_at_point(&mut self) -> f64 {
        let Probes { steps, outputs, .. } = &mut self.probes;
        steps.shared_step(outputs, |output| output.value)
    }

    /// Takes the quotients at a random point within the relative `distance` of `x`. Returns
    /// whether no output is left with a kink.
    fn attempt<S: Source<T>>(
        &mut self,
        source: &mut S,
        x: &[T],
        distance: f64,
    ) -> Result<bool, S::Stop> {
        let is_for_objective = self.probes.outputs[0].is_probed();
        self.step_aside(source, x, distance)?;
        (self.probes).quotients(source, Sweep::Independent, &mut self.beside, None)?;
        for output in probed(&mut self.probes.outputs) {
            let moves = self.beside.iter().zip(x).map(|(y, x)| (*y - *x).wide());
            let predicted: f64 = moves
                .zip(&output.gradient)
                .map(|(dx, g)| dx * g.wide())
                .sum();
            output.doubt.locality = (output.base - output.value - predicted).abs();
        }
        // The quotients may show that the distance came from a slope that is long out of date.
        if self.probes.steps.is_exacting() && distance > TOO_FAR * self.step_at_point() {
            return Ok(false);
        }
        self.probes.test_for_kinks(source, &self.beside)?;
        if is_for_objective && self.probes.outputs[0].turn == Turn::Done {
            self.probes.probe_long_axes(source, &self.beside)?;
        }
        Ok(!self.probes.outputs.iter().any(Output::is_probed))
    }

    /// Chooses the point `beside`, and gives the outputs their `base` values there.
    fn step_aside<S: Source<T>>(
        &mut self,
        source: &mut S,
        x: &[T],
        distance: f64,
    ) -> Result<(), S::Stop> {
        if distance > 0.0 {
            self.probes.scatter(source, x, distance, &mut self.beside);
            let outputs = &mut self.probes.outputs;
            probed(outputs).for_each(|output| output.expect_probes_at(distance));
            source.probe(&mut self.beside, outputs)?;
            if probed(outputs).all(|output| output.seen.is_finite()) {
                probed(outputs).for_each(|output| output.base = output.seen);
                return Ok(());
            }
        }
        copy(x, &mut self.beside);
        probed(&mut self.probes.outputs).for_each(|output| output.base = output.value);
        Ok(())
    }

    /// For the outputs that met a kink in every attempt. The quotients of a discrete gradient at
    /// least add up to the true change along their path; but such an estimate proves nothing.
    fn make_do<S: Source<T>>(&mut self, source: &mut S) -> Result<(), S::Stop> {
        let Probes { steps, outputs, .. } = &mut self.probes;
        for output in probed(outputs) {
            // No move of the variables' own size takes this row to its limit. A zero gradient
            // leaves it out of the model, where a wrong one might cut off the solution later.
            if output.slack() > steps.slopes(&output.gradient).sum() {
                output.gradient.fill(T::zero());
                (output.doubt, output.turn) = (Doubt::default(), Turn::Done);
            }
        }
        if outputs.iter().any(Output::is_probed) {
            (self.probes).quotients(source, Sweep::Cumulative, &mut self.beside, None)?;
        }
        for output in probed(&mut self.probes.outputs) {
            output.doubt.norm += norm(&output.gradient);

            output.turn = Turn::Done;
        }
        Ok(())
    }
}
