//! The bundle's bookkeeping against direct formulas, and its step against Clarabel.

use nso_aggregation::{Bundle, Cut, ProximalStep, QpStatus};
use nso_kernels::{SplitMix64, axpy, distance, dot, norm};

use crate::reference::{proximal_step, random_vector};

#[test]
fn a_full_bundle_keeps_its_last_aggregate() {
    for capacity in [2, 3, 8] {
        let mut random = SplitMix64::new(capacity as u64);
        let mut bundle = Bundle::<f64>::new(20, capacity);
        let (mut p, mut last) = (vec![0.0; 20], f64::INFINITY);
        for _ in 0..100 {
            bundle.add(
                &random_vector(&mut random, 20),
                Cut::new(0.1 * random.symmetric().abs(), 0.0),
            );
            bundle.solve(2.0, || false);
            let value = bundle.aggregate(&mut p) + dot(&p, &p);
            assert!(value <= last * (1.0 + 1e-14) && bundle.len() <= capacity);
            last = value;
        }
    }
}

#[test]
fn errors_follow_the_centre_and_ignore_a_linear_term() {
    // For f = ½‖x‖² the cut at y has slope y, and error ½‖x − y‖² at x.
    let mut bundle = Bundle::<f64>::new(2, 4);
    bundle.add(&[3.0, 4.0], Cut::new(12.5, 5.0));
    bundle.move_centre(&[1.0, 0.0], 1.0, 0.5);
    bundle.shift_slopes(&[-3.0, 0.0]);
    bundle.add(&[0.0, -1.0], Cut::new(0.0, 0.0));
    assert_eq!(bundle.cuts().next(), Some((0, Cut::new(10.0, 6.0))));
    bundle.solve(f64::INFINITY, || false);
    assert!(distance(&bundle.weights()[..2], &[0.2, 0.8]) < 1e-14);
}

#[test]
fn single_precision_slopes_give_the_least_norm_point() {
    let mut bundle = Bundle::<f32>::new(2, 2);
    bundle.add(&[1.0_f32, 1.0], Cut::new(0.0, 0.0));
    assert_eq!(bundle.add(&[f32::NAN, 0.0], Cut::new(0.0, 0.0)), None);
    bundle.add(&[-3.0_f32, 1.0], Cut::new(0.0, 0.0));
    bundle.solve(f64::INFINITY, || false);
    let mut p = [9.0_f32; 2];
    bundle.aggregate(&mut p);
    assert!(distance(&p, &[0.0, 1.0]) < 1e-7);
}

#[test]
fn steps_within_bounds_and_half_spaces_agree_with_clarabel() {
    for seed in 0..150 {
        let mut random = SplitMix64::new(seed);
        let n = 1 + random.bits() as usize % 30;
        let t = 10_f64.powf(1.0 + 2.0 * random.symmetric());
        let mut bundle = Bundle::<f64>::new(n, 40);
        let mut step = ProximalStep::new(&bundle);
        step.metric_mut()
            .fill_with(|| 10_f64.powf(random.symmetric()));
        let mut bound = |sign: f64| -> Vec<f64> {
            (0..n)
                .map(|_| sign * [0.0, 0.1, 1.0, f64::INFINITY][random.bits() as usize % 4])
                .collect()
        };
        let (lower, upper) = (bound(-1.0), bound(1.0));
        step.set_bounds(&vec![0.0; n], &lower, &upper);
        let unit =
            |i: usize, sign: f64| (0..n).map(|k| sign * f64::from(k == i)).collect::<Vec<_>>();
        let sides = (0..n).flat_map(|i| [(unit(i, 1.0), upper[i]), (unit(i, -1.0), -lower[i])]);
        let mut rows: Vec<_> = sides.filter(|(_, limit)| limit.is_finite()).collect();
        let mut cuts = Vec::new();
        // The half-spaces hold at this point, but not always at the centre.
        let inside: Vec<f64> = (0..n)
            .map(|i| random.symmetric().clamp(lower[i], upper[i]))
            .collect();
        for k in 0..12 {
            let (slope, offset) = (random_vector(&mut random, n), random.symmetric().abs());
            if k % 4 == 3 {
                let slack = dot(&slope, &inside) + 0.1 * offset;
                bundle.add(&slope, Cut::half_space(slack));
                rows.push((slope, slack));
            } else {
                bundle.add(&slope, Cut::new(offset, 0.0));
                cuts.push((slope, offset));
            }
            assert_eq!(
                step.solve(&mut bundle, t, || false),
                QpStatus::Optimal,
                "seed {seed}"
            );
        }
        let steps: Vec<f64> = step.metric().iter().map(|d| t * d).collect();
        let (_, least) = proximal_step(&steps, &cuts, &rows);
        let d = step.direction();
        let highest = |pieces: &[(Vec<f64>, f64)]| {
            pieces
                .iter()
                .map(|(g, b)| dot(g, d) - b)
                .fold(f64::MIN, f64::max)
        };
        let value = highest(&cuts) + step.length().powi(2) / (2.0 * t);
        assert!(
            (value - least).abs() < 1e-8 * (1.0 + least.abs()),
            "seed {seed}: {value} against {least}"
        );
        assert!(
            highest(&rows) < 1e-11 && (step.descent() + highest(&cuts)).abs() < 1e-9,
            "seed {seed}"
        );
    }
}

#[test]
fn a_half_space_outside_the_bounds_leaves_no_step() {
    let mut bundle = Bundle::<f64>::new(2, 4);
    let mut step = ProximalStep::new(&bundle);
    step.set_bounds(&[0.0; 2], &[-1.0; 2], &[1.0; 2]);
    bundle.add(&[1.0, -2.0], Cut::new(0.0, 0.0));
    bundle.add(&[1.0, 1.0], Cut::half_space(-2.5));
    assert_eq!(step.solve(&mut bundle, 1.0, || false), QpStatus::Unbounded);
}

#[test]
fn a_huge_step_size_still_finds_the_vertex_to_rounding() {
    // Five cuts that cancel meet at `vertex`, where inner products alone would leave errors of 1e-7.
    let mut random = SplitMix64::new(3);
    let vertex = random_vector(&mut random, 4);
    let mut slopes: Vec<Vec<f64>> = (0..4).map(|_| random_vector(&mut random, 4)).collect();
    let mut last = vec![0.0; 4];
    slopes.iter().for_each(|slope| axpy(-1.0, slope, &mut last));
    slopes.push(last);
    let mut bundle = Bundle::<f64>::new(4, 5);
    for slope in &slopes {
        bundle.add(slope, Cut::new(dot(slope, &vertex) + 10.0, 0.0));
    }
    let mut step = ProximalStep::new(&bundle);
    step.solve(&mut bundle, 1e9, || false);
    assert!(distance(step.direction(), &vertex) < 1e-12 * norm(&vertex));
}

#[test]
fn solving_towards_a_target_projects_it_on_the_hull() {
    let mut bundle = Bundle::<f64>::new(2, 3);
    bundle.add(&[0.0, 0.0], Cut::new(0.0, 0.0));
    bundle.add(&[4.0, 0.0], Cut::new(0.0, 0.0));
    let mut nearest = [0.0; 2];
    for (target, expected) in [([1.0, 7.0], [1.0, 0.0]), ([9.0, -1.0], [4.0, 0.0])] {
        bundle.solve_towards(f64::INFINITY, &target, || false);
        bundle.aggregate(&mut nearest);
        assert!(distance(&nearest, &expected) < 1e-14, "{nearest:?}");
    }
}
