//! The routes that probes take through a task, by the functions that estimate at its start.
#![allow(deprecated)]

use std::cell::Cell;

use nso_discrete_gradient::{Correction, difference_subgradient, discrete_gradient};
use nso_driver::Task;
use nso_kernels::distance;
use nso_oracle::{Objective, parallel_values, values_only, with_coordinate_changes};

use crate::{assert_near, chain, link, random_vector};

/// The difference subgradient and a discrete gradient, one after the other.
fn both(mut objective: impl Objective, x: &[f64]) -> Vec<f64> {
    let g = difference_subgradient(Task::new(objective.by_ref(), x)).unwrap();
    let gamma = discrete_gradient(Task::new(objective, x), x, 0.1, Correction::default());
    g.into_iter().chain(gamma.unwrap()).collect()
}

#[test]
fn batches_give_the_same_bits_as_a_series() {
    let x = random_vector(53, 1);
    assert_eq!(
        both(parallel_values(chain, 2), &x),
        both(values_only(chain), &x)
    );
}

#[test]
fn coordinate_changes_replace_the_full_evaluations() {
    let x = random_vector(500, 2);
    let full_calls = Cell::new(0);
    let counted = values_only(|x: &[f64]| {
        full_calls.set(full_calls.get() + 1);
        chain(x)
    });
    let after_change = |x: &[f64], f: f64, i: usize, new: f64| {
        let terms = |v: f64| {
            let left = if i == 0 { v.abs() } else { link(x[i - 1], v) };
            left + x.get(i + 1).map_or(0.0, |&b| link(v, b))
        };
        f + (terms(new) - terms(x[i]))
    };
    let cheap = both(with_coordinate_changes(counted, after_change), &x);
    assert!(distance(&cheap, &both(values_only(chain), &x)) < 1e-4);
    assert!(full_calls.get() < 30, "{}", full_calls.get());
}

#[test]
fn a_limit_that_ends_the_estimate_is_named() {
    let task = Task::new(values_only(chain), [1.0, 2.0]).max_evaluations(2);
    let error = discrete_gradient(task, [1.0, 0.0], 1.0, Correction::default()).unwrap_err();
    assert!(error.to_string().contains("max-evaluations"));
}

#[test]
fn probes_stay_inside_the_bounds() {
    let (lower, upper) = ([0.0, -1.0, 2.0, 1.0], [1.0, 0.5, 2.0, 1.0 + 1e-9]);
    let task = || {
        let f = move |x: &[f64]| {
            assert!((0..4).all(|j| (lower[j]..=upper[j]).contains(&x[j])));
            2.0 * x[0] - 3.0 * x[1] + x[2] + 5.0 * x[3]
        };
        Task::new(values_only(f), [0.0, 0.5, 2.0, 1.0]).bounds(lower, upper)
    };
    let expected = [2.0, -3.0, 0.0, 5.0];
    assert_near(&difference_subgradient(task()).unwrap(), &expected, 1e-5);
    let gamma = discrete_gradient(task(), [1.0; 4], 4.0, Correction::default());
    assert_near(&gamma.unwrap(), &expected, 1e-5);
}
