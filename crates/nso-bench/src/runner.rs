//! Selects the runs, and makes those that the store lacks.

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use nso_problems::Problem;
use nso_solvers::{ErrorKind, Method, Objective, Solver, Status, Task};

use crate::case::Case;
use crate::peer::{self, Limits, Outside, Peer};
use crate::plan::{Part, Suite};
use crate::record::{self, FORMAT, Key, REFUSED, Record};
use crate::recorder::Recorder;
use crate::{Guest, Machine, Options, Store, papers, report};

/// `--quick` takes about this many cases of each part up to this size, with this time cap.
const QUICK: (usize, usize, f64) = (5, 1000, 0.05);

#[derive(Clone, Copy)]
enum Entrant<'a> {
    Ours(&'static str),
    Guest(&'a Guest),
    Peer(&'static Peer, Option<&'a Outside>),
    /// A program that is none of the known peers.
    Outside(&'a Outside),
}

impl Entrant<'_> {
    fn name(&self) -> &str {
        match self {
            Self::Ours(name) => name,
            Self::Guest(guest) => &guest.name,
            Self::Peer(peer, _) => peer.name,
            Self::Outside(outside) => &outside.name,
        }
    }
}

/// One run to make.
pub(crate) struct Job<'a> {
    part: Arc<Part>,
    case: Case,
    entrant: Entrant<'a>,
    seconds: f64,
}

/// The outside programs that are none of the known peers.
fn strangers(options: &Options) -> impl Iterator<Item = &Outside> {
    (options.outside.iter()).filter(|outside| peer::find(&outside.name).is_none())
}

/// The runs of these parts that the options select.
pub(crate) fn jobs<'a>(
    options: &'a Options,
    parts: Vec<Part>,
    guests: &'a [Guest],
) -> Result<Vec<Job<'a>>> {
    check_names(options, guests, &parts)?;
    let selects = |filter: &[String], name: &str| {
        filter.is_empty() || filter.iter().any(|wanted| wanted == name)
    };
    let given = |peer: &Peer| (options.outside.iter()).find(|outside| outside.name == peer.name);
    for peer in peer::PEERS
        .iter()
        .filter(|peer| options.peers && peer.is_outside() && given(peer).is_none())
    {
        eprintln!("{0} is absent; enter it with --outside {0}=PATH", peer.name);
    }

    let mut jobs = Vec::new();
    for part in parts.into_iter().map(Arc::new) {
        if !options.wants(part.suite) || !selects(&options.part, &part.name) {
            continue;
        }
        let ours = part.methods.iter().copied().map(Entrant::Ours);
        let peers = part
            .peers
            .iter()
            .filter_map(|name| peer::find(name))
            .filter(|peer| given(peer).is_some() || options.peers && !peer.is_outside());
        let entrants = ours
            .chain(guests.iter().map(Entrant::Guest))
            .chain(strangers(options).map(Entrant::Outside))
            .chain(peers.map(|peer| Entrant::Peer(peer, given(peer))));
        let entrants: Vec<_> = entrants
            .filter(|entrant| selects(&options.method, entrant.name()))
            .collect();
        let mut cases: Vec<_> = part
            .cases
            .iter()
            .filter(|case| selects(&options.problem, &case.problem))
            .collect();
        let mut seconds = part.seconds;
        if options.quick {
            let (count, largest, cap) = QUICK;
            let stride = cases.len().div_ceil(count).max(1);
            cases = cases
                .into_iter()
                .step_by(stride)
                .filter(|case| case.n <= Some(largest))
                .collect();
            seconds = cap;
        }
        for (case, &entrant) in cases
            .iter()
            .flat_map(|&case| entrants.iter().map(move |entrant| (case, entrant)))
        {
            let seconds = options.time_factor
                * match entrant {
                    Entrant::Peer(peer, given) => peer
                        .command(given)
                        .map(|_| peer.seconds.unwrap_or(seconds))?,
                    _ => seconds,
                };
            jobs.push(Job {
                part: Arc::clone(&part),
                case: case.clone(),
                entrant,
                seconds,
            });
        }
    }
    ensure!(
        !jobs.is_empty()
            || options.wants_kernels()
            || crate::experiments::SUITES
                .into_iter()
                .any(|suite| options.wants_whole(suite)),
        "these options select no run; peers need --peers"
    );
    Ok(jobs)
}

