#![doc = include_str!("../README.md")]

mod armijo;
mod expansion;
mod modified_armijo;
mod proximity;
mod rule;
mod searcher;
mod serious_null;
mod wolfe;

pub use armijo::{Armijo, Nonmonotone};
pub use expansion::Expansion;
pub use modified_armijo::{ModifiedArmijo, Relaxation};
pub use proximity::{ProximalTrial, Proximity, SizeRule};
pub use rule::{EarlierCut, Origin, Ray, Step, StepRule};
pub use searcher::Searcher;
pub use serious_null::SeriousNull;
pub use wolfe::{WeakWolfe, WolfeStep};
