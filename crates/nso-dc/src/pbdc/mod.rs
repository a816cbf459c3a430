//! The proximal bundle method for DC functions.

mod adaptive;
mod model;
mod published;

use nso_aggregation::Bundle;
use nso_driver::{
    Flow, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver, Stationarity,
};

use crate::sample::Sample;
use adaptive::Adaptive;
use model::{Direction, Model};
use published::Published;

/// `pbdc`: the method of Joki, Bagirov, Karmitsa and Mäkelä.
///
/// It keeps cuts of both components, and steps to the global minimum of their nonconvex
/// difference plus a proximal term. That takes up to one QP for each cut of f₂.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Pbdc {
    first_cuts: Option<usize>,
    second_cuts: usize,
    is_paper: bool,
}

impl Default for Pbdc {
    fn default() -> Self {
        Self {
            first_cuts: None,
            second_cuts: 3,
            is_paper: false,
        }
    }
}

impl Pbdc {
    /// The authors' settings: min(n + 5, 1000) cuts of f₁, m = 0.2, and their rules for the step
    /// size and for stopping, which depend on the units of f and x.
    pub fn paper() -> Self {
        Self {
            is_paper: true,
            ..Self::default()
        }
    }

    /// Keeps at most this many cuts of f₁, at least 2. Default: 2n + 20, up to 200, and fewer
    /// where they would hold more than 40 million numbers.
    pub fn max_cuts_of_first(self, count: usize) -> Self {
        Self {
            first_cuts: Some(count),
            ..self
        }
    }

    /// Keeps at most this many cuts of f₂, at least 1. Default: 3.
    pub fn max_cuts_of_second(self, count: usize) -> Self {
        Self {
            second_cuts: count,
            ..self
        }
    }

    fn cuts_for(&self, n: usize) -> [usize; 2] {
        let usual = match self.is_paper {
            true => (n + 5).min(1000),
            false => (2 * n + 20).min(200).min(40_000_000 / n.max(1)).max(10),
        };
        [self.first_cuts.unwrap_or(usual), self.second_cuts]
    }
}

impl<T: Real> Solver<T> for Pbdc {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        let [first, second] = self.cuts_for(setup.n);
        Invalid::unless(first >= 2, "max_cuts_of_first", first, "at least 2")?;
        Invalid::unless(second >= 1, "max_cuts_of_second", second, "at least 1")?;
        let memory = Bundle::<T>::memory(setup.n, first) + Bundle::<T>::memory(setup.n, second);
        Ok(Profile::new("pbdc")
            .needing_components()
            .needing_memory(memory))
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        let n = start.x().len();
        let cuts = self.cuts_for(n);
        let model = Model::new(Sample::at_start(sampler, &start)?, cuts)?;
        let control: Box<dyn Control<T>> = match self.is_paper {
            true => Box::new(Published::new(&model)),
            false => Box::new(Adaptive::new(&start, cuts[0])),
        };
        Ok(Box::new(PbdcLoop {
            model,
            control,
            trial: Sample::new(n),
            latest: None,
        }))
    }
}

/// The rules for the step size t, for accepting a step and for stopping.
trait Control<T> {
    /// The direction to try. A halt ends the run.
    fn direction(&mut self, model: &mut Model<T>, sampler: &mut dyn Sampler<T>) -> Flow<Direction>;

    /// Decides what a trial point is good for. Its value is infinite if it lies too far.
    fn judge(&mut self, model: &Model<T>, direction: &Direction, trial: &Sample<T>) -> Step;
}

enum Step {
    Serious,
    Null {
        adds_second_cut: bool,
    },
    /// The trial point stays out of the model.
    TooFar,
}

struct PbdcLoop<T> {
    model: Model<T>,
    control: Box<dyn Control<T>>,
    trial: Sample<T>,
    latest: Option<Stationarity>,
}

impl<T: Real> Iteration<T> for PbdcLoop<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        let Self {
            model,
            control,
            trial,
            ..
        } = self;
        let direction = control.direction(model, sampler)?;
        self.latest = Some(direction.criticality);
        trial
            .point
            .move_to(model.centre.x(), -direction.t, &model.aggregate);
        trial.evaluate(sampler)?;
        match control.judge(model, &direction, trial) {
            Step::Serious => {
                self.latest = None;
                model.move_to(trial)?;
            }
            Step::Null { adds_second_cut } => model.add_cuts(trial, adds_second_cut),
            Step::TooFar => {}
        }
        Ok(())
    }

    fn centre(&self) -> Option<&Point<T>> {
        Some(&self.model.centre.point)
    }

    fn stationarity(&self) -> Option<Stationarity> {
        self.latest
    }
}
