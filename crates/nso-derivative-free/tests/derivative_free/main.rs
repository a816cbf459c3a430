//! The methods on published problems, and on objectives as simulations give them.

mod black_boxes;
mod published;
mod settings;

use nso_derivative_free::{DdgBundle, DdgBundleModified, Dgm, Ldgbm};
use nso_driver::Solver;

fn from_values() -> [Box<dyn Solver>; 4] {
    [
        Box::new(Dgm::default()),
        Box::new(Ldgbm::default()),
        Box::new(DdgBundle::default()),
        Box::new(DdgBundleModified::default()),
    ]
}
