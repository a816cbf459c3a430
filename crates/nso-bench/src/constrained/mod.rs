//! The experiments of the suite `constrained`.

// The one wrapper of Clarabel. It is test code in its own crate, which is published without it.
#[allow(dead_code)]
#[path = "../../../nso-problems/src/applications/tests/conic.rs"]
mod conic;
mod convex;
pub(crate) mod hock_schittkowski;
pub(crate) mod idle;
pub(crate) mod kinked;
pub(crate) mod sparse;
