//! How much each row gives way in Newton's system.

use std::ops::Range;

use crate::interior::program::partition;

/// C = D + Σ wwᵀ/κ: a positive diagonal, and for each block a direction w with a stiffness κ.
#[derive(Clone, Default)]
pub struct Compliance {
    pub diagonal: Vec<f64>,
    pub direction: Vec<f64>,
    pub blocks: Vec<Block>,
}

/// With no stiffness its direction is all ones, and the changes of its weights add up to zero.
#[derive(Clone)]
pub struct Block {
    pub rows: Range<usize>,
    pub stiffness: f64,
}

impl Compliance {
    /// All rows in order, as blocks. A row that is in none is infinitely stiff along its direction.
    pub fn partition(&self) -> impl Iterator<Item = Block> {
        let ranges = self.blocks.iter().map(|block| block.rows.clone());
        partition(self.diagonal.len(), ranges).map(|(rows, number)| Block {
            rows,
            stiffness: number.map_or(f64::INFINITY, |k| self.blocks[k].stiffness),
        })
    }

    /// The least compliant row of a block.
    pub fn key(&self, block: &Block) -> usize {
        let by_compliance = |&i: &usize, &k: &usize| self.diagonal[i].total_cmp(&self.diagonal[k]);
        (block.rows.clone().min_by(by_compliance)).unwrap_or(block.rows.start)
    }

    /// The blocks whose weights have a fixed sum.
    pub fn sums(&self) -> impl Iterator<Item = &Block> {
        self.blocks.iter().filter(|block| block.stiffness == 0.0)
    }

    /// Gives the key of each such block what rounding has left of the sum of the `changes`.
    pub fn keep_sums(&self, changes: &mut [f64]) {
        for block in self.sums() {
            let key = self.key(block);
            changes[key] = 0.0;
            changes[key] = -changes[block.rows.clone()].iter().sum::<f64>();
        }
    }

    /// Subtracts from `v` in each such block its entry at the key, which C⁻¹ would not see. The weighted mean is
    /// close to that entry, so what is left of it keeps its digits.
    pub fn count_from_keys(&self, v: &mut [f64]) {
        for block in self.sums() {
            let origin = v[self.key(block)];
            v[block.rows.clone()]
                .iter_mut()
                .for_each(|entry| *entry -= origin);
        }
    }

    /// v ← C⁻¹v, by the formula of Sherman and Morrison.
    pub fn divide(&self, v: &mut [f64]) {
        self.count_from_keys(v);
        for Block { rows, stiffness } in self.blocks.iter().cloned() {
            let (mut along, mut total) = (0.0, stiffness);
            for i in rows.clone() {
                let share = self.direction[i] / self.diagonal[i];
                (along, total) = (along + share * v[i], total + share * self.direction[i]);
            }
            rows.for_each(|i| v[i] -= self.direction[i] * (along / total));
        }
        (v.iter_mut().zip(&self.diagonal)).for_each(|(entry, compliance)| *entry /= compliance);
    }
}
