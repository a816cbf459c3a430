//! The linear system of a step:
//!
//! ```text
//! [ I   Aᵀ ] [ Δz ]
//! [ A  −C  ] [ Δy ]
//! ```
//!
//! Rows of one entry go onto the diagonal. If the variables are few, all other rows go into a dense factor.
//! Otherwise the few dense rows make a border, and the rest go into a sparse factor, or are solved by iteration.

mod border;
mod compliance;
mod conjugate;
mod kkt;
mod ldl;
mod qr;

use std::ops::Range;

pub(super) use compliance::{Block, Compliance};

use super::program::{Program, TieKind};
use border::Border;
use kkt::{Kkt, KktSolver};

/// The least compliance, relative to the row's square over the diagonal. It costs the factor as many digits, and the
/// residuals of the next iteration make up for both.
const REGULARIZATION: f64 = 1e-11;
/// Where the rows are so steep that ½‖z‖² hardly counts, that would make them limp. So variables and rows also get this
/// share of what they had in the first iteration, and no row gets more (Friedlander and Orban, *A primal-dual
/// regularized interior-point method for convex quadratic programs*).
const PROXIMAL: f64 = 1e-10;
/// The dense factor loses no digits to it. Its equalities need only be so much stiffer than any other row.
const STIFFER: f64 = 1e-4;
/// Each round of its refinement shrinks the error by eps² over this.
const LEAST_REGULARIZATION: f64 = 1e-26;
/// Dense arithmetic is about this many times as fast as sparse.
const DENSE_SPEED: f64 = 16.0;
/// So many operations take about a millisecond, which is not worth saving.
const SLIGHT_WORK: f64 = 1e7;
/// The factor of a wider border would leave the solver deaf to its caller for over a second.
const WIDEST_BORDER: f64 = 2500.0;

/// Where the rows go that have several entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Layout {
    #[default]
    Dense,
    Bordered,
    Sparse,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    Single,
    Sparse,
    Dense,
}

/// Rows are dense if they have a quarter of all entries.
fn shape(program: &Program, (rows, tie): &(Range<usize>, Option<usize>)) -> Shape {
    let entries: usize = rows
        .clone()
        .map(|i| program.rows.row(i).entries().len())
        .sum();
    if entries <= 1 && tie.is_none() && !program.weights[rows.start].is_equality() {
        Shape::Single
    } else if 4 * entries >= rows.len() * program.slope.len() {
        Shape::Dense
    } else {
        Shape::Sparse
    }
}

impl Layout {
    /// The one that takes the least work, among those whose factors fit into so many `bytes`.
    pub fn of(program: &Program, bytes: f64) -> Self {
        let (mut dense, mut sparse, mut sparse_work) = (0.0, 0.0, 0.0);
        for block in program.blocks() {
            match (shape(program, &block), block.0) {
                (Shape::Single, _) => {}
                (Shape::Dense, rows) => dense += rows.len() as f64,
                (Shape::Sparse, rows) => {
                    sparse += rows.len() as f64;
                    sparse_work += rows
                        .map(|i| (program.rows.row(i).entries().len() as f64).powi(2))
                        .sum::<f64>();
                }
            }
        }
        let n = program.slope.len() as f64;
        let has_border =
            dense <= WIDEST_BORDER && 8.0 * dense * (n + 2.0 * sparse + 3.0 * dense) <= bytes;
        let dense_work = dense
            * n
            * if has_border {
                2.0 * dense
            } else {
                DENSE_SPEED * n
            };
        let other_work = dense_work + DENSE_SPEED * sparse_work + SLIGHT_WORK;
        match (dense + sparse + 1.0) * n * n <= other_work && 8.0 * n * n <= bytes {
            true => Self::Dense,
            false if has_border => Self::Bordered,
            false => Self::Sparse,
        }
    }

    /// The share of the squares of the terms in Σya that is lost in solving.
    pub fn rounding(self) -> f64 {
        match self {
            Self::Dense => f64::EPSILON * f64::EPSILON,
            // The others solve to fewer digits.
            _ => 1e-26,
        }
    }
}

