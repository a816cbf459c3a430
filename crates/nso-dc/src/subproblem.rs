//! The convex majorant of f that a tangent of f₂ gives, and its minimization.

use std::mem::swap;

use nso_driver::{Evaluator, Flow, Iteration, Multipliers, Point, Real, Sampler, Stationarity};
use nso_kernels::{copy, distance, dot, linear};
use nso_oracle::Component;
use nso_proximal::{Proximal, ProximalLoop};

use crate::sample::Sample;

/// Minimizes f₁(y) − vᵀy by the proximal bundle method. When v changes, the cuts of f₁ stay.
pub(crate) struct Subproblem<T> {
    bundle: ProximalLoop<T>,
    majorant: Majorant<T>,
    /// Both components at the bundle method's centre.
    pub centre: Sample<T>,
    change: Vec<T>,
    has_stepped: bool,
    /// That of the latest [`Accuracy`](nso_driver::Accuracy).
    reach: f64,
    /// The numbers with which the bundle method has concluded, until v changes.
    verdict: Option<Stationarity>,
}

struct Majorant<T> {
    /// The tangent of f₂ is `intercept` + vᵀy.
    v: Vec<T>,
    intercept: f64,
    /// Only a point below this can become the centre, so f₂ is not evaluated at others.
    to_beat: f64,
    latest: Sample<T>,
}

impl<T: Real> Majorant<T> {
    fn take_tangent(&mut self, at: &Sample<T>) {
        copy(&at.second.slope, &mut self.v);
        self.intercept = at.second.value - dot(&self.v, at.x());
    }

    /// Gives `point`, which lies at `sample`, the value and subgradient of f₁(y) − vᵀy.
    fn describe(&self, sample: &Sample<T>, point: &mut Point<T>) -> bool {
        point.set_value(sample.first.value - dot(&self.v, sample.x()));
        linear(1.0, &sample.first.slope, -1.0, &self.v, point.buffers().1);
        point.confirm_subgradient()
    }
}

/// The subproblem as the bundle method sees it.
struct View<'a, T> {
    majorant: &'a mut Majorant<T>,
    sampler: &'a mut dyn Sampler<T>,
}

impl<T: Real> Sampler<T> for View<'_, T> {
    fn value(&mut self, point: &mut Point<T>) -> Flow<bool> {
        let majorant = &mut *self.majorant;
        copy(point.x(), majorant.latest.point.x_mut());
        let is_finite = majorant
            .latest
            .evaluate_part(self.sampler, Component::First)?;
        copy(majorant.latest.x(), point.x_mut());
        if self.sampler.evaluator().setup().nonlinear_constraints > 0 {
            let latest = &mut majorant.latest;
            let is_finite = is_finite
                && latest.complete(self.sampler)?
                && latest.add_constraints(self.sampler)?;
            point.assign(&latest.point);
            return Ok(is_finite && majorant.describe(&majorant.latest, point)
                || point.set_value(f64::INFINITY));
        }
        let is_usable = is_finite
            && majorant.describe(&majorant.latest, point)
            && (point.f() >= majorant.to_beat || majorant.latest.complete(self.sampler)?);
        Ok(is_usable || point.set_value(f64::INFINITY))
    }

    fn subgradient(&mut self, point: &mut Point<T>) -> Flow<bool> {
        Ok(point.has_subgradient())
    }

    fn evaluator(&mut self) -> Evaluator<'_, T> {
        self.sampler.evaluator()
    }
}

impl<T: Real> Subproblem<T> {
    /// The subproblem of the tangent at `start`.
    pub fn new(method: &Proximal, sampler: &mut dyn Sampler<T>, mut start: Point<T>) -> Flow<Self> {
        let n = start.x().len();
        let centre = Sample::at_start(sampler, &start)?;
        let mut majorant = Majorant {
            v: vec![T::zero(); n],
            intercept: 0.0,
            to_beat: f64::INFINITY,
            latest: Sample::new(n),
        };
        majorant.take_tangent(&centre);
        majorant.describe(&centre, &mut start);
        let bundle = method.begin(
            &mut View {
                majorant: &mut majorant,
                sampler,
            },
            start,
        )?;
        let mut subproblem = Self {
            bundle,
            majorant,
            centre,
            change: vec![T::zero(); n],
            has_stepped: false,
            reach: sampler.accuracy().reach(),
            verdict: None,
        };
        subproblem.follow_centre(sampler)?;
        Ok(subproblem)
    }

