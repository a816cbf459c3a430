//! The 18 convex functions from the appendix of Bagirov, Taheri, Joki, Karmitsa and Mäkelä,
//! "Aggregate subgradient method for nonsmooth DC optimization" (2021).

use std::array::from_fn;

use crate::chained::{self, MaxOfSums, Sum};
use crate::function::{Function, largest_magnitude, sign};
use crate::{hilbert, norms};

/// The component with the paper's `number`, from 1 to 18.
pub(super) fn component(number: u8, n: usize) -> Box<dyn Function> {
    let size = n as f64;
    match number {
        1 => scaled(size + 1.0, norms::max_square),
        2 => Box::new(norms::max_square),
        3 => Box::new(norms::sum_of_squares),
        4 => scaled(size, norms::max_norm),
        5 => Box::new(norms::one_norm),
        6 => scaled(20.0, largest_residual),
        7 => Box::new(total_residual),
        8 => Box::new(Sum(chained::jump)),
        9 => Box::new(hilbert::MaxNorm::new(n)),
        10 => Box::new(Sum(chained::lq)),
        11 => Box::new(Sum(chained::cb3)),
        12 => Box::new(MaxOfSums::cb3()),
        13 => Box::new(penalized_one_norm),
        14 => scaled(size, hilbert::MaxNorm::new(n)),
        15 => Box::new(hilbert::OneNorm::new(n)),
        16 => scaled(size - 1.0, chained::Max(chained::cb3)),
        17 => scaled(2.0, positive_crescent),
        18 => Box::new(Sum(chained::crescent_convex)),
        _ => unreachable!("the tables name only components 1 to 18"),
    }
}

fn scaled(factor: f64, mut function: impl Function + 'static) -> Box<dyn Function> {
    Box::new(move |x: &[f64], subgradient: &mut [f64]| {
        let value = function.evaluate(x, subgradient);
        subgradient.iter_mut().for_each(|g| *g *= factor);
        factor * value
    })
}

/// The points tⱼ = 0.05 j of components 6 and 7.
pub(super) fn nodes() -> [f64; 20] {
    from_fn(|j| (j + 1) as f64 / 20.0)
}

/// The powers 1, t, t², … down to where they stop mattering, well before the slow subnormals.
pub(super) fn powers(t: f64) -> impl Iterator<Item = f64> {
    std::iter::successors(Some(1.0), move |power| Some(power * t))
        .take_while(|&power| power > 1e-30)
}

/// Lⱼ = Σᵢ (xᵢ − 1/n) tⱼ^(i−1).
fn residuals(x: &[f64]) -> [f64; 20] {
    let centre = 1.0 / x.len() as f64;
    nodes().map(|t| {
        x.iter()
            .zip(powers(t))
            .map(|(x, power)| (x - centre) * power)
            .sum()
    })
}

fn add_residual_slope(t: f64, residual: f64, subgradient: &mut [f64]) {
    subgradient
        .iter_mut()
        .zip(powers(t))
        .for_each(|(g, power)| *g += sign(residual) * power);
}

fn largest_residual(x: &[f64], subgradient: &mut [f64]) -> f64 {
    let (j, residual) = largest_magnitude(&residuals(x));
    subgradient.fill(0.0);
    add_residual_slope(nodes()[j], residual, subgradient);
    residual.abs()
}

fn total_residual(x: &[f64], subgradient: &mut [f64]) -> f64 {
    let residuals = residuals(x);
    subgradient.fill(0.0);
    for (t, residual) in nodes().into_iter().zip(residuals) {
        add_residual_slope(t, residual, subgradient);
    }
    residuals.iter().map(|residual| residual.abs()).sum()
}

fn penalized_one_norm(x: &[f64], subgradient: &mut [f64]) -> f64 {
    norms::separable(x, subgradient, |x| {
        let excess = x * x - x - 1.0;
        let weight = if excess > 0.0 { 20.0 } else { 0.0 };
        (
            x.abs() + weight * excess,
            sign(x) + weight * (2.0 * x - 1.0),
        )
    })
}

fn positive_crescent(x: &[f64], subgradient: &mut [f64]) -> f64 {
    let value = Sum(chained::crescent_convex).evaluate(x, subgradient);
    if value < 0.0 {
        subgradient.fill(0.0);
        return 0.0;
    }
    value
}
