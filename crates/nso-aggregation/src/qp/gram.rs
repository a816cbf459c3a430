//! The data of the QP: which slots are in use, and their inner products.

/// What a slot's weight is constrained to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SlotKind {
    /// A cut. Weights of cuts are nonnegative and sum to one.
    Cut,
    /// The normal of a linear inequality. Its weight is nonnegative.
    Inequality,
}

#[derive(Clone, Debug)]
pub(super) struct Gram {
    entries: Vec<f64>,
    pub kinds: Vec<Option<SlotKind>>,
    pub norms: Vec<f64>,
    /// One past the highest slot ever used; passes over a row stop there.
    pub extent: usize,
}

impl Gram {
    pub fn new(capacity: usize) -> Self {
        Self {
            entries: vec![0.0; capacity * capacity],
            kinds: vec![None; capacity],
            norms: vec![0.0; capacity],
            extent: 0,
        }
    }

    pub fn row(&self, slot: usize) -> &[f64] {
        &self.entries[slot * self.kinds.len()..][..self.extent]
    }

    pub fn get(&self, i: usize, j: usize) -> f64 {
        self.entries[i * self.kinds.len() + j]
    }

    pub fn set(&mut self, i: usize, j: usize, value: f64) {
        let capacity = self.kinds.len();
        if i == j {
            let value = value.max(0.0);
            self.entries[i * capacity + i] = value;
            self.norms[i] = value.sqrt();
        } else {
            self.entries[i * capacity + j] = value;
            self.entries[j * capacity + i] = value;
        }
    }

    pub fn is_cut(&self, slot: usize) -> bool {
        self.kinds[slot] == Some(SlotKind::Cut)
    }

    /// The slot's coefficient in the constraint that the weights of the cuts sum to one.
    pub fn share(&self, slot: usize) -> f64 {
        f64::from(self.is_cut(slot))
    }
}
