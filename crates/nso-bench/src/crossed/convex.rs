//! Convex functions that can be both evaluated and posed to a conic solver.

use nso_kernels::{axpy, dot};

use super::conic::{self, Program};

/// constant + slopeᵀz.
#[derive(Clone, Debug)]
pub(super) struct Affine {
    pub constant: f64,
    pub slope: Vec<f64>,
}

impl Affine {
    pub fn zero(n: usize) -> Self {
        Self::linear(vec![0.0; n])
    }

    pub fn linear(slope: Vec<f64>) -> Self {
        let constant = 0.0;
        Self { constant, slope }
    }

    pub fn at(&self, z: &[f64]) -> f64 {
        self.constant + dot(&self.slope, z)
    }

    fn posed(&self) -> conic::Affine {
        conic::dense(self.constant, &self.slope)
    }
}

/// A convex function of one number r.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Atom {
    Plain,
    Square,
    Abs,
    Hinge,
    Exp,
    /// 1/r, −log r and −√r, which are convex for r > 0. Beyond that they are what NumPy makes of them.
    Reciprocal,
    Log,
    Root,
}

impl Atom {
    /// The value and the slope.
    fn at(self, r: f64) -> (f64, f64) {
        match self {
            Self::Plain => (r, 1.0),
            Self::Square => (r * r, 2.0 * r),
            Self::Abs => (r.abs(), f64::from(r > 0.0) - f64::from(r < 0.0)),
            Self::Hinge => (r.max(0.0), f64::from(r > 0.0)),
            Self::Exp => (r.exp(), r.exp()),
            Self::Reciprocal => (r.recip(), -(r * r).recip()),
            Self::Log => (-r.ln(), -r.recip()),
            Self::Root => (-r.sqrt(), -0.5 / r.sqrt()),
        }
    }

    pub fn has_pole(self) -> bool {
        matches!(self, Self::Reciprocal | Self::Log | Self::Root)
    }

    /// Poses a variable that is at least this function of `r`.
    fn pose(self, program: &mut Program, r: conic::Affine) -> conic::Affine {
        let (t, one) = (conic::variable(program.variable(0.0, 0.0)), (1.0, vec![]));
        let mut above = |pieces: Vec<conic::Affine>| {
            for piece in pieces {
                program.nonnegative(conic::sum(&t, -1.0, &piece));
            }
        };
        match self {
            Self::Plain => above(vec![r]),
            Self::Abs => above(conic::absolute(r).into()),
            Self::Hinge => above(vec![r, (0.0, vec![])]),
            Self::Square => program.square_within(r, [&t, &one]),
            Self::Reciprocal => program.square_within(one, [&t, &r]),
            Self::Root => program.square_within(t.clone(), [&r, &one]),
            Self::Exp => program.exponential_within(r, t.clone()),
            Self::Log => program.exponential_within(conic::scaled(-1.0, &t), r),
        }
        t
    }
}

/// How several atoms make one number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Blend {
    Sum,
    /// The sum of so many of the largest.
    Largest(usize),
    /// The root of the sum, for squares.
    Root,
}

/// A blend of one atom of several affine terms, plus an affine `rest`.
#[derive(Clone, Debug)]
pub(super) struct Convex {
    pub atom: Atom,
    pub blend: Blend,
    pub terms: Vec<Affine>,
    pub rest: Affine,
}

impl Convex {
    pub fn new(atom: Atom, blend: Blend, terms: Vec<Affine>) -> Self {
        let rest = Affine::zero(terms[0].slope.len());
        Self {
            atom,
            blend,
            terms,
            rest,
        }
    }

    pub fn affine(term: Affine) -> Self {
        Self::new(Atom::Plain, Blend::Sum, vec![term])
    }

    /// Returns the value, and writes a subgradient. Of pieces that tie, the first count.
    pub fn evaluate(&self, z: &[f64], g: &mut [f64]) -> f64 {
        let piece = |term| (self.atom.at(Affine::at(term, z)), term);
        let mut pieces: Vec<_> = self.terms.iter().map(piece).collect();
        if pieces.iter().any(|((value, _), _)| value.is_nan()) {
            return f64::NAN;
        }
        if let Blend::Largest(count) = self.blend {
            pieces.sort_by(|a, b| b.0.0.total_cmp(&a.0.0));
            pieces.truncate(count);
        }
        let sum: f64 = pieces.iter().map(|((value, _), _)| value).sum();
        let (value, factor) = match self.blend {
            Blend::Root => (sum.sqrt(), 0.5 / sum.sqrt().max(f64::MIN_POSITIVE)),
            _ => (sum, 1.0),
        };
        g.copy_from_slice(&self.rest.slope);
        for ((_, slope), term) in pieces {
            let entries = g.iter_mut().zip(&term.slope);
            // An infinite slope stays out of the variables that its term does not have.
            for (g, a) in entries.filter(|(_, a)| **a != 0.0) {
                *g += factor * slope * a;
            }
        }
        value + self.rest.at(z)
    }

    pub fn value(&self, z: &[f64]) -> f64 {
        self.evaluate(z, &mut vec![0.0; z.len()])
    }

    /// One function for each term, with this `share` of the rest.
    pub fn pieces(&self, share: f64) -> Vec<Self> {
        let mut rest = Affine::zero(self.rest.slope.len());
        rest.constant = share * self.rest.constant;
        axpy(share, &self.rest.slope, &mut rest.slope);
        let piece = |term: &Affine| Self {
            rest: rest.clone(),
            ..Self::new(self.atom, Blend::Sum, vec![term.clone()])
        };
        self.terms.iter().map(piece).collect()
    }

    /// Poses an expression that may take any value from this function's upwards.
    pub fn pose(&self, program: &mut Program) -> conic::Affine {
        let terms = self.terms.iter().map(Affine::posed);
        let mut total = self.rest.posed();
        if let (Atom::Plain, Blend::Sum) = (self.atom, self.blend) {
            return terms.fold(total, |total, term| conic::sum(&total, 1.0, &term));
        }
        let level = conic::variable(program.variable(0.0, 0.0));
        match self.blend {
            Blend::Root => {
                program.norm_within(level.clone(), terms.collect());
                return conic::sum(&total, 1.0, &level);
            }
            Blend::Sum => program.zero(level.clone()),
            Blend::Largest(count) => total = conic::sum(&total, count as f64, &level),
        }
        // The k largest add up to the least k·level + Σ max(0, piece − level).
        for term in terms {
            let mut piece = self.atom.pose(program, term);
            if self.blend != Blend::Sum {
                piece = Atom::Hinge.pose(program, conic::sum(&piece, -1.0, &level));
            }
            total = conic::sum(&total, 1.0, &piece);
        }
        total
    }
}
