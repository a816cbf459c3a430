//! The pieces rᵢ of the 25 minimax problems (Lukšan and Vlček, section 2).

use std::array::from_fn;
use std::f64::consts::{FRAC_PI_2, PI};

use super::data::*;
use crate::formula::{Dual, Point};

/// `M` equally spaced points from `first` to `last`.
fn grid<const M: usize>(first: f64, last: f64) -> [f64; M] {
    from_fn(|i| first + (last - first) * i as f64 / (M - 1) as f64)
}

/// The pieces of an exact penalty: f, and f + 10 c for every constraint c ≤ 0.
fn penalized<const M: usize>(f: Dual, constraints: &[Dual]) -> [Dual; M] {
    from_fn(|i| {
        if i == 0 {
            f
        } else {
            f + 10.0 * constraints[i - 1]
        }
    })
}

pub(super) fn cb2([x1, x2]: Point<2>) -> [Dual; 3] {
    [
        x1.sq() + x2.powi(4),
        (2.0 - x1).sq() + (2.0 - x2).sq(),
        2.0 * (x2 - x1).exp(),
    ]
}

pub(super) fn wf([x1, x2]: Point<2>) -> [Dual; 3] {
    let w = 10.0 * x1 / (x1 + 0.1);
    [x1 + w, w - x1, x1 - w].map(|r| 0.5 * r + x2.sq())
}

pub(super) fn spiral([x1, x2]: Point<2>) -> [Dual; 2] {
    let rho = x1.hypot(x2);
    [x1 - rho * rho.cos(), x2 - rho * rho.sin()].map(|r| r.sq() + 0.005 * rho.sq())
}

pub(super) fn evd52([x1, x2, x3]: Point<3>) -> [Dual; 6] {
    [
        x1.sq() + x2.sq() + x3.sq() - 1.0,
        x1.sq() + x2.sq() + (x3 - 2.0).sq(),
        x1 + x2 + x3 - 1.0,
        x1 + x2 - x3 + 1.0,
        2.0 * x1.powi(3) + 6.0 * x2.sq() + 2.0 * (5.0 * x3 - x1 + 1.0).sq(),
        x1.sq() - 9.0 * x3,
    ]
}

pub(super) fn rosen_suzuki(x: Point<4>) -> [Dual; 4] {
    let [x1, x2, x3, x4] = x;
    let [s1, s2, s3, s4] = x.map(Dual::sq);
    let f = s1 + s2 + 2.0 * s3 + s4 - 5.0 * x1 - 5.0 * x2 - 21.0 * x3 + 7.0 * x4;
    let constraints = [
        s1 + s2 + s3 + s4 + x1 - x2 + x3 - x4 - 8.0,
        s1 + 2.0 * s2 + s3 + 2.0 * s4 - x1 - x4 - 10.0,
        s1 + s2 + s3 + 2.0 * x1 - x2 - x4 - 5.0,
    ];
    penalized(f, &constraints)
}

pub(super) fn polak_6([x1, x2, x3, x4]: Point<4>) -> [Dual; 4] {
    let u = x1 - (x4 + 1.0).powi(4);
    rosen_suzuki([u, x2 - u.powi(4), x3, x4])
}

pub(super) fn pbc3([x1, x2, x3]: Point<3>) -> [Dual; 21] {
    grid(0.0, 10.0).map(|t| {
        let wave = 3.0 * (2.0 * t).sin() + 11.0 * (2.0 * t).cos();
        let y = 0.15 * (-t).exp() + (-5.0 * t).exp() / 52.0 - (-2.0 * t).exp() * wave / 65.0;
        x3 / x2 * (-t * x1).exp() * (t * x2).sin() - y
    })
}

pub(super) fn bard([x1, x2, x3]: Point<3>) -> [Dual; 15] {
    from_fn(|i| {
        let (u, v) = ((i + 1) as f64, (15 - i) as f64);
        BARD_Y[i] - x1 - u / (v * x2 + u.min(v) * x3)
    })
}

pub(super) fn kowalik_osborne([x1, x2, x3, x4]: Point<4>) -> [Dual; 11] {
    from_fn(|i| {
        let u = KOWALIK_OSBORNE_U[i];
        KOWALIK_OSBORNE_Y[i] - x1 * u * (u + x2) / (u * u + x3 * u + x4)
    })
}

pub(super) fn davidon_2([x1, x2, x3, x4]: Point<4>) -> [Dual; 20] {
    grid(0.2, 4.0).map(|t| (x1 + t * x2 - t.exp()).sq() + (x3 + x4 * t.sin() - t.cos()).sq())
}

pub(super) fn oet5([x1, x2, x3, x4]: Point<4>) -> [Dual; 21] {
    grid(0.25, 1.0).map(|t| x4 - (x1 * t * t + x2 * t + x3).sq() - t.sqrt())
}

pub(super) fn oet6([x1, x2, x3, x4]: Point<4>) -> [Dual; 21] {
    grid(-0.5, 0.5).map(|t| x1 * (t * x3).exp() + x2 * (t * x4).exp() - 1.0 / (1.0 + t))
}

