//! The find-a-descent-direction loop.

use nso_aggregation::{Bundle, Cut};
use nso_driver::{Accuracy, Flow, Halt, Iteration, Point, Real, Sampler, StallWatch, Stationarity};
use nso_kernels::{linear, norm, scale};

use super::{DescentRules, Secants};
use crate::WORTHWHILE;

/// A level ends after this many steps whose mean gain is negligible. The papers print no such rule,
/// but Bagirov's program has one: at a small δ a level can otherwise take any number of steps.
const MOST_IDLE_STEPS: usize = 5;
/// What a certification may spend on searches for each gradient. It counts only where n is small.
const VALUES_PER_MOVE: usize = 50;
/// The certifying sphere's linearization errors stay this far below what a certificate allows.
const ERROR_MARGIN: f64 = 30.0;

/// The loop shared by DGM, the quasi-secant method and AggSub.
///
/// It gathers vectors from a sphere around x until the least-norm point p of their hull gives a
/// descent direction −p, and then moves. Where it finds none, the level ends and the sphere
/// shrinks. An iteration is one move or the end of one level.
#[derive(Debug)]
pub struct DescentLoop<T, S> {
    secants: S,
    rules: DescentRules,
    centre: Point<T>,
    is_new_centre: bool,
    trial: Point<T>,
    spare: Point<T>,
    radius: f64,
    hull: Bundle<T>,
    /// The unit vector to try next.
    direction: Vec<T>,
    /// ‖p‖ and its error, if `direction` comes from the present hull.
    least: Option<Stationarity>,
    stage: Stage,
    /// The largest radius so far whose linearization errors would pass in a certificate.
    certifying_radius: f64,
    value_before_levels: f64,
    stall: StallWatch,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Descending,
    /// The last level. Its sphere is wider again, since the hull of one that holds the minimizer
    /// well inside soon contains zero.
    Certifying,
}

enum Search {
    /// `trial` descends, and ‖p‖ is this.
    Descent(f64),
    /// This level has no more to give.
    Exhausted,
    /// The sphere reaches beyond the domain of f.
    TooFar,
}

impl<T: Real, S: Secants<T>> DescentLoop<T, S> {
    /// The loop at `start`, whose value is known. [Validate](DescentRules::validate) the rules first.
    pub fn new(start: Point<T>, secants: S, rules: DescentRules) -> Self {
        let n = start.x().len();
        Self {
            secants,
            rules,
            radius: (rules.first_radius).unwrap_or(0.1 * norm(start.x()).max(1.0)),
            value_before_levels: start.f(),
            stall: StallWatch::new(start.f()),
            centre: start,
            is_new_centre: true,
            trial: Point::new(n),
            spare: Point::new(n),
            hull: Bundle::new(n, rules.capacity(n)),
            direction: vec![T::of((n as f64).sqrt().recip()); n],
            least: None,
            stage: Stage::Descending,
            certifying_radius: 0.0,
        }
    }

    /// For another method's last point: one certifying level around `point`, which moves if that
    /// finds descent. Returns the least-norm point's numbers, unless it ends with a move.
    pub(crate) fn certify(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        point: &mut Point<T>,
        radius: f64,
    ) -> Flow<Option<Stationarity>> {
        self.centre.assign(point);
        (self.stage, self.radius) = (Stage::Certifying, radius);
        self.hull.clear();
        self.least = None;
        let n = self.direction.len();
        let allowance = self.rules.null_step_limit(n) * (n + VALUES_PER_MOVE);
        let limit = sampler.evaluator().evaluations() + allowance as u64;
        while sampler.evaluator().evaluations() < limit {
            let Search::Descent(rate) = self.find_descent(sampler)? else {
                break;
            };
            self.advance(sampler, rate)?;
            if point.f() - self.centre.f() > WORTHWHILE * sampler.accuracy().negligible() {
                break;
            }
        }
        point.assign(&self.centre);
        Ok(self.least)
    }

