//! LMBM, D-Bundle and SMDB: one serious/null-step loop over a metric and a step rule.

mod bundle_loop;
mod method;
mod presets;
mod supervisor;
mod trials;

pub use bundle_loop::BundleLoop;
pub use method::NullStepMethod;
pub use presets::{DBundle, Lmbm, Smdb, SmdbArmijo, SmdbNonmonotone};
