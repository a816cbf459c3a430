//! Sums whose terms are kept apart.

use nso_kernels::{SplitMix64, dot};
use nso_solvers::{
    Checkpoint, Failure, Method, Objective, Report, Status, Task, TermFailure, minimize_sum,
    sum_of, values_only, with_solution,
};

/// Plants that together meet a demand in each period, at the cost c·p + q·p²/2 for an output p in [0, 1].
struct Dispatch {
    costs: Vec<Vec<f64>>,
    curvature: f64,
    demand: f64,
}

impl Dispatch {
    fn new(periods: usize, plants: usize, curvature: f64) -> Self {
        let mut random = SplitMix64::new(1);
        let mut cost = |_| {
            (0..periods)
                .map(|_| 20.0 + 10.0 * random.symmetric())
                .collect()
        };
        Self {
            costs: (0..plants).map(&mut cost).collect(),
            curvature,
            demand: 0.6 * plants as f64 + 0.3,
        }
    }

    fn output(&self, price: f64, cost: f64) -> f64 {
        ((price - cost) / self.curvature.max(1e-300)).clamp(0.0, 1.0)
    }

    /// The negative of the Lagrangian dual, in the prices.
    fn task(&self, workers: usize) -> Task<'_> {
        let share = self.demand / self.costs.len() as f64;
        let terms = self.costs.iter().map(move |costs| {
            with_solution(
                move |prices: &[f64], g: &mut [f64], outputs: &mut Vec<f64>| {
                    outputs.extend(
                        prices
                            .iter()
                            .zip(costs)
                            .map(|(&price, &cost)| self.output(price, cost)),
                    );
                    g.iter_mut()
                        .zip(&*outputs)
                        .for_each(|(g, output)| *g = output - share);
                    dot(prices, g) - self.cost(costs, outputs)
                },
            )
        });
        let n = self.costs[0].len();
        Task::new(sum_of(terms, workers), vec![0.0; n]).bounds(vec![0.0; n], vec![f64::INFINITY; n])
    }

    fn cost(&self, costs: &[f64], outputs: &[f64]) -> f64 {
        dot(costs, outputs) + 0.5 * self.curvature * dot(outputs, outputs)
    }

    /// The periods do not depend on each other, so bisection finds each price.
    fn least_cost(&self) -> f64 {
        let of_period = |t: usize| {
            let outputs = |price: f64| {
                self.costs
                    .iter()
                    .map(move |costs| self.output(price, costs[t]))
            };
            let (mut low, mut high) = (0.0, 100.0);
            for _ in 0..60 {
                let price = 0.5 * (low + high);
                *if outputs(price).sum::<f64>() < self.demand {
                    &mut low
                } else {
                    &mut high
                } = price;
            }
            let costs = outputs(low)
                .zip(&self.costs)
                .map(|(p, costs)| self.cost(&[costs[t]], &[p]));
            costs.sum::<f64>() + low * (self.demand - outputs(low).sum::<f64>())
        };
        (0..self.costs[0].len()).map(of_period).sum()
    }

    #[track_caller]
    fn check(&self, report: &Report) {
        let (least, outputs) = (self.least_cost(), report.solutions());
        assert!(
            report.status() == Status::Converged && least + report.f() <= 1e-6 * least,
            "{least}; {report}"
        );
        for t in 0..report.x().len() {
            let supply: f64 = outputs.iter().map(|outputs| outputs[t]).sum();
            assert!(self.demand - supply <= 1e-4, "{supply} in period {t}");
        }
        assert!(
            outputs
                .iter()
                .flatten()
                .all(|output| (0.0..=1.0 + 1e-12).contains(output))
        );
        let cost: f64 = self
            .costs
            .iter()
            .zip(outputs)
            .map(|(costs, outputs)| self.cost(costs, outputs))
            .sum();
        assert!((cost - least).abs() <= 1e-4 * least, "{cost} for {least}");
    }
}

fn solve(task: Task) -> Report {
    task.solve(&Method::Auto).unwrap()
}

#[test]
fn a_dual_takes_few_rounds_and_gives_the_primal_solution() {
    for (curvature, most) in [(0.0, 45), (5.0, 45)] {
        let dispatch = Dispatch::new(24, 100, curvature);
        let report = solve(dispatch.task(1));
        dispatch.check(&report);
        assert!(report.evaluations() <= most, "{report}");
    }
}

#[test]
fn the_solutions_stay_right_where_terms_are_grouped_and_cuts_merged() {
    let dispatch = Dispatch::new(24, 100, 0.0);
    let report = solve(dispatch.task(1).max_memory(300_000));
    dispatch.check(&report);
    assert!(report.evaluations() > solve(dispatch.task(1)).evaluations());
}

#[test]
fn workers_and_a_checkpoint_change_nothing() {
    let (dispatch, folder) = (Dispatch::new(6, 30, 1.0), tempfile::tempdir().unwrap());
    for memory in [100_000, 1_000_000_000] {
        let whole = solve(dispatch.task(1).max_memory(memory));
        let resumed = |limit| {
            let checkpoint =
                Checkpoint::open(folder.path().join(memory.to_string()), "dual").unwrap();
            solve(
                dispatch
                    .task(3)
                    .max_memory(memory)
                    .checkpoint(checkpoint)
                    .max_evaluations(limit),
            )
        };
        assert_eq!(resumed(7).status(), Status::MaxEvaluations);
        let last = resumed(1000);
        assert_eq!((last.x(), last.solutions()), (whole.x(), whole.solutions()));
        assert_eq!(last.evaluations(), whole.evaluations());
    }
}