/// A name that matches nothing is a mistake.
fn check_names(options: &Options, guests: &[Guest], parts: &[Part]) -> Result<()> {
    let mut methods: Vec<&str> = Method::ALL.iter().map(|method| method.name()).collect();
    methods.extend(peer::PEERS.iter().map(|peer| peer.name));
    let strangers = strangers(options).map(|outside| &outside.name);
    for name in guests.iter().map(|guest| &guest.name).chain(strangers) {
        record::check_name(name)?;
        ensure!(
            !methods.contains(&name.as_str()),
            "the solver name {name:?} is taken"
        );
        methods.push(name);
    }
    let parts = parts.iter().map(|part| part.name.as_str()).collect();
    for (kind, wanted, known) in [
        ("method", &options.method, methods),
        ("part", &options.part, parts),
    ] {
        for name in wanted {
            ensure!(
                known.contains(&name.as_str()),
                "there is no {kind} {name:?}; choose from {}",
                known.join(", ")
            );
        }
    }
    options
        .problem
        .iter()
        .try_for_each(|id| Ok(Problem::find(id, None).map(drop)?))
}

/// Makes the runs that are missing. One that fails is reported and not stored; the rest go on.
pub(crate) fn run(
    mut jobs: Vec<Job>,
    options: &Options,
    store: &mut Store,
    machine: &mut Machine,
) -> Result<()> {
    jobs.retain(|job| {
        let cut_short = |record: &Record| record.ran_out_of_time() && record.time_cap < job.seconds;
        options.redo || store.get(&job.key()).is_none_or(cut_short)
    });
    if jobs.is_empty() {
        return Ok(());
    }
    machine.describe(options.jobs.get());
    let workers = options.jobs.get().min(jobs.len());
    let bar = ProgressBar::new(jobs.len() as u64).with_style(ProgressStyle::with_template(
        "{elapsed_precise} {wide_bar} {pos}/{len} {msg:24}",
    )?);
    let queue = Mutex::new(jobs.iter());
    let (sender, results) = mpsc::channel();
    let mut failures = 0;
    let mut announced = HashSet::new();
    std::thread::scope(|scope| {
        for sender in vec![sender; workers] {
            let next = || queue.lock().ok()?.next();
            scope.spawn(move || {
                std::iter::from_fn(next).try_for_each(|job| sender.send((job, job.run())).ok())
            });
        }
        for (job, result) in results {
            if bar.is_hidden() && announced.insert(&job.part.name) {
                eprintln!("{}/{} {}", bar.position(), jobs.len(), job.part.name);
            }
            bar.set_message(job.part.name.clone());
            bar.inc(1);
            match result {
                Ok(record) => store.add(record)?,
                Err(error) => {
                    failures += 1;
                    bar.suspend(|| eprintln!("{}: {error:#}", job.key().join(" ")));
                }
            }
        }
        anyhow::Ok(())
    })?;
    bar.finish_and_clear();
    ensure!(
        failures == 0,
        "{failures} runs failed and are missing from the report"
    );
    Ok(())
}

