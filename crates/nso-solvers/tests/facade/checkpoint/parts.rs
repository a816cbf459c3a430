//! Fits and sums, whose answers arrive in pieces and may have the wrong shape.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use nso_solvers::{
    Failure, Loss, Matrix, Method, Task, VectorFunction, parallel_residuals, sum_of, with_solution,
};

use super::{Place, kinked};
use crate::spy::outcome;

#[test]
fn a_fit_stores_each_answer_of_a_batch_as_it_arrives() {
    let (place, sizes) = (Place::new(), std::sync::Mutex::new(Vec::new()));
    let fit = |x: &[f64], r: &mut Vec<f64>| {
        let size = std::fs::metadata(place.path()).unwrap().len();
        sizes.lock().unwrap().push(size);
        r.extend(x.iter().map(|x| x - 1.0));
    };
    let task = Task::new(parallel_residuals(fit, Loss::L1, 2), [0.0; 16]);
    let task = task.max_evaluations(40).checkpoint(place.open());
    task.solve(&Method::Auto).unwrap();
    // Only calls that are in flight together can find the file at the same size.
    let mut sizes = sizes.into_inner().unwrap();
    sizes.sort();
    assert!(sizes.len() > 16 && sizes.windows(3).all(|three| three[0] < three[2]));
}

#[test]
fn a_sum_repeats_no_finished_term_of_a_broken_round() {
    let (place, attempts, calls) = (Place::new(), AtomicUsize::new(0), AtomicUsize::new(0));
    let task = |is_fitful: bool| {
        let (attempts, calls) = (&attempts, &calls);
        let term = move |k: u8| {
            with_solution(move |x: &[f64], g: &mut [f64], solution: &mut Vec<f64>| {
                if is_fitful && attempts.fetch_add(1, SeqCst) % 5 == 4 {
                    return Err(Failure::from("crash"));
                }
                calls.fetch_add(usize::from(is_fitful), SeqCst);
                let offset = x[0] - f64::from(k);
                g.copy_from_slice(&[offset.signum(), 0.0]);
                solution.push(offset);
                Ok(offset.abs())
            })
        };
        Task::new(sum_of((0..9).map(term), 2), [20.0, 0.0])
    };
    let expected = task(false).solve(&Method::Auto).unwrap();
    let resume = |_| {
        task(true)
            .checkpoint(place.open())
            .solve(&Method::Auto)
            .ok()
    };
    let report = (0..200).find_map(resume).unwrap();
    assert_eq!(outcome(&report), outcome(&expected));
    assert_eq!(report.solutions(), expected.solutions());
    assert_eq!(calls.load(SeqCst) as u64, 9 * expected.evaluations());
}

/// x₀, whose Jacobian has so many rows.
struct First(usize);

impl VectorFunction for First {
    fn values(&mut self, x: &[f64], values: &mut [f64]) -> Result<(), Failure> {
        values[0] = x[0];
        Ok(())
    }

    fn has_jacobian(&self) -> bool {
        true
    }

    fn jacobian(&mut self, _: &[f64], jacobian: &mut Matrix) -> Result<(), Failure> {
        Ok((0..self.0).try_for_each(|_| jacobian.push_dense(&[1.0, 0.0]))?)
    }
}

#[test]
fn a_jacobian_of_the_wrong_height_is_not_stored() {
    let place = Place::new();
    let solve = |rows| {
        let task = Task::new(kinked, [0.0; 2]).constraints(First(rows), [-1.0], [0.5]);
        task.checkpoint(place.open()).solve(&Method::Auto)
    };
    assert!(solve(2).unwrap_err().to_string().contains("has 2 rows"));
    assert!((solve(1).unwrap().f() - 0.5).abs() < 1e-6);
}
