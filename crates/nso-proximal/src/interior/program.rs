//! The data and the iterate of the interior point method.

use nso_aggregation::{Bundle, Role};
use nso_driver::{Evaluator, Point, Real};
use nso_kernels::{axpy, dot, norm};

use super::kkt::Kkt;
use crate::subproblem::{Sides, Solution, sign};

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
    tolerance: f64,
}

/// The objective's group, which comes first. Its r is free, and its weights sum to one. For any
/// other group the pair is r and σ − Σλ.
pub(super) const OBJECTIVE: usize = 0;

#[derive(Default)]
pub(super) struct Program {
    /// √(tD), which is zero for a fixed variable.
    scale: Vec<f64>,
    /// The slopes of the cuts, one after another.
    pub slopes: Vec<f64>,
    pub kkt: Kkt,
    /// The cuts, then the rows, then the bounds.
    pub pieces: Vec<Piece>,
    pub cuts: usize,
    pub rows: usize,
    /// The number of the first side that is a bound.
    first_bound: usize,
    pub groups: Vec<Pair>,
    pub z: Vec<f64>,
    /// z + Σλa.
    pub residual: Vec<f64>,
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
    pub fn is_solved(&self, share: f64) -> bool {
        self.is_feasible && self.gap + self.residual <= share * self.descent + self.rounding
    }
}

impl Program {
    pub fn load<T: Real>(
        &mut self,
        (bundle, sides): (&Bundle<T>, &Sides),
        (evaluator, centre): (&Evaluator<T>, &Point<T>),
        (t, diagonal): (f64, &[f64]),
    ) {
        let is_fixed =
            |j: usize| (evaluator.bounds()).is_some_and(|b| b.lower()[j] == b.upper()[j]);
        let scale = |(j, d): (usize, &f64)| if is_fixed(j) { 0.0 } else { (t * d).sqrt() };
        self.scale.clear();
        self.scale.extend(diagonal.iter().enumerate().map(scale));
        self.pieces.clear();
        self.groups.clear();
        self.add_group(1.0);
        self.load_cuts(bundle, sides);
        self.load_rows(sides, (evaluator, centre));
        self.first_bound = 2 * sides.rows;
        for origin in self.first_bound..sides.multiplier.len() {
            let limit = sides.slack_of(evaluator, centre.x(), origin);
            let square = self.scale[self.bounded(origin).0].powi(2);
            if limit.is_finite() && square > 0.0 {
                // A trial point is moved into the bounds, which must not spoil the rows.
                let tolerance = 1e-12
                    * (limit + centre.x()[self.bounded(origin).0].wide().abs()).max(square.sqrt());
                self.pieces.push(Piece {
                    limit,
                    square,
                    origin,
                    tolerance,
                    ..Piece::default()
                });
            }
        }
    }

    fn add_group(&mut self, penalty: f64) -> Option<usize> {
        penalty.is_finite().then(|| {
            self.groups.push(Pair {
                dual: penalty,
                ..Pair::default()
            });
            self.groups.len() - 1
        })
    }

    fn load_cuts<T: Real>(&mut self, bundle: &Bundle<T>, sides: &Sides) {
        self.slopes.clear();
        for (slot, cut) in bundle.cuts() {
            let is_sibling = |(_, (_, other)): &(_, (_, nso_aggregation::Cut))| {
                other.role() == cut.role() && other.source() == cut.source()
            };
            let sibling = self.pieces.iter().zip(bundle.cuts()).find(is_sibling);
            let group = match (cut.role(), sibling) {
                (Role::Objective, _) => Some(OBJECTIVE),
                (_, Some((piece, _))) => piece.group,
                _ => self.add_group(sides.penalty[cut.source()].max(f64::MIN_POSITIVE)),
            };
            let first = self.slopes.len();
            let scaled = bundle.slope(slot).iter().zip(&self.scale);
            self.slopes
                .extend(scaled.map(|(g, scale)| g.wide() * scale));
            self.pieces.push(Piece {
                limit: bundle.table().offset(slot),
                square: norm(&self.slopes[first..]).powi(2),
                group,
                origin: slot,
                tolerance: sides
                    .tolerance
                    .get(cut.source() / 2)
                    .copied()
                    .unwrap_or(0.0),
                ..Piece::default()
            });
        }
        self.cuts = self.pieces.len();
    }

