//! The inner products of the slots in use.

use nso_kernels::block_update;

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

    #[inline]
    pub fn row(&self, slot: usize) -> &[f64] {
        &self.entries[slot * self.norms.len()..][..self.extent]
    }

    #[inline]
    pub fn get(&self, i: usize, j: usize) -> f64 {
        self.entries[i * self.norms.len() + j]
    }

    /// The same, where `None` stands for the zero vector.
    #[inline]
    pub fn product(&self, i: Option<usize>, j: Option<usize>) -> f64 {
        i.zip(j).map_or(0.0, |(i, j)| self.get(i, j))
    }

    #[inline]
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

    /// Adds aᵢbⱼ + bᵢaⱼ + c·aᵢaⱼ to each entry, in an order that keeps the matrix symmetric.
    pub fn add_rank_two(&mut self, [a, b]: [&[f64]; 2], c: f64) {
        let (capacity, extent) = (self.norms.len(), self.extent);
        for (i, row) in self.entries.chunks_mut(capacity).take(extent).enumerate() {
            let (a_i, b_i) = (a[i], b[i]);
            block_update(
                &mut row[..extent],
                (&a[..extent], &b[..extent], &b[..extent]),
                move |old, a_j, b_j, _| old + ((a_i * b_j + b_i * a_j) + c * (a_i * a_j)),
            );
            row[i] = if row[i] < 0.0 { 0.0 } else { row[i] };
            self.norms[i] = row[i].sqrt();
        }
    }
}
