//! Newton's direction for the optimality conditions, with each pair's product held at a target.
//!
//! After the pairs are eliminated, each piece has the equation aᵀΔz − C·Δλ = e, for a *compliance*
//! C and a right side e, and the variables have Δz + ΣaΔλ = −(z + Σλa).

use nso_kernels::{Cholesky, axpy, dot};

use super::kkt::KktSolver;
use super::program::{OBJECTIVE, Pair, Piece, Program};

/// The least compliance, relative to ‖a‖². It costs the factor as many digits, and the residuals of
/// the next iteration make up for both.
const REGULARIZATION: f64 = 1e-11;
/// The dense factor loses no digits to it. Its equalities need only be so much stiffer than any
/// other row.
const STIFFER: f64 = 1e-4;
/// Each round of its refinement shrinks the error by eps² over this.
const LEAST_REGULARIZATION: f64 = 1e-26;

#[derive(Default)]
pub(super) struct Newton {
    pub solver: Option<KktSolver>,
    /// For each cut, the sparse system's solution for its slope.
    responses: Vec<f64>,
    schur: Vec<f64>,
    factor: Option<Cholesky>,
    /// The Schur complement's solution for the objective's indicator, and for the cuts' right sides.
    border: Vec<f64>,
    weights: Vec<f64>,
    /// Δz, and then Δλ of each row.
    pub change: Vec<f64>,
}

/// s/λ, which for a group is r/(σ − Σλ).
fn ratio(pair: &Pair) -> f64 {
    pair.primal / pair.dual
}

fn compliance(piece: &Piece) -> f64 {
    if piece.is_equality {
        0.0
    } else {
        ratio(&piece.pair)
    }
}

/// The group of a penalized side, or of a hinge.
fn elastic(piece: &Piece) -> Option<usize> {
    piece.group.filter(|&group| group != OBJECTIVE)
}

/// Writes P and C.
fn set_diagonals(program: &mut Program, is_dense: bool) {
    let (rows, bounds) = program.pieces[program.cuts..].split_at(program.rows);
    program.kkt.diagonal.clear();
    program.kkt.diagonal.resize(program.z.len(), 1.0);
    for bound in bounds {
        let (j, a) = program.bounded(bound.origin);
        program.kkt.diagonal[j] += a * a / ratio(&bound.pair);
    }
    let inequalities = rows.iter().filter(|row| is_dense && !row.is_equality);
    let least = (inequalities.map(|row| STIFFER * compliance(row) / row.square))
        .fold(REGULARIZATION, f64::min)
        .max(LEAST_REGULARIZATION);
    let shared = |row: &Piece| elastic(row).map_or(0.0, |group| ratio(&program.groups[group]));
    let kkt = &mut program.kkt;
    kkt.compliance.clear();
    let mut blocks = kkt.blocks.iter_mut();
    for group in rows.chunk_by(Piece::shares_group) {
        let mut own = shared(&group[0]);
        if group.len() > 1
            && let Some(block) = blocks.next()
        {
            block.shared = std::mem::take(&mut own);
        }
        let of_row = |row: &Piece| compliance(row) + (least * row.square).max(1e-280) + own;
        kkt.compliance.extend(group.iter().map(of_row));
    }
}

impl Newton {
    /// Returns whether both factors exist.
    pub fn factorize(&mut self, program: &mut Program, interrupt: &dyn Fn() -> bool) -> bool {
        let Some(solver) = &mut self.solver else {
            return false;
        };
        set_diagonals(program, matches!(solver, KktSolver::Dense(_)));
        if !solver.factorize(&program.kkt, interrupt) {
            return false;
        }
        let cuts = program.cuts;
        let size = program.kkt.size();
        self.responses.clear();
        for cut in 0..cuts {
            self.responses.extend_from_slice(program.slope(cut));
            self.responses.resize((cut + 1) * size, 0.0);
        }
        // The weight of the only cut cannot change, whatever its response.
        if cuts > 1 {
            solver.solve(&program.kkt, &mut self.responses, interrupt);
        }
        self.factorize_schur(program)
    }

