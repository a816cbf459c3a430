//! The tests of this crate, in one binary.

mod bundle;
mod reference;
mod three_term;