/// Some rows of the program, and the ties among them.
#[derive(Default)]
struct Selection {
    rows: Vec<usize>,
    ties: Vec<usize>,
}

impl Selection {
    fn clear(&mut self, own: &mut Compliance) {
        self.rows.clear();
        self.ties.clear();
        own.blocks.clear();
    }

    fn push(&mut self, (rows, tie): (Range<usize>, Option<usize>), own: &mut Compliance) {
        let first = self.rows.len();
        self.rows.extend(rows);
        self.ties.extend(tie);
        own.blocks.extend(tie.map(|_| Block {
            rows: first..self.rows.len(),
            stiffness: 0.0,
        }));
    }

    /// Takes their compliance from that of `all`, and adds the `least` one of each row.
    fn gather(&self, all: &Compliance, least: impl Fn(usize) -> f64, own: &mut Compliance) {
        own.diagonal.clear();
        (own.diagonal).extend(self.rows.iter().map(|&i| all.diagonal[i] + least(i)));
        own.direction.clear();
        (own.direction).extend(self.rows.iter().map(|&i| all.direction[i]));
        for (block, &k) in own.blocks.iter_mut().zip(&self.ties) {
            block.stiffness = all.blocks[k].stiffness;
        }
    }
}

/// A row with at most one entry.
struct Single {
    row: usize,
    column: usize,
    entry: f64,
    compliance: f64,
}

#[derive(Default)]
pub(super) struct System {
    layout: Layout,
    singles: Vec<Single>,
    inner: Selection,
    kkt: Kkt,
    solver: KktSolver,
    bordering: Selection,
    border: Border,
    /// The right side of the inner system, and then its solution.
    column: Vec<f64>,
    squares: Vec<f64>,
    /// The diagonal of I + AᵀC⁻¹A in the first iteration, and each row's square over that. Empty until then.
    first_diagonal: Vec<f64>,
    first_squares: Vec<f64>,
}

impl System {
    /// Sorts the rows of a new `program`, for factors of at most so many `bytes`.
    pub fn arrange(&mut self, program: &Program, bytes: f64) {
        self.layout = Layout::of(program, bytes);
        self.singles.clear();
        self.kkt.clear(program.slope.len());
        self.inner.clear(&mut self.kkt.compliance);
        self.bordering.clear(&mut self.border.compliance);
        for block in program.blocks() {
            match shape(program, &block) {
                Shape::Single => {
                    let row = block.0.start;
                    let (column, entry) = program.rows.row(row).iter().next().unwrap_or((0, 0.0));
                    self.singles.push(Single {
                        row,
                        column,
                        entry,
                        compliance: 1.0,
                    });
                }
                Shape::Dense if self.layout == Layout::Bordered => {
                    self.bordering.push(block, &mut self.border.compliance)
                }
                _ => self.inner.push(block, &mut self.kkt.compliance),
            }
        }
        for &i in &self.inner.rows {
            self.kkt.rows.push_row(program.rows.row(i));
        }
        self.border.forget();
        self.first_diagonal.clear();
        let is_sum = |&k: &usize| matches!(program.ties[k].kind, TieKind::Sum(_));
        for (block, k) in self.kkt.compliance.blocks.iter_mut().zip(&self.inner.ties) {
            block.stiffness = f64::from(!is_sum(k));
        }
        let kept = std::mem::take(&mut self.solver);
        self.solver = KktSolver::choose(kept, &self.kkt, self.layout == Layout::Dense, bytes);
    }

    pub fn rounding(&self) -> f64 {
        self.layout.rounding()
    }

