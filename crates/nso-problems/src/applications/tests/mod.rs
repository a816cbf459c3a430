//! Every stated optimum against an independent solve of the same data.

// The benchmarks share it, and use the rest.
#[allow(dead_code)]
mod conic;

use nso_kernels::dot;

use super::fit::{Fit, Loss};
use super::*;
use conic::{Program, absolute, dense, scaled};

const SEEDS: [u64; 2] = [1, 101];

#[track_caller]
fn assert_agree(ours: f64, independent: f64) {
    let error = (ours - independent).abs() / (1.0 + independent.abs());
    assert!(
        error < 1e-8,
        "{ours} differs from the independent {independent}"
    );
}

/// The stated optimum is the program's, and the oracle attains it at the program's solution.
#[track_caller]
fn assert_solves(program: &Program, constant: f64, instance: &Instance<impl Function + Clone>) {
    let (value, x) = program.solve();
    assert_agree(instance.optimum, value + constant);
    let attained = value_at(&instance.function, &x[..instance.start.len()]);
    assert_agree(attained, value + constant);
}

fn check_fit(instance: &Instance<Fit>) {
    let fit = &instance.function;
    let mut program = Program::with_free_variables(instance.start.len());
    let rows = fit.features.rows().zip(&fit.targets);
    let residuals = rows.map(|(row, target)| scaled(-1.0, &dense(-target, row)));
    match fit.loss {
        Loss::Quantile(tau) => {
            residuals.for_each(|r| program.add_maximum([scaled(tau, &r), scaled(tau - 1.0, &r)]));
        }
        Loss::Largest => program.add_maximum(residuals.flat_map(absolute)),
    }
    for (j, &penalty) in fit.penalties.iter().enumerate() {
        program.add_maximum(absolute((0.0, vec![(j, penalty)])));
    }
    assert_solves(&program, 0.0, instance);
}

#[test]
fn planted_fits_match_their_linear_programs() {
    for random in &mut SEEDS.map(Random::new) {
        check_fit(&regression::quantile(200, 30, 0.5, random));
        check_fit(&regression::quantile(200, 20, 0.9, random));
        check_fit(&regression::minimax(200, 20, random));
        check_fit(&regression::hinge(200, 60, random));
    }
}

#[test]
fn fits_to_real_data_match_their_linear_programs() {
    let random = &mut Random::new(1);
    check_fit(&real_data::wine_l1(random));
    check_fit(&real_data::wine_minimax(random));
    check_fit(&real_data::wine_hinge(random));
    check_fit(&real_data::diabetes_quantile(random));
}

fn check_denoising(instance: &Instance<denoising::Denoising>) {
    let function = &instance.function;
    let mut program = Program::default();
    for y in &function.noisy {
        program.variable(-y, 1.0);
    }
    for [pixel, right, down] in function.neighbours() {
        let others = [right, down].into_iter().filter(|&other| other != pixel);
        let jumps = others.map(|other| (0.0, vec![(other, 1.0), (pixel, -1.0)]));
        program.add_norm(function.weight, jumps.collect());
    }
    assert_solves(
        &program,
        0.5 * dot(&function.noisy, &function.noisy),
        instance,
    );
}

#[test]
fn denoising_matches_its_cone_program() {
    let random = &mut Random::new(1);
    check_denoising(&denoising::signal(300, random));
    check_denoising(&denoising::image(16, random));
}

fn check_covering(instance: &Instance<set_covering::SetCovering>) {
    let mut program = Program::default();
    let mut coverage = vec![(-1.0, vec![]); instance.start.len()];
    for column in &instance.function.columns {
        let share = program.fraction(column.cost);
        (column.rows.iter()).for_each(|&row| coverage[row].1.push((share, 1.0)));
    }
    coverage
        .into_iter()
        .for_each(|row| program.nonnegative(row));
    assert_agree(instance.optimum, -program.solve().0);
}

#[test]
fn set_covering_dual_matches_the_primal_relaxation() {
    for random in &mut SEEDS.map(Random::new) {
        check_covering(&set_covering::covering(100, 800, random));
    }
}

fn check_hinges(instance: &Instance<many_kinks::Hinges>) {
    let function = &instance.function;
    let mut program = Program::with_free_variables(instance.start.len());
    for (row, (target, slopes)) in function.rows.rows().zip(&function.terms) {
        let residual = scaled(-1.0, &(-target, row.iter().collect()));
        program.add_maximum(slopes.map(|slope| scaled(slope, &residual)));
    }
    assert_solves(&program, 0.0, instance);
}

#[test]
fn signals_with_many_kinks_match_their_linear_programs() {
    check_hinges(&many_kinks::short_signal());
    check_hinges(&many_kinks::long_signal());
}

#[test]
#[ignore = "takes minutes"]
fn the_other_problems_with_many_kinks_match_their_programs() {
    check_denoising(&many_kinks::image());
    check_hinges(&many_kinks::classifier());
    check_covering(&many_kinks::covering());
}

