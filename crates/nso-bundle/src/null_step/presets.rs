//! The published methods, each a choice of parts.

use nso_line_search::{Armijo, Nonmonotone, SeriousNull};
use nso_metric::{Diagonal, LimitedMemory, SplitDiagonal};

use super::NullStepMethod;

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
    }
}

impl Default for DBundle {
    fn default() -> Self {
        Self::new(Diagonal::default(), SeriousNull::default()).named("d-bundle")
    }
}

impl DBundle {
    /// The published parameters, with γ for a nonconvex f.
    pub fn paper() -> Self {
        Self::default()
            .published(Diagonal::paper(), SeriousNull::paper(), SMDB_GAMMA)
            .max_step(1000.0)
    }
}

impl Default for Smdb {
    fn default() -> Self {
        Self::new(SplitDiagonal::default(), unit_step(SeriousNull::default())).named("smdb")
    }
}

impl Smdb {
    /// The published parameters, with γ for a nonconvex f.
    pub fn paper() -> Self {
        Self::default().published(
            SplitDiagonal::paper(),
            unit_step(SeriousNull::paper()),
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
        Self::default().published(SplitDiagonal::paper(), Nonmonotone::paper(), SMDB_GAMMA)
    }
}

const SMDB_GAMMA: f64 = 1e-4;

impl<M, R> NullStepMethod<M, R> {
    /// The papers start from D = I.
    fn published(self, metric: M, rule: R, gamma: f64) -> Self {
        self.with_metric(metric)
            .with_rule(rule)
            .first_step(None)
            .distance_weight(gamma)
    }
}

/// Steps 4 to 7 of Algorithm 3.1 in the SMDB paper.
fn unit_step(search: SeriousNull) -> SeriousNull {
    search.refine_first_step(false).extra_interpolations(0)
}
