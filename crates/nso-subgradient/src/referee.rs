//! When a dense method stops, and when it starts afresh.

use nso_aggregation::Bundle;
use nso_driver::{Accuracy, Flow, Point, Sampler, Stationarity};
use nso_kernels::{Real, SplitMix64};

use crate::certificate::Certificate;

/// A stationary point is accepted after this many iterations without gain.
const SHORT_PATIENCE: usize = 20;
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
    /// The best value when it last fell by more than a negligible amount, and the iterations and
    /// restarts since then.
    level: f64,
    idle_iterations: usize,
    idle_restarts: usize,
    allowed_restarts: usize,
    random: SplitMix64,
}

impl<T: Real> Referee<T> {
    pub fn new(start: &Point<T>, allowed_restarts: usize) -> Self {
        Self {
            certificate: Certificate::new(start, cuts(start.x().len())),
            level: start.f(),
            idle_iterations: 0,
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
        self.idle_iterations += 1;
        if point.f() < self.level - accuracy.negligible() {
            (self.level, self.idle_iterations, self.idle_restarts) = (point.f(), 0, 0);
        }
        let stationarity = self.certificate.stationarity();
        if self.idle_iterations > SHORT_PATIENCE && is_convincing(accuracy, stationarity) {
            return Err(accuracy.conclude(stationarity));
        }
        Ok(())
    }

    /// Whether nothing has been gained for longer than a metric needs to learn n kinks.
    pub fn sees_no_progress(&self) -> bool {
        self.idle_iterations > 100 + 3 * self.certificate.centre().x().len()
    }

    /// Ends the run, or moves `point` to a random place beside the best point. There f is almost
    /// surely differentiable, so that the negative subgradient leads downhill.
    pub fn restart(&mut self, sampler: &mut dyn Sampler<T>, point: &mut Point<T>) -> Flow<()> {
        let accuracy = sampler.accuracy();
        let stationarity = self.certificate.stationarity();
        if self.idle_restarts < self.allowed_restarts && !is_convincing(accuracy, stationarity) {
            self.idle_restarts += 1;
            self.idle_iterations = 0;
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

/// Whether the point would also be stationary over a far longer distance. A slope that barely
/// passes may belong to a long, gentle valley that the metric has not yet learned.
fn is_convincing(accuracy: Accuracy, stationarity: Stationarity) -> bool {
    let slope = 30.0 * stationarity.subgradient_norm();
    accuracy.is_stationary(Stationarity::new(slope, stationarity.locality_error()))
}
