//! A [`BlackBox`] as the library sees it.

use std::ops::ControlFlow;

use nso_solvers::{
    Failure, Objective, Provides, Task, parallel_residuals, parallel_values, vector_values,
};

use super::BlackBox;

impl BlackBox {
    /// The program's objective and constraints, from the point of the first call.
    pub fn task(&self, start: Vec<f64>, workers: usize) -> Task<'_> {
        let value = |x: &[f64]| self.evaluate(x).map_or(f64::NAN, |answer| answer.value);
        let residuals = |x: &[f64], residuals: &mut Vec<f64>| match self.evaluate(x) {
            Some(answer) => *residuals = answer.residuals,
            None => residuals.push(f64::NAN),
        };
        let objective: Box<dyn Objective> = match self.loss {
            Some(loss) => Box::new(parallel_residuals(residuals, loss, workers)),
            None => Box::new(ProgramObjective {
                black_box: self,
                values: parallel_values(value, workers),
            }),
        };
        let mut task = Task::new(objective, start).observe(|progress| {
            if progress.is_feasible() {
                self.accept(progress.x().as_slice(), progress.f());
            }
            ControlFlow::Continue(())
        });
        if let Some(checkpoint) = &self.checkpoint {
            task = task.checkpoint(checkpoint.clone());
        }
        match self.layout.constraints() {
            0 => task,
            count => task.in_one_computation().constraints(
                vector_values(|x: &[f64], values: &mut [f64]| self.constraints(x, values)),
                vec![f64::NEG_INFINITY; count],
                vec![0.0; count],
            ),
        }
    }
}

struct ProgramObjective<'a, V> {
    black_box: &'a BlackBox,
    values: V,
}

impl<V: Objective> Objective for ProgramObjective<'_, V> {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<f64, Failure> {
        let Some(answer) = self.black_box.evaluate(x) else {
            return Ok(f64::NAN);
        };
        if let Some(printed) = answer.subgradient {
            self.black_box.watch_slopes(x, answer.value, &printed);
            subgradient.copy_from_slice(&printed);
        }
        Ok(answer.value)
    }

    fn provides(&self) -> Provides {
        let mut provides = self.values.provides();
        provides.subgradient = self.black_box.has_subgradients();
        provides
    }

    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        self.values.value(x)
    }

    fn values(&mut self, points: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        self.values.values(points, values)
    }

    fn values_reporting(
        &mut self,
        points: &[f64],
        values: &mut [f64],
        finished: &(dyn Fn(usize, f64) + Sync),
    ) -> Result<(), Failure> {
        self.values.values_reporting(points, values, finished)
    }
}
