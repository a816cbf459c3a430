//! Methods that keep a whole bundle of cuts, and the rules that they share.

mod concavity;
mod newton;
#[allow(deprecated)]
mod proximal;
mod search;
mod step_size;
mod stopping;

pub use newton::BundleNewton;
pub use proximal::{ProximalBundle, ProximalLoop};
