//! Runs that go on from a checkpoint. The command's tests kill a real process.

mod files;
mod parts;
mod resuming;

use std::path::PathBuf;

use nso_solvers::Checkpoint;
use tempfile::TempDir;

/// A path that no other test uses.
struct Place(TempDir);

impl Place {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn holding(bytes: &[u8]) -> Self {
        let place = Self::new();
        std::fs::write(place.path(), bytes).unwrap();
        place
    }

    fn path(&self) -> PathBuf {
        self.0.path().join("run.nso")
    }

    fn bytes(&self) -> Vec<u8> {
        std::fs::read(self.path()).unwrap()
    }

    fn open(&self) -> Checkpoint {
        Checkpoint::open(self.path(), "test").unwrap()
    }
}

/// |x₀ − 1| + 2|x₁ + 2|.
fn kinked(x: &[f64], g: &mut [f64]) -> f64 {
    g.copy_from_slice(&[(x[0] - 1.0).signum(), 2.0 * (x[1] + 2.0).signum()]);
    (x[0] - 1.0).abs() + 2.0 * (x[1] + 2.0).abs()
}
