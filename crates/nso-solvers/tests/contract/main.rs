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

/// Which entrants a check applies to.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    All,
    /// A paper's parameters are tied to its problems, and need not solve ours.
    Defaults,
}

macro_rules! checks {
    ($($scope:ident $promise:ident::$check:ident,)+) => {
        &[$((concat!(stringify!($promise), "::", stringify!($check)), Scope::$scope, $promise::$check)),+]
    };
}

type Check = (&'static str, Scope, fn(Entrant));

const CHECKS: &[Check] = checks![
    All failures::the_users_error_comes_back_with_the_best_point,
    All best_point::the_result_is_the_lowest_point_evaluated,
    Defaults best_point::bounds_are_honoured_or_refused,
    Defaults best_point::constraints_are_honoured_or_refused,
    All limits::no_evaluation_is_one_too_many,
    All limits::no_evaluation_begins_after_the_time_limit,
    All limits::iterations_are_limited,
    Defaults limits::nonsense_ends_by_itself,
    Defaults non_finite::a_method_backs_off_from_the_edge_of_the_domain,
    All non_finite::scattered_failures_stay_out_of_the_result,
    All non_finite::a_bad_start_is_named,
    All honesty::the_certificate_bounds_a_convex_function,
    All honesty::no_convex_problem_converges_far_from_its_optimum,
    Defaults honesty::the_status_names_the_ending,
    Defaults honesty::a_wrong_subgradient_is_the_suspect,
    Defaults defaults::the_units_of_f_do_not_matter,
    Defaults defaults::one_variable_is_enough,
    Defaults defaults::a_start_at_a_kink_is_left,
    Defaults defaults::a_start_at_the_minimizer_is_kept,
    Defaults defaults::single_precision_works,
    All refusals::bad_input_is_named_before_any_evaluation,
    All refusals::extreme_numbers_cause_no_panic,
    All isolation::nested_and_concurrent_solves_agree_to_the_bit,
    Defaults isolation::the_number_of_threads_changes_nothing,
    Defaults isolation::nothing_is_printed,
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
        for entrant in Entrant::all().filter(|entrant| scope == Scope::All || !entrant.paper) {
            trials.push(Trial::test(format!("{name}::{entrant}"), move || {
                check(entrant);
                Ok(())
            }));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
