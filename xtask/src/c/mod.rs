//! The library for C, C++ and Fortran.

pub mod check;
pub mod header;
pub mod install;

const CRATE: &str = "crates/nso-c";
const HEADER: &str = "crates/nso-c/include/nso.h";
const MODULE: &str = "crates/nso-c/include/nso.f90";