/// |xⱼ − c| and its subgradient.
fn distance(j: usize, c: f64) -> impl Fn(&[f64], &mut [f64]) -> f64 + Send + Sync {
    move |x, g| {
        g.fill(0.0);
        g[j] = (x[j] - c).signum();
        (x[j] - c).abs()
    }
}

#[test]
fn many_variables_suit_sparse_terms_and_a_few_dense_ones() {
    let n = 600;
    let terms = (0..n).flat_map(|j| [0.0, 1.0, 5.0].map(|c| distance(j, c + (j as f64).sin())));
    let report = minimize_sum(terms, vec![0.0; n]).unwrap();
    assert!(
        (report.f() / 3000.0 - 1.0).abs() < 1e-7 && report.evaluations() <= 15,
        "{report}"
    );

    // The distances from three points on a line, whose sum is least at the middle one.
    let terms = [0.0, 1.0, 5.0].map(|c| {
        move |x: &[f64], g: &mut [f64]| {
            (g.iter_mut().zip(x).enumerate()).for_each(|(j, (g, x))| *g = x - c * (j as f64).sin());
            let length = nso_kernels::norm(g);
            nso_kernels::scale(length.max(1e-300).recip(), g);
            length
        }
    });
    let report = minimize_sum(terms, vec![1.0; n]).unwrap();
    let least = 5.0 * (0..n).map(|j| (j as f64).sin().powi(2)).sum::<f64>().sqrt();
    assert!(
        report.f() <= least * (1.0 + 1e-6) && report.status().is_success(),
        "{report}"
    );
}

#[test]
fn terms_need_not_be_convex() {
    // Σ 8|xⱼ² − xⱼ₊₁| + (1 − xⱼ)² has its minimum 0 at (1, …, 1).
    let link = |j: usize| {
        move |x: &[f64], g: &mut [f64]| {
            let side = 8.0 * (x[j] * x[j] - x[j + 1]).signum();
            g.fill(0.0);
            (g[j], g[j + 1]) = (2.0 * side * x[j] + 2.0 * (x[j] - 1.0), -side);
            side * (x[j] * x[j] - x[j + 1]) + (1.0 - x[j]).powi(2)
        }
    };
    let report = minimize_sum((0..3).map(link), [0.3, 0.5, -0.4, 2.0]).unwrap();
    assert!(
        report.f() < 1e-5 && report.status().is_success(),
        "{report}"
    );
}

#[test]
fn constraints_and_the_edge_of_a_terms_domain_are_respected() {
    let terms = || [distance(0, 3.0), distance(1, 4.0), distance(1, 4.0)];
    let report =
        solve(Task::new(sum_of(terms(), 1), [9.0, 9.0]).linear_constraint([1.0, 1.0], 1.0, 1.0));
    assert!(
        (report.f() - 6.0).abs() < 1e-6 && report.status().is_success(),
        "{report}"
    );

    let fenced = terms().map(|term| {
        move |x: &[f64], g: &mut [f64]| {
            if x[0] + x[1] > 1.0 {
                f64::INFINITY
            } else {
                term(x, g)
            }
        }
    });
    let report = minimize_sum(fenced, [0.0, 0.0]).unwrap();
    assert!((report.f() - 6.0).abs() < 1e-3, "{report}");
}

#[test]
fn bad_input_names_the_term_and_keeps_the_best_point() {
    let fragile = |k: u8| {
        move |x: &[f64], g: &mut [f64]| -> Result<f64, Failure> {
            match k >= 2 && x[0] > 2.0 {
                true => Err("no licence".into()),
                false => Ok(distance(0, 5.0)(x, g)),
            }
        }
    };
    let error = minimize_sum((0..4).map(fragile), [0.0]).unwrap_err();
    assert_eq!(
        error.to_string(),
        "the objective failed: term 2: no licence"
    );
    assert_eq!(error.objective_error::<TermFailure>().unwrap().term(), 2);
    assert!(error.best().unwrap().f() < 20.0);

    let message =
        |terms: Vec<Box<dyn Objective + Send>>| minimize_sum(terms, [0.0]).unwrap_err().to_string();
    let good = || Box::new(distance(0, 5.0));
    assert!(message(vec![]).starts_with("the number of terms is 0"));
    assert!(
        message(vec![good(), Box::new(values_only(|x: &[f64]| x[0]))])
            .contains("term 1: it has values only")
    );
    assert!(
        message(vec![good(), Box::new(|_: &[f64], _: &mut [f64]| 1.0)])
            .starts_with("the subgradient of term 1 is NaN")
    );
    let growing = with_solution(|x: &[f64], g: &mut [f64], solution: &mut Vec<f64>| {
        solution.resize(1 + usize::from(x[0] > 0.0), 0.0);
        distance(0, 5.0)(x, g)
    });
    assert!(
        message(vec![good(), Box::new(growing)])
            .starts_with("the length of the solution of term 1 is 2")
    );
}