    fn find_descent(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Search> {
        for _ in 0..=self.rules.null_step_limit(self.direction.len()) {
            if !self.hull.is_empty() && !self.aim(sampler)? {
                return Ok(Search::Exhausted);
            }
            (self.trial).move_to(self.centre.x(), self.radius, &self.direction);
            if !self.secants.value(sampler, &mut self.trial)? {
                return Ok(Search::TooFar);
            }
            let fall = self.centre.f() - self.trial.f();
            if let Some(rate) = self.least.map(|least| least.subgradient_norm())
                && fall > 0.0
                && fall >= self.rules.descent * self.radius * rate
            {
                return Ok(Search::Descent(rate));
            }
            let error = (self.secants).secant(sampler, &self.centre, &mut self.trial)?;
            let cut = error.map(|error| Cut::new(error, self.radius));
            if cut
                .and_then(|cut| self.hull.add(self.trial.g(), cut))
                .is_none()
            {
                return Ok(Search::TooFar);
            }
        }
        Ok(Search::Exhausted)
    }

    /// Turns the direction to −p. Returns whether that is worth trying.
    fn aim(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<bool> {
        let p = self.spare.buffers().1;
        let least = self.hull.certify(f64::INFINITY, &sampler.evaluator(), p);
        let (rate, error) = (least.subgradient_norm(), least.locality_error());
        if rate.is_normal() {
            linear(-rate.recip(), p, 0.0, p, &mut self.direction);
        }
        // The last vector was of no help, so the same direction would fail again.
        let is_stuck =
            (self.least.replace(least)).is_some_and(|old| rate >= old.subgradient_norm());

        let accuracy = sampler.accuracy();
        let is_done = match self.stage {
            Stage::Descending => rate * self.radius < self.rules.balance * error,
            Stage::Certifying => accuracy.is_stationary_with_margin(least),
        };
        let is_small = rate <= self.rules.small_norm || accuracy.is_finished(least);
        Ok(!(is_stuck || is_done || is_small))
    }

    /// Moves along the descent direction as far as pays.
    fn advance(&mut self, sampler: &mut dyn Sampler<T>, rate: f64) -> Flow<()> {
        let f = self.centre.f();
        let mut latest = self.radius;
        let first = (latest, self.trial.f() - f);
        let t = self.rules.expansion.search(first, rate, |t| {
            std::mem::swap(&mut self.trial, &mut self.spare);
            self.trial.move_to(self.centre.x(), t, &self.direction);
            self.secants.value(sampler, &mut self.trial)?;
            latest = t;
            Ok(self.trial.f() - f)
        })?;
        let reached = if t == latest {
            &mut self.trial
        } else {
            &mut self.spare
        };
        std::mem::swap(&mut self.centre, reached);
        self.is_new_centre = true;

        let gain = f - self.centre.f();
        let least_gain = MOST_IDLE_STEPS as f64 * sampler.accuracy().negligible();
        self.stall.note(self.centre.f(), least_gain);
        if t > self.radius {
            self.radius *= self.rules.growth;
        }
        let step = self.spare.x_mut();
        linear(t, &self.direction, 0.0, &self.direction, step);
        self.hull.move_centre(step, t, -gain);
        self.drop_beyond(self.rules.memory * self.radius);
        Ok(())
    }

    fn drop_beyond(&mut self, distance: f64) {
        self.hull.retain(|cut| cut.distance() <= distance);
        self.least = None;
    }

    /// Shrinks the sphere, unless a smaller one could not gain anything.
    fn end_level(&mut self, accuracy: Accuracy) -> Flow<()> {
        tracing::debug!(radius = self.radius, f = self.centre.f(), least = ?self.least, "level");
        self.stall.reset();
        if self.stage == Stage::Certifying {
            return self.conclude_or_repeat(accuracy);
        }
        let least = (self.least).unwrap_or(Stationarity::new(f64::INFINITY, f64::INFINITY));
        // Far vectors of a nonconvex f can cancel by chance.
        let is_local = self.radius <= accuracy.tolerance().sqrt() * accuracy.reach();
        let error_alone = Stationarity::new(0.0, ERROR_MARGIN * least.locality_error());
        if is_local && accuracy.is_stationary(error_alone) {
            self.certifying_radius = self.certifying_radius.max(self.radius);
        }
        let is_spent = is_local && least.possible_gain(self.radius) <= accuracy.negligible();
        if !is_spent && self.radius > self.finest_radius() {
            self.radius *= self.rules.shrink;
            self.rules.small_norm *= self.rules.tighten;
            self.drop_beyond(self.rules.memory.min(1.0) * self.radius);
            return Ok(());
        }
        if !self.secants.begin_certifying() && accuracy.is_stationary_with_margin(least) {
            return Err(self.secants.conclude(accuracy, least));
        }
        if self.rules.balance == 0.0 {
            // No level ended early, so only gains from here on call for a repeat.
            self.value_before_levels = self.centre.f();
        }
        self.stage = Stage::Certifying;
        self.radius = self.radius.max(self.certifying_radius);
        self.drop_beyond(0.0);
        Ok(())
    }

    /// In a narrow valley the balance ends each level too early, and no certificate is found. The
    /// levels are then repeated with a stricter one, for as long as that gains.
    fn conclude_or_repeat(&mut self, accuracy: Accuracy) -> Flow<()> {
        let Some(least) = self.least else {
            return Err(Halt::stalled(
                "The value is not finite next to the best point.",
            ));
        };
        let has_gained =
            self.value_before_levels - self.centre.f() > WORTHWHILE * accuracy.negligible();
        if accuracy.is_stationary(least) || !has_gained || self.rules.is_published {
            return Err(self.secants.conclude(accuracy, least));
        }
        self.value_before_levels = self.centre.f();
        self.rules.balance *= 0.1;
        self.radius = self.radius.max(1e-2 * accuracy.reach());
        self.stage = Stage::Descending;
        self.least = None;
        Ok(())
    }

    fn finest_radius(&mut self) -> f64 {
        let rounding = T::EPS * norm(self.centre.x()).max(1e-6);
        let resolution = self.secants.resolution(&self.centre);
        resolution.max(rounding).max(self.rules.smallest_radius)
    }
}

impl<T: Real, S: Secants<T>> Iteration<T> for DescentLoop<T, S> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        if std::mem::take(&mut self.is_new_centre) {
            self.secants.recentre(sampler, &mut self.centre)?;
        }
        match self.find_descent(sampler)? {
            Search::Descent(rate) if self.stall.idle_steps() < MOST_IDLE_STEPS => {
                return self.advance(sampler, rate);
            }
            Search::Descent(_) | Search::Exhausted => {}
            // With an empty hull the direction is arbitrary, and the other side may be open.
            Search::TooFar => scale(-1.0, &mut self.direction),
        }
        self.end_level(sampler.accuracy())
    }

    fn centre(&self) -> Option<&Point<T>> {
        Some(&self.centre)
    }

    fn stationarity(&self) -> Option<Stationarity> {
        self.least
    }
}
