//! What a method may learn and tell about cuts that hold everywhere.

use std::sync::Arc;

use nso_kernels::Real;

use crate::{Domain, Evaluator, Flow, Halt, Point, WarmStart};

impl<T: Real> Evaluator<'_, T> {
    /// The feasibility cuts so far.
    pub fn domain(&self) -> &Domain {
        &self.ledger.domain
    }

    /// The caller's warm start, for the first method that asks. It must fit the `start`, which has a value.
    pub fn take_warm_start(&mut self, start: &Point<T>) -> Flow<Option<Arc<WarmStart>>> {
        let Some((learned, parts)) = self.ledger.limits.warm_start.take().zip(start.parts()) else {
            return Ok(None);
        };
        if self.ledger.domain.excludes(start.x()) {
            self.ledger.domain = Domain::new(start.x().len());
        }
        for i in 0..parts.terms() {
            let checked =
                learned.validate_solution(parts.term_number(i), parts.solutions(i..i + 1).len());
            checked.map_err(|invalid| Halt::error(invalid.into()))?;
        }
        Ok(Some(learned))
    }

    /// Tells the driver that f is nowhere in the feasible set below this `bound`.
    pub fn note_lower_bound(&mut self, bound: f64) {
        self.ledger.convexity.note_lower_bound(bound);
    }

    /// The highest such bound, or −∞.
    pub fn lower_bound(&self) -> f64 {
        self.ledger.convexity.lower_bound(&self.ledger.accuracy())
    }

    /// Tells it that the cuts lie so far above the value at the method's centre.
    pub fn note_lift(&mut self, lift: f64) {
        self.ledger.convexity.lift = lift;
    }

    /// Tells it that they lie above a value `f`, and its gap, by this `excess`.
    pub fn note_contradiction(&mut self, excess: f64, f: f64) {
        self.ledger.convexity.note_contradiction(excess, f);
    }

    /// The error that gaps or contradictions have shown in the values.
    pub fn inexactness(&self) -> f64 {
        self.ledger.convexity.inexactness(self.ledger.best.f)
    }

    /// Whether gaps or contradictions keep the run from its tolerance.
    pub fn is_inexact(&self) -> bool {
        self.ledger.convexity.is_inexact(&self.ledger.accuracy())
    }
}
