//! Functions built from a term in each pair of neighbours, a = xᵢ and b = xᵢ₊₁.

use crate::function::{Function, largest, sign};

/// A term's value and its slopes in a and b.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    value: f64,
    da: f64,
    db: f64,
}

impl Term {
    /// The larger term. Written with selects, since the winner is unpredictable near a solution.
    #[inline]
    fn max(self, other: Self) -> Self {
        let keep = self.value >= other.value;
        let pick = |own, others| if keep { own } else { others };
        Self {
            value: pick(self.value, other.value),
            da: pick(self.da, other.da),
            db: pick(self.db, other.db),
        }
    }
}

#[inline]
pub(crate) fn lq(a: f64, b: f64) -> Term {
    let linear = Term {
        value: -a - b,
        da: -1.0,
        db: -1.0,
    };
    linear.max(Term {
        value: -a - b + (a * a + b * b - 1.0),
        da: 2.0 * a - 1.0,
        db: 2.0 * b - 1.0,
    })
}

#[inline]
fn cb3_quartic(a: f64, b: f64) -> Term {
    Term {
        value: (a * a) * (a * a) + b * b,
        da: 4.0 * a * a * a,
        db: 2.0 * b,
    }
}

#[inline]
fn cb3_quadratic(a: f64, b: f64) -> Term {
    let (u, v) = (a - 2.0, b - 2.0);
    Term {
        value: u * u + v * v,
        da: 2.0 * u,
        db: 2.0 * v,
    }
}

#[inline]
fn cb3_exponential(a: f64, b: f64) -> Term {
    let value = 2.0 * (b - a).exp();
    Term {
        value,
        da: -value,
        db: value,
    }
}

#[inline]
pub(crate) fn cb3(a: f64, b: f64) -> Term {
    cb3_quartic(a, b)
        .max(cb3_quadratic(a, b))
        .max(cb3_exponential(a, b))
}

#[inline]
pub(crate) fn brown(a: f64, b: f64) -> Term {
    // |u|^(v² + 1) and its slopes in u and v; all three are taken as 0 at u = 0.
    let power = |u: f64, v: f64| {
        if u == 0.0 {
            return [0.0; 3];
        }
        let log = u.abs().ln();
        let factor = (v * v * log).exp();
        let value = u.abs() * factor;
        [
            value,
            (v * v + 1.0) * factor * sign(u),
            2.0 * v * log * value,
        ]
    };
    let (first, second) = (power(a, b), power(b, a));
    Term {
        value: first[0] + second[0],
        da: first[1] + second[2],
        db: first[2] + second[1],
    }
}

#[inline]
pub(crate) fn mifflin(a: f64, b: f64) -> Term {
    let w = a * a + b * b - 1.0;
    let weight = 2.0 + 1.75 * sign(w);
    Term {
        value: weight * w - a,
        da: 2.0 * weight * a - 1.0,
        db: 2.0 * weight * b,
    }
}

/// a² + (b − 1)² + b − 1, multiplied out so that nothing cancels at the minimizer 0.
#[inline]
pub(crate) fn crescent_convex(a: f64, b: f64) -> Term {
    Term {
        value: a * a + b * (b - 1.0),
        da: 2.0 * a,
        db: 2.0 * b - 1.0,
    }
}

/// −a² − (b − 1)² + b + 1.
#[inline]
fn crescent_concave(a: f64, b: f64) -> Term {
    Term {
        value: b * (3.0 - b) - a * a,
        da: -2.0 * a,
        db: 3.0 - 2.0 * b,
    }
}

#[inline]
pub(crate) fn crescent(a: f64, b: f64) -> Term {
    crescent_convex(a, b).max(crescent_concave(a, b))
}

/// |b − a|.
#[inline]
pub(crate) fn jump(a: f64, b: f64) -> Term {
    Term {
        value: (b - a).abs(),
        da: -sign(b - a),
        db: sign(b - a),
    }
}

/// Terms are computed a block at a time into small arrays: the loop vectorizes, and summing by
/// blocks keeps the rounding error of a million terms near that of a few thousand.
const BLOCK: usize = 128;

