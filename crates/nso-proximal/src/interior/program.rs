//! The data and the iterate of the interior point method.

use std::ops::Range;

use nso_kernels::{axpy, dot};

use super::kkt::Kkt;
use crate::subproblem::sign;

/// A primal variable and its multiplier. Both stay positive, and their product goes to zero.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pair {
    pub primal: f64,
    pub dual: f64,
    /// Their changes along the present direction.
    pub changes: [f64; 2],
}

/// aᵀz − r + s = b, with s and λ as its pair.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Piece {
    pub pair: Pair,
    pub limit: f64,
    /// ‖a‖².
    pub square: f64,
    /// The left side less the right.
    pub residual: f64,
    pub group: Option<usize>,
    /// An equality has no s, and a λ of either sign.
    pub is_equality: bool,
    /// The slot of a cut, or else the side.
    pub origin: usize,
    /// The violation that a hard side may keep.
    pub tolerance: f64,
}

impl Piece {
    pub fn shares_group(&self, other: &Self) -> bool {
        self.group.is_some() && self.group == other.group
    }
}

/// The objective's group, which comes first. Its r is free, and its weights sum to one. For any
/// other group the pair is r and σ − Σλ.
pub(super) const OBJECTIVE: usize = 0;

pub(crate) struct Program {
    /// √(tD), which is zero for a fixed variable. In a dense metric, √t.
    pub scale: Vec<f64>,
    /// The slopes of the cuts, one after another.
    pub slopes: Vec<f64>,
    pub(super) kkt: Kkt,
    /// The cuts, then the rows, then the bounds.
    pub(super) pieces: Vec<Piece>,
    pub cuts: usize,
    pub rows: usize,
    /// The pieces that are hinges: the last of the cuts, or the last of the rows.
    pub hinges: Range<usize>,
    /// The number of the first side that is a bound.
    pub first_bound: usize,
    pub(super) groups: Vec<Pair>,
    pub z: Vec<f64>,
    /// z + Σλa.
    pub residual: Vec<f64>,
    by_row: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Progress {
    pub gap: f64,
    pub is_feasible: bool,
    /// The square of the dual residual, the size of the descent, and the rounding in both.
    residual: f64,
    descent: f64,
    rounding: f64,
}

impl Progress {
    /// Whether what is left is within this `share` of the descent, or below the `floor`.
    pub fn is_solved(&self, share: f64, floor: Option<f64>) -> bool {
        let goal = share * self.descent + floor.unwrap_or(self.rounding);
        // A residual that has not fallen along with the gap is rounding.
        self.is_feasible
            && (self.gap + self.residual <= goal || floor.is_some() && self.gap <= 1e-4 * goal)
    }
}

impl Program {
    pub fn new(n: usize) -> Self {
        Self {
            scale: Vec::new(),
            slopes: Vec::new(),
            kkt: Kkt::new(n),
            pieces: Vec::new(),
            cuts: 0,
            rows: 0,
            hinges: 0..0,
            first_bound: 0,
            groups: Vec::new(),
            z: Vec::new(),
            residual: Vec::new(),
            by_row: Vec::new(),
        }
    }

    /// The bytes of the sparse matrix, the iterate and Newton's vectors.
    pub fn memory(&self) -> f64 {
        let vectors = (self.cuts + 4) * (self.scale.len() + self.kkt.size());
        (8 * (vectors + 4 * self.kkt.rows.stored()) + size_of_val(&self.pieces[..])) as f64
    }

    /// The sum over the groups of their steepest hinge's square.
    pub fn hinge_squares(&self) -> f64 {
        let groups = self.pieces[self.hinges.clone()].chunk_by(Piece::shares_group);
        groups
            .map(|group| group.iter().map(|hinge| hinge.square).fold(0.0, f64::max))
            .sum()
    }

    /// The variable of a bound's side, and its coefficient.
    pub fn bounded(&self, side: usize) -> (usize, f64) {
        let j = (side - self.first_bound) / 2;
        (j, sign(side) * self.scale[j])
    }

    pub fn slope(&self, cut: usize) -> &[f64] {
        &self.slopes[cut * self.scale.len()..][..self.scale.len()]
    }

    /// Starts from z = 0, with every pair's product the square of a typical entry of z.
    pub fn start(&mut self) {
        let n = self.scale.len();
        let objective = || {
            self.pieces
                .iter()
                .filter(|piece| piece.group == Some(OBJECTIVE))
        };
        let count = objective().count() as f64;
        let slope = objective()
            .map(|piece| piece.square)
            .fold(f64::INFINITY, f64::min);
        let lowest = objective()
            .map(|piece| piece.limit)
            .fold(f64::INFINITY, f64::min);
        let violation = |piece: &Piece| match piece.is_equality || piece.limit < 0.0 {
            true => Some(piece.limit.powi(2) / piece.square).filter(|square| square.is_finite()),
            false => None,
        };
        let sides = self.pieces[..self.hinges.start]
            .iter()
            .chain(&self.pieces[self.hinges.end..]);
        let violations = sides.filter_map(violation);
        let least = violations.fold(1e-200, f64::max);
        let product = self.start_hinges().unwrap_or(slope / n as f64).max(least);

        self.z.clear();
        self.z.resize(n, 0.0);
        self.groups[OBJECTIVE].primal = count * product - lowest;
        for index in (0..self.hinges.start).chain(self.hinges.end..self.pieces.len()) {
            let piece = &mut self.pieces[index];
            let mut slack = piece.limit.max((product * piece.square).sqrt()).max(1e-150);
            let mut weight = product / slack;
            match piece.group {
                Some(OBJECTIVE) => {
                    (slack, weight) = (piece.limit + self.groups[OBJECTIVE].primal, count.recip())
                }
                Some(group) => {
                    let group = &mut self.groups[group];
                    weight = weight.min(0.5 * group.dual);
                    group.dual -= weight;
                    group.primal = product / group.dual;
                    slack = slack.max(product / weight);
                }
                None if piece.is_equality => (slack, weight) = (0.0, 0.0),
                None => {}
            }
            (piece.pair.primal, piece.pair.dual) = (slack, weight);
        }
    }

