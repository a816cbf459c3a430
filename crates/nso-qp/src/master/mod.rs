//! The master problem of a decomposition, by an active-set method that starts from its last solution.

mod slots;

use nso_kernels::{axpy, dot};

use crate::{QpStatus, SlotKind};
use slots::Slots;

/// Each round lets in the pieces that the step violates. Few solves take more than ten.
const MOST_ROUNDS: usize = 200;
/// Each refinement gains as many digits as the weights have.
const MOST_REFINEMENTS: usize = 3;
/// A piece enters once it exceeds this share of what may be left.
const NOTICEABLE: f64 = 0.01;

/// One piece aᵀd − b of a [`Pieces`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Piece {
    stamp: u64,
    offset: f64,
    kind: SlotKind,
    tolerance: f64,
}

impl Piece {
    /// A cut of this `term`, with the `offset` b. Its `stamp` must stay the same for as long as its slope does, and be
    /// no other piece's.
    pub fn cut(stamp: u64, offset: f64, term: usize) -> Self {
        let kind = SlotKind::Term(term);
        Self {
            stamp,
            offset,
            kind,
            tolerance: 0.0,
        }
    }

    /// The constraint aᵀd ≤ b, to be met within this `tolerance`.
    pub fn inequality(stamp: u64, offset: f64, tolerance: f64) -> Self {
        let kind = SlotKind::Inequality;
        Self {
            stamp,
            offset,
            kind,
            tolerance,
        }
    }

    /// The same piece as seen from a point at which it is higher by this `rise`.
    pub fn raised(self, rise: f64) -> Self {
        let offset = self.offset - rise;
        Self { offset, ..self }
    }

    /// b.
    pub fn offset(&self) -> f64 {
        self.offset
    }
}

/// Minimize Σ max(a term's cuts) + dᵀH⁻¹d/2t over the steps d that meet the inequalities, where H = BBᵀ.
pub trait Pieces {
    /// All pieces. The terms are numbered from 0, and each has a cut.
    fn pieces(&self) -> &[Piece];

    /// aᵀd for piece `i`.
    fn rise(&self, i: usize, step: &[f64]) -> f64;

    /// Writes Bᵀa for piece `i` over zeros.
    fn image(&self, i: usize, image: &mut [f64]);

    /// Writes −tB·`image`.
    fn step(&mut self, t: f64, image: &[f64], step: &mut [f64]);
}

/// Solves one [`Pieces`] after another. Only the pieces that have lately had weight are in its dual problem. Their
/// inner products and their factor last from one solve to the next, so that a new cut or another t costs a few pivots.
pub struct Master {
    slots: Slots,
    /// By piece.
    values: Vec<f64>,
    weights: Vec<f64>,
    /// By term: the highest value among its cuts that have slots, and its highest other cut.
    levels: Vec<(f64, Option<usize>)>,
    entering: Vec<usize>,
    by_slot: Vec<f64>,
    image: Vec<f64>,
    step: Vec<f64>,
    /// What a refinement adds to those two.
    changes: [Vec<f64>; 2],
}

impl Master {
    /// For `n` variables, with room for so many pieces at once. That takes up to 8·capacity·(n + 2·capacity) bytes.
    pub fn new(n: usize, capacity: usize) -> Self {
        Self {
            slots: Slots::new(n, capacity),
            values: Vec::new(),
            weights: Vec::new(),
            levels: Vec::new(),
            entering: Vec::new(),
            by_slot: vec![0.0; capacity],
            image: vec![0.0; n],
            step: vec![0.0; n],
            changes: [vec![0.0; n], vec![0.0; n]],
        }
    }

    /// Notes that B has changed.
    pub fn forget_metric(&mut self) {
        self.slots.forget_metric();
    }

    /// Solves until the duality gap is within this `share` of the descent, plus the `floor`. It has
    /// [stalled](QpStatus::Stalled) if rounding keeps it from that; the weights then still give a cut of the
    /// whole. It is [empty](QpStatus::Empty) if it has no room.
    pub fn solve(
        &mut self,
        problem: &mut dyn Pieces,
        t: f64,
        [share, floor]: [f64; 2],
        interrupt: &dyn Fn() -> bool,
    ) -> QpStatus {
        self.slots.follow(problem);
        self.values.clear();
        (self.values).extend(problem.pieces().iter().map(|piece| -piece.offset));
        self.choose_entering(problem.pieces(), f64::MAX);
        self.entering
            .retain(|&i| problem.pieces()[i].kind != SlotKind::Inequality);
        for _ in 0..MOST_ROUNDS {
            if !self.slots.admit(problem, &self.entering) {
                return QpStatus::Empty;
            }
            let status = self.solve_dual(problem, t, interrupt);
            if status == QpStatus::Stalled {
                break;
            } else if status != QpStatus::Optimal {
                self.slots.qp.release_constraints();
                return status;
            }
            let goal = share * self.descent(problem.pieces(), t) + floor;
            self.price(problem, goal);
            for _ in 0..MOST_REFINEMENTS {
                if self.entering.is_empty()
                    && !self.is_solved(problem.pieces(), NOTICEABLE, goal)
                    && self.refine(problem, t)
                {
                    self.price(problem, goal);
                }
            }
            if self.entering.is_empty() {
                self.slots.note_use(&mut self.weights);
                return match self.is_solved(problem.pieces(), 1.0, goal) {
                    true => QpStatus::Optimal,
                    false => QpStatus::Stalled,
                };
            }
        }
        self.slots.note_use(&mut self.weights);
        QpStatus::Stalled
    }

