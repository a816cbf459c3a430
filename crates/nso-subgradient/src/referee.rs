//! When a dense method stops, and when it starts afresh.

use nso_aggregation::{Bundle, Certificate};
use nso_driver::{Flow, Point, Sampler, StallWatch};
use nso_kernels::{Real, SplitMix64};

/// A stationary point is accepted after this many iterations without gain.
const SHORT_PATIENCE: usize = 20;
/// A restart follows after this many iterations without gain, and more where n is large.
const PATIENCE: usize = 100;
/// The relative distance of a restart from the best point.
const NUDGE: f64 = 1e-3;
/// How often a restart is drawn again, ten times closer, if f is not finite there.
const MOST_DRAWS: usize = 8;

/// The subgradients that the stationarity test keeps. A vertex takes n + 1 to show.
fn cuts(n: usize) -> usize {
    (n + n.min(100) + 10).min(1200)
}

/// The bytes of a dense method: its n × n matrix and the stationarity test.
pub(crate) fn dense_memory<T: Real>(n: usize) -> f64 {
    8.0 * (n as f64).powi(2) + Bundle::<T>::memory(n, cuts(n))
}

/// Follows the iterates of a method that cannot tell by itself when it is done.
pub(crate) struct Referee<T> {
    certificate: Certificate<T>,
    stall: StallWatch,
    /// The restarts since the last gain that mattered.
    idle_restarts: usize,
    allowed_restarts: usize,
    random: SplitMix64,
}

impl<T: Real> Referee<T> {
    pub fn new(start: &Point<T>, allowed_restarts: usize) -> Self {
        Self {
            certificate: Certificate::new(start, cuts(start.x().len())),
            stall: StallWatch::new(start.f()),
            idle_restarts: 0,
            allowed_restarts,
            random: SplitMix64::new(1),
        }
    }

    pub fn certificate(&self) -> &Certificate<T> {
        &self.certificate
    }

    /// Takes note of a new iterate, reached by a step that was to lower f by `change`. Ends the
    /// run if that was the last thing worth doing.
    pub fn watch(
        &mut self,
        sampler: &mut dyn Sampler<T>,
        point: &Point<T>,
        change: f64,
    ) -> Flow<()> {
        self.certificate.offer(sampler, point, change)?;
        let accuracy = sampler.accuracy();
        if self.stall.note(point.f(), accuracy.negligible()) {
            self.idle_restarts = 0;
        }
        let stationarity = self.certificate.stationarity();
        if self.stall.idle_steps() > SHORT_PATIENCE
            && accuracy.is_stationary_with_margin(stationarity)
        {
            return Err(accuracy.conclude(stationarity));
        }
        Ok(())
    }

    /// Whether nothing has been gained for longer than it takes to find the tied pieces, and then
    /// to learn a metric of rank n from updates of rank one.
    pub fn sees_no_progress(&self) -> bool {
        let n = self.certificate.centre().x().len();
        self.stall.idle_steps() > PATIENCE + StallWatch::tie_allowance(n) + n
    }

    /// Ends the run, or moves `point` to a random place beside the best point. There f is almost
    /// surely differentiable, so that the negative subgradient leads downhill.
    pub fn restart(&mut self, sampler: &mut dyn Sampler<T>, point: &mut Point<T>) -> Flow<()> {
        let accuracy = sampler.accuracy();
        let stationarity = self.certificate.stationarity();
        if self.idle_restarts < self.allowed_restarts
            && !accuracy.is_stationary_with_margin(stationarity)
        {
            self.idle_restarts += 1;
            self.stall.reset();
            let mut radius = NUDGE;
            for _ in 0..MOST_DRAWS {
                for (x, best) in point.x_mut().iter_mut().zip(self.certificate.centre().x()) {
                    let size = best.wide().abs().max(1.0);
                    *x = T::of(best.wide() + radius * size * self.random.symmetric());
                }
                if sampler.evaluate(point)? {
                    return self.certificate.offer(sampler, point, 0.0);
                }
                radius /= 10.0;
            }
            point.assign(self.certificate.centre());
            return Ok(());
        }
        Err(accuracy.conclude(stationarity))
    }
}