impl Job<'_> {
    fn key(&self) -> Key {
        self.part.key(&self.case, self.entrant.name())
    }

    fn run(&self) -> Result<Record> {
        let (problem, start) = self.case.build()?;

        let mut recorder = Recorder::new(&problem, self.part.values_only);
        let status = catch_unwind(AssertUnwindSafe(|| match self.entrant {
            Entrant::Ours(name) if self.part.suite == Suite::Papers => {
                let preset = papers::preset(&self.part, &self.case.problem, name.parse()?)?;
                self.solve(&preset, &problem, start, &mut recorder)
            }
            Entrant::Ours(name) => {
                self.solve(&name.parse::<Method>()?, &problem, start, &mut recorder)
            }
            Entrant::Guest(guest) => self.solve(&*guest.solver, &problem, start, &mut recorder),
            Entrant::Peer(peer, _) if problem.bounds().is_some() && !peer.takes_bounds => {
                Ok(REFUSED)
            }
            Entrant::Peer(peer, given) => {
                let command = peer.command(given)?;
                let own_cap = peer.seconds.map(|_| peer::EVALUATIONS);
                self.serve(command, (&problem, &start), &mut recorder, own_cap)
            }
            Entrant::Outside(outside) => self.serve(
                Command::new(&outside.path),
                (&problem, &start),
                &mut recorder,
                None,
            ),
        }));
        let status = status.ok().context("the solver panicked")??.to_owned();
        let measured = recorder.finish(report::has_curve(&self.part, &self.case));
        let [part, problem, variant, method] = self.key();
        Ok(Record {
            format: FORMAT,
            part,
            problem,
            variant,
            method,
            status,
            time_cap: self.seconds,
            ..measured
        })
    }

    /// Runs a child process, under the part's limits unless it has its `own_cap` on evaluations.
    fn serve(
        &self,
        command: Command,
        case: (&Problem, &[f64]),
        recorder: &mut Recorder,
        own_cap: Option<u64>,
    ) -> Result<&'static str> {
        let part = &self.part;
        let limits = Limits {
            evaluations: own_cap
                .unwrap_or(u64::MAX)
                .min(part.evaluations.unwrap_or(u64::MAX)),
            time: Duration::from_secs_f64(self.seconds),
            error: part.stops_when_solved.then(|| part.accuracy.error()),
        };
        peer::solve(command, case, recorder, limits).map(Status::name)
    }

    fn solve(
        &self,
        solver: &dyn Solver,
        problem: &Problem,
        start: Vec<f64>,
        recorder: &mut Recorder,
    ) -> Result<&'static str> {
        let mut task = Task::new(recorder.by_ref(), start)
            .threads(1)
            .max_time(Duration::from_secs_f64(self.seconds))
            .max_evaluations(papers::cap(&self.part, self.entrant.name()).unwrap_or(u64::MAX));
        if let Some((lower, upper)) = problem.bounds() {
            task = task.bounds(lower, upper);
        }
        if let Some(optimum) = problem.optimum().filter(|_| self.part.stops_when_solved) {
            // Just inside the accuracy, so that rounding cannot leave the run short of it.
            let gap = 0.999_999 * self.part.accuracy.error() * (1.0 + optimum.value().abs());
            task = task.target(optimum.value() + gap);
        }
        match task.solve(solver) {
            Ok(report) => Ok(report.status().name()),
            Err(error) => match error.kind() {
                ErrorKind::Unsupported(_) | ErrorKind::TooLarge { .. } => Ok(REFUSED),
                kind => Err(anyhow!("{kind}")),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::{self, Scope};

    #[test]
    fn the_plan_names_real_things_and_every_method() {
        let parts = plan::parts(Scope {
            full: true,
            tuning: false,
        });
        let planned: Vec<&str> = parts.iter().flat_map(|part| part.methods.clone()).collect();
        assert!(planned.iter().all(|name| name.parse::<Method>().is_ok()));
        assert!(
            Method::ALL
                .iter()
                .all(|method| planned.contains(&method.name()))
        );
        assert!(
            parts
                .iter()
                .flat_map(|part| part.peers)
                .all(|name| peer::find(name).is_some())
        );
        for part in parts.iter().filter(|part| part.cases[0].n <= Some(100)) {
            part.cases
                .iter()
                .for_each(|case| drop(case.build().unwrap()));
        }
    }
}
