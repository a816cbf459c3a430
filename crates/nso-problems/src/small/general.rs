//! The formulas of the general nonsmooth problems (Lukšan and Vlček, section 3).

use std::array::from_fn;
use std::sync::LazyLock;

use super::data::*;
use super::minimax;
use crate::formula::{Dual, Point, dot, max};
use crate::function::largest;

pub(super) fn rosenbrock([x1, x2]: Point<2>) -> Dual {
    100.0 * (x2 - x1.sq()).sq() + (1.0 - x1).sq()
}

pub(super) fn dem([x1, x2]: Point<2>) -> Dual {
    max([5.0 * x1 + x2, x2 - 5.0 * x1, x1.sq() + x2.sq() + 4.0 * x2])
}

pub(super) fn ql([x1, x2]: Point<2>) -> Dual {
    let violation = max([4.0 - 4.0 * x1 - x2, 6.0 - x1 - 2.0 * x2]);
    x1.sq() + x2.sq() + 10.0 * violation.positive_part()
}

pub(super) fn mifflin_1([x1, x2]: Point<2>) -> Dual {
    20.0 * (x1.sq() + x2.sq() - 1.0).positive_part() - x1
}

pub(super) fn wolfe([x1, x2]: Point<2>) -> Dual {
    if x1.value() > x2.value().abs() {
        return 5.0 * (3.0 * x1).hypot(4.0 * x2);
    }
    9.0 * x1 + 16.0 * x2.abs() + (-x1).positive_part().powi(9)
}

pub(super) fn shor(x: Point<5>) -> Dual {
    let distance = |row: &[f64; 5]| (0..5).map(|j| (x[j] - row[j]).sq()).sum::<Dual>();
    max((0..10).map(|i| SHOR_B[i] * distance(&SHOR_A[i])))
}

/// The cubic and the quadratic form common to Colville's problem and its dual.
fn colville_forms(y: &[Dual]) -> (Dual, Dual) {
    let cubic = (0..5).map(|j| COLVILLE_D[j] * y[j].powi(3)).sum();
    (cubic, (0..5).map(|j| y[j] * dot(&COLVILLE_C[j], y)).sum())
}

pub(super) fn colville_1(x: Point<5>) -> Dual {
    let (cubic, quadratic) = colville_forms(&x);
    let violation = max((0..10).map(|i| COLVILLE_B[i] - dot(&COLVILLE_A[i], &x)));
    cubic + quadratic + dot(&COLVILLE_E, &x) + 50.0 * violation.positive_part()
}

pub(super) fn shell_dual(x: Point<15>) -> Dual {
    let (y, z) = x.split_at(5);
    let (cubic, quadratic) = colville_forms(y);
    let constraints = (0..5).map(|j| {
        let slope = 2.0 * dot(&COLVILLE_C[j], y) + 3.0 * COLVILLE_D[j] * y[j].sq() + COLVILLE_E[j];
        dot(&COLVILLE_A.map(|row| row[j]), z) - slope
    });
    let violation: Dual = constraints
        .chain(x.map(|x| -x))
        .map(Dual::positive_part)
        .sum();
    2.0 * cubic.abs() + quadratic - dot(&COLVILLE_B, z) + 100.0 * violation
}

pub(super) fn hs78(x: Point<5>) -> Dual {
    let [x1, x2, x3, x4, x5] = x;
    let sphere = sum_of_squares(&x) - 10.0;
    let violations = [
        sphere,
        x2 * x3 - 5.0 * x4 * x5,
        x1.powi(3) + x2.powi(3) + 1.0,
    ];
    x1 * x2 * x3 * x4 * x5 + 10.0 * violations.into_iter().map(Dual::abs).sum::<Dual>()
}

pub(super) fn el_attar(x: Point<6>) -> Dual {
    minimax::evd61(x).into_iter().map(Dual::abs).sum()
}

type Quadratic = ([[f64; 10]; 10], [f64; 10]);

static MAXQUAD: LazyLock<[Quadratic; 5]> = LazyLock::new(|| {
    let from_one: [f64; 10] = from_fn(|i| (i + 1) as f64);
    from_fn(|piece| {
        let k = from_one[piece];
        let entry = |i: f64, j: f64| (i.min(j) / i.max(j)).exp() * (i * j).cos() * k.sin();
        let mut matrix = from_one.map(|i| from_one.map(|j| if i == j { 0.0 } else { entry(i, j) }));
        for (i, row) in matrix.iter_mut().enumerate() {
            row[i] = from_one[i] / 10.0 * k.sin().abs() + row.iter().map(|a| a.abs()).sum::<f64>();
        }
        (matrix, from_one.map(|i| (i / k).exp() * (i * k).sin()))
    })
});

pub(super) fn maxquad(x: Point<10>) -> Dual {
    max(MAXQUAD
        .iter()
        .map(|(a, b)| (0..10).map(|i| x[i] * (dot(&a[i], &x) - b[i])).sum()))
}

fn sum_of_squares(terms: &[Dual]) -> Dual {
    terms.iter().map(|term| term.sq()).sum()
}

pub(super) fn gill(x: Point<10>) -> Dual {
    let valley = |pair: &[Dual]| 100.0 * (pair[1] - pair[0].sq()).sq() + (1.0 - pair[1]).sq();
    max([
        sum_of_squares(&x.map(|x| x - 1.0)) + 0.001 * (sum_of_squares(&x) - 0.25).sq(),
        sum_of_squares(&minimax::watson(x)),
        x.windows(2).map(valley).sum(),
    ])
}

const STEINER_END: [f64; 2] = [5.5, -1.0];

pub(super) fn steiner_2(x: Point<12>) -> Dual {
    let distance = |j: usize, [a, b]: [f64; 2]| (x[j] - a).hypot(x[j + 6] - b);
    let spokes = (0..6).map(|j| STEINER_P[j] * distance(j, [STEINER_A[j], STEINER_B[j]]));
    let links = (0..5).map(|j| STEINER_Q[j] * (x[j] - x[j + 1]).hypot(x[j + 6] - x[j + 7]));
    distance(0, [0.0; 2]) + distance(5, STEINER_END) + spokes.chain(links).sum::<Dual>()
}

/// Each point is the centroid of the point before it, its own anchor and the next one.
pub(super) fn steiner_2_start() -> [f64; 12] {
    let mut start = [0.0; 12];
    for (axis, anchors) in [STEINER_A, STEINER_B].iter().enumerate() {
        let mut point = 0.0;
        for j in 0..6 {
            point = (point + anchors[j] + anchors.get(j + 1).unwrap_or(&STEINER_END[axis])) / 3.0;
            start[6 * axis + j] = point;
        }
    }
    start
}

pub(super) fn tr48(x: &[f64], subgradient: &mut [f64]) -> f64 {
    subgradient.copy_from_slice(&TR48_S.map(|supply| -supply));
    let mut value = -x
        .iter()
        .zip(TR48_S)
        .map(|(x, supply)| x * supply)
        .sum::<f64>();
    for (costs, demand) in TR48_A.iter().zip(TR48_D) {
        let (source, profit) = largest(x.iter().zip(costs).map(|(x, &cost)| x - f64::from(cost)));
        value += demand * profit;
        subgradient[source] += demand;
    }
    value
}

pub(super) fn goffin(x: &[f64], subgradient: &mut [f64]) -> f64 {
    let (index, top) = largest(x.iter().copied());
    subgradient.fill(-1.0);
    subgradient[index] += x.len() as f64;
    x.iter().map(|x| top - x).sum()
}
