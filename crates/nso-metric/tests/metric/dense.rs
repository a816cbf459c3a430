//! The factored matrices against the formulas for H itself.

use nso_kernels::{Real, SplitMix64, distance, dot, norm};
use nso_metric::{DenseBfgs, InverseHessian, SpaceDilation, StepKind};

use crate::walk::{Walk, assert_gram};

type Matrix = Vec<Vec<f64>>;

fn identity(n: usize, diagonal: f64) -> Matrix {
    let row = |i| {
        (0..n)
            .map(|j| if i == j { diagonal } else { 0.0 })
            .collect()
    };
    (0..n).map(row).collect()
}

fn times(h: &Matrix, v: &[f64]) -> Vec<f64> {
    h.iter().map(|row| dot(row, v)).collect()
}

fn add_outer(h: &mut Matrix, weight: f64, a: &[f64], b: &[f64]) {
    for (row, a) in h.iter_mut().zip(a) {
        nso_kernels::axpy(weight * a, b, row);
    }
}

fn update_bfgs(h: &mut Matrix, s: &[f64], u: &[f64]) {
    let (hu, curvature) = (times(h, u), dot(s, u));
    add_outer(h, (1.0 + dot(u, &hu) / curvature) / curvature, s, s);
    add_outer(h, -1.0 / curvature, s, &hu);
    add_outer(h, -1.0 / curvature, &hu, s);
}

fn dilate(h: &mut Matrix, coefficient: f64, u: &[f64]) {
    let hu = times(h, u);
    add_outer(h, (coefficient.powi(-2) - 1.0) / dot(u, &hu), &hu, &hu);
}

fn draw<T: Real>(random: &mut SplitMix64, n: usize) -> Vec<T> {
    (0..n).map(|_| T::of(random.symmetric())).collect()
}

fn wide<T: Real>(factor: f64, v: &[T]) -> Vec<f64> {
    v.iter().map(|v| factor * v.wide()).collect()
}

fn change<T: Real>(old: &[T], new: &[T]) -> Vec<f64> {
    (old.iter().zip(new))
        .map(|(old, new)| new.wide() - old.wide())
        .collect()
}

fn assert_close(actual: &[f64], expected: &[f64], eps: f64) {
    let error = distance(actual, expected) / norm(expected);
    assert!(error <= 1e4 * eps, "relative error {error}");
}

fn bfgs_follows_its_recursion<T: Real>(n: usize, self_scaling: bool) {
    let mut random = SplitMix64::new(n as u64);
    let (mut metric, mut d) = (DenseBfgs::new(n), vec![T::zero(); n]);
    if self_scaling {
        metric = metric.self_scaling();
    }
    let mut g = draw::<T>(&mut random, n);
    metric.restart(3.0, &g, &mut d);
    let mut h = identity(n, 3.0 / norm(&g));
    for _ in 0..8 {
        let t = 1.0 + 0.5 * random.symmetric();
        let next = draw::<T>(&mut random, n);
        let (s, u) = (wide(t, &d), change(&g, &next));
        let curvature = dot(&s, &u);
        if curvature > 0.0 {
            if self_scaling {
                // H⁻¹s = −tξ.
                let growth = (-t * dot(&s, &g) / curvature).clamp(1.0, 100.0);
                h.iter_mut().for_each(|row| nso_kernels::scale(growth, row));
            }
            update_bfgs(&mut h, &s, &u);
        }
        assert_eq!(metric.update(t, &next, &mut d), curvature > 0.0);
        g = next;
        assert_close(&wide(-1.0, &d), &times(&h, &wide(1.0, &g)), T::EPS);
    }
}

fn dilation_follows_its_recursion<T: Real>(n: usize) {
    let mut random = SplitMix64::new(n as u64);
    let (mut metric, mut d) = (SpaceDilation::new(n), vec![T::zero(); n]);
    let mut g = draw::<T>(&mut random, n);
    metric.restart(&g, &mut d);
    metric.rescale(2.0, &mut d);
    let mut h = identity(n, 4.0);
    for _ in 0..4 {
        let next = draw::<T>(&mut random, n);
        let u = change(&g, &next);
        dilate(&mut h, 2.5, &u);
        metric.dilate(2.5, &next, &mut d);
        g = next;
        let hg = times(&h, &wide(1.0, &g));
        assert_close(&wide(-dot(&g, &hg).sqrt(), &d), &hg, T::EPS);
    }
}

