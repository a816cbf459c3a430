//! The ten problems of Joki, Bagirov, Karmitsa and Mäkelä, "A proximal bundle method for nonsmooth
//! DC optimization utilizing nonconvex cutting planes" (2017).
//!
//! An optimum is exact where a bound proves it, and otherwise the best of a multistart search.

use super::combined::pair;
use crate::Problem;
use crate::catalog::{Entry, Sizes};
use crate::formula::{Dual, Point, differentiated, max};
use crate::function::Function;
use crate::starts::split_ramp;

pub(crate) fn entries() -> Vec<Entry> {
    let any = Sizes::any(10);
    vec![
        Entry::fixed("joki-1", formulas(joki_1, [2.0, 2.0]).best_known(2.0)),
        Entry::fixed("joki-2", formulas(joki_2, [-1.2, 1.0]).exact(0.0)),
        Entry::fixed("joki-3", formulas(joki_3, [1.0, 3.0, 3.0, 1.0]).exact(0.0)),
        Entry::new("joki-4", any, |n| pair(4, 5, split_ramp(n)).exact(0.0)),
        Entry::new("joki-5", any, |n| pair(6, 7, vec![0.0; n]).exact(0.0)),
        Entry::fixed("joki-6", formulas(joki_6, [10.0, 1.0]).best_known(-2.5)),
        Entry::fixed("joki-7", formulas(joki_7, [-2.0, 1.0]).best_known(0.5)),
        Entry::fixed("joki-8", formulas(joki_8, [0.5; 3]).best_known(3.5)),
        Entry::fixed(
            "joki-9",
            formulas(joki_9, [4.0, 2.0, 4.0, 2.0]).best_known(11.0 / 6.0),
        ),
        Entry::new("joki-10", any, |n| {
            pair(3, 8, (1..=n).map(|i| 0.1 * i as f64).collect()).best_known(1.5 - n as f64)
        }),
    ]
}

/// The problem of a function that returns [f₁, f₂].
fn formulas<const N: usize>(both: fn(Point<N>) -> [Dual; 2], start: [f64; N]) -> Problem {
    let component =
        move |k: usize| -> Box<dyn Function> { Box::new(differentiated(move |x| both(x)[k])) };
    Problem::difference(start.to_vec(), move || [0, 1].map(component))
}

fn joki_1([x1, x2]: Point<2>) -> [Dual; 2] {
    let u = x1.sq() - 2.0 * x1 + x2.sq() - 4.0 * x2 + 4.0;
    let v = 2.0 * x1.sq() - 5.0 * x1 + x2.sq() - 2.0 * x2 + 4.0;
    let w = x1.sq() + 2.0 * x2.sq() - 4.0 * x2 + 1.0;
    let cb3 = [
        x1.powi(4) + x2.sq(),
        (2.0 - x1).sq() + (2.0 - x2).sq(),
        2.0 * (x2 - x1).exp(),
    ];
    [max(cb3) + u + v + w, max([u + v, v + w, u + w])]
}

/// The components of the nonsmooth Rosenbrock valley |a − 1| + depth · ||a| − b|.
fn valley(a: Dual, b: Dual, depth: f64) -> [Dual; 2] {
    let gap = depth * (a.abs() - b);
    [(a - 1.0).abs() + 2.0 * gap.positive_part(), gap]
}

fn joki_2([x1, x2]: Point<2>) -> [Dual; 2] {
    valley(x1, x2, 100.0)
}

fn joki_3([x1, x2, x3, x4]: Point<4>) -> [Dual; 2] {
    let (first, second) = (valley(x1, x2, 100.0), valley(x3, x4, 90.0));
    let coupling = 10.1 * ((x2 - 1.0).abs() + (x4 - 1.0).abs()) + 4.95 * (x2 + x4 - 2.0).abs();
    [
        first[0] + second[0] + coupling,
        first[1] + second[1] + 4.95 * (x2 - x4).abs(),
    ]
}

fn joki_6([x1, x2]: Point<2>) -> [Dual; 2] {
    [
        x2 + 0.1 * (x1.sq() + x2.sq()) + 10.0 * (-x2).positive_part(),
        x1.abs() + x2.abs(),
    ]
}

fn joki_7([x1, x2]: Point<2>) -> [Dual; 2] {
    let [f1, f2] = valley(x1, x2, 100.0);
    let (w, height) = (x1.sq() + x2.sq(), x2.abs());
    let pieces = [
        w + height,
        x1 + w + height - 0.5,
        (x1 - x2).abs() + height - 1.0,
        x1 + w,
    ];
    [f1 + 10.0 * max(pieces), f2 + 10.0 * (w + height)]
}

fn joki_8([x1, x2, x3]: Point<3>) -> [Dual; 2] {
    let quadratic =
        9.0 - 8.0 * x1 - 6.0 * x2 - 4.0 * x3 + 4.0 * x1.sq() + 2.0 * (x2.sq() + x3.sq());
    let violation = max([x1 + x2 + 2.0 * x3 - 3.0, -x1, -x2, -x3]).positive_part();
    [
        quadratic + 2.0 * (x1.abs() + x2.abs() + x3.abs()) + 10.0 * violation,
        (x1 - x2).abs() + (x1 - x3).abs(),
    ]
}

/// Two centres for five points in the plane.
fn joki_9([x1, x2, x3, x4]: Point<4>) -> [Dual; 2] {
    let points = [(2.0, 0.0), (2.0, 1.0), (3.0, 0.0), (0.0, 2.0), (1.0, 2.0)];
    let distances = points
        .map(|(a, b): (f64, f64)| [(x1 - a).sq() + (x2 - b).sq(), (x3 - a).sq() + (x4 - b).sq()]);
    [
        distances.into_iter().flatten().sum(),
        distances.into_iter().map(max).sum(),
    ]
}