fn block_sum(values: &[f64]) -> f64 {
    let (groups, rest) = values.as_chunks::<4>();
    let lanes = groups
        .iter()
        .fold([0.0; 4], |sum, v| [0, 1, 2, 3].map(|k| sum[k] + v[k]));
    lanes.iter().chain(rest).sum()
}

/// The sum of a term over all neighbours.
pub(crate) struct Sum<T>(pub(crate) T);

impl<T: Fn(f64, f64) -> Term + Send> Function for Sum<T> {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> f64 {
        let terms = x.len() - 1;
        let (mut values, mut slopes_in_b) = ([0.0; BLOCK], [0.0; BLOCK + 1]);
        let mut total = 0.0;
        for (block, out) in subgradient[..terms].chunks_mut(BLOCK).enumerate() {
            let (first, count) = (block * BLOCK, out.len().min(BLOCK));
            let (a, b) = (&x[first..][..count], &x[first + 1..][..count]);
            for i in 0..count {
                let term = self.0(a[i], b[i]);
                (values[i], out[i], slopes_in_b[i + 1]) = (term.value, term.da, term.db);
            }
            out.iter_mut()
                .zip(&slopes_in_b)
                .for_each(|(g, slope)| *g += slope);
            slopes_in_b[0] = slopes_in_b[count];
            total += block_sum(&values[..count]);
        }
        subgradient[terms] = slopes_in_b[0];
        total
    }

    fn value(&mut self, x: &[f64], _: &mut [f64]) -> f64 {
        let mut values = [0.0; BLOCK];
        let blocks = x[..x.len() - 1].chunks(BLOCK).zip(x[1..].chunks(BLOCK));
        let sums = blocks.map(|(a, b)| {
            for ((value, &a), &b) in values.iter_mut().zip(a).zip(b) {
                *value = self.0(a, b).value;
            }
            block_sum(&values[..a.len()])
        });
        sums.sum()
    }

    fn chained_term(&self) -> Option<&dyn Fn(f64, f64) -> Term> {
        Some(&self.0)
    }
}

/// How the sum of `term` changes when `x[index]` becomes `new`.
pub(crate) fn change(term: &dyn Fn(f64, f64) -> Term, x: &[f64], index: usize, new: f64) -> f64 {
    let old = x[index];
    let left = x[..index]
        .last()
        .map(|&a| term(a, new).value - term(a, old).value);
    let right = x
        .get(index + 1)
        .map(|&b| term(new, b).value - term(old, b).value);
    left.unwrap_or(0.0) + right.unwrap_or(0.0)
}

/// The largest of a term over all neighbours.
pub(crate) struct Max<T>(pub(crate) T);

impl<T: Fn(f64, f64) -> Term + Send> Function for Max<T> {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> f64 {
        let (i, value) = largest(x.windows(2).map(|pair| self.0(pair[0], pair[1]).value));
        let term = self.0(x[i], x[i + 1]);
        subgradient.fill(0.0);
        (subgradient[i], subgradient[i + 1]) = (term.da, term.db);
        value
    }
}

/// The largest of a few sums.
pub(crate) struct MaxOfSums {
    sums: Vec<Box<dyn Function>>,
}

impl MaxOfSums {
    pub(crate) fn cb3() -> Self {
        Self {
            sums: vec![
                Box::new(Sum(cb3_quartic)),
                Box::new(Sum(cb3_quadratic)),
                Box::new(Sum(cb3_exponential)),
            ],
        }
    }

    pub(crate) fn crescent() -> Self {
        Self {
            sums: vec![
                Box::new(Sum(crescent_convex)),
                Box::new(Sum(crescent_concave)),
            ],
        }
    }

    fn active(&mut self, x: &[f64], scratch: &mut [f64]) -> (usize, f64) {
        largest(self.sums.iter_mut().map(|sum| sum.value(x, scratch)))
    }
}

impl Function for MaxOfSums {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> f64 {
        let (active, _) = self.active(x, subgradient);
        self.sums[active].evaluate(x, subgradient)
    }

    fn value(&mut self, x: &[f64], scratch: &mut [f64]) -> f64 {
        self.active(x, scratch).1
    }
}
