//! The edge of the domain.

use nso_solvers::{Method, Status, Task, values_only};

use crate::{check, vee};

/// The ways in which functions say that they have failed. NOMAD's programs print 1e20.
const MARKS: [f64; 4] = [f64::INFINITY, f64::NAN, f64::MAX, 1e20];

#[test]
fn a_minimizer_on_the_wall() {
    for mark in MARKS {
        let f = |x: &[f64]| {
            if x[0] < 0.0 {
                mark
            } else {
                x[0] + (x[1] - 3.0).abs()
            }
        };
        check(Task::new(values_only(f), [1.0, 1.0]), (0.0, 1e-6), 1000);
    }
}

#[test]
fn a_start_on_the_wall() {
    for mark in MARKS {
        let f = |x: &[f64]| {
            if x[0] > 0.0 {
                mark
            } else {
                vee(&[x[0] + 2.0, x[1]])
            }
        };
        check(Task::new(values_only(f), [0.0; 2]), (0.0, 1e-6), 300);
    }
}

#[test]
fn a_wall_on_the_way() {
    for mark in MARKS {
        let f = |x: &[f64]| if x[0] > 0.5 { mark } else { vee(x) };
        check(Task::new(values_only(f), [0.0; 2]), (0.5, 1e-6), 1000);
    }
}

#[test]
fn slanted_and_round_walls_with_slopes() {
    // The nearest point to (2, 1) is (1, 0) on the line, and √5 − 1 away on the circle.
    type Wall = fn(&[f64]) -> f64;
    let walls: [(Wall, f64); 2] = [
        (|x| x[0] + x[1], 2_f64.sqrt()),
        (|x| x[0].hypot(x[1]), 5_f64.sqrt() - 1.0),
    ];
    for (wall, least) in walls {
        let f = |x: &[f64], g: &mut [f64]| {
            let distance = (x[0] - 2.0).hypot(x[1] - 1.0);
            g.copy_from_slice(&[(x[0] - 2.0) / distance, (x[1] - 1.0) / distance]);
            if wall(x) > 1.0 { f64::NAN } else { distance }
        };
        check(Task::new(f, [-0.5, 0.7]), (least, 1e-5), 3000);
    }
}

#[test]
fn a_jump_beside_the_start() {
    let f = |x: &[f64]| {
        if x[0] <= 1.0 {
            (x[0] - 0.5).abs()
        } else {
            1000.0
        }
    };
    check(Task::new(values_only(f), [1.0]), (0.0, 1e-6), 140);
}

#[test]
fn a_function_that_fails_everywhere_but_at_the_start() {
    for &method in Method::ALL {
        let f = |x: &[f64]| if x == [1.0, 2.0] { 3.0 } else { f64::NAN };
        // The DC methods refuse a function that has no components.
        if let Ok(report) = Task::new(values_only(f), [1.0, 2.0]).solve(&method) {
            assert_eq!(report.status(), Status::Stalled, "{report}");
            assert!(report.message().contains("Every probe failed"), "{report}");
        }
    }
}
