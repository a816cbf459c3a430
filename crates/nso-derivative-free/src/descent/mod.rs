//! Methods that sample f on a sphere around x until they find a descent direction.

mod descent_loop;
mod dgm;
mod quasi_secant;
mod rules;
mod secants;

pub use descent_loop::DescentLoop;
pub use dgm::Dgm;
pub use quasi_secant::QuasiSecant;
pub(crate) use quasi_secant::Subgradients;
pub use rules::DescentRules;
pub use secants::Secants;
