#![doc = include_str!("../README.md")]
#![expect(unsafe_code, reason = "this crate is the boundary to C")]
#![expect(
    clippy::missing_safety_doc,
    reason = "the comments become the header, whose top states the one contract for all pointers"
)]

mod callback;
mod error;
mod options;
mod outcome;
mod pointer;
mod problem;
mod run;

use std::ffi::c_char;

pub use callback::*;
pub use error::*;
pub use outcome::*;
pub use problem::*;
pub use run::*;

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn nso_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
