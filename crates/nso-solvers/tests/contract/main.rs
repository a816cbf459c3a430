//! What every solver owes its caller, checked for every method.
//!
//! A test is named `promise::check::method`, with `+values`, `+pair` or `+paper` where the method
//! also runs from values only, on a DC pair or with its paper's parameters. So
//! `cargo test -p nso-solvers --test contract ::lmbm` runs one method through every promise.

mod best_point;
mod control;
mod defaults;
mod entrant;
mod failures;
mod functions;
mod honesty;
mod isolation;
mod limits;
mod memory;
mod non_finite;
mod refusals;
mod spy;

use std::process::ExitCode;

use entrant::Entrant;
use libtest_mimic::{Arguments, Trial};
use nso_solvers::Method;

/// Which entrants a check applies to. The defaults are held to every check.
#[derive(Clone, Copy)]
enum Scope {
    All,
    /// All but the published parameters of these methods, which rule the promise out.
    Except(&'static [Method]),
}

impl Scope {
    fn includes(self, entrant: Entrant) -> bool {
        !matches!(self, Self::Except(methods) if entrant.paper && methods.contains(&entrant.method))
    }
}

/// Its divergent series has no stopping rule.
const NEVER_ENDS: &[Method] = &[Method::Subgradient];
/// One stops at its paper's loose tolerance before the driver's test is met, the other never.
const STOP_EARLY: &[Method] = &[Method::Pbdc, Method::Subgradient];
/// These limit their steps, or a metric's growth, so that f falls only linearly.
const SHORT_STEPS: &[Method] = &[
    Method::Lmbm,
    Method::DBundle,
    Method::Smdb,
    Method::SmdbArmijo,
    Method::SmdbNonmonotone,
    Method::Ldgbm,
    Method::DdgBundle,
    Method::DdgBundleModified,
    Method::Pbdc,
    Method::Subgradient,
];
/// These have a first step, a metric's limit, a γ or a tolerance in the units of f.
const IN_UNITS_OF_F: &[Method] = &[
    Method::Lmbm,
    Method::DBundle,
    Method::Smdb,
    Method::SmdbArmijo,
    Method::SmdbNonmonotone,
    Method::ProximalBundle,
    Method::BundleNewton,
    Method::Subgradient,
    Method::DdgBundle,
    Method::DdgBundleModified,
    Method::AggSub,
    Method::Dca,
    Method::Pbdc,
];
/// These wander near a minimum: one relaxation accepts rises, and steps of 1/√k stay long.
const WANDER: &[Method] = &[Method::DdgBundleModified, Method::Subgradient];
/// Plain BFGS has no restart, and so no descent direction at a kink. Twenty halvings there make a
/// diagonal collapse. The last one wanders.
const STAY_AT_A_KINK: &[Method] = &[
    Method::Bfgs,
    Method::SmdbNonmonotone,
    Method::DdgBundleModified,
];

macro_rules! checks {
    ($($scope:ident $(($methods:expr))? $promise:ident::$check:ident,)+) => {
        &[$((
            concat!(stringify!($promise), "::", stringify!($check)),
            Scope::$scope $(($methods))?,
            $promise::$check,
        )),+]
    };
}

type Check = (&'static str, Scope, fn(Entrant));

const CHECKS: &[Check] = checks![
    All failures::the_users_error_comes_back_with_the_best_point,
    All best_point::the_result_is_the_lowest_point_evaluated,
    All best_point::bounds_are_honoured_or_refused,
    All best_point::constraints_are_honoured_or_refused,
    All limits::no_evaluation_is_one_too_many,
    All limits::no_evaluation_begins_after_the_time_limit,
    All limits::iterations_are_limited,
    Except(NEVER_ENDS) limits::nonsense_ends_by_itself,
    All non_finite::a_method_backs_off_from_the_edge_of_the_domain,
    All non_finite::scattered_failures_stay_out_of_the_result,
    All non_finite::a_bad_start_is_named,
    All honesty::the_certificate_bounds_a_convex_function,
    All honesty::no_convex_problem_converges_far_from_its_optimum,
    Except(STOP_EARLY) honesty::a_smooth_minimum_is_a_success,
    All honesty::a_reached_target_is_named,
    Except(SHORT_STEPS) honesty::an_unbounded_function_is_named,
    Except(NEVER_ENDS) honesty::a_wrong_subgradient_is_the_suspect,
    All honesty::neither_units_nor_an_endless_slope_fake_a_success,
    Except(IN_UNITS_OF_F) defaults::the_scale_of_f_does_not_matter,
    Except(WANDER) defaults::a_constant_in_f_does_not_matter,
    All defaults::one_variable_is_enough,
    Except(STAY_AT_A_KINK) defaults::a_start_at_a_kink_is_left,
    All defaults::a_start_at_the_minimizer_is_kept,
    Except(&[Method::Subgradient]) defaults::single_precision_works,
    All refusals::bad_input_is_named_before_any_evaluation,
    All refusals::extreme_numbers_cause_no_panic,
    All isolation::nested_and_concurrent_solves_agree_to_the_bit,
    All isolation::the_number_of_threads_changes_nothing,
    All isolation::nothing_is_printed,
    All control::the_caller_can_watch_stop_or_own_the_loop,
    All memory::iterations_allocate_nothing,
    All memory::memory_is_linear_or_the_method_refuses,
];

fn main() -> ExitCode {
    if isolation::serve_as_child() {
        return ExitCode::SUCCESS;
    }
    let mut trials = Vec::new();
    for &(name, scope, check) in CHECKS {
        for entrant in Entrant::all().filter(|entrant| scope.includes(*entrant)) {
            trials.push(Trial::test(format!("{name}::{entrant}"), move || {
                check(entrant);
                Ok(())
            }));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
