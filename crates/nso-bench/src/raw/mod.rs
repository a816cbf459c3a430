//! The experiments of the suite `raw`.

pub(crate) mod disguised;
pub(crate) mod noisy;
mod noisy_fit;
pub(crate) mod planted;
