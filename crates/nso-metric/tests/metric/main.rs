//! The metrics against their textbook recursions.

mod dense;