    /// Makes one iteration of the bundle method, and returns how far f fell.
    pub fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<f64> {
        // The first trial point gets f₂ in any case, so that the driver learns how much f varies. So
        // does every point under constraints, where a step towards feasibility may go uphill.
        if self.has_stepped && !sampler.evaluator().setup().has_constraints() {
            self.majorant.to_beat = self.bundle.centre().map_or(f64::INFINITY, Point::f);
        }
        if let Err(halt) = self.bundle.step(&mut View {
            majorant: &mut self.majorant,
            sampler,
        }) {
            match halt.stationarity() {
                Some(verdict) if halt.is_conclusion() => self.verdict = Some(verdict),
                _ => return Err(halt),
            }
        }
        (self.has_stepped, self.reach) = (true, sampler.accuracy().reach());
        let before = self.centre.f();
        self.follow_centre(sampler)?;
        if self.is_solved() {
            sampler.evaluator().reconsider(&self.centre.point)?;
        }
        Ok(before - self.centre.f())
    }

    fn follow_centre(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let Some(x) = self
            .bundle
            .centre()
            .map(Point::x)
            .filter(|&x| x != self.centre.x())
        else {
            return Ok(());
        };
        let latest = &mut self.majorant.latest;
        if latest.x() != x || !latest.f().is_finite() {
            copy(x, latest.point.x_mut());
            latest.evaluate(sampler)?;
        }
        swap(latest, &mut self.centre);
        Ok(())
    }

    /// Goes on from the best point, with the tangent there and no cuts.
    pub fn move_to_best(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        copy(sampler.evaluator().best().0, self.centre.point.x_mut());
        self.centre.evaluate(sampler)?;
        self.majorant.take_tangent(&self.centre);
        let mut start = self.centre.point.clone();
        self.majorant.describe(&self.centre, &mut start);
        let majorant = &mut self.majorant;
        self.bundle.restart(&mut View { majorant, sampler }, &start)
    }

    pub fn multipliers(&self) -> Option<Multipliers> {
        self.bundle.multipliers()
    }

    /// Whether the bundle method has concluded for the present v.
    pub fn is_solved(&self) -> bool {
        self.verdict.is_some()
    }

    /// How far the majorant lies above f at the centre.
    pub fn gap(&self) -> f64 {
        self.centre.second.value - dot(&self.majorant.v, self.centre.x()) - self.majorant.intercept
    }

    /// How close the centre is to the minimum of the majorant.
    pub fn stationarity(&self) -> Option<Stationarity> {
        self.verdict.or(self.bundle.stationarity())
    }

    /// The distance from v to the subgradient of f₂ at the centre.
    pub fn drift(&self) -> f64 {
        distance(&self.majorant.v, &self.centre.second.slope)
    }

    /// How close a nearby subgradient of f₁ comes to that of f₂ at the centre.
    pub fn criticality(&self) -> Option<Stationarity> {
        let drift = self.drift();
        Some(self.stationarity()?.widened(drift, drift * self.reach, 0.0))
    }

    /// Changes to the tangent of f₂ at a sample, or else at the centre.
    pub fn linearize(&mut self, at: Option<&Sample<T>>) {
        let at = at.unwrap_or(&self.centre);
        linear(
            1.0,
            &self.majorant.v,
            -1.0,
            &at.second.slope,
            &mut self.change,
        );
        self.majorant.take_tangent(at);
        self.bundle.tilt(&self.change);
        self.verdict = None;
    }
}
