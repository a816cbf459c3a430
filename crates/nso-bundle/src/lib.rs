#![doc = include_str!("../README.md")]

mod null_step;

pub use null_step::{BundleLoop, DBundle, Lmbm, NullStepMethod, Smdb, SmdbArmijo, SmdbNonmonotone};
