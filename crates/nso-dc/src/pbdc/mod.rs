//! The proximal bundle method for DC functions.

mod model;
mod published;

use nso_aggregation::Bundle;
use nso_driver::{
    Flow, Halt, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver, Stationarity,
};
use nso_proximal::{Control, Engine, Proximal};

use crate::sample::Sample;
use model::Difference;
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
            false => Proximal::many_cuts(n),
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
        let cuts = self.cuts_for(start.x().len());
        let mut model = Difference::new(Sample::at_start(sampler, &start)?, cuts)?;
        Ok(if self.is_paper {
            let rules = Published::new(&mut model);
            Box::new(Critical(Engine::new(model, rules)))
        } else {
            let rules = Control::adaptive(&start).trusting_old_cuts();
            Box::new(Critical(Engine::new(model, rules)))
        })
    }
}

/// A run whose stationarity test is one of criticality.
struct Critical<I>(I);

impl<T: Real, I: Iteration<T>> Iteration<T> for Critical<I> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        self.0.step(sampler).map_err(Halt::as_critical)
    }

    fn centre(&self) -> Option<&Point<T>> {
        self.0.centre()
    }

    fn stationarity(&self) -> Option<Stationarity> {
        self.0.stationarity()
    }
}
