//! What the model of a sum leaves to a later run, and takes from an earlier one.

use nso_driver::{Accuracy, Real, WarmStart};

use super::{Cuts, CuttingPlanes};

impl<T: Real> CuttingPlanes<T> {
    /// `None` unless it keeps terms apart.
    pub fn warm_start(&self) -> Option<WarmStart> {
        let parts = (self.centre.parts())
            .filter(|parts| parts.terms() > 0 && self.subproblem.has_groups())?;
        if self.cuts == Cuts::Forgotten {
            return self.legacy.clone();
        }
        let mut learned = WarmStart::new(
            parts.solution_lengths(),
            self.subproblem.step_lengths(self.good_t),
        );
        (self.subproblem.groups().iter())
            .for_each(|group| group.bequeath(parts, self.centre.x(), &mut learned));
        Some(learned)
    }

    /// Takes the cuts that the centre does not contradict, and the metric. Returns the step size, if there was one.
    pub fn inherit(&mut self, learned: &WarmStart, accuracy: &Accuracy) -> Option<f64> {
        let parts = self.centre.parts()?;
        let distance = self.frame().norm(self.centre.x()).max(1.0);
        let noise = accuracy.negligible() + parts.caveats().gap();
        for group in self.subproblem.groups_mut() {
            group.inherit(parts, self.centre.x(), learned, [distance, noise]);
        }
        self.good_t = self.subproblem.take_step_lengths(learned.step_lengths());
        self.good_t.is_normal().then_some(self.good_t)
    }
}
