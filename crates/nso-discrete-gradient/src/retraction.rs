//! From any point to a feasible one near by, with no call of the objective.

use nso_aggregation::{Bundle, Cut, ProximalStep, QpStatus};
use nso_driver::{Evaluator, Flow, Point, Real};
use nso_kernels::{axpy, copy};

use crate::source::{inward, limits};

/// Newton's method needs a few steps, and a kinked row one more for each piece.
const FEW_STEPS: usize = 10;
/// The step of a row's differences, as a share of a variable's length. Its error costs one more of Newton's steps.
const DIFFERENCE: f64 = 1e-6;

/// Newton's method on the rows that are violated: each step is the shortest that meets their tangents.
#[derive(Clone, Debug)]
pub(crate) struct Retraction<T> {
    lengths: Vec<f64>,
    tangents: Bundle<T>,
    step: ProximalStep,
    point: Point<T>,
    moved: Vec<T>,
    slope: Vec<f64>,
}

impl<T: Real> Retraction<T> {
    /// It measures in these `lengths` of the variables.
    pub fn new(evaluator: &Evaluator<T>, lengths: &[f64]) -> Self {
        let n = lengths.len();
        let tangents = Bundle::new(
            n,
            2 + usize::from(evaluator.setup().has_constraints()) * 3 * n,
        );
        let mut step = ProximalStep::new(&tangents);
        (step.metric_mut().iter_mut().zip(lengths))
            .for_each(|(entry, length)| *entry = length * length);
        Self {
            lengths: lengths.to_vec(),
            tangents,
            step,
            point: Point::new(n),
            moved: vec![T::zero(); n],
            slope: vec![0.0; n],
        }
    }

    /// Moves `x` to a feasible point, and returns how many lengths away that is. `None` if it finds none.
    pub fn apply(&mut self, evaluator: &mut Evaluator<T>, x: &mut [T]) -> Flow<Option<f64>> {
        copy(x, self.point.x_mut());
        if let Some(bounds) = evaluator.bounds() {
            bounds.project(self.point.x_mut());
        }
        self.tangents.clear();
        self.slope.fill(0.0);
        self.tangents.add(&self.slope, Cut::new(0.0, 0.0));
        for _ in 0..FEW_STEPS + 2 * x.len() {
            if !evaluator.constraint_values(&mut self.point)? {
                break;
            } else if evaluator.is_feasible(&self.point) {
                let shift =
                    |j: usize| ((self.point.x()[j] - x[j]).wide() / self.lengths[j]).powi(2);
                let distance = (0..x.len()).map(shift).sum::<f64>().sqrt();
                copy(self.point.x(), x);
                return Ok(Some(distance));
            }
            self.add_tangents(evaluator)?;
            if !self.take_step(evaluator) {
                break;
            }
        }
        Ok(None)
    }

    fn add_tangents(&mut self, evaluator: &mut Evaluator<T>) -> Flow<()> {
        evaluator.jacobian(&mut self.point)?;
        for i in 0..self.point.constraints().len() {
            let (value, rows) = (self.point.constraints()[i], evaluator.nonlinear_rows());
            let ([lower, upper], has_gradient) = (rows.limits(i), rows.has_gradient(i));
            if !(lower..=upper).contains(&value) {
                self.slope.fill(0.0);
                match has_gradient {
                    true => self.point.jacobian().row(i).add_to(1.0, &mut self.slope),
                    false => self.difference(evaluator, i)?,
                }
                let tolerance = evaluator.nonlinear_rows().tolerance(i);
                self.add_tangent(value, inside([lower, upper], tolerance), lower == upper);
            }
        }
        let rows = evaluator.linear_rows();
        for (k, row) in rows.matrix().rows().enumerate() {
            let (value, [lower, upper]) = (row.dot(self.point.x()), rows.limits(k));
            if !(lower..=upper).contains(&value) {
                self.slope.fill(0.0);
                row.add_to(1.0, &mut self.slope);
                self.add_tangent(
                    value,
                    inside([lower, upper], rows.tolerance(k, self.point.x())),
                    false,
                );
            }
        }
        Ok(())
    }

    /// Adds the half-space of the `slope` of a row with this value. One that is `fleeting` serves one step
    /// only: the old tangents of a curved equality would contradict the new ones.
    fn add_tangent(&mut self, value: f64, [lower, upper]: [f64; 2], is_fleeting: bool) {
        let (sign, slack) = if value > upper {
            (1.0, upper - value)
        } else {
            (-1.0, value - lower)
        };
        let cut = Cut::half_space(slack).numbered(usize::from(is_fleeting));
        (self.tangents).add_with(cut, |slope, _| axpy(sign, &self.slope, slope));
    }

    fn difference(&mut self, evaluator: &mut Evaluator<T>, i: usize) -> Flow<()> {
        let x = self.point.x();
        copy(x, &mut self.moved);
        for (j, &x) in x.iter().enumerate() {
            let step = (DIFFERENCE * self.lengths[j]).max(1e3 * T::EPS * x.wide().abs());
            self.moved[j] = inward(limits(evaluator), j, x, step);
            let change =
                evaluator.differenced_values(&self.moved)?[i] - self.point.constraints()[i];
            let quotient = change / (self.moved[j] - x).wide();
            (self.slope[j], self.moved[j]) = (if quotient.is_finite() { quotient } else { 0.0 }, x);
        }
        Ok(())
    }

    /// Returns whether the tangents can be met.
    fn take_step(&mut self, evaluator: &Evaluator<T>) -> bool {
        if let Some(bounds) = evaluator.bounds() {
            (self.step).set_bounds(self.point.x(), bounds.lower(), bounds.upper());
        }
        let status = self
            .step
            .solve(&mut self.tangents, 1.0, || evaluator.check().is_err());
        axpy(1.0, self.step.direction(), self.point.x_mut());
        if let Some(bounds) = evaluator.bounds() {
            bounds.project(self.point.x_mut());
        }
        self.tangents.retain(|cut| cut.source() == 0);
        self.tangents.move_centre(self.step.direction(), 0.0, 0.0);
        status != QpStatus::Unbounded && nso_kernels::all_finite(self.point.x())
    }
}

/// Limits that are narrower by the `tolerance`, since f may have a pole just beyond them.
fn inside([lower, upper]: [f64; 2], tolerance: f64) -> [f64; 2] {
    let margin = tolerance.min(0.5 * (upper - lower));
    [lower + margin, upper - margin]
}