    /// Gives the key and the hinges of each group equal weights, and a level r that their slopes cannot
    /// pass on the way to the solution. Returns the mean product of those pairs, if there are any.
    fn start_hinges(&mut self) -> Option<f64> {
        let hinges = Some(self.hinges.clone()).filter(|hinges| !hinges.is_empty())?;
        for group in self.pieces[hinges.clone()].chunk_by_mut(Piece::shares_group) {
            let weight = ((group.len() + 1) as f64).recip();
            group.iter_mut().for_each(|hinge| hinge.pair.dual = weight);
        }
        for piece in (self.pieces.iter_mut()).filter(|piece| piece.group == Some(OBJECTIVE)) {
            piece.pair.dual = 1.0;
        }
        self.z.clear();
        self.z.resize(self.scale.len(), 0.0);
        let typical_z = (self.measure().residual / self.z.len() as f64).sqrt();

        let (count, mut products) = (hinges.len() as f64, 0.0);
        let hinges = &mut self.pieces[hinges];
        let typical_limit = hinges.iter().map(|hinge| hinge.limit.abs()).sum::<f64>() / count;
        for group in hinges.chunk_by_mut(Piece::shares_group) {
            let reaches = group
                .iter()
                .map(|hinge| typical_z * hinge.square.sqrt() - hinge.limit.min(0.0));
            let level = typical_limit + reaches.fold(1e-150, f64::max);
            self.groups[group[0].group?] = Pair {
                primal: level,
                ..group[0].pair
            };
            for hinge in group {
                hinge.pair.primal = hinge.limit + level;
                products += hinge.pair.primal * hinge.pair.dual;
            }
        }
        Some(products / count)
    }

    /// Computes the residuals.
    pub(super) fn measure(&mut self) -> Progress {
        let mut residual = std::mem::take(&mut self.residual);
        residual.clone_from(&self.z);
        self.by_row.clear();
        self.by_row.extend(
            self.pieces[self.cuts..][..self.rows]
                .iter()
                .map(|row| row.pair.dual),
        );
        self.kkt
            .rows
            .add_combination(1.0, &self.by_row, &mut residual);
        self.kkt.rows.products(&self.z, &mut self.by_row);
        let square = dot(&self.z, &self.z);
        let (mut is_feasible, mut descent, mut terms) = (true, square, 0.0);
        for index in 0..self.pieces.len() {
            let piece = self.pieces[index];
            let weight = piece.pair.dual;
            let value = if index < self.cuts {
                axpy(weight, self.slope(index), &mut residual);
                terms += weight * weight * piece.square;
                dot(self.slope(index), &self.z)
            } else if index < self.cuts + self.rows {
                self.by_row[index - self.cuts]
            } else {
                let (j, a) = self.bounded(piece.origin);
                residual[j] += weight * a;
                a * self.z[j]
            };
            let excess = value - piece.limit;
            let level = piece.group.map_or(0.0, |group| self.groups[group].primal);
            self.pieces[index].residual = excess - level + piece.pair.primal;
            let violation = if piece.is_equality {
                excess.abs()
            } else {
                excess
            };
            let rounding = || 1e-14 * value.abs() + 1e-15 * (piece.square * square).sqrt();
            is_feasible &= piece.group.is_some() || violation <= piece.tolerance + rounding();
            descent += (weight * piece.limit).abs();
        }
        let progress = Progress {
            gap: self.gap_after(0.0),
            is_feasible,
            residual: dot(&residual, &residual),
            descent,
            rounding: 1e-20 * terms,
        };
        self.residual = residual;
        progress
    }

    fn all_pairs(&self) -> impl Iterator<Item = &Pair> {
        let inequalities = self.pieces.iter().filter(|piece| !piece.is_equality);
        inequalities
            .map(|piece| &piece.pair)
            .chain(&self.groups[OBJECTIVE + 1..])
    }

    pub fn pairs(&self) -> f64 {
        self.all_pairs().count() as f64
    }

    /// The duality gap after this share of the present direction.
    pub fn gap_after(&self, share: f64) -> f64 {
        let product = |pair: &Pair| {
            (pair.primal + share * pair.changes[0]) * (pair.dual + share * pair.changes[1])
        };
        self.all_pairs().map(product).sum()
    }

    /// The largest share of the present direction, up to one, that keeps the pairs positive.
    pub fn longest_step(&self) -> f64 {
        let fall = |pair: &Pair| (-pair.changes[0] / pair.primal).max(-pair.changes[1] / pair.dual);
        self.all_pairs().map(fall).fold(1.0, f64::max).recip()
    }

    /// Moves by this share of the present direction, along which z changes by `change`. Returns
    /// `false`, and stays, if that is not finite.
    pub fn advance(&mut self, change: &[f64], share: f64) -> bool {
        let change = &change[..self.z.len()];
        if !(nso_kernels::all_finite(change) && self.gap_after(share).is_finite()) {
            return false;
        }
        axpy(share, change, &mut self.z);
        let pairs = self.pieces.iter_mut().map(|piece| &mut piece.pair);
        for pair in pairs.chain(&mut self.groups) {
            pair.primal += share * pair.changes[0];
            pair.dual += share * pair.changes[1];
        }
        true
    }
}
