//! The engine's descent, with the stages that take over from it where it crawls.

mod cycles;
mod floor;
mod momentum;
mod valley;

use nso_driver::{
    Flow, Invalid, Iteration, Multipliers, Point, Profile, Real, Sampler, Setup, Solver,
    Stationarity, Status,
};
use nso_proximal::{Proximal, ProximalLoop};

use cycles::Cycles;
use valley::Valley;

/// A way of stepping that may take over from the descent, and hands a new centre back to it.
trait Stage<T: Real> {
    /// Looks at the descent after each of its steps.
    fn watch(&mut self, descent: &mut ProximalLoop<T>, sampler: &mut dyn Sampler<T>) -> Flow<Turn>;

    /// Looks at any conclusion of the descent, before its samples are sharpened. `None` lets it stand.
    fn after_conclusion(
        &mut self,
        _descent: &mut ProximalLoop<T>,
        _sampler: &mut dyn Sampler<T>,
    ) -> Flow<Option<Turn>> {
        Ok(None)
    }

    /// Looks at a stall that sharper samples would not end. `None` lets it stand.
    fn after_stall(
        &mut self,
        _descent: &mut ProximalLoop<T>,
        _sampler: &mut dyn Sampler<T>,
    ) -> Flow<Option<Turn>> {
        Ok(None)
    }

    /// Takes one step of its own.
    fn step(&mut self, descent: &mut ProximalLoop<T>, sampler: &mut dyn Sampler<T>) -> Flow<Turn>;
}

/// Who takes the next step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Turn {
    Descent,
    Stage,
}

/// The stage that suits a problem, if any does.
fn stage_for<T: Real>(
    descent: &ProximalLoop<T>,
    sampler: &mut dyn Sampler<T>,
) -> Option<Box<dyn Stage<T>>> {
    // Groups hold the kinks by themselves, and steps that are not the engine's would violate rows.
    if descent.vitals().has_groups || sampler.evaluator().setup().has_constraints() {
        None
    } else if let Some(valley) = Valley::new(descent, sampler) {
        Some(Box::new(valley))
    } else {
        Some(Box::new(Cycles::new(
            descent,
            &sampler.evaluator().setup(),
        )?))
    }
}

/// The engine with these settings, and its stage.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Staged(pub Proximal);

impl<T: Real> Solver<T> for Staged {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        Solver::<T>::profile(&self.0, setup)
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        let descent = self.0.begin(sampler, start)?;
        Ok(match stage_for(&descent, sampler) {
            Some(stage) => Box::new(Relay {
                descent,
                stage,
                turn: Turn::Descent,
            }),
            None => Box::new(descent),
        })
    }
}

struct Relay<T> {
    descent: ProximalLoop<T>,
    stage: Box<dyn Stage<T>>,
    turn: Turn,
}

impl<T: Real> Relay<T> {
    fn descend(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<Turn> {
        let Self { descent, stage, .. } = self;
        let Some(halt) = descent.descend(sampler)? else {
            return stage.watch(descent, sampler);
        };
        if let Some(turn) = stage.after_conclusion(descent, sampler)? {
            Ok(turn)
        } else if descent.sharpen(sampler, &halt)? {
            Ok(Turn::Descent)
        } else if halt.status() == Some(Status::Stalled) {
            stage.after_stall(descent, sampler)?.ok_or(halt)
        } else {
            Err(halt)
        }
    }
}

impl<T: Real> Iteration<T> for Relay<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.turn = match self.turn {
            Turn::Descent => self.descend(sampler)?,
            Turn::Stage => self.stage.step(&mut self.descent, sampler)?,
        };
        Ok(())
    }

    fn centre(&self) -> Option<&Point<T>> {
        self.descent.centre()
    }

    fn stationarity(&self) -> Option<Stationarity> {
        (self.descent.stationarity()).filter(|_| self.turn == Turn::Descent)
    }

    fn multipliers(&self) -> Option<Multipliers> {
        self.descent.multipliers()
    }
}
