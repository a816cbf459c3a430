//! The published methods, each a choice of parts.

use nso_line_search::{Armijo, Nonmonotone, SeriousNull};
use nso_metric::{Diagonal, LimitedMemory, SplitDiagonal};

use super::NullStepMethod;
use super::supervisor::Ending;

/// `lmbm`: the limited memory bundle method of Haarala, Miettinen and Mäkelä.
pub type Lmbm = NullStepMethod<LimitedMemory, SeriousNull>;

/// `d-bundle`: Karmitsa's diagonal bundle method.
pub type DBundle = NullStepMethod<Diagonal, SeriousNull>;

/// `smdb`: the splitting metrics diagonal bundle method of Karmitsa, Gaudioso and Joki, which
/// takes the unit step as a serious or null step whenever it can.
pub type Smdb = NullStepMethod<SplitDiagonal, SeriousNull>;

/// `smdb-armijo`: [`Smdb`] with a short Armijo search.
pub type SmdbArmijo = NullStepMethod<SplitDiagonal, Armijo>;

/// `smdb-nonmonotone`: [`Smdb`] with a nonmonotone Armijo search.
pub type SmdbNonmonotone = NullStepMethod<SplitDiagonal, Nonmonotone>;

impl Default for Lmbm {
    fn default() -> Self {
        let search = SeriousNull::default().serious_threshold(0.01);
        Self::new(LimitedMemory::default(), search)
            .named("lmbm")
            .first_step(Some(1.0))
    }
}

impl Lmbm {
    /// The published parameters, with γ for a nonconvex f.
    pub fn paper() -> Self {
        Self::default()
            .published(LimitedMemory::paper(), SeriousNull::paper(), 0.5)
            .max_step(1.5)
            .ending(Ending::AtStall)
    }
}

impl Default for DBundle {
    fn default() -> Self {
        // A coordinate that has not moved gets μ_max, so the first step along it overshoots.
        let search = SeriousNull::default().trust_parabola(true);
        Self::new(Diagonal::default(), search).named("d-bundle")
    }
}

impl DBundle {
    /// The method as the SMDB paper describes it, with γ for a nonconvex f. That paper does not say
    /// when D changes. Its Table 1 is reproduced if D changes after serious steps only.
    pub fn paper() -> Self {
        let metric = Diagonal::paper().null_fits(0);
        Self::default()
            .published(metric, SeriousNull::paper(), SMDB_GAMMA)
            .ending(Ending::AtStall)
    }
}

impl Default for Smdb {
    fn default() -> Self {
        Self::new(SplitDiagonal::default(), SeriousNull::default().plain()).named("smdb")
    }
}

impl Smdb {
    /// The published parameters, with γ for a nonconvex f.
    pub fn paper() -> Self {
        Self::default().published(
            SplitDiagonal::paper(),
            SeriousNull::paper().plain(),
            SMDB_GAMMA,
        )
    }
}

impl Default for SmdbArmijo {
    fn default() -> Self {
        Self::new(SplitDiagonal::default(), Armijo::default()).named("smdb-armijo")
    }
}

impl SmdbArmijo {
    /// The published parameters, with γ for a nonconvex f.
    pub fn paper() -> Self {
        Self::default().published(SplitDiagonal::paper(), Armijo::paper(), SMDB_GAMMA)
    }
}

impl Default for SmdbNonmonotone {
    fn default() -> Self {
        Self::new(SplitDiagonal::default(), Nonmonotone::default()).named("smdb-nonmonotone")
    }
}

impl SmdbNonmonotone {
    /// The published parameters, with γ for a nonconvex f.
    pub fn paper() -> Self {
        // Test (17) promises a gain only once in ten serious steps, so a stall takes ten times as long.
        Self::default()
            .published(SplitDiagonal::paper(), Nonmonotone::paper(), SMDB_GAMMA)
            .patience(500)
    }
}

const SMDB_GAMMA: f64 = 1e-4;

impl<M, R> NullStepMethod<M, R> {
    /// The papers start from D = I, and stop at w ≤ ε.
    fn published(self, metric: M, rule: R, gamma: f64) -> Self {
        self.with_metric(metric)
            .with_rule(rule)
            .first_step(None)
            .distance_weight(gamma)
            .ending(Ending::AtSmallDescent)
    }
}
