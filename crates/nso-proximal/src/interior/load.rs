//! From the subproblem to the program of the interior point method.

use nso_aggregation::{Cut, Role};
use nso_driver::Real;
use nso_kernels::{Row, axpy, dot};

use super::Problem;
use super::kkt::Block;
use super::program::{OBJECTIVE, Pair, Piece, Program};
use crate::groups::Hinge;
use crate::subproblem::sign;

impl Program {
    pub fn load<T: Real>(&mut self, problem: &Problem<T>) {
        let Problem { t, metric, .. } = *problem;
        let scale = |(j, d): (usize, &f64)| match metric.is_dense() {
            true => t.sqrt(),
            false if problem.is_fixed(j) => 0.0,
            false => (t * d).sqrt(),
        };
        self.scale.clear();
        self.scale
            .extend(metric.diagonal().iter().enumerate().map(scale));
        self.pieces.clear();
        self.groups.clear();
        self.slopes.clear();
        self.kkt.rows.clear();
        self.add_group(1.0);
        self.first_bound = 2 * problem.sides.rows;

        self.load_cuts(problem);
        if problem.has_few_hinges() {
            self.load_hinges(problem, Self::push_cut);
        }
        self.cuts = self.pieces.len();
        self.load_rows(problem);
        if metric.is_dense() {
            self.load_bounds_as_rows(problem);
        }
        if !problem.has_few_hinges() {
            self.load_hinges(problem, Self::push_row);
        }
        self.finish_rows();
        if !metric.is_dense() {
            self.load_bounds(problem);
        }
    }

    fn add_group(&mut self, penalty: f64) -> Option<usize> {
        penalty.is_finite().then(|| {
            self.groups.push(Pair {
                dual: penalty.max(f64::MIN_POSITIVE),
                ..Pair::default()
            });
            self.groups.len() - 1
        })
    }

    /// Appends a piece with a dense slope.
    fn push_cut<T: Real>(&mut self, problem: &Problem<T>, slope: [(f64, Row<T>); 2], piece: Piece) {
        let first = self.slopes.len();
        self.slopes.resize(first + self.scale.len(), 0.0);
        let image = &mut self.slopes[first..];
        problem.transform(slope, image);
        image
            .iter_mut()
            .zip(&self.scale)
            .for_each(|(entry, scale)| *entry *= scale);
        let square = dot(image, image);
        self.pieces.push(Piece { square, ..piece });
    }

    /// Appends a piece whose slope is a row of the matrix, which [`finish_rows`](Self::finish_rows) scales.
    fn push_row<T: Real>(&mut self, problem: &Problem<T>, slope: [(f64, Row<T>); 2], piece: Piece) {
        let rows = &mut self.kkt.rows;
        if problem.metric.is_dense() {
            rows.push_zeros();
            problem.transform(slope, rows.entries_mut(rows.height() - 1));
        } else {
            rows.push_blend(slope);
        }
        self.pieces.push(piece);
    }

    fn finish_rows(&mut self) {
        let (rows, kkt) = (&mut self.pieces[self.cuts..], &mut self.kkt);
        kkt.rows.scale_columns(&self.scale);
        for (piece, row) in rows.iter_mut().zip(kkt.rows.rows()) {
            piece.square = dot(row.entries(), row.entries());
        }
        kkt.blocks.clear();
        self.rows = 0;
        for group in rows.chunk_by(Piece::shares_group) {
            let rows = self.rows..self.rows + group.len();
            self.rows = rows.end;
            kkt.blocks
                .extend((rows.len() > 1).then_some(Block { rows, shared: 0.0 }));
        }
    }

    fn load_cuts<T: Real>(&mut self, problem: &Problem<T>) {
        let Problem { bundle, sides, .. } = *problem;
        for (slot, cut) in bundle.cuts() {
            let is_sibling = |(_, (_, other)): &(_, (_, Cut))| {
                other.role() == cut.role() && other.source() == cut.source()
            };
            let sibling = self.pieces.iter().zip(bundle.cuts()).find(is_sibling);
            let group = match (cut.role(), sibling) {
                (Role::Objective, _) => Some(OBJECTIVE),
                (Role::HalfSpace, _) => None,
                (_, Some((piece, _))) => piece.group,
                _ => self.add_group(sides.penalty[cut.source()]),
            };
            let piece = Piece {
                limit: bundle.table().offset(slot),
                group,
                origin: slot,
                tolerance: (sides.tolerance.get(cut.source() / 2).copied()).unwrap_or(0.0),
                ..Piece::default()
            };
            self.push_cut(problem, times(1.0, Row::dense(bundle.slope(slot))), piece);
        }
    }

