//! The pieces that are in the dual problem, with their images and inner products.

use std::collections::HashMap;

use nso_kernels::{axpy, block_dots};

use super::Pieces;
use crate::SimplexQp;

/// A piece gives up its slot after so many solves without weight. It comes back for the price of one row of products.
const MOST_IDLE: usize = 8;

#[derive(Clone, Default)]
struct Slot {
    stamp: u64,
    /// Its number in the present problem.
    piece: Option<usize>,
    idle: usize,
    image: Vec<f64>,
}

pub(super) struct Slots {
    pub qp: SimplexQp,
    n: usize,
    slots: Vec<Slot>,
    by_stamp: HashMap<u64, usize>,
    /// By piece.
    is_held: Vec<bool>,
    has_metric: bool,
    products: [Vec<f64>; 2],
}

impl Slots {
    pub fn new(n: usize, capacity: usize) -> Self {
        Self {
            qp: SimplexQp::new(capacity),
            n,
            slots: vec![Slot::default(); capacity],
            by_stamp: HashMap::new(),
            is_held: Vec::new(),
            has_metric: true,
            products: [vec![0.0; capacity], vec![0.0; capacity]],
        }
    }

    pub fn forget_metric(&mut self) {
        self.has_metric = false;
    }

    pub fn holds(&self, piece: usize) -> bool {
        self.is_held[piece]
    }

    /// Each slot in use, with its piece.
    pub fn occupied(&self) -> impl Iterator<Item = (usize, usize)> {
        (self.qp.occupied()).filter_map(|slot| Some((slot, self.slots[slot].piece?)))
    }

    /// The same of those with weight, and that.
    pub fn active(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let weights = self.qp.weights();
        (self.qp.support().iter())
            .filter_map(|&slot| Some((slot, self.slots[slot].piece?, weights[slot])))
    }

    /// Finds its pieces in a new `problem`, and drops those that are gone or idle.
    pub fn follow(&mut self, problem: &dyn Pieces) {
        let most_idle = if self.has_metric { MOST_IDLE } else { 1 };
        self.slots.iter_mut().for_each(|slot| slot.piece = None);
        self.is_held.clear();
        for (i, piece) in problem.pieces().iter().enumerate() {
            let slot = self.by_stamp.get(&piece.stamp).copied();
            let slot = slot
                .filter(|&slot| self.slots[slot].idle <= most_idle && self.qp.kind(slot).is_some());
            slot.inspect(|&slot| self.slots[slot].piece = Some(i));
            self.is_held.push(slot.is_some());
        }
        self.by_stamp
            .retain(|_, slot| self.slots[*slot].piece.is_some());
        if !self.has_metric {
            // The factor is out of date, and not worth updating as slots go.
            self.qp.accept_gram();
        }
        for slot in (0..self.qp.extent()).filter(|&slot| self.slots[slot].piece.is_none()) {
            self.qp.remove(slot);
        }
        if !std::mem::replace(&mut self.has_metric, true) {
            self.take_metric(problem);
        }
    }

    fn take_metric(&mut self, problem: &dyn Pieces) {
        let used: Vec<usize> = self.qp.occupied().collect();
        used.iter()
            .for_each(|&slot| self.write_image(problem, slot));
        for (pair, two) in used.chunks(2).enumerate() {
            let others = &used[..2 * pair + two.len()];
            self.multiply(two, others);
            for (&slot, products) in two.iter().zip(&self.products) {
                (others.iter())
                    .for_each(|&other| self.qp.set_product(slot, other, products[other]));
            }
        }
        self.qp.accept_gram();
    }

    /// Gives these pieces slots, and returns whether it could.
    pub fn admit(&mut self, problem: &dyn Pieces, entering: &[usize]) -> bool {
        let mut used: Vec<usize> = self.qp.occupied().collect();
        if used.len() + entering.len() > self.slots.len() {
            for slot in used
                .extract_if(.., |&mut slot| {
                    self.slots[slot].idle > 0 && self.qp.weights()[slot] == 0.0
                })
                .collect::<Vec<_>>()
            {
                self.vacate(slot);
            }
        }
        let vacant = (0..self.slots.len()).filter(|&slot| self.qp.kind(slot).is_none());
        let vacant: Vec<usize> = vacant.take(entering.len()).collect();
        for (&slot, &i) in vacant.iter().zip(entering) {
            let (own, stamp) = (&mut self.slots[slot], problem.pieces()[i].stamp);
            (own.stamp, own.piece, own.idle, self.is_held[i]) = (stamp, Some(i), 0, true);
            self.by_stamp.insert(stamp, slot);
            self.write_image(problem, slot);
        }
        let mut is_finite = true;
        for (two, pieces) in vacant.chunks(2).zip(entering.chunks(2)) {
            used.extend(two);
            self.multiply(two, &used);
            for ((&slot, &i), products) in two.iter().zip(pieces).zip(&self.products) {
                is_finite &= self.qp.set_slot(slot, problem.pieces()[i].kind, products);
            }
        }
        is_finite && vacant.len() == entering.len()
    }

    fn vacate(&mut self, slot: usize) {
        self.qp.remove(slot);
        self.by_stamp.remove(&self.slots[slot].stamp);
        (self.slots[slot].piece.take()).inspect(|&i| self.is_held[i] = false);
    }

    /// Ends a solve, and writes the `weights` by piece.
    pub fn note_use(&mut self, weights: &mut Vec<f64>) {
        weights.clear();
        weights.resize(self.is_held.len(), 0.0);
        for (slot, &weight) in self.slots.iter_mut().zip(self.qp.weights()) {
            slot.idle = if weight > 0.0 { 0 } else { slot.idle + 1 };
            slot.piece.inspect(|&i| weights[i] = weight);
        }
    }

    /// Writes the sum of the images of the support, under these `weights` by slot.
    pub fn combine(&self, weights: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        (self.qp.support().iter())
            .for_each(|&slot| axpy(weights[slot], &self.slots[slot].image, out));
    }

    fn write_image(&mut self, problem: &dyn Pieces, slot: usize) {
        let Slot { piece, image, .. } = &mut self.slots[slot];
        image.clear();
        image.resize(self.n, 0.0);
        piece.inspect(|&i| problem.image(i, image));
    }

    /// Writes the products of one or `two` slots with the `others`, by slot.
    fn multiply(&mut self, two: &[usize], others: &[usize]) {
        let image =
            |slots: &[usize], k: usize| &self.slots[slots[k.min(slots.len() - 1)]].image[..];
        for four in others.chunks(4) {
            let sums = block_dots(
                std::array::from_fn(|k| image(four, k)),
                image(two, 0),
                image(two, 1),
            );
            for (products, sums) in self.products.iter_mut().zip(sums) {
                four.iter()
                    .zip(sums)
                    .for_each(|(&other, sum)| products[other] = sum);
            }
        }
    }
}
