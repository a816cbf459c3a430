//! Runs whose caller makes the evaluations.

use std::sync::Arc;

use nso_problems::Problem;
use nso_solvers::{
    Answer, Answers, AskTell, Component, Family, Method, Objective, Provides, Status, Task,
};

use crate::spy::{Log, outcome};

fn answer(objective: &mut dyn Objective, kind: Answers, x: &[f64]) -> Answer {
    let [mut g, mut h] = [x.to_vec(), x.to_vec()];
    match kind {
        Answers::Values => Answer::value(objective.value(x).unwrap()),
        Answers::DcPairs => Answer::dc_pair(
            (objective.component(Component::First, x, &mut g).unwrap(), g),
            (
                objective.component(Component::Second, x, &mut h).unwrap(),
                h,
            ),
        ),
        _ => Answer::with_subgradient(objective.evaluate(x, &mut g).unwrap(), g),
    }
}

#[test]
fn every_method_asks_for_the_points_of_solve() {
    let problem = Problem::find("dc-16-3-2", Some(4)).unwrap();
    let kinds = [
        (Answers::DcPairs, Provides::subgradients().with_components()),
        (Answers::Subgradients, Provides::subgradients()),
        (Answers::Values, Provides::values_only()),
    ];
    for &method in Method::ALL {
        for (kind, provides) in kinds {
            if method.family() == Family::Dc && kind != Answers::DcPairs {
                continue;
            }
            let log = Log::default();
            let task = Task::new(log.watch(problem.objective(), provides), problem.start());
            let solved = task.max_evaluations(400).solve(&method).unwrap();

            let limit = |task: Task<'static>| task.max_evaluations(400);
            let mut run = AskTell::new(problem.start(), kind, method, limit).unwrap();
            let (mut objective, mut asked, mut widest) = (problem.objective(), Vec::new(), 0);
            while !run.is_done() {
                asked.extend_from_slice(run.ask());
                widest = widest.max(run.ask().len());
                let answers = run.ask().iter().map(|x| answer(&mut objective, kind, x));
                run.tell(&answers.collect::<Vec<_>>()).unwrap();
            }
            let mut visited = log.points.take();
            if kind == Answers::DcPairs {
                // One answer serves the calls of both components.
                visited.dedup();
                asked.dedup();
            }
            assert_eq!(asked, visited, "{method} on {kind:?}");
            assert_eq!(outcome(&run.finish().unwrap()), outcome(&solved));
            assert!(kind != Answers::Values || widest >= 3, "{method}");
        }
    }
}

fn on_a_line() -> AskTell {
    AskTell::new([3.0], Answers::Subgradients, Method::Auto, |task| task).unwrap()
}

#[test]
fn a_wrong_answer_is_named_and_can_be_told_again() {
    let mut run = on_a_line();
    let too_long = Answer::with_subgradient(3.0, [1.0, 0.0]);
    for (answers, cause) in [
        (&[][..], "the number of answers is 0, but it must be 1"),
        (&[Answer::value(3.0)], "must be a value with a subgradient"),
        (&[too_long], "subgradient in answer 0 is 2"),
    ] {
        let error = run.tell(answers).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
        assert_eq!(run.ask(), [[3.0]]);
    }
    while let [x] = run.ask() {
        let answer = match x[0] {
            ..-1.0 => Answer::value(f64::NAN),
            x => Answer::with_subgradient(x.abs(), [x.signum()]),
        };
        run.tell(&[answer]).unwrap();
    }
    let late = run.tell(&[Answer::value(0.0)]).unwrap_err();
    assert!(late.to_string().contains("the run is done"));
    assert!(run.finish().unwrap().f() < 1e-6);
}

#[test]
fn a_run_that_is_finished_early_reports_what_it_was_told() {
    let mut run = on_a_line();
    run.tell(&[Answer::with_subgradient(3.0, [1.0])]).unwrap();
    let report = run.finish().unwrap();
    let found = (report.status(), report.f(), report.evaluations());
    assert_eq!(found, (Status::Stopped, 3.0, 1));
    let untold = on_a_line().finish().unwrap_err();
    assert!(untold.to_string().contains("answers told is 0"));
}

#[test]
fn a_bad_task_is_refused_before_any_question() {
    let run = AskTell::new([3.0], Answers::Values, Method::Dca, |task| task);
    assert!(run.is_err_and(|error| error.to_string().contains("needs a DC pair")));
}

#[test]
fn a_dropped_run_has_ended_its_thread() {
    let witness = Arc::new(());
    let held = Arc::clone(&witness);
    let hold = |task: Task<'static>| task.stop_when(move || Arc::strong_count(&held) == 0);
    let mut run = AskTell::new([3.0, 1.0], Answers::Values, Method::Auto, hold).unwrap();
    run.tell(&[Answer::value(4.0)]).unwrap();
    assert_eq!(Arc::strong_count(&witness), 2);
    drop(run);
    assert_eq!(Arc::strong_count(&witness), 1);
}
