//! Sweeps give the same values and best point in series, in batches and by coordinate changes.

use nso_driver::*;
use nso_oracle::{Objective, parallel_values, values_only, with_coordinate_changes};

const N: usize = 40;

fn weighted_sum(x: &[f64]) -> f64 {
    x.iter().zip(1..).map(|(x, i)| x * f64::from(i)).sum()
}

/// Sweeps once from the origin, lowering all but every third coordinate by 1.
struct OneSweep(Sweep);

impl Solver for OneSweep {
    fn profile(&self, _: &Setup) -> Result<Profile, Invalid> {
        Ok(Profile::new("sweep").values_only())
    }

    fn start(
        &self,
        sampler: &mut dyn Sampler<f64>,
        _: Point<f64>,
    ) -> Flow<Box<dyn Iteration<f64>>> {
        let mut moved: [f64; N] = std::array::from_fn(|i| if i % 3 == 0 { 0.0 } else { -1.0 });
        let (mut x, mut values) = ([0.0; N], [f64::NAN; N]);
        let flow = sampler
            .evaluator()
            .sweep(self.0, &mut x, 0.0, &mut moved, &mut values);
        assert_eq!(x, [0.0; N]);
        flow?;
        for (i, value) in values.into_iter().enumerate() {
            let first = if self.0 == Sweep::Cumulative { 0 } else { i };
            let expected: f64 = (first..=i).map(|j| moved[j] * (j + 1) as f64).sum();
            assert!((value - expected).abs() < 1e-6);
        }
        Err(Halt::stalled("Done."))
    }
}

#[test]
fn an_updated_value_never_becomes_the_best() {
    let drifting = |x: &[f64], f: f64, i: usize, new: f64| f + (new - x[i]) * (i + 1) as f64 - 1e-9;
    for kind in [Sweep::Independent, Sweep::Cumulative] {
        for limit in [2, 3, 10, 100] {
            let objective = with_coordinate_changes(values_only(weighted_sum), drifting);
            let task = Task::new(objective, [0.0; N]).max_evaluations(limit);
            let report = task.solve(&OneSweep(kind)).unwrap();
            assert_eq!(report.f(), weighted_sum(&report.x().to_vec()));
        }
    }
}

fn objectives() -> [Box<dyn Objective>; 3] {
    let after_change = |x: &[f64], f: f64, i: usize, new: f64| f + (new - x[i]) * (i + 1) as f64;
    [
        Box::new(values_only(weighted_sum)),
        Box::new(parallel_values(weighted_sum, 2)),
        Box::new(with_coordinate_changes(
            values_only(weighted_sum),
            after_change,
        )),
    ]
}

#[test]
fn every_route_gives_the_same_values_counts_and_best_point() {
    // Coordinates 1, 2, 4, 5, … 37, 38 are probed; their weights are one higher. By coordinate
    // changes, one more evaluation goes to the lowest probe.
    let cases = [
        (Sweep::Independent, 100, (27, -39.0), (28, -39.0)),
        (Sweep::Cumulative, 100, (27, -533.0), (28, -533.0)),
        (Sweep::Independent, 4, (4, -5.0), (4, -3.0)),
        (Sweep::Cumulative, 4, (4, -10.0), (4, -5.0)),
    ];
    for (kind, limit, in_full, by_changes) in cases {
        for (objective, (evaluations, lowest)) in
            objectives().into_iter().zip([in_full, in_full, by_changes])
        {
            let task = Task::new(objective, [0.0; N]).max_evaluations(limit);
            let report = task.solve(&OneSweep(kind)).unwrap();
            assert_eq!((report.evaluations(), report.f()), (evaluations, lowest));
            assert_eq!(weighted_sum(&report.x().to_vec()), lowest);
        }
    }
}
