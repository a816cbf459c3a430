#![doc = include_str!("../README.md")]

mod full_model;
mod null_step;

pub use full_model::{BundleNewton, ProximalBundle, ProximalLoop};
pub use null_step::{BundleLoop, DBundle, Lmbm, NullStepMethod, Smdb, SmdbArmijo, SmdbNonmonotone};
