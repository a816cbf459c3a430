//! The variables in which a dense metric is Euclidean.

use nso_kernels::{Real, Row, axpby, dot, linear, norm, scale};

use crate::factor::Factor;
use crate::{Direction, Secant};

/// H = BBᵀ, with the images under Bᵀ of the vectors in an update.
#[derive(Clone, Debug)]
pub(super) struct Space {
    pub factor: Factor,
    /// ξ̂ = Bᵀξ. During an update it is the a of B ← B(I + abᵀ).
    pub current: Vec<f64>,
    /// The image of ξ⁺, the subgradient that follows.
    pub next: Vec<f64>,
    /// û, the image of ξ⁺ − ξ. During an update it becomes the b.
    pub change: Vec<f64>,
}

impl Space {
    pub fn new(n: usize) -> Self {
        Self {
            factor: Factor::new(n),
            current: vec![0.0; n],
            next: vec![0.0; n],
            change: vec![0.0; n],
        }
    }

    /// Sets H = `scale`·I in `n` variables.
    pub fn reset(&mut self, n: usize, scale: f64) {
        if self.current.len() != n {
            *self = Self::new(n);
        }
        self.factor.reset(|_| scale.sqrt());
    }

    /// Sets B = `diagonal`·I, and makes `subgradient` current.
    pub fn restart<T: Real>(&mut self, diagonal: f64, subgradient: &[T]) {
        self.factor.reset(|_| diagonal);
        linear(diagonal, subgradient, 0.0, subgradient, &mut self.current);
    }

    /// Takes in ξ⁺.
    pub fn observe<T: Real>(&mut self, subgradient: &[T]) {
        self.factor
            .transform(Row::dense(subgradient).iter(), &mut self.next);
        linear(1.0, &self.next, -1.0, &self.current, &mut self.change);
    }

    /// Takes in the u of a step whose ξ need not be the current one.
    pub fn observe_change<T: Real>(&mut self, secant: &Secant<T>) {
        let u = difference(secant.trial, secant.centre);
        self.factor.transform(u, &mut self.change);
    }

    /// Multiplies B by `ratio` along the vector in `change`, which must not be zero.
    pub fn contract(&mut self, ratio: f64) {
        let unit = norm(&self.change).recip();
        linear(unit, &self.change, 0.0, &self.change, &mut self.current);
        axpby(ratio - 1.0, &self.current, 0.0, &mut self.change);
        self.factor.shear(&self.current, &self.change);
    }

    /// Makes ξ⁺ current after B ← `growth`·B(I + abᵀ), or after no change if that is `None`.
    pub fn advance(&mut self, growth: Option<f64>) {
        match growth {
            Some(growth) => {
                let shift = growth * dot(&self.current, &self.next);
                linear(growth, &self.next, shift, &self.change, &mut self.current);
            }
            None => self.current.copy_from_slice(&self.next),
        }
    }

    /// `direction` ← −`length`·Hξ.
    pub fn write_direction<T: Real>(&mut self, length: f64, direction: &mut [T]) {
        self.factor.apply(-length, &self.current, direction);
    }

    /// B ← `factor`·B.
    pub fn rescale(&mut self, factor: f64) {
        self.factor.stretch(|_| factor);
        scale(factor, &mut self.current);
    }

    /// [`Metric::apply`](crate::Metric::apply). Unlike what the loop calls, this allocates.
    pub fn apply<T: Real>(&self, v: &[T], out: &mut [T]) {
        let mut image = vec![0.0; v.len()];
        self.factor.transform(Row::dense(v).iter(), &mut image);
        self.factor.apply_unsettled(&mut image, out);
    }

    /// [`Metric::direction`](crate::Metric::direction).
    pub fn direction<T: Real>(&mut self, aggregate: &[T], out: &mut [T]) -> Direction {
        self.factor
            .transform(Row::dense(aggregate).iter(), &mut self.current);
        self.write_direction(1.0, out);
        Direction::write(aggregate, out, |_, _| {})
    }

    /// [`Metric::gram`](crate::Metric::gram).
    pub fn gram<T: Real>(&mut self, secant: &Secant<T>) -> [[f64; 3]; 3] {
        let (factor, aggregate) = (&self.factor, secant.aggregate);
        factor.transform(difference(secant.centre, aggregate), &mut self.change);
        factor.transform(difference(secant.trial, aggregate), &mut self.next);
        factor.transform(Row::dense(aggregate).iter(), &mut self.current);
        let images = [&self.change, &self.next, &self.current];
        images.map(|a| images.map(|b| dot(a, b)))
    }
}

fn difference<T: Real>(a: &[T], b: &[T]) -> impl Iterator<Item = (usize, f64)> {
    (a.iter().zip(b).map(|(a, b)| a.wide() - b.wide())).enumerate()
}
