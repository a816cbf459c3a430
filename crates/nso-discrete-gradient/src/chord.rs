//! Discrete gradients: Definition 2.1 of Karmitsa and Bagirov, "Limited memory discrete gradient
//! bundle method for nonsmooth derivative free optimization", with α = 1.

use nso_driver::{Real, Sweep};
use nso_kernels::{axpy, copy, dot, linear, norm};

use crate::probes::Probes;
use crate::source::Source;
use crate::steps::Demand;

/// How the quotients at x + ζg are made to satisfy f(x + ζg) − f(x) = ζgᵀΓ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correction {
    /// The shortest change that does it, a multiple of g.
    #[default]
    AlongDirection,
    /// As published: in the coordinate where g is largest, which is then not probed. A kink
    /// between the two points lands wholly in that entry, magnified by up to √n.
    InOneCoordinate,
}

/// The chord from x to x + ζg.
#[derive(Clone, Debug)]
pub(crate) struct Chord<T> {
    correction: Correction,
    /// x + ζg.
    pub ahead: Vec<T>,
    /// ζg as it is represented.
    pub span: Vec<T>,
}

impl<T: Real> Chord<T> {
    pub fn new(n: usize, correction: Correction) -> Self {
        Self {
            correction,
            ahead: vec![T::zero(); n],
            span: vec![T::zero(); n],
        }
    }

    /// Writes the objective's Γ for the chord from `x` to `self.ahead`, where f is `value`.
    /// Returns what the quotients overstate of the rise along it.
    pub fn gradient<S: Source<T>>(
        &mut self,
        probes: &mut Probes<T>,
        (source, demand): (&mut S, Demand),
        (x, f): (&[T], f64),
        value: f64,
        gradient: &mut [T],
    ) -> Result<f64, S::Stop> {
        linear(1.0, &self.ahead, -1.0, x, &mut self.span);
        let length = norm(&self.span);
        let in_one_coordinate = self.correction == Correction::InOneCoordinate && length > 0.0;
        let skipped = in_one_coordinate.then(|| index_of_largest(&self.span));
        let Probes { steps, outputs, .. } = probes;
        outputs.iter_mut().for_each(|output| output.ask(None));
        outputs[0].ask(Some(value));
        steps.move_to(&self.ahead, outputs, demand);
        steps.learn_chord(&self.span, value - f, &mut outputs[0]);
        probes.quotients(source, Sweep::Cumulative, &mut self.ahead, skipped)?;
        copy(&probes.outputs[0].gradient, gradient);

        let unexplained = value - f - dot(gradient, &self.span);
        if let Some(i) = skipped {
            gradient[i] = T::of(unexplained / self.span[i].wide());
        } else if length > 0.0 {
            axpy(unexplained / length / length, &self.span, gradient);
        }
        Ok(-unexplained)
    }
}

fn index_of_largest<T: Real>(v: &[T]) -> usize {
    (1..v.len()).fold(0, |i, j| if v[j].abs() > v[i].abs() { j } else { i })
}
