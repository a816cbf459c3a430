//! Convex functions that can be both evaluated and posed to a conic solver.

use nso_kernels::{axpy, dot};

use super::conic::{self, Program};

/// constant + slopeᵀx.
#[derive(Clone, Debug)]
pub(super) struct Affine {
    pub constant: f64,
    pub slope: Vec<f64>,
}

impl Affine {
    fn at(&self, x: &[f64]) -> f64 {
        self.constant + dot(&self.slope, x)
    }

    pub fn posed(&self) -> conic::Affine {
        conic::dense(self.constant, &self.slope)
    }
}

/// A function of affine terms r.
#[derive(Clone, Debug)]
pub(super) enum Convex {
    Linear(Affine),
    /// max |rᵢ|.
    MaxAbs(Vec<Affine>),
    /// Σ|rᵢ|.
    SumAbs(Vec<Affine>),
    /// Σ max(0, |rᵢ| − width).
    Hinges(Vec<Affine>, f64),
    /// ‖r‖.
    Norm(Vec<Affine>),
    /// The largest ‖r‖² among several r.
    MaxSquares(Vec<Vec<Affine>>),
}

impl Convex {
    /// Returns the value, and writes a subgradient.
    pub fn evaluate(&self, x: &[f64], g: &mut [f64]) -> f64 {
        g.fill(0.0);
        // The sum of a `loss` of each term, which gives its value and derivative.
        let mut sum = |terms: &[Affine], loss: &dyn Fn(f64) -> (f64, f64)| -> f64 {
            let add = |term: &Affine| {
                let (value, derivative) = loss(term.at(x));
                axpy(derivative, &term.slope, g);
                value
            };
            terms.iter().map(add).sum()
        };
        let squares = |terms: &[Affine]| terms.iter().map(|r| r.at(x).powi(2)).sum::<f64>();
        match self {
            Self::Linear(term) => sum(std::slice::from_ref(term), &|r| (r, 1.0)),
            Self::MaxAbs(terms) => {
                let largest = terms
                    .iter()
                    .max_by(|a, b| a.at(x).abs().total_cmp(&b.at(x).abs()));
                largest.map_or(0.0, |r| {
                    sum(std::slice::from_ref(r), &|r| (r.abs(), r.signum()))
                })
            }
            Self::SumAbs(terms) => sum(terms, &|r| (r.abs(), r.signum())),
            Self::Hinges(terms, width) => sum(terms, &|r| match r.abs() > *width {
                true => (r.abs() - width, r.signum()),
                false => (0.0, 0.0),
            }),
            Self::Norm(terms) => {
                let length = squares(terms).sqrt();
                sum(terms, &|r| (0.0, r / length.max(f64::MIN_POSITIVE)));
                length
            }
            Self::MaxSquares(pieces) => {
                let largest = pieces
                    .iter()
                    .max_by(|a, b| squares(a).total_cmp(&squares(b)));
                largest.map_or(0.0, |terms| sum(terms, &|r| (r * r, 2.0 * r)))
            }
        }
    }

    pub fn value(&self, x: &[f64]) -> f64 {
        self.evaluate(x, &mut vec![0.0; x.len()])
    }

    /// Poses an expression that may take any value from this function's upwards.
    pub fn pose_upper_bound(&self, program: &mut Program) -> conic::Affine {
        let mut sum_above = |groups: Vec<Vec<conic::Affine>>| {
            let bounds = groups
                .into_iter()
                .map(|pieces| (program.above(0.0, pieces), 1.0));
            (0.0, bounds.collect())
        };
        let sides = |term: &Affine| conic::absolute(term.posed());
        match self {
            Self::Linear(term) => term.posed(),
            Self::MaxAbs(terms) => sum_above(vec![terms.iter().flat_map(sides).collect()]),
            Self::SumAbs(terms) => sum_above(terms.iter().map(|r| sides(r).into()).collect()),
            Self::Hinges(terms, width) => {
                let hinge = |term| {
                    let beyond = sides(term).map(|(constant, slope)| (constant - width, slope));
                    beyond.into_iter().chain([(0.0, Vec::new())]).collect()
                };
                sum_above(terms.iter().map(hinge).collect())
            }
            Self::Norm(terms) => {
                let bound = (0.0, vec![(program.variable(0.0, 0.0), 1.0)]);
                program.norm_within(bound.clone(), terms.iter().map(Affine::posed).collect());
                bound
            }
            Self::MaxSquares(pieces) => {
                // ‖r‖² ≤ t is the same as ‖(r, (t − 1)/2)‖ ≤ (t + 1)/2.
                let t = program.variable(0.0, 0.0);
                for terms in pieces {
                    let entries = terms
                        .iter()
                        .map(Affine::posed)
                        .chain([(-0.5, vec![(t, 0.5)])]);
                    program.norm_within((0.5, vec![(t, 0.5)]), entries.collect());
                }
                (0.0, vec![(t, 1.0)])
            }
        }
    }
}
