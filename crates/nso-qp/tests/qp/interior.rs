//! The interior point method on seeded programs of every kind, in each of its layouts.

use nso_kernels::{SplitMix64, axpy, dot, norm, scale};
use nso_qp::{InteriorPoint, InteriorStatus, Program, Weight};

use crate::reference::{Affine, Kind, Primal, random_vector};

const KINDS: [Kind; 10] = [
    Kind::Kinks(-1.0, 1.0),
    Kind::Kinks(0.0, 3.0),
    Kind::Squares,
    Kind::Huber(0.3),
    Kind::Maximum,
    Kind::Largest(2),
    Kind::Norm,
    Kind::Penalty(2.0),
    Kind::Inequalities,
    Kind::Equalities,
];
const GOAL: [f64; 2] = [1e-8, 1e-10];

fn program_of(primal: &Primal) -> Program {
    let mut program = Program::new(primal.slope.len());
    program.slope_mut().copy_from_slice(&primal.slope);
    for &(kind, ref rows) in &primal.terms {
        let weight = match kind {
            Kind::Kinks(lower, upper) => Weight::between(lower, upper),
            Kind::Squares => Weight::FREE.smoothed(1.0),
            Kind::Huber(delta) => Weight::between(-delta, delta).smoothed(1.0),
            Kind::Maximum => Weight::between(0.0, f64::INFINITY),
            Kind::Largest(_) => Weight::between(0.0, 1.0),
            Kind::Norm => Weight::FREE,
            Kind::Penalty(_) | Kind::Inequalities => Weight::inequality(1e-10),
            Kind::Equalities => Weight::equality(1e-10),
        };
        let first = program.height();
        for (a, b) in rows {
            let entries = a.iter().copied().enumerate().filter(|&(_, a)| a != 0.0);
            program.push_sparse(entries, *b, weight).unwrap();
        }
        match kind {
            Kind::Maximum => program.tie_sum(first, 1.0),
            Kind::Largest(count) => program.tie_sum(first, count as f64),
            Kind::Norm => program.tie_ball(first, 1.0),
            Kind::Penalty(price) => program.tie_price(first, price),
            _ => {}
        }
    }
    program
}

/// So many `terms`, whose rows have one of these numbers of `entries`. Odd seeds give small integers, which tie.
/// One point meets all constraints, and lies on some.
fn draw(seed: u64, n: usize, terms: usize, entries: &[usize]) -> Primal {
    let mut random = SplitMix64::new(seed);
    let typed = |v: f64| if seed % 2 == 1 { (2.0 * v).round() } else { v };
    let inside: Vec<f64> = random_vector(&mut random, n)
        .into_iter()
        .map(typed)
        .collect();
    let mut below =
        |count: usize| (0.5 * (1.0 + random.symmetric()) * count as f64) as usize % count;
    let mut numbers = SplitMix64::new(!seed);
    let term = |_| {
        let (kind, count) = (KINDS[below(KINDS.len())], entries[below(entries.len())]);
        let (first, height) = (below(n), 3 + below(3));
        let row = |_| -> Affine {
            let (mut a, start) = (vec![0.0; n], first + below(4));
            (0..count).for_each(|k| a[(start + k) % n] = typed(numbers.symmetric()));
            let b = typed(numbers.symmetric());
            let b = match kind {
                Kind::Inequalities => -dot(&a, &inside) - b.max(0.0),
                Kind::Equalities => -dot(&a, &inside),
                _ => b,
            };
            (a, b)
        };
        (kind, (0..height).map(row).collect())
    };
    let terms = (0..terms).map(term).collect();
    Primal {
        slope: random_vector(&mut numbers, n),
        terms,
    }
}

#[track_caller]
fn assert_agrees(primal: &Primal, solver: &mut InteriorPoint, accuracy: f64, seed: u64) {
    let status = solver.solve(&program_of(primal), GOAL, &|| false);
    let ([value, violation], (_, least)) =
        (primal.evaluate(solver.point()), primal.solve().unwrap());
    let leeway =
        accuracy * (1.0 + least.abs() + primal.evaluate(&vec![0.0; primal.slope.len()])[0].abs());
    let report = format!(
        "seed {seed}: {status:?} at {value} for {least}, gap {}, violation {violation}",
        solver.gap()
    );
    assert!(
        matches!(status, InteriorStatus::Solved | InteriorStatus::Stalled),
        "{report}"
    );
    assert!(
        (value - least).abs() <= leeway && violation <= 1e-8 && solver.gap() <= leeway,
        "{report}"
    );
}

