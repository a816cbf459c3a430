//! Methods that keep a whole bundle of cuts. Both run on the proximal engine.

mod newton;
mod proximal;

pub use newton::BundleNewton;
pub use nso_proximal::ProximalLoop;
pub use proximal::ProximalBundle;