    fn load_rows<T: Real>(
        &mut self,
        sides: &Sides,
        (evaluator, centre): (&Evaluator<T>, &Point<T>),
    ) {
        self.kkt.reset(self.scale.len());
        for i in sides.heeded.clone() {
            let (gradient, tolerance) = (sides.gradient(evaluator, centre, i), sides.tolerance[i]);
            let penalty = |side: usize| sides.penalty.get(side).copied().unwrap_or(f64::INFINITY);
            let is_equality = sides.slack[2 * i] + sides.slack[2 * i + 1] <= 0.5 * tolerance
                && penalty(2 * i).min(penalty(2 * i + 1)).is_infinite();
            for origin in 2 * i..2 * i + 2 - usize::from(is_equality) {
                let mut limit = sides.slack[origin];
                if is_equality {
                    limit = 0.5 * (limit - sides.slack[origin + 1]);
                } else if limit.is_infinite() {
                    continue;
                }
                let group = self.add_group(penalty(origin).max(f64::MIN_POSITIVE));
                let scaled = gradient
                    .iter()
                    .map(|(j, a)| (j, sign(origin) * a * self.scale[j]));
                let square = scaled.clone().map(|(_, a)| a * a).sum();
                self.kkt.push_row(scaled);
                let tolerance = 0.25 * tolerance;
                let piece = Piece {
                    limit,
                    square,
                    group,
                    is_equality,
                    origin,
                    tolerance,
                    ..Piece::default()
                };
                self.pieces.push(piece);
            }
        }
        self.rows = self.pieces.len() - self.cuts;
    }

    /// The bytes of the sparse matrix, the iterate and Newton's vectors.
    pub fn memory(&self) -> f64 {
        let vectors = (self.cuts + 4) * (self.scale.len() + self.kkt.size());
        (8 * (vectors + 3 * self.kkt.entries.len()) + size_of_val(&self.pieces[..])) as f64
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
        let violations = self.pieces.iter().filter_map(violation);
        let product = violations.fold(slope / n as f64, f64::max).max(1e-200);

        self.z.clear();
        self.z.resize(n, 0.0);
        self.groups[OBJECTIVE].primal = count * product - lowest;
        for index in 0..self.pieces.len() {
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

    /// Computes the residuals.
    pub fn measure(&mut self) -> Progress {
        let mut residual = std::mem::take(&mut self.residual);
        residual.clone_from(&self.z);
        let (mut is_feasible, mut descent, mut terms) = (true, dot(&self.z, &self.z), 0.0);
        for index in 0..self.pieces.len() {
            let piece = self.pieces[index];
            let weight = piece.pair.dual;
            let value = if index < self.cuts {
                axpy(weight, self.slope(index), &mut residual);
                terms += weight * weight * piece.square;
                dot(self.slope(index), &self.z)
            } else if index < self.cuts + self.rows {
                let row = self.kkt.row(index - self.cuts);
                row.fold(0.0, |value, (j, a)| {
                    residual[j] += weight * a;
                    value + a * self.z[j]
                })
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
            is_feasible &=
                piece.group.is_some() || violation <= piece.tolerance + 1e-14 * value.abs();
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

    /// Hands over the solution. The certificate counts every multiplier, however small; the bundle
    /// and the sides get only those of the pieces that are active.
    pub fn unload<T: Real>(
        &self,
        (bundle, sides): (&mut Bundle<T>, &mut Sides),
        step: &mut [f64],
    ) -> Solution {
        let (mut curvature, mut square) = (0.0, 0.0);
        for (((step, z), residual), &scale) in step
            .iter_mut()
            .zip(&self.z)
            .zip(&self.residual)
            .zip(&self.scale)
        {
            *step = scale * z;
            curvature += z * z;
            if scale > 0.0 {
                square += ((residual - z) / scale).powi(2);
            }
        }
        let error: f64 = self
            .pieces
            .iter()
            .map(|piece| piece.pair.dual * piece.limit)
            .sum();
        sides.multiplier.fill(0.0);
        for (index, piece) in self.pieces.iter().enumerate() {
            let Pair {
                primal: slack,
                dual: weight,
                ..
            } = piece.pair;
            let scale = if piece.group == Some(OBJECTIVE) {
                curvature + error.abs()
            } else {
                piece.square
            };
            let weight = if weight.abs() * scale >= slack {
                weight
            } else {
                0.0
            };
            if index >= self.cuts {
                sides.multiplier[piece.origin + usize::from(weight < 0.0)] += weight.abs();
            } else {
                bundle.table_mut().qp_mut().set_weight(piece.origin, weight);
            }
        }
        bundle.table_mut().note_use();
        for (_, cut, weight) in bundle.table().active() {
            if cut.role() != Role::Objective {
                sides.multiplier[cut.source()] += weight;
            }
        }
        Solution {
            curvature,
            norm: square.sqrt(),
            error,
        }
    }
}
