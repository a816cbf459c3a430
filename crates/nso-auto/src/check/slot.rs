//! A method that is running, or what is left of it.

use nso_driver::{
    Flow, Halt, Iteration, Multipliers, Point, Real, Sampler, Solver, Stationarity, WarmStart,
};

pub(super) enum Slot<T> {
    Running(Box<dyn Iteration<T>>),
    Ended {
        /// That of a method which has ended as it started, until it is passed on.
        halt: Option<Halt>,
        centre: Option<Box<Point<T>>>,
        stationarity: Option<Stationarity>,
        multipliers: Option<Box<Multipliers>>,
        warm_start: Option<Box<WarmStart>>,
    },
}

impl<T: Real> Slot<T> {
    pub fn start(
        solver: &dyn Solver<T>,
        sampler: &mut dyn Sampler<T>,
        start: Point<T>,
    ) -> Flow<Self> {
        match solver.start(sampler, start) {
            Ok(method) => Ok(Self::Running(method)),
            Err(halt) if !halt.is_conclusion() => Err(halt),
            Err(halt) => Ok(Self::Ended {
                halt: Some(halt),
                centre: None,
                stationarity: None,
                multipliers: None,
                warm_start: None,
            }),
        }
    }

    /// Frees the method's memory, and keeps what the report needs.
    pub fn release(&mut self) {
        let bare = |centre: &Point<T>| {
            let mut point = Point::at(centre.x().to_vec());
            point.set_value(centre.f());
            Box::new(point)
        };
        *self = Self::Ended {
            halt: None,
            centre: self.centre().map(bare),
            stationarity: self.stationarity(),
            multipliers: self.multipliers().map(Box::new),
            warm_start: self.warm_start().map(Box::new),
        };
    }
}

impl<T: Real> Iteration<T> for Slot<T> {
    fn step(&mut self, sampler: &mut dyn Sampler<T>) -> Flow<()> {
        match self {
            Self::Running(method) => method.step(sampler),
            Self::Ended { halt, .. } => Err(halt
                .take()
                .unwrap_or(Halt::stalled("The method has ended."))),
        }
    }

    fn centre(&self) -> Option<&Point<T>> {
        match self {
            Self::Running(method) => method.centre(),
            Self::Ended { centre, .. } => centre.as_deref(),
        }
    }

    fn stationarity(&self) -> Option<Stationarity> {
        match self {
            Self::Running(method) => method.stationarity(),
            Self::Ended { stationarity, .. } => *stationarity,
        }
    }

    fn warm_start(&self) -> Option<WarmStart> {
        match self {
            Self::Running(method) => method.warm_start(),
            Self::Ended { warm_start, .. } => warm_start.as_deref().cloned(),
        }
    }

    fn multipliers(&self) -> Option<Multipliers> {
        match self {
            Self::Running(method) => method.multipliers(),
            Self::Ended { multipliers, .. } => multipliers.as_deref().cloned(),
        }
    }
}
