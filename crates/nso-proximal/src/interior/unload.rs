//! From the solution of the interior point method back to the subproblem.
//!
//! The certificate counts every multiplier, however small. The cuts, the sides and the groups get only
//! those of the pieces that are active.

use nso_aggregation::{Bundle, Role};
use nso_driver::Real;
use nso_kernels::{axpy, dot, norm};

use super::Problem;
use super::program::{OBJECTIVE, Pair, Piece, Program};
use crate::subproblem::{Sides, Solution, sign};

/// A cut with more of its group's weight than the first is active, and one with less than the second
/// is not, whatever the last step did to them.
const HEAVY: f64 = 1e-4;
const LIGHT: f64 = 1e-10;

impl Pair {
    /// Whether the multiplier stays while the slack goes to zero: Tapia's indicator, which needs no
    /// scale (El-Bakry, Tapia and Zhang, A study of indicators for identifying zero variables in
    /// interior-point methods).
    fn is_active(&self) -> bool {
        self.changes[0] / self.primal < self.changes[1] / self.dual
    }

    fn weight_in_group(&self) -> f64 {
        if self.is_active() && self.dual > LIGHT || self.dual > HEAVY {
            self.dual
        } else {
            0.0
        }
    }
}

impl Program {
    /// Writes the `aggregate` p, and returns its numbers.
    pub fn certify<T: Real>(&self, problem: &Problem<T>, aggregate: &mut [f64]) -> Solution {
        let Problem { bundle, sides, .. } = *problem;
        aggregate.fill(0.0);
        for (index, piece) in self.pieces.iter().enumerate() {
            let (weight, origin) = (piece.pair.dual, piece.origin);
            match sides.variable(origin) {
                _ if self.hinges.contains(&index) => {}
                _ if index < self.cuts => axpy(weight, bundle.slope(origin), aggregate),
                Some(j) => aggregate[j] += sign(origin) * weight,
                None => (sides.gradient(problem.evaluator, problem.centre, origin / 2))
                    .add_to(sign(origin) * weight, aggregate),
            }
        }
        let mut weights = self.pieces[self.hinges.clone()]
            .iter()
            .map(|hinge| hinge.pair.dual);
        problem.hinges(|hinge| {
            let weight = weights.next().unwrap_or(0.0);
            hinge
                .slope
                .iter()
                .for_each(|(factor, row)| row.add_to(weight * factor, aggregate));
        });
        for j in (0..aggregate.len()).filter(|&j| problem.is_fixed(j)) {
            aggregate[j] = 0.0;
        }
        Solution {
            curvature: dot(&self.z, &self.z),
            norm: norm(aggregate),
            error: (self
                .pieces
                .iter()
                .map(|piece| piece.pair.dual * piece.limit))
            .sum(),
        }
    }

    /// The multiplier of a piece that is no hinge, or 0 if it is not active.
    fn weight(&self, piece: &Piece, solution: Solution) -> f64 {
        let scale = match piece.group {
            Some(OBJECTIVE) => solution.curvature + solution.error.abs(),
            _ => piece.square,
        };
        let Pair {
            primal: slack,
            dual: weight,
            ..
        } = piece.pair;
        let is_active = match self.hinges.is_empty() {
            true => weight.abs() * scale >= slack,
            // Hinges allow a t so large that every multiplier would pass that test.
            false => piece.is_equality || piece.group == Some(OBJECTIVE) || piece.pair.is_active(),
        };
        if is_active { weight } else { 0.0 }
    }

    /// Gives the cuts their weights, and the sides their multipliers.
    pub fn weigh<T: Real>(&self, bundle: &mut Bundle<T>, sides: &mut Sides, solution: Solution) {
        sides.multiplier.fill(0.0);
        for index in (0..self.hinges.start).chain(self.hinges.end..self.pieces.len()) {
            let piece = &self.pieces[index];
            let weight = self.weight(piece, solution);
            if index >= self.cuts {
                sides.multiplier[piece.origin + usize::from(weight < 0.0)] += weight.abs();
            } else {
                bundle.table_mut().qp_mut().set_weight(piece.origin, weight);
            }
        }
        bundle.table_mut().note_use();
        for (_, cut, weight) in bundle.table().active() {
            if cut.role() == Role::Constraint {
                sides.multiplier[cut.source()] += weight;
            }
        }
    }

    /// Writes the weight of each hinge. Those of a group add up to one with that of its key.
    pub fn weigh_hinges(&self, weights: &mut Vec<f64>) {
        weights.clear();
        for group in self.pieces[self.hinges.clone()].chunk_by(Piece::shares_group) {
            let key = group[0]
                .group
                .map_or(0.0, |group| self.groups[group].weight_in_group());
            let of_hinges = || group.iter().map(|hinge| hinge.pair.weight_in_group());
            let total = (key + of_hinges().sum::<f64>()).max(f64::MIN_POSITIVE);
            weights.extend(of_hinges().map(|weight| weight / total));
        }
    }
}
