//! Estimates are of the sampler underneath, whatever that makes of the objective.

use nso_discrete_gradient::{ByDifferences, Correction, Differences, DiscreteGradients};
use nso_driver::{Evaluator, Flow, Point, Sampler, Task};
use nso_oracle::values_only;

use crate::{Script, assert_near};

/// Adds 10x₀ to the values.
struct Tilted<'a>(&'a mut dyn Sampler<f64>);

impl Sampler<f64> for Tilted<'_> {
    fn value(&mut self, point: &mut Point<f64>) -> Flow<bool> {
        Ok(self.0.value(point)? && point.set_value(point.f() + 10.0 * point.x()[0]))
    }

    fn subgradient(&mut self, _: &mut Point<f64>) -> Flow<bool> {
        Ok(false)
    }

    fn evaluator(&mut self) -> Evaluator<'_, f64> {
        self.0.evaluator()
    }
}

#[test]
fn the_values_of_a_wrapped_sampler_are_differenced() {
    let check = |sampler: &mut dyn Sampler<f64>| {
        let mut point = Point::at(vec![1.0, 2.0]);
        assert!(sampler.value(&mut point)?);
        assert_eq!(point.f(), 6.0);
        assert_near(&sampler.slope(&mut point, &[1.0, 1.0])?, &[9.0], 1e-6);
        assert!(sampler.subgradient(&mut point)?);
        assert_near(point.g(), &[12.0, -3.0], 1e-6);
        Ok(())
    };
    let script = Script(|sampler: &mut dyn Sampler<f64>, _| {
        check(&mut Differences::new(2).over(&mut Tilted(sampler)))?;
        let mut gradients = DiscreteGradients::new(2, Correction::default());
        gradients.set_radius(0.5);
        check(&mut gradients.over(&mut Tilted(sampler)))
    });
    let task = Task::new(values_only(|x: &[f64]| 2.0 * x[0] - 3.0 * x[1]), [0.0; 2]);
    task.solve(&ByDifferences::new(script)).unwrap();
}
