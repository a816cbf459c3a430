//! The three methods on the standard problems and on cases worked out by hand.

mod dense;
mod steps;
