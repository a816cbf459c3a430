//! `auto` leaves critical points that are not minima.

use nso_dc::{DcAuto, Dca};
use nso_driver::{Status, Task};
use nso_oracle::{Objective, dc_pair};

use crate::{double_well, kink, separable};

/// DCA must stay where it starts, and `auto` with this effort must reach `optimum`.
#[track_caller]
fn check<O: Objective>(pair: impl Fn() -> O, start: &[f64], effort: f64, optimum: f64) {
    let stuck = Task::new(pair(), start).solve(&Dca::default()).unwrap();
    assert!(stuck.f() > optimum + 0.1 * optimum.abs(), "{stuck}");
    let report = Task::new(pair(), start)
        .solve(&DcAuto::default().search_effort(effort))
        .unwrap();
    assert!(
        (report.f() - optimum).abs() <= 1e-6 * optimum.abs(),
        "{report}"
    );
    assert_eq!(report.status(), Status::Critical, "{report}");
}

#[test]
fn nearby_tangents_leave_a_kink() {
    check(double_well, &[0.0], 0.0, -1.0);
    check(double_well, &[0.0; 50], 0.0, -50.0);
    check(double_well, &[1.0, 0.0, -1.0], 0.0, -3.0);
}

#[test]
fn the_units_of_f_do_not_matter() {
    for scale in [1e-8, 1e12] {
        let pair = || {
            dc_pair(
                separable(move |x| (scale * x * x, 2.0 * scale * x)),
                separable(kink(2.0 * scale)),
            )
        };
        check(pair, &[0.0, 1.0], 0.0, -2.0 * scale);
    }
}

#[test]
fn a_kink_that_descends_on_one_side_only_is_left() {
    for side in [1.0, -1.0] {
        let ramp = move |x: f64| {
            if side * x > 0.0 {
                (2.0 * side * x, 2.0 * side)
            } else {
                (0.0, 0.0)
            }
        };
        check(
            || dc_pair(separable(|x| (x * x, 2.0 * x)), separable(ramp)),
            &[0.0],
            0.0,
            -1.0,
        );
    }
}

#[test]
fn a_smooth_maximum_is_left() {
    let pair = || {
        dc_pair(
            separable(|x| (x.powi(4), 4.0 * x.powi(3))),
            separable(|x| (2.0 * x * x, 4.0 * x)),
        )
    };
    check(pair, &[0.0], 0.0, -1.0);
}

#[test]
fn far_tangents_find_a_deeper_valley() {
    // (x − 1)² − 4|x| has a local minimum 0 at −1, and the global one −8 at 3.
    let pair = || {
        dc_pair(
            separable(|x| ((x - 1.0).powi(2), 2.0 * (x - 1.0))),
            separable(kink(4.0)),
        )
    };
    check(pair, &[-1.0], 1.0, -8.0);
    let local = Task::new(pair(), [-1.0])
        .solve(&DcAuto::default().search_effort(0.0))
        .unwrap();
    assert_eq!(local.f(), 0.0);
}

#[test]
fn a_huge_effort_ends_when_no_tangent_is_new() {
    let task = Task::new(double_well(), [0.0; 2]).max_evaluations(1000);
    let report = task.solve(&DcAuto::default().search_effort(1e300)).unwrap();
    assert_eq!(report.status(), Status::Critical, "{report}");
}
