//! The published methods, each a choice of parts.

use nso_bundle::{DBundle, Lmbm};
use nso_line_search::{ModifiedArmijo, Relaxation, SeriousNull};
use nso_metric::{Diagonal, LimitedMemory};

use super::DiscreteBundle;

/// `ldgbm`: the limited memory discrete gradient bundle method of Karmitsa and Bagirov.
pub type Ldgbm = DiscreteBundle<LimitedMemory, SeriousNull>;

/// `ddg-bundle`: Karmitsa's diagonal discrete gradient bundle method.
pub type DdgBundle = DiscreteBundle<Diagonal, SeriousNull>;

/// `ddg-bundle-modified`: [`DdgBundle`] with the modified Armijo rule of Banimehri and Esmaeili.
pub type DdgBundleModified = DiscreteBundle<Diagonal, ModifiedArmijo>;

impl Default for Ldgbm {
    fn default() -> Self {
        // Pairs cost nothing beside the n values of each gradient.
        let metric = LimitedMemory::default().pairs(20, 30);
        let inner = Lmbm::default()
            .with_metric(metric)
            .with_rule(thorough_search());
        Self::new(inner.named("ldgbm"))
    }
}

impl Ldgbm {
    /// The published method. Its paper gives no parameters, so the inner loop has those of
    /// [`Lmbm::paper`].
    pub fn paper() -> Self {
        Self::published(Lmbm::paper().named("ldgbm"))
    }
}

impl Default for DdgBundle {
    fn default() -> Self {
        Self::new(
            DBundle::default()
                .with_rule(thorough_search())
                .named("ddg-bundle"),
        )
    }
}

impl DdgBundle {
    /// The parameters and the search of Banimehri and Esmaeili, with the usual test (2.1). The
    /// search starts at t = 1, so their t_max = 1000 never binds.
    pub fn paper() -> Self {
        let inner = DBundle::paper().with_rule(SeriousNull::paper().plain());
        Self::published(inner.named("ddg-bundle"))
    }
}

impl Default for DdgBundleModified {
    fn default() -> Self {
        let rule = ModifiedArmijo::new(thorough_search(), Relaxation::default());
        Self::new(
            DBundle::default()
                .with_rule(rule)
                .named("ddg-bundle-modified"),
        )
    }
}

impl DdgBundleModified {
    /// The published parameters and the rule (3.6), which may raise f. The paper's τₖ shrinks its θ at each serious step.
    pub fn paper() -> Self {
        let rule = ModifiedArmijo::new(SeriousNull::paper().plain(), Relaxation::Summable);
        let inner = DBundle::paper().with_rule(rule);
        Self::published(inner.named("ddg-bundle-modified"))
    }
}

/// A trial costs one evaluation and a null step n, so it pays to search longer for a serious step.
fn thorough_search() -> SeriousNull {
    SeriousNull::default().extra_interpolations(6)
}