    /// Takes in the `compliance` of all rows. Returns whether the system can be solved.
    pub fn factorize(
        &mut self,
        program: &Program,
        compliance: &Compliance,
        interrupt: &dyn Fn() -> bool,
    ) -> bool {
        let is_proximal = self.layout != Layout::Dense;
        if self.first_diagonal.is_empty() && is_proximal {
            self.measure_first_iteration(program, compliance);
        }
        self.kkt.diagonal.fill(1.0);
        (self.kkt.diagonal.iter_mut().zip(&self.first_diagonal))
            .for_each(|(entry, first)| *entry += PROXIMAL * first);
        for single in &mut self.singles {
            single.compliance = compliance.diagonal[single.row];
            self.kkt.diagonal[single.column] += single.entry.powi(2) / single.compliance;
        }
        let share = self.regularize(program, compliance);
        // An equality with no entries gives way as any other row might.
        let least = |i: usize| match share * self.squares[i] {
            0.0 => f64::from(compliance.diagonal[i] == 0.0),
            least if is_proximal => least.min(PROXIMAL * self.first_squares[i]),
            least => least,
        };
        (self.inner).gather(compliance, least, &mut self.kkt.compliance);
        (self.bordering).gather(compliance, least, &mut self.border.compliance);

        let is_constant = self.singles.is_empty() && self.inner.rows.is_empty();
        let rows = (&program.rows, &self.bordering.rows[..]);
        self.solver.factorize(&self.kkt, interrupt)
            && self
                .border
                .factorize(rows, (&self.kkt, &mut self.solver), is_constant, interrupt)
    }

    fn measure_first_iteration(&mut self, program: &Program, compliance: &Compliance) {
        self.first_diagonal.resize(program.slope.len(), 1.0);
        for (i, row) in program
            .rows
            .rows()
            .enumerate()
            .filter(|&(i, _)| program.weights[i].tolerance.is_none())
        {
            row.iter().for_each(|(j, entry)| {
                self.first_diagonal[j] += entry * entry / compliance.diagonal[i]
            });
        }
        self.column.clear();
        (self.column).extend(self.first_diagonal.iter().map(|entry| entry.recip()));
        self.first_squares.clear();
        (self.first_squares).extend(
            program
                .rows
                .rows()
                .map(|row| row.weighted_square(&self.column)),
        );
    }

    /// Computes each row's square over the diagonal, and returns the share of it that is added to its compliance.
    fn regularize(&mut self, program: &Program, compliance: &Compliance) -> f64 {
        let rows = || self.inner.rows.iter().chain(&self.bordering.rows);
        self.column.clear();
        (self.column).extend(self.kkt.diagonal.iter().map(|entry| entry.recip()));
        self.squares.resize(program.height(), 0.0);
        for &i in rows() {
            self.squares[i] = program.rows.row(i).weighted_square(&self.column);
        }
        let inequalities =
            rows().filter(|&&i| self.layout == Layout::Dense && !program.weights[i].is_equality());
        (inequalities.map(|&i| STIFFER * compliance.diagonal[i] / self.squares[i]))
            .fold(REGULARIZATION, f64::min)
            .max(LEAST_REGULARIZATION)
    }

    /// Turns the right sides of the variables and the rows into Δz and Δy.
    pub fn solve(
        &mut self,
        program: &Program,
        by_variable: &mut [f64],
        by_row: &mut [f64],
        interrupt: &dyn Fn() -> bool,
    ) {
        let (n, column) = (by_variable.len(), &mut self.column);
        column.clear();
        column.extend_from_slice(by_variable);
        column.extend(self.inner.rows.iter().map(|&i| by_row[i]));
        column.resize(self.kkt.size(), 0.0);
        for single in &self.singles {
            column[single.column] += single.entry * by_row[single.row] / single.compliance;
        }

        self.solver.solve(&self.kkt, column, interrupt);
        (self.border).solve((&program.rows, &self.bordering.rows), column, by_row);

        by_variable.copy_from_slice(&column[..n]);
        (self.inner.rows.iter().zip(&column[n..])).for_each(|(&i, &change)| by_row[i] = change);
        for single in &self.singles {
            by_row[single.row] =
                (single.entry * column[single.column] - by_row[single.row]) / single.compliance;
        }
    }
}