pub(super) fn gamma([x1, x2, x3, x4]: Point<4>) -> [Dual; 61] {
    from_fn(|i| {
        let t = GAMMA_T[i];
        let base = (t + x2 + 1.0 / (x3 * t + x4)) / ((t + 1.0) * GAMMA_Y[i]);
        x1 * base.abs().powf(t + 0.5) - 1.0
    })
}

pub(super) fn exp([x1, x2, x3, x4, x5]: Point<5>) -> [Dual; 21] {
    grid(-1.0, 1.0).map(|t| (x1 + x2 * t) / (1.0 + t * (x3 + t * (x4 + t * x5))) - t.exp())
}

pub(super) fn pbc1([x1, x2, x3, x4, x5]: Point<5>) -> [Dual; 30] {
    grid(-1.0, 1.0).map(|t| {
        let y = (8.0 * t - 1.0).hypot(1.0) * (8.0 * t).atan() / (8.0 * t);
        (x1 + t * (x2 + t * x3)) / (1.0 + t * (x4 + t * x5)) - y
    })
}

pub(super) fn evd61([x1, x2, x3, x4, x5, x6]: Point<6>) -> [Dual; 51] {
    grid(0.0, 5.0).map(|t| {
        let decay = |rate: f64| (-rate * t).exp();
        let waves = 1.5 * decay(1.5) * (7.0 * t).sin() + decay(2.5) * (5.0 * t).sin();
        let y = 0.5 * decay(1.0) - decay(2.0) + 0.5 * decay(3.0) + waves;
        x1 * (-t * x2).exp() * (t * x3 + x4).cos() + x5 * (-t * x6).exp() - y
    })
}

pub(super) fn transformer(x: Point<6>) -> [Dual; 11] {
    TRANSFORMER_T.map(|t| {
        // The complex voltage v and current w, each as (real, imaginary), through three sections.
        let [mut v, mut w] = [[10.0, 0.0], [1.0, 0.0]].map(|parts| parts.map(Dual::constant));
        for section in x.chunks(2).rev() {
            let (angle, z) = (FRAC_PI_2 * t * section[0], section[1]);
            let (sin, cos) = (angle.sin(), angle.cos());
            (v, w) = (
                [v[0] * cos - z * w[1] * sin, v[1] * cos + z * w[0] * sin],
                [w[0] * cos - v[1] * sin / z, w[1] * cos + v[0] * sin / z],
            );
        }
        (v[0] - w[0]).hypot(v[1] - w[1]) / (v[0] + w[0]).hypot(v[1] + w[1])
    })
}

pub(super) fn filter(x: Point<9>) -> [Dual; 41] {
    FILTER_T.map(|t| {
        let (sin, cos) = (PI * t).sin_cos();
        let gain = |k: usize| (x[k] + (1.0 + x[k + 1]) * cos).hypot((1.0 - x[k + 1]) * sin);
        // The authors' guard against a pole on the grid.
        let divisor = |k| match gain(k) {
            gain if gain.value() == 0.0 => Dual::constant(1e-15),
            gain => gain,
        };
        x[8] * (gain(0) / divisor(2)) * (gain(4) / divisor(6)) - (1.0 - 2.0 * t).abs()
    })
}

pub(super) fn wong_1([x1, x2, x3, x4, x5, x6, x7]: Point<7>) -> [Dual; 5] {
    let first = (x1 - 10.0).sq() + 5.0 * (x2 - 12.0).sq() + x3.powi(4) + 3.0 * (x4 - 11.0).sq();
    let last = 7.0 * x6.sq() + x7.powi(4) - 4.0 * x6 * x7 - 10.0 * x6 - 8.0 * x7;
    let constraints = [
        2.0 * x1.sq() + 3.0 * x2.powi(4) + x3 + 4.0 * x4.sq() + 5.0 * x5 - 127.0,
        7.0 * x1 + 3.0 * x2 + 10.0 * x3.sq() + x4 - x5 - 282.0,
        23.0 * x1 + x2.sq() + 6.0 * x6.sq() - 8.0 * x7 - 196.0,
        4.0 * x1.sq() + x2.sq() - 3.0 * x1 * x2 + 2.0 * x3.sq() + 5.0 * x6 - 11.0 * x7,
    ];
    penalized(first + 10.0 * x5.powi(6) + last, &constraints)
}

/// Σ weightᵢ (xᵢ − centreᵢ)².
fn weighted_squares(x: &[Dual], weights: &[f64], centre: &[f64]) -> Dual {
    (0..x.len())
        .map(|i| weights[i] * (x[i] - centre[i]).sq())
        .sum()
}

