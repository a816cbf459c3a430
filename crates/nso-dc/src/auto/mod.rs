//! The default for DC pairs: DCA, and then other tangents of f₂.

mod probes;
mod relief;

use nso_driver::{
    Flow, Invalid, Iteration, Multipliers, Point, Profile, Real, Sampler, Setup, Solver,
    Stationarity,
};
use nso_proximal::Proximal;

use crate::dca::DcaLoop;
use probes::{Probes, Range};
use relief::Relief;

/// The evaluations that a search may take however cheap the descent was.
const LEAST_BUDGET: f64 = 200.0;
/// A trial is near enough to its end once it can gain only this share of what it lacks.
const HOPELESS: f64 = 0.1;
/// A better point must be lower by this many negligible amounts.
const MARGIN: f64 = 10.0;

/// `auto` for DC pairs: [`Dca`](crate::Dca) on the default method's engine, with an escape from critical points that are not minima.
///
/// At a critical point it takes tangents of f₂ from around the point, first near and then far,
/// and descends from each. It ends when none leads lower, which proves no global minimum.
/// Where more pieces tie than its bundle holds, it takes turns with [`AggSub`](crate::AggSub).
///
/// It honours the constraints that `Dca` does, but tries no escape under nonlinear ones.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct DcAuto {
    effort: f64,
}

impl Default for DcAuto {
    fn default() -> Self {
        Self { effort: 1.0 }
    }
}

impl DcAuto {
    /// Scales the search among far tangents. At 1, the default, it may take as many evaluations
    /// as the first descent, or 200. At 0 only the nearby tangents are tried.
    pub fn search_effort(self, effort: f64) -> Self {
        Self { effort }
    }
}

/// The default method's engine, on subproblems that are convex.
fn engine() -> Proximal {
    Proximal::default().distance_weight(0.0).favouring_cuts()
}

impl<T: Real> Solver<T> for DcAuto {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        Invalid::unless_nonnegative("search_effort", self.effort)?;
        let profile = Solver::<T>::profile(&engine(), setup)?;
        Ok(profile.named("auto").needing_components())
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        let n = start.x().len();
        let dca = DcaLoop::new(&engine(), true, sampler, start)?;
        if sampler.evaluator().setup().nonlinear_constraints > 0 {
            return Ok(Box::new(dca));
        }
        Ok(Box::new(Escape {
            dca,
            probes: Probes::new(n),
            relief: Relief::new(&sampler.evaluator().setup()),
            effort: self.effort,
            budget: None,
            phase: Phase::Descend,
            multipliers: None,
        }))
    }
}

struct Escape<T> {
    dca: DcaLoop<T>,
    /// They also hold the best critical point.
    probes: Probes<T>,
    relief: Relief<T>,
    effort: f64,
    /// The evaluations for one search, known after the first descent.
    budget: Option<f64>,
    phase: Phase,
    /// Those at the best critical point.
    multipliers: Option<Multipliers>,
}

#[derive(Clone, Copy)]
enum Phase {
    Descend,
    Relieve,
    Search(Search),
}

/// The search around one critical point.
#[derive(Clone, Copy)]
struct Search {
    criticality: Stationarity,
    range: Range,
    /// The count of evaluations at which this range is given up.
    deadline: f64,
    task: Task,
}

#[derive(Clone, Copy)]
enum Task {
    /// Find a tangent that has not been tried.
    Probe,
    /// Minimize its majorant.
    Hold,
    /// Go on from there as DCA does.
    Follow,
}

