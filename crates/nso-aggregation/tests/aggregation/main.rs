//! The tests of this crate, in one binary.

mod qp;
mod reference;
