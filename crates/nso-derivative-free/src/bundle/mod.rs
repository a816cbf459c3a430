//! The serious/null-step loop on discrete gradients.

mod levels;
mod method;
mod presets;

pub use method::DiscreteBundle;
pub use presets::{DdgBundle, DdgBundleModified, Ldgbm};