    fn load_rows<T: Real>(&mut self, problem: &Problem<T>) {
        let sides = problem.sides;
        for i in sides.heeded.clone() {
            let tolerance = sides.tolerance[i];
            let penalty = |side: usize| sides.penalty.get(side).copied().unwrap_or(f64::INFINITY);
            let is_equality = sides.slack[2 * i] + sides.slack[2 * i + 1] <= 0.5 * tolerance
                && penalty(2 * i).min(penalty(2 * i + 1)).is_infinite();
            for origin in 2 * i..2 * i + 2 - usize::from(is_equality) {
                let mut limit = sides.room(origin);
                if is_equality {
                    limit = 0.5 * (limit - sides.room(origin + 1));
                } else if limit.is_infinite() {
                    continue;
                }
                let piece = Piece {
                    limit,
                    group: self.add_group(penalty(origin)),
                    is_equality,
                    origin,
                    tolerance: 0.25 * tolerance,
                    ..Piece::default()
                };
                let gradient = sides.gradient(problem.evaluator, problem.centre, i);
                self.push_row(problem, times(sign(origin), gradient), piece);
            }
        }
    }

    /// The piece of a bound's side, unless that is infinite. A step moves its variable by about `length`.
    fn bound<T: Real>(&self, problem: &Problem<T>, origin: usize, length: f64) -> Option<Piece> {
        let x = problem.centre.x();
        let limit = problem.sides.slack_of(problem.evaluator, x, origin);
        // A trial point is moved into the bounds, which must not spoil the rows.
        let tolerance = 1e-12 * (limit + x[self.bounded(origin).0].wide().abs()).max(length);
        limit.is_finite().then(|| Piece {
            limit,
            square: length * length,
            origin,
            tolerance,
            ..Piece::default()
        })
    }

    fn load_bounds<T: Real>(&mut self, problem: &Problem<T>) {
        for origin in self.first_bound..problem.sides.multiplier.len() {
            let length = self.scale[self.bounded(origin).0];
            self.pieces.extend(
                self.bound(problem, origin, length)
                    .filter(|piece| piece.square > 0.0),
            );
        }
    }

    /// In a dense metric a bound is a row like any other.
    fn load_bounds_as_rows<T: Real>(&mut self, problem: &Problem<T>) {
        let mut image = std::mem::take(&mut self.residual);
        image.resize(self.scale.len(), 0.0);
        for origin in self.first_bound..problem.sides.multiplier.len() {
            let j = self.bounded(origin).0;
            let is_equality = problem.is_fixed(j);
            problem
                .metric
                .transform([(j, sign(origin))].into_iter(), &mut image);
            let piece = self.bound(problem, origin, self.scale[j] * dot(&image, &image).sqrt());
            if let Some(piece) = piece.filter(|_| !is_equality || sign(origin) > 0.0) {
                let rows = &mut self.kkt.rows;
                rows.push_zeros();
                axpy(1.0, &image, rows.entries_mut(rows.height() - 1));
                self.pieces.push(Piece {
                    is_equality,
                    ..piece
                });
            }
        }
        self.residual = image;
    }

    fn load_hinges<T: Real>(
        &mut self,
        problem: &Problem<T>,
        push: impl Fn(&mut Self, &Problem<T>, [(f64, Row<T>); 2], Piece),
    ) {
        let (first, mut last_group) = (self.pieces.len(), None);
        problem.hinges(
            |Hinge {
                 group,
                 slope,
                 limit,
             }| {
                if last_group.replace(group) != Some(group) {
                    self.add_group(1.0);
                }
                let group = Some(self.groups.len() - 1);
                push(
                    self,
                    problem,
                    slope,
                    Piece {
                        limit,
                        group,
                        ..Piece::default()
                    },
                );
            },
        );
        self.hinges = first..self.pieces.len();
    }
}

fn times<T: Real>(factor: f64, row: Row<T>) -> [(f64, Row<T>); 2] {
    [(factor, row), (0.0, Row::dense(&[]))]
}