/// Sets of cities that less than two units of `flow` leave, among the cuts of the Stoer–Wagner
/// algorithm. These include a minimum cut.
fn subtours(mut flow: Vec<Vec<f64>>) -> Vec<Vec<usize>> {
    let mut groups: Vec<Vec<usize>> = (0..flow.len()).map(|city| vec![city]).collect();
    let mut alive: Vec<usize> = (0..flow.len()).collect();
    let mut violated = vec![];
    while alive.len() > 1 {
        let mut waiting: Vec<(usize, f64)> = alive.iter().map(|&group| (group, 0.0)).collect();
        let mut previous = 0;
        while waiting.len() > 1 {
            waiting.sort_by(|a, b| a.1.total_cmp(&b.1));
            previous = waiting.pop().unwrap().0;
            waiting
                .iter_mut()
                .for_each(|(group, pull)| *pull += flow[previous][*group]);
        }
        let (last, cut) = waiting[0];
        let members = std::mem::take(&mut groups[last]);
        groups[previous].extend(&members);
        if cut < 2.0 - 1e-7 {
            violated.push(members);
        }
        alive.retain(|&group| group != last);
        for &group in &alive {
            flow[previous][group] += flow[last][group];
            flow[group][previous] = flow[previous][group];
        }
    }
    violated
}

/// The subtour-elimination program on the edges no longer than `longest`.
fn subtour_bound(distances: &crate::matrix::Matrix, longest: f64) -> f64 {
    let n = distances.columns();
    let pairs = (0..n).flat_map(|a| (0..a).map(move |b| (a, b)));
    let edges: Vec<_> = pairs
        .filter(|&(a, b)| distances.row(a)[b] <= longest)
        .collect();
    let surplus_leaving = |cities: &[usize]| {
        let leaves =
            |&edge: &usize| cities.contains(&edges[edge].0) != cities.contains(&edges[edge].1);
        (
            -2.0,
            (0..edges.len())
                .filter(leaves)
                .map(|edge| (edge, 1.0))
                .collect(),
        )
    };
    let mut program = Program::default();
    for &(a, b) in &edges {
        program.fraction(distances.row(a)[b]);
    }
    (0..n).for_each(|city| program.zero(surplus_leaving(&[city])));
    loop {
        let (bound, shares) = program.solve();
        let mut flow = vec![vec![0.0; n]; n];
        for (&(a, b), share) in edges.iter().zip(shares) {
            (flow[a][b], flow[b][a]) = (share, share);
        }
        let violated = subtours(flow);
        if violated.is_empty() {
            return bound;
        }
        violated
            .iter()
            .for_each(|cities| program.nonnegative(surplus_leaving(cities)));
    }
}

fn check_map(seed: u64, longest: f64) {
    let instance = held_karp::cities(seed);
    assert_agree(
        instance.optimum,
        -subtour_bound(&instance.function.distances, longest),
    );
}

/// Long edges carry no flow, and leaving them out saves most of the time.
#[test]
fn held_karp_bound_matches_the_subtour_program() {
    SEEDS.into_iter().for_each(|seed| check_map(seed, 280.0));
}

#[test]
#[ignore = "takes minutes: every map with every edge"]
fn every_held_karp_bound_matches_the_subtour_program() {
    (0..held_karp::BOUNDS.len() as u64).for_each(|seed| check_map(seed, f64::INFINITY));
}

/// Cuts taken around the minimizer bound a convex function from below everywhere.
#[test]
fn cutting_planes_certify_the_largest_eigenvalue() {
    for random in &mut SEEDS.map(Random::new) {
        let (mut instance, minimizer) = eigenvalue::family(40, random);
        assert_agree(value_at(&instance.function, &minimizer), instance.optimum);
        let cuts = (0..400).map(|_| {
            let step: Vec<f64> = random.normals(40).iter().map(|d| 1e-6 * d).collect();
            let x: Vec<f64> = minimizer.iter().zip(&step).map(|(x, d)| x + d).collect();
            let mut g = vec![0.0; 40];
            let value = instance.function.evaluate(&x, &mut g);
            dense(value - dot(&g, &step), &g)
        });
        let mut program = Program::with_free_variables(40);
        program.add_maximum(cuts);
        assert_agree(instance.optimum, program.solve().0);
    }
}

/// No step improves the model with linearized residuals: the signal is a stationary point.
fn assert_stationary(n: usize, optimum: f64, residuals: impl Iterator<Item = conic::Affine>) {
    // A slight proximal term removes the directions in which the factors cancel.
    let mut program = Program::default();
    for _ in 0..n {
        program.variable(0.0, 1e-2);
    }
    residuals.for_each(|residual| program.add_maximum(absolute(residual)));
    assert_agree(optimum, program.solve().0);
}

#[test]
fn planted_signals_minimize_their_linearized_models() {
    for random in &mut SEEDS.map(Random::new) {
        let (instance, signal) = recovery::phase_retrieval(50, random);
        let measurements = instance
            .function
            .probes
            .rows()
            .zip(&instance.function.intensities);
        let residuals = measurements.map(|(probe, intensity)| {
            let amplitude = dot(probe, &signal);
            (
                amplitude * amplitude - intensity,
                scaled(2.0 * amplitude, &dense(0.0, probe)).1,
            )
        });
        assert_stationary(signal.len(), instance.optimum, residuals);

        let (side, rank) = (40, 3);
        let (instance, x) = recovery::low_rank(side, rank, random);
        let residuals = (0..side * side).map(|entry| {
            let (i, j) = (entry / side, entry % side);
            let pairs = (0..rank).map(|k| (i * rank + k, (side + j) * rank + k));
            let product: f64 = pairs.clone().map(|(u, v)| x[u] * x[v]).sum();
            let slopes = pairs.flat_map(|(u, v)| [(u, x[v]), (v, x[u])]).collect();
            (product - instance.function.observed.row(i)[j], slopes)
        });
        assert_stationary(x.len(), instance.optimum, residuals);
    }
}

#[test]
fn the_nonlinear_system_vanishes_at_its_root() {
    let (instance, root) = nonlinear_system::reacting_cells(100, &mut Random::new(1));
    assert_eq!(value_at(&instance.function, &root), 0.0);
}
