//! The experiments of the suite `constrained`.

pub(crate) mod hock_schittkowski;
pub(crate) mod idle;
pub(crate) mod sparse;