#[test]
fn the_factored_forms_follow_the_recursions_for_h() {
    for n in [1, 2, 7, 33] {
        for self_scaling in [false, true] {
            bfgs_follows_its_recursion::<f64>(n, self_scaling);
            bfgs_follows_its_recursion::<f32>(n, self_scaling);
        }
        dilation_follows_its_recursion::<f64>(n);
        dilation_follows_its_recursion::<f32>(n);
    }
}

#[test]
fn pairs_that_the_metrics_did_not_choose_follow_the_recursions_too() {
    let (n, mut random) = (9, SplitMix64::new(2));
    // The size given to `new` does not bind a `Metric`.
    let mut bfgs = InverseHessian::new(DenseBfgs::new(0), n, 0.5).unwrap();
    let mut dilation = InverseHessian::new(SpaceDilation::new(n).coefficient(1.5), n, 0.5).unwrap();
    let [mut by_bfgs, mut by_dilation] = [(); 2].map(|()| identity(n, 0.5));
    for curvature in [3.0, 2.0, -2.0, 8.0].repeat(5) {
        // u stays well off a right angle to s, where the recursion for H itself loses digits.
        let [s, mut u, v] = [(); 3].map(|()| draw::<f64>(&mut random, n));
        nso_kernels::axpy(curvature, &s, &mut u);
        bfgs.update(&s, &u).unwrap();
        dilation.update(&s, &u).unwrap();
        if dot(&s, &u) > 0.0 {
            update_bfgs(&mut by_bfgs, &s, &u);
        }
        dilate(&mut by_dilation, 1.5, &u);
        assert_close(&bfgs.apply(&v).unwrap(), &times(&by_bfgs, &v), f64::EPSILON);
        assert_close(
            &dilation.apply(&v).unwrap(),
            &times(&by_dilation, &v),
            f64::EPSILON,
        );
    }
}

#[test]
fn in_the_loop_a_serious_step_updates_by_bfgs_and_a_null_step_by_sr1() {
    let (n, null) = (12, StepKind::Null([0.25, 0.25, 0.5]));
    let mut walk = Walk::<f64, _>::new(DenseBfgs::new(n).self_scaling(), n, 0.25, 1);
    let mut h = identity(n, 0.25);
    let serious = StepKind::Serious;
    let steps = [
        (1.0, serious),
        (9.0, null),
        (0.1, null),
        (5.0, serious),
        (30.0, null),
        (1.0, serious),
    ];
    for (curvature, kind) in steps {
        // sᵀH⁻¹s, since s = −Hξ̃/2.
        let predicted = 0.25 * dot(&walk.aggregate, &times(&h, &walk.aggregate));
        let taken = walk.step(curvature, kind);
        assert_gram(&taken, |v| times(&h, v), 1e-12);
        let (s, u) = (&taken.s, &taken.u);
        if kind == serious {
            let growth = (predicted / dot(s, u)).clamp(1.0, 100.0);
            h.iter_mut().for_each(|row| nso_kernels::scale(growth, row));
            update_bfgs(&mut h, s, u);
        } else if dot(s, u) > predicted {
            let excess = change(s, &times(&h, u));
            add_outer(&mut h, -1.0 / dot(&excess, u), &excess, &excess);
        }
        let expected = times(&h, &walk.aggregate);
        assert_close(&wide(-1.0, &walk.direction), &expected, f64::EPSILON);
    }
}

#[test]
fn equal_and_zero_subgradients_leave_the_metrics_usable() {
    let (mut dilation, mut bfgs, mut d) = (SpaceDilation::new(2), DenseBfgs::new(2), [0.0; 2]);
    dilation.restart(&[3.0, 4.0], &mut d);
    dilation.dilate(2.0, &[3.0, 4.0], &mut d);
    assert_close(&d, &[-0.6, -0.8], f64::EPSILON);
    dilation.dilate(2.0, &[0.0, 0.0], &mut d);
    assert_eq!(d, [0.0; 2]);
    bfgs.restart(1.0, &[0.0, 0.0], &mut d);
    assert!(!bfgs.update(1.0, &[0.0, 0.0], &mut d));
    assert_eq!(d, [0.0; 2]);
}
