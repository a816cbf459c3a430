//! The tests of this crate, in one binary.

mod constraints;
mod fits;
mod full_model;
mod null_step;
