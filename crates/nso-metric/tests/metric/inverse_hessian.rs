//! Every metric on plain pairs.

use ndarray::array;
use nso_kernels::dot;
use nso_metric::{
    DenseBfgs, Diagonal, InverseHessian, LimitedMemory, Metric, SpaceDilation, SplitDiagonal,
};

use crate::walk::assert_close;

/// Steps along the axes of a quadratic with the Hessian `unit`·diag(2, 4, 8) give its inverse.
fn learns_a_separable_quadratic(metric: impl Metric<f64> + Clone) {
    for unit in [1e-60, 1.0, 1e60] {
        let steps = array![[1.0, 0.0, 0.0], [0.0, -2.0, 0.0], [0.0, 0.0, 0.5]];
        let changes = &steps * &array![2.0, 4.0, 8.0] * unit;
        let mut d = InverseHessian::new(metric.clone(), 3, 1.0 / unit).unwrap();
        for k in 0..3 {
            d.update(steps.column(k), changes.column(k)).unwrap();
        }
        assert_close(&d.apply([unit; 3]).unwrap(), &[0.5, 0.25, 0.125], 1e-6);
    }
}

fn stays_definite_after_useless_pairs(metric: impl Metric<f64>) {
    let mut d = InverseHessian::new(metric, 2, 1.0).unwrap();
    let (zero, s) = ([0.0; 2], [1.0, 2.0]);
    for (s, u) in [
        (s, [-1.0, -1.0]),
        (zero, s),
        (s, zero),
        (zero, zero),
        (s, [2.0, -1.0]),
    ] {
        d.update(s, u).unwrap();
        for v in [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, -1.0]] {
            let square = dot(&d.apply(v).unwrap(), &v);
            assert!(square > 0.0 && square.is_finite(), "{s:?}, {u:?}: {square}");
        }
    }
}

#[test]
fn the_secant_metrics_learn_a_separable_quadratic() {
    learns_a_separable_quadratic(LimitedMemory::<f32>::default());
    learns_a_separable_quadratic(LimitedMemory::<f64>::paper());
    learns_a_separable_quadratic(Diagonal::default());
    learns_a_separable_quadratic(SplitDiagonal::paper());
    learns_a_separable_quadratic(DenseBfgs::new(3));
}

#[test]
fn every_metric_stays_definite() {
    stays_definite_after_useless_pairs(LimitedMemory::<f32>::default());
    stays_definite_after_useless_pairs(Diagonal::paper());
    stays_definite_after_useless_pairs(SplitDiagonal::default());
    stays_definite_after_useless_pairs(DenseBfgs::new(2).self_scaling());
    stays_definite_after_useless_pairs(SpaceDilation::new(2));
}

#[test]
fn bad_input_is_named_and_changes_nothing() {
    let new = |metric, scale| InverseHessian::<_, f64>::new(metric, 2, scale);
    let metric = Diagonal::default;
    assert_eq!(new(metric(), 0.0).unwrap_err().name(), "scale");
    assert_eq!(new(metric().window(0), 1.0).unwrap_err().name(), "window");

    let mut d = new(metric(), 3.0).unwrap();
    let error = d.update([1.0, 1.0], [1.0]).unwrap_err();
    assert_eq!(error.to_string(), "the length of u is 1, but it must be 2");
    assert_eq!(d.update([f64::NAN, 1.0], [1.0; 2]).unwrap_err().name(), "s");
    assert_eq!(d.apply([1.0; 3]).unwrap_err().name(), "the length of v");
    assert_eq!(d.apply([1.0, 2.0]).unwrap(), [3.0, 6.0]);
}
