//! Stored files: old, torn, damaged and foreign ones.

use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Sampler, Setup, Solver};
use nso_solvers::{Checkpoint, CheckpointError, ErrorKind, Method, Provides, Task, values_only};

use super::{Place, kinked};
use crate::spy::Log;

/// Eight evaluations of [`task`] by [`Ramble`]. It must never be written again.
const FORMAT_1: &[u8] = include_bytes!("format-1.nso");

/// A method whose points never change: (k/4, −k/2) for k = 0, 1, …
struct Ramble(f64);

impl Solver for Ramble {
    fn profile(&self, _: &Setup) -> Result<Profile, Invalid> {
        Ok(Profile::new("ramble").with_constraints())
    }

    fn start(&self, _: &mut dyn Sampler<f64>, _: Point<f64>) -> Flow<Box<dyn Iteration<f64>>> {
        Ok(Box::new(Self(0.0)))
    }
}

impl Iteration<f64> for Ramble {
    fn step(&mut self, sampler: &mut dyn Sampler<f64>) -> Flow<()> {
        self.0 += 1.0;
        let mut point = Point::at(vec![self.0 / 4.0, -self.0 / 2.0]);
        sampler.value(&mut point)?;
        sampler.subgradient(&mut point).map(drop)
    }
}

/// Under x₀ ≤ 0.8, the best point of a ramble is (0.75, −1.5) with 1.25, and the minimum is 0.2.
fn unstored(log: &Log) -> Task<'_> {
    let left = |x: &[f64], g: &mut [f64]| {
        g.copy_from_slice(&[1.0, 0.0]);
        x[0] - 0.8
    };
    Task::new(log.watch(kinked, Provides::subgradients()), [0.0, 0.0])
        .constraint(log.watch(left, Provides::subgradients()))
}

fn task<'a>(log: &'a Log, place: &Place) -> Task<'a> {
    unstored(log).checkpoint(place.open())
}

/// The calls that it takes to finish the ramble of eight.
fn ramble(place: &Place) -> usize {
    let log = Log::default();
    let report = task(&log, place).max_evaluations(8).solve(&Ramble(0.0));
    assert_eq!(report.unwrap().x().to_vec(), [0.75, -1.5]);
    log.len()
}

#[test]
fn format_1_is_replayed_without_a_call() {
    let place = Place::holding(FORMAT_1);
    assert_eq!(ramble(&place), 0);
}

#[test]
fn a_method_that_asks_for_other_points_goes_on_from_the_best_stored_one() {
    let (place, log) = (Place::holding(FORMAT_1), Log::default());
    let solve = |limit| {
        task(&log, &place)
            .max_evaluations(limit)
            .solve(&Method::Auto)
    };
    let spent = solve(8).unwrap();
    assert_eq!((spent.f(), spent.evaluations(), log.len()), (1.25, 8, 0));
    let report = solve(500).unwrap();
    assert!((report.f() - 0.2).abs() < 1e-6, "{report}");
    log.points.take();
    assert_eq!((solve(500).unwrap().x(), log.len()), (report.x(), 0));
    assert!(place.bytes().starts_with(FORMAT_1));
}

#[test]
fn a_file_that_is_cut_off_anywhere_loses_only_its_end() {
    let mut fewest = usize::MAX;
    for length in (0..FORMAT_1.len()).step_by(5) {
        let place = Place::holding(&FORMAT_1[..length]);
        let calls = ramble(&place);
        assert!(calls <= fewest, "{length}");
        assert_eq!(ramble(&place), 0, "{length}");
        fewest = calls;
    }
    assert_eq!(fewest, 1);
    assert_eq!(ramble(&Place::holding(&[FORMAT_1, &[0; 99]].concat())), 0);
}

#[test]
fn a_foreign_or_damaged_file_is_refused_and_left_whole() {
    let mut damaged = FORMAT_1.to_vec();
    damaged[FORMAT_1.len() / 2] ^= 1;
    for (bytes, problem, cause) in [
        (FORMAT_1, "wing", r#"its name ("test" there, "wing" here)"#),
        (&damaged, "test", "damaged"),
        (b"nso checkpoint, format 2\n", "test", "it has format 2"),
        (b"1.5 2.5", "test", "a file of another kind"),
    ] {
        let place = Place::holding(bytes);
        let error = Checkpoint::open(place.path(), problem).err().unwrap();
        let message = error.to_string();
        assert!(
            message.contains(cause) && message.contains("run.nso"),
            "{message}"
        );
        assert_eq!(place.bytes(), bytes);
    }
}

#[test]
fn another_problem_is_refused_with_what_differs() {
    let place = Place::new();
    let first = || Task::new(kinked, [0.0, 0.0]);
    first()
        .checkpoint(place.open())
        .solve(&Method::Auto)
        .unwrap();
    let bytes = place.bytes();
    for (other, aspect) in [
        (Task::new(kinked, [0.0, 1.0]), "the start"),
        (Task::new(kinked, [0.0; 3]), "variables (2 there, 3 here)"),
        (
            Task::new(values_only(|x: &[f64]| x[0]), [0.0; 2]),
            "subgradients",
        ),
        (first().bounds([0.0; 2], [1.0; 2]), "the bounds"),
        (first().linear_constraint([1.0; 2], 0.0, 1.0), "the linear"),
        (first().constraint(kinked), "the nonlinear"),
    ] {
        let error = other
            .checkpoint(place.open())
            .solve(&Method::Auto)
            .unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Checkpoint(_)));
        assert!(error.to_string().contains(aspect), "{error}");
        assert_eq!(place.bytes(), bytes);
    }
}

#[test]
fn a_bad_start_is_not_remembered() {
    let place = Place::new();
    let faulty = Task::new(|_: &[f64], _: &mut [f64]| f64::NAN, [0.0; 2]);
    assert!(
        faulty
            .checkpoint(place.open())
            .solve(&Method::Auto)
            .is_err()
    );
    let mended = Task::new(kinked, [0.0; 2]).checkpoint(place.open());
    assert!(mended.solve(&Method::Auto).unwrap().f() < 1e-6);
}

#[test]
fn an_old_file_takes_in_a_new_aspect_with_its_next_answer() {
    let (place, log) = (Place::holding(FORMAT_1), Log::default());
    let solve = |mesh: &str, limit| {
        let checkpoint = place.open();
        checkpoint.identify("the mesh", mesh)?;
        let task = unstored(&log).checkpoint(checkpoint).max_evaluations(limit);
        task.solve(&Ramble(0.0)).unwrap();
        Ok::<_, CheckpointError>(log.points.take().len())
    };
    assert_eq!(solve("coarse", 8).unwrap(), 0);
    assert_eq!(place.bytes(), FORMAT_1);
    assert!(solve("fine", 9).unwrap() > 0);
    let error = solve("coarse", 9).unwrap_err().to_string();
    assert!(
        error.contains("the mesh (fine there, coarse here)"),
        "{error}"
    );
    assert_eq!(place.open().aspect("the mesh").unwrap(), "fine");
}

// On Windows the lock forbids the copy.
#[cfg(unix)]
#[test]
fn an_open_file_is_refused_even_after_a_copy_and_until_it_is_closed() {
    let place = Place::holding(FORMAT_1);
    let first = place.open();
    assert_eq!(place.bytes(), FORMAT_1);
    let error = Checkpoint::open(place.path(), "test").err().unwrap();
    assert!(error.to_string().contains("another run"), "{error}");
    first.close();
    assert_eq!(ramble(&place), 0);
}
