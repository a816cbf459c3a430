//! Promise 6: the defaults need no tuning.

use crate::entrant::Entrant;
use crate::functions::{bowl, kinked, largest, minimizer};

fn assert_solves_in_units(entrant: Entrant, scale: f64, offset: f64) {
    for function in [kinked(4), largest(3), bowl(3)] {
        entrant.assert_solves::<f64>(&function.in_units(scale, offset));
    }
}

pub fn the_scale_of_f_does_not_matter(entrant: Entrant) {
    for scale in [1e-8, 1e12] {
        assert_solves_in_units(entrant, scale, 0.0);
    }
}

pub fn a_constant_in_f_does_not_matter(entrant: Entrant) {
    for offset in [0.0, 1e6, -1e6] {
        assert_solves_in_units(entrant, 1.0, offset);
    }
}

pub fn one_variable_is_enough(entrant: Entrant) {
    for function in [kinked(1), largest(1), bowl(1)] {
        entrant.assert_solves::<f64>(&function);
    }
}

pub fn a_start_at_a_kink_is_left(entrant: Entrant) {
    // Every piece is active, so no single subgradient leads downhill.
    let level = minimizer(4).iter().map(|x| x + 1.0).collect();
    entrant.assert_solves::<f64>(&largest(4).starting_at(level));
    entrant.assert_solves::<f64>(&kinked(4).starting_at(vec![1.0, -0.5, 2.5, 0.0]));
}

pub fn a_start_at_the_minimizer_is_kept(entrant: Entrant) {
    for function in [
        kinked(4),
        largest(4),
        bowl(4),
        largest(4).in_units(0.0, 5.0),
    ] {
        let report = entrant.assert_solves::<f64>(&function.clone().starting_at(minimizer(4)));
        assert!(report.f() <= function.offset, "{function}: {report}");
    }
}

pub fn single_precision_works(entrant: Entrant) {
    for function in [kinked(1), kinked(4), largest(3), bowl(3)] {
        entrant.assert_solves::<f32>(&function);
    }
}