/// The objective and the constraints in the first ten variables, common to Wong 2 and 3.
fn wong_core<const N: usize>(x: &Point<N>) -> (Dual, [Dual; 8]) {
    let [x1, x2, x3, x4, x5, x6, x7, x8, x9, x10] = from_fn(|i| x[i]);
    let squares = weighted_squares(
        &x[..10],
        &[1.0, 1.0, 1.0, 4.0, 1.0, 2.0, 5.0, 7.0, 2.0, 1.0],
        &[0.0, 0.0, 10.0, 5.0, 3.0, 1.0, 0.0, 11.0, 10.0, 7.0],
    );
    let constraints = [
        3.0 * (x1 - 2.0).sq() + 4.0 * (x2 - 3.0).sq() + 2.0 * x3.sq() - 7.0 * x4 - 120.0,
        5.0 * x1.sq() + 8.0 * x2 + (x3 - 6.0).sq() - 2.0 * x4 - 40.0,
        0.5 * (x1 - 8.0).sq() + 2.0 * (x2 - 4.0).sq() + 3.0 * x5.sq() - x6 - 30.0,
        x1.sq() + 2.0 * (x2 - 2.0).sq() - 2.0 * x1 * x2 + 14.0 * x5 - 6.0 * x6,
        4.0 * x1 + 5.0 * x2 - 3.0 * x7 + 9.0 * x8 - 105.0,
        10.0 * x1 - 8.0 * x2 - 17.0 * x7 + 2.0 * x8,
        -3.0 * x1 + 6.0 * x2 + 12.0 * (x9 - 8.0).sq() - 7.0 * x10,
        -8.0 * x1 + 2.0 * x2 + 5.0 * x9 - 2.0 * x10 - 12.0,
    ];
    (squares + x1 * x2 - 14.0 * x1 - 16.0 * x2, constraints)
}

pub(super) fn wong_2(x: Point<10>) -> [Dual; 9] {
    let (f, constraints) = wong_core(&x);
    penalized(f + 45.0, &constraints)
}

pub(super) fn wong_3(x: Point<20>) -> [Dual; 18] {
    let (core, first) = wong_core(&x);
    let [x1, x2, .., x11, x12, x13, x14, x15, x16, x17, x18, x19, x20] = x;
    let squares = weighted_squares(
        &x[10..],
        &[1.0, 10.0, 5.0, 4.0, 27.0, 0.0, 1.0, 13.0, 1.0, 1.0],
        &[9.0, 1.0, 7.0, 14.0, 1.0, 0.0, 2.0, 2.0, 3.0, 0.0],
    );
    let last = [
        x1 + x2 + 4.0 * x11 - 21.0 * x12,
        x1.sq() + 15.0 * x11 - 8.0 * x12 - 28.0,
        4.0 * x1 + 9.0 * x2 + 5.0 * x13.sq() - 9.0 * x14 - 87.0,
        3.0 * x1 + 4.0 * x2 + 3.0 * (x13 - 6.0).sq() - 14.0 * x14 - 10.0,
        14.0 * x1.sq() + 35.0 * x15 - 79.0 * x16 - 92.0,
        15.0 * x2.sq() + 11.0 * x15 - 61.0 * x16 - 54.0,
        5.0 * x1.sq() + 2.0 * x2 + 9.0 * x17.powi(4) - x18 - 68.0,
        x1.sq() - x2 + 19.0 * x19 - 20.0 * x20 + 19.0,
        7.0 * x1.sq() + 5.0 * x2.sq() + x19.sq() - 30.0 * x20,
    ];
    let constraints: [_; 17] = from_fn(|i| if i < 8 { first[i] } else { last[i - 8] });
    penalized(core + squares + x16.powi(4) + 95.0, &constraints)
}

pub(super) fn polak_2(x: Point<10>) -> [Dual; 2] {
    let weights = [1e-8, 0.0, 1.0, 4.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0];
    let w = weighted_squares(&x, &weights, &[0.0; 10]);
    [2.0, -2.0].map(|shift| (w + (x[1] + shift).sq()).exp())
}

pub(super) fn polak_3(x: Point<11>) -> [Dual; 10] {
    let term = |i: usize, j: usize| {
        let centre = ((i + 2 * j) as f64).sin();
        (i + j + 1) as f64 * (x[j] - centre).sq().exp()
    };
    from_fn(|i| (0..11).map(|j| term(i, j)).sum())
}

pub(super) fn watson<const N: usize>(x: Point<N>) -> [Dual; 31] {
    from_fn(|i| match i {
        0 => x[0],
        1 => x[1] - x[0].sq() - 1.0,
        _ => {
            // Horner's rule for the polynomial with coefficients x and for its derivative.
            let t = (i - 1) as f64 / 29.0;
            let [mut value, mut slope] = [Dual::constant(0.0); 2];
            for &coefficient in x.iter().rev() {
                (value, slope) = (value * t + coefficient, slope * t + value);
            }
            slope - value.sq() - 1.0
        }
    })
}

pub(super) fn osborne_2(x: Point<11>) -> [Dual; 65] {
    from_fn(|i| {
        let t = i as f64 / 10.0;
        let peak = |k: usize| x[k] * (-x[k + 4] * (t - x[k + 7]).sq()).exp();
        OSBORNE_Y[i] - x[0] * (-t * x[4]).exp() - peak(1) - peak(2) - peak(3)
    })
}