impl<T: Real> Escape<T> {
    fn descend(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Phase> {
        let end = self.dca.advance(sampler)?;
        if self
            .relief
            .takes_over(sampler, &self.dca.subproblem.centre.point, end)?
        {
            return Ok(Phase::Relieve);
        }
        let Some(criticality) = end else {
            return Ok(Phase::Descend);
        };
        self.probes.move_to(&self.dca.subproblem.centre);
        self.multipliers = self.dca.multipliers();
        tracing::debug!(f = self.probes.centre().f(), "critical point");
        let spent = sampler.evaluator().evaluations() as f64;
        let budget = *self.budget.get_or_insert(spent.max(LEAST_BUDGET));
        Ok(Phase::Search(Search {
            criticality,
            range: Range::Near,
            deadline: spent + 0.5 * budget,
            task: Task::Probe,
        }))
    }

    fn relieve(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Phase> {
        if self.relief.step(sampler)? {
            return Ok(Phase::Relieve);
        }
        self.dca.subproblem.move_to_best(sampler)?;
        self.dca.restart();
        Ok(Phase::Descend)
    }

    fn search(&mut self, sampler: &mut dyn Sampler<T>, search: Search) -> Flow<Phase> {
        let spent = sampler.evaluator().evaluations() as f64;
        let task = match search.task {
            _ if spent >= search.deadline => None,
            Task::Probe => self.probe(sampler, search.range)?,
            Task::Hold => Some(self.hold(sampler)?),
            Task::Follow => Some(self.follow(sampler)?),
        };
        let accuracy = sampler.accuracy();
        if self.lack() < -MARGIN * accuracy.negligible() {
            self.dca.restart();
            return Ok(Phase::Descend);
        }
        Ok(Phase::Search(match (task, search.range) {
            (Some(task), _) => Search { task, ..search },
            (None, Range::Near) => {
                self.probes.restart();
                let deadline = spent + self.effort * self.budget.unwrap_or(LEAST_BUDGET);
                Search {
                    range: Range::Far,
                    deadline,
                    task: Task::Probe,
                    ..search
                }
            }
            (None, Range::Far) => return Err(accuracy.conclude(search.criticality).as_critical()),
        }))
    }

    /// Returns `None` when the range has no more probes.
    fn probe(&mut self, sampler: &mut dyn Sampler<T>, range: Range) -> Flow<Option<Task>> {
        let effort = if range == Range::Near {
            1.0
        } else {
            self.effort
        };
        let Some(probe) = self.probes.next_new(sampler, range, effort)? else {
            return Ok(None);
        };
        self.dca.subproblem.linearize(Some(probe));
        Ok(Some(Task::Hold))
    }

    fn hold(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Task> {
        self.dca.subproblem.step(sampler)?;
        let subproblem = &self.dca.subproblem;
        if !(subproblem.is_solved()
            || is_hopeless(
                sampler,
                subproblem.stationarity(),
                self.lack() + subproblem.gap(),
            ))
        {
            return Ok(Task::Hold);
        }
        if self
            .probes
            .leads_back(&subproblem.centre, &sampler.accuracy())
        {
            return Ok(Task::Probe);
        }
        self.dca.restart();
        Ok(Task::Follow)
    }

    fn follow(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Task> {
        let has_ended = self.dca.advance(sampler)?.is_some()
            || is_hopeless(sampler, self.dca.stationarity(), self.lack())
            || self
                .probes
                .leads_back(&self.dca.subproblem.centre, &sampler.accuracy());
        Ok(if has_ended { Task::Probe } else { Task::Follow })
    }

    /// How far the trial lies above the best critical point.
    fn lack(&self) -> f64 {
        self.dca.subproblem.centre.f() - self.probes.centre().f()
    }
}

/// Whether a certificate shows that a trial cannot make up for what it lacks.
fn is_hopeless<T: Real>(
    sampler: &mut dyn Sampler<T>,
    certificate: Option<Stationarity>,
    lack: f64,
) -> bool {
    let accuracy = sampler.accuracy();
    certificate.is_some_and(|certificate| {
        accuracy.is_stationary(certificate)
            || certificate.possible_gain(accuracy.reach()) <= HOPELESS * lack
    })
}

impl<T: Real> Iteration<T> for Escape<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.phase = match self.phase {
            Phase::Descend => self.descend(sampler)?,
            Phase::Relieve => self.relieve(sampler)?,
            Phase::Search(search) => self.search(sampler, search)?,
        };
        Ok(())
    }

    fn centre(&self) -> Option<&Point<T>> {
        match self.phase {
            Phase::Descend | Phase::Relieve => self.dca.centre(),
            Phase::Search(_) => Some(self.probes.centre()),
        }
    }

    fn stationarity(&self) -> Option<Stationarity> {
        match self.phase {
            Phase::Descend => self.dca.stationarity(),
            Phase::Relieve => None,
            Phase::Search(search) => Some(search.criticality),
        }
    }

    fn multipliers(&self) -> Option<Multipliers> {
        match self.phase {
            Phase::Descend | Phase::Relieve => self.dca.multipliers(),
            Phase::Search(_) => self.multipliers.clone(),
        }
    }
}