    /// The solution d.
    pub fn step(&self) -> &[f64] {
        &self.step
    }

    /// Bᵀp, for the aggregate p = Σλa.
    pub fn image(&self) -> &[f64] {
        &self.image
    }

    /// The weight λ of each piece.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// Finds the weights of the pieces that have slots, and their step.
    fn solve_dual(
        &mut self,
        problem: &mut dyn Pieces,
        t: f64,
        interrupt: &dyn Fn() -> bool,
    ) -> QpStatus {
        for (slot, i) in self.slots.occupied() {
            self.by_slot[slot] = problem.pieces()[i].offset / t;
        }
        let status = self.slots.qp.solve(&self.by_slot, interrupt);
        self.slots.combine(self.slots.qp.weights(), &mut self.image);
        problem.step(t, &self.image, &mut self.step);
        status
    }

    fn descent(&self, pieces: &[Piece], t: f64) -> f64 {
        let error: f64 = self
            .slots
            .active()
            .map(|(_, i, weight)| weight * pieces[i].offset)
            .sum();
        t * dot(&self.image, &self.image) + error.abs()
    }

    fn price(&mut self, problem: &dyn Pieces, goal: f64) {
        for (i, (value, piece)) in self.values.iter_mut().zip(problem.pieces()).enumerate() {
            *value = problem.rise(i, &self.step) - piece.offset;
        }
        self.choose_entering(
            problem.pieces(),
            NOTICEABLE * goal / self.levels.len() as f64,
        );
    }

    /// Of the pieces without a slot: each violated inequality, and each term's highest cut if that exceeds the term's
    /// level by this `margin`.
    fn choose_entering(&mut self, pieces: &[Piece], margin: f64) {
        self.levels.clear();
        self.entering.clear();
        for (i, (piece, &value)) in pieces.iter().zip(&self.values).enumerate() {
            let SlotKind::Term(term) = piece.kind else {
                let is_violated = !self.slots.holds(i) && value > NOTICEABLE * piece.tolerance;
                self.entering.extend(is_violated.then_some(i));
                continue;
            };
            if self.levels.len() <= term {
                self.levels.resize(term + 1, (f64::NEG_INFINITY, None));
            }
            let (level, highest) = &mut self.levels[term];
            if self.slots.holds(i) {
                *level = level.max(value);
            } else if highest.is_none_or(|other| value > self.values[other]) {
                *highest = Some(i);
            }
        }
        for &(level, highest) in &self.levels {
            self.entering
                .extend(highest.filter(|&i| self.values[i] > level + margin));
        }
    }

    /// Whether the step is within this `share` of each tolerance, and the duality gap of the `goal`.
    fn is_solved(&self, pieces: &[Piece], share: f64, goal: f64) -> bool {
        let of_piece = |(_, i, weight): (usize, usize, f64)| match pieces[i].kind {
            SlotKind::Term(term) => weight * (self.levels[term].0 - self.values[i]),
            _ => weight * (-self.values[i] - pieces[i].tolerance).max(0.0),
        };
        let holds = |(piece, &value): (&Piece, &f64)| {
            piece.kind != SlotKind::Inequality || value <= share * piece.tolerance
        };
        self.slots.active().map(of_piece).sum::<f64>() <= share * goal
            && pieces.iter().zip(&self.values).all(holds)
    }

    /// The step gets digits that the weights cannot carry. Returns whether it has changed.
    fn refine(&mut self, problem: &mut dyn Pieces, t: f64) -> bool {
        for (slot, i) in self.slots.occupied() {
            self.by_slot[slot] = -self.values[i] / t;
        }
        let has_changed = self.slots.qp.refine(&mut self.by_slot);
        if has_changed {
            let [of_image, of_step] = &mut self.changes;
            self.slots.combine(&self.by_slot, of_image);
            problem.step(t, of_image, of_step);
            axpy(1.0, of_image, &mut self.image);
            axpy(1.0, of_step, &mut self.step);
        }
        has_changed
    }
}
