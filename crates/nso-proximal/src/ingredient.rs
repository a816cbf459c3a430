//! The parts of the default method that its ablation leaves out, one at a time.

use nso_line_search::SizeRule;

/// It is no part of the interface, and any may go in any release.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ingredient {
    Rule(SizeRule),
    CheapSteps,
    Corrections,
    Reaching,
    Secants,
    Walls,
    Poles,
    NarrowPieces,
    /// The wait for a dense metric at middling sizes.
    DenseDelay,
    /// A dense metric at those sizes.
    LateDenseMetric,
    /// Fewer cuts for long vectors.
    FewerCuts,
    /// These belong to `nso-auto`.
    Valleys,
    Cycles,
    Check,
}
