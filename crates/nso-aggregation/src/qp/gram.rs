//! The inner products of the slots in use.

#[derive(Clone, Debug)]
pub(super) struct Gram {
    entries: Vec<f64>,
    pub norms: Vec<f64>,
    /// One past the highest slot ever used; passes over a row stop there.
    pub extent: usize,
}

impl Gram {
    pub fn new(capacity: usize) -> Self {
        Self {
            entries: vec![0.0; capacity * capacity],
            norms: vec![0.0; capacity],
            extent: 0,
        }
    }

    pub fn row(&self, slot: usize) -> &[f64] {
        &self.entries[slot * self.norms.len()..][..self.extent]
    }

    pub fn get(&self, i: usize, j: usize) -> f64 {
        self.entries[i * self.norms.len() + j]
    }

    /// The same, where `None` stands for the zero vector.
    pub fn product(&self, i: Option<usize>, j: Option<usize>) -> f64 {
        i.zip(j).map_or(0.0, |(i, j)| self.get(i, j))
    }

    pub fn set(&mut self, i: usize, j: usize, value: f64) {
        let capacity = self.norms.len();
        if i == j {
            let value = value.max(0.0);
            self.entries[i * capacity + i] = value;
            self.norms[i] = value.sqrt();
        } else {
            self.entries[i * capacity + j] = value;
            self.entries[j * capacity + i] = value;
        }
    }
}