    fn factorize_schur(&mut self, program: &Program) -> bool {
        let (n, size, cuts) = (
            program.z.len(),
            program.kkt.size(),
            &program.pieces[..program.cuts],
        );
        let count = cuts.len();
        if self.schur.len() != count * count {
            (self.schur, self.factor) = (vec![0.0; count * count], None);
        }
        // Any multiple of the objective's indicator may be added, since its Δλ sum to zero. This
        // one keeps the matrix definite where the cuts cancel.
        let lift = cuts
            .iter()
            .map(|cut| cut.square)
            .fold(f64::INFINITY, f64::min);
        for (i, cut) in cuts.iter().enumerate() {
            for (j, other) in cuts[..=i].iter().enumerate() {
                let mut entry = dot(program.slope(i), &self.responses[j * size..][..n]);
                if cut.group.is_some() && cut.group == other.group {
                    entry += elastic(cut).map_or(lift, |group| ratio(&program.groups[group]));
                }
                (self.schur[i * count + j], self.schur[j * count + i]) = (entry, entry);
            }
            self.schur[i * count + i] += ratio(&cut.pair) + 1e-14 * cut.square;
        }
        let factor = self.factor.get_or_insert_with(|| Cholesky::new(count));
        let mut shifts = (0..8).map(|k| lift * 1e-14 * (100_f64.powi(k) - 1.0));
        if !shifts.any(|shift| factor.factor(&self.schur, shift)) {
            return false;
        }
        self.border.clear();
        (self.border).extend(
            cuts.iter()
                .map(|cut| f64::from(cut.group == Some(OBJECTIVE))),
        );
        factor.forward(&mut self.border);
        factor.backward(&mut self.border);
        true
    }

    /// Finds the direction that brings each pair's product to `target`. If it `corrects` the last
    /// direction, it also removes that one's second-order term.
    pub fn direction(
        &mut self,
        program: &mut Program,
        target: f64,
        corrects: bool,
        interrupt: &dyn Fn() -> bool,
    ) {
        let (n, size, cuts) = (program.z.len(), program.kkt.size(), program.cuts);
        // The first change of each pair holds what it would be if the second were zero.
        let pairs = program.pieces.iter_mut().filter(|piece| !piece.is_equality);
        for pair in pairs
            .map(|piece| &mut piece.pair)
            .chain(&mut program.groups[OBJECTIVE + 1..])
        {
            let second_order = if corrects {
                pair.changes[0] * pair.changes[1]
            } else {
                0.0
            };
            pair.changes = [(target - second_order) / pair.dual - pair.primal, 0.0];
        }
        let right_side = |piece: &Piece| {
            let group = elastic(piece).map_or(0.0, |group| program.groups[group].changes[0]);
            group - piece.pair.changes[0] - piece.residual
        };
        let (rows, bounds) = program.pieces[cuts..].split_at(program.rows);
        self.change.clear();
        self.change
            .extend(program.residual.iter().map(|entry| -entry));
        self.change.extend(rows.iter().map(right_side));
        self.change.resize(size, 0.0);
        for bound in bounds {
            let (j, a) = program.bounded(bound.origin);
            self.change[j] += a * right_side(bound) / ratio(&bound.pair);
        }
        self.weights.clear();
        self.weights
            .extend(program.pieces[..cuts].iter().map(right_side));

        if let Some(solver) = &mut self.solver {
            solver.solve(&program.kkt, &mut self.change, interrupt);
        }
        for (cut, weight) in self.weights.iter_mut().enumerate() {
            *weight = dot(program.slope(cut), &self.change[..n]) - *weight;
        }
        if let Some(factor) = &self.factor {
            factor.forward(&mut self.weights);
            factor.backward(&mut self.weights);
        }
        let of_objective = |v: &[f64]| -> f64 {
            let members = v
                .iter()
                .zip(&program.pieces)
                .filter(|(_, cut)| cut.group == Some(OBJECTIVE));
            members.map(|(entry, _)| entry).sum()
        };
        let level_change = of_objective(&self.weights) / of_objective(&self.border);
        axpy(-level_change, &self.border, &mut self.weights);
        if cuts == 1 {
            self.weights[0] = 0.0;
        }
        for (weight, response) in self.weights.iter().zip(self.responses.chunks(size)) {
            axpy(-weight, response, &mut self.change);
        }
        program.groups[OBJECTIVE].changes = [level_change, 0.0];
        self.complete_pairs(program);
    }

    /// Gives each pair its changes, from Δz and the Δλ of the cuts and rows.
    fn complete_pairs(&self, program: &mut Program) {
        let (n, cuts) = (program.z.len(), program.cuts);
        for index in 0..program.pieces.len() {
            let piece = program.pieces[index];
            let change = if index < cuts {
                self.weights[index]
            } else if index < cuts + program.rows {
                self.change[n + index - cuts]
            } else {
                let (j, a) = program.bounded(piece.origin);
                (a * self.change[j] + piece.pair.changes[0] + piece.residual) / ratio(&piece.pair)
            };
            let pair = &mut program.pieces[index].pair;
            pair.changes[1] = change;
            if !piece.is_equality {
                pair.changes[0] -= ratio(pair) * change;
            }
            if let Some(group) = elastic(&piece) {
                let pair = &mut program.groups[group];
                pair.changes = [
                    pair.changes[0] + ratio(pair) * change,
                    pair.changes[1] - change,
                ];
            }
        }
    }
}