#[test]
fn few_variables_agree_with_clarabel() {
    let mut solver = InteriorPoint::new(1 << 30);
    for seed in 0..400 {
        let n = 1 + seed as usize % 12;
        assert_agrees(
            &draw(seed, n, 1 + seed as usize % 7, &[1, 2, n]),
            &mut solver,
            1e-7,
            seed,
        );
    }
}

#[test]
fn a_border_of_dense_rows_agrees_with_clarabel() {
    let mut solver = InteriorPoint::new(1 << 30);
    for seed in 0..20 {
        assert_agrees(&draw(seed, 1100, 4, &[1100, 400]), &mut solver, 1e-7, seed);
        assert_agrees(
            &draw(seed, 600, 40, &[1, 1, 2, 3, 3, 3, 3, 600]),
            &mut solver,
            1e-7,
            seed,
        );
    }
}

#[test]
fn sparse_rows_agree_with_clarabel_by_the_factor_and_by_iteration() {
    for (memory, accuracy) in [(1 << 30, 1e-7), (0, 1e-5)] {
        let mut solver = InteriorPoint::new(memory);
        for seed in 0..12 {
            assert_agrees(
                &draw(seed, 500, 120, &[1, 2, 4]),
                &mut solver,
                accuracy,
                seed,
            );
        }
    }
}

#[test]
fn steep_rows_give_the_minimum_of_their_losses() {
    // With rows a billion times as steep ½‖z‖² hardly counts, so z is the median of the offsets.
    let rows = [3.0, -1.0, 4.0, 1.0, 5.0].map(|b| (vec![1e9], -b));
    let primal = Primal {
        slope: vec![0.0],
        terms: vec![(Kind::Kinks(-1.0, 1.0), rows.into())],
    };
    let mut solver = InteriorPoint::new(1 << 30);
    assert_eq!(
        solver.solve(&program_of(&primal), GOAL, &|| false),
        InteriorStatus::Solved
    );
    assert!((1e9 * solver.point()[0] - 3.0).abs() < 1e-7);
    let weights = solver.active_weights();
    assert_eq!([1, 2, 3, 4].map(|i| weights[i]), [1.0, -1.0, 1.0, -1.0]);
    // At z = 0 the loss is 14, and the weights' plane has the least loss, which is 9.
    assert!((solver.error() - 5.0).abs() < 1e-6);
}

#[test]
fn constraints_that_contradict_each_other_are_infeasible() {
    let mut solver = InteriorPoint::new(1 << 30);
    for seed in 0..40 {
        let (n, mut random) = ([3, 500][seed as usize % 2], SplitMix64::new(seed));
        let mut primal = draw(seed, n, 3, &[2]);
        // The three rows add up to 1 ≤ 0.
        let [a, b] = [(); 2].map(|()| random_vector(&mut random, n));
        let mut c = a.clone();
        axpy(1.0, &b, &mut c);
        scale(-1.0, &mut c);
        primal
            .terms
            .push((Kind::Inequalities, vec![(a, 2.0), (b, -3.0), (c, 2.0)]));
        let status = solver.solve(&program_of(&primal), GOAL, &|| false);
        assert_eq!(
            (status, solver.gap()),
            (InteriorStatus::Infeasible, f64::INFINITY),
            "seed {seed}"
        );
    }
}

#[test]
fn an_interruption_and_bad_data_are_said() {
    let (mut solver, sound) = (
        InteriorPoint::new(1 << 30),
        program_of(&draw(0, 5, 4, &[5])),
    );
    assert_eq!(
        solver.solve(&sound, GOAL, &|| true),
        InteriorStatus::Interrupted
    );
    assert!(norm(solver.point()) == 0.0 && solver.gap() > 0.0);

    let spoilers: [fn(&mut Program, usize); 6] = [
        |program, _| program.slope_mut()[0] = f64::NAN,
        |program, _| {
            program
                .push_sparse([(0, f64::INFINITY)], 0.0, Weight::inequality(0.0))
                .unwrap()
        },
        |program, _| {
            program
                .push_sparse([], 0.0, Weight::between(1.0, 1.0))
                .unwrap()
        },
        |program, _| program.push_sparse([], 0.0, Weight::FREE).unwrap(),
        |program, end| program.tie_sum(end, 1.0),
        |program, _| program.tie_ball(0, 1.0),
    ];
    for (k, spoil) in spoilers.into_iter().enumerate() {
        let mut program = sound.clone();
        spoil(&mut program, sound.height());
        assert_eq!(
            solver.solve(&program, GOAL, &|| false),
            InteriorStatus::BadData,
            "{k}"
        );
    }
}
