#![doc = include_str!("../README.md")]

mod bundle;
mod descent;

pub use bundle::{DdgBundle, DdgBundleModified, DiscreteBundle, Ldgbm};
pub use descent::{DescentLoop, DescentRules, Dgm, QuasiSecant, Secants};

/// A gain of this many negligible ones pays for further work where each gradient costs n values.
const WORTHWHILE: f64 = 100.0;
