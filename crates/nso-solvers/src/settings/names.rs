//! The setters that can be reached by name.

use nso_bundle::NullStepMethod;
use nso_derivative_free::DiscreteBundle;
use nso_metric::{Diagonal, LimitedMemory, SplitDiagonal};

use super::Changes;
use crate::methods::*;

/// A method, or a part of one, that offers its setters to [`Changes`].
pub(crate) trait Adjustable: Sized {
    fn adjust(self, _: &mut Changes) -> Self {
        self
    }
}

/// Offers each setter under its own name.
macro_rules! setters {
    ($part:expr, $changes:expr; $($setter:ident),+) => {{
        let part = $part;
        $(let part = $changes.apply(part, stringify!($setter), |part, value| part.$setter(value));)+
        part
    }};
}

/// For types that have nothing but setters of one value.
macro_rules! adjustable {
    ($($part:ty: $($setter:ident),+;)+) => {$(
        impl Adjustable for $part {
            fn adjust(self, changes: &mut Changes) -> Self {
                setters!(self, changes; $($setter),+)
            }
        }
    )+};
}

adjustable! {
    ProximalBundle: max_cuts, distance_weight, learn_scaling;
    BundleNewton: max_pieces, max_null_distance, distance_weight;
    RAlgorithm: dilation, step_growth, step_decay, first_step, restarts;
    Bfgs: restarts;
    Subgradient: step_length;
    Pbdc: max_cuts_of_first, max_cuts_of_second;
    DescentRules: first_radius, smallest_radius, shrink_factor, growth_factor, descent_threshold,
        small_norm, tighten_factor, balance, memory, bundle_size, max_null_steps;
}

impl Adjustable for Auto {}

impl<M: Adjustable + Clone, R> Adjustable for NullStepMethod<M, R> {
    fn adjust(self, changes: &mut Changes) -> Self {
        let method = setters!(self, changes; first_step, distance_weight, max_step, patience);
        let metric = method.metric().clone().adjust(changes);
        method.with_metric(metric)
    }
}

impl Adjustable for LimitedMemory {
    fn adjust(self, changes: &mut Changes) -> Self {
        changes.apply(self, "pairs", |metric, (first, last)| {
            metric.pairs(first, last)
        })
    }
}

impl Adjustable for Diagonal {
    fn adjust(self, changes: &mut Changes) -> Self {
        let metric = setters!(self, changes; window, fading, null_fits);
        changes.apply(metric, "limits", |metric, (lower, upper)| {
            metric.limits(lower, upper)
        })
    }
}

impl Adjustable for SplitDiagonal {}

impl<M, R> Adjustable for DiscreteBundle<M, R> {
    fn adjust(self, changes: &mut Changes) -> Self {
        setters!(self, changes; correction, first_radius, shrink_factor, tighten_factor, patience)
    }
}

impl Adjustable for QuasiSecant {
    fn adjust(self, changes: &mut Changes) -> Self {
        self.rules(self.descent_rules().adjust(changes))
    }
}

impl Adjustable for Dgm {
    fn adjust(self, changes: &mut Changes) -> Self {
        setters!(self.rules(self.descent_rules().adjust(changes)), changes; correction)
    }
}

impl Adjustable for AggSub {
    fn adjust(self, changes: &mut Changes) -> Self {
        self.rules(self.rules_for(changes.n).adjust(changes))
    }
}

impl Adjustable for Dca {
    fn adjust(self, changes: &mut Changes) -> Self {
        let bundle = self.subproblem_method().adjust(changes);
        setters!(self.bundle(bundle), changes; linearize_early)
    }
}
