#![doc = include_str!("../README.md")]

mod wolfe;

pub use wolfe::{WeakWolfe, WolfeStep};
