//! The data of a program.

use std::ops::Range;

use nso_kernels::{BadRow, Matrix, all_finite};

/// The weights y that a row may have. With the value u, the row adds max yu − ½cy² to the objective.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weight {
    pub(super) range: [f64; 2],
    /// c.
    pub(super) compliance: f64,
    /// Of a constraint: the violation that counts as none.
    pub(super) tolerance: Option<f64>,
}

impl Weight {
    /// Any weight between these two, which makes the term max(`lower`·u, `upper`·u). One may be infinite
    /// if the row is [smoothed](Self::smoothed) or [tied](Program::tie_sum).
    pub const fn between(lower: f64, upper: f64) -> Self {
        Self {
            range: [lower, upper],
            compliance: 0.0,
            tolerance: None,
        }
    }

    /// The same with the kink rounded off to u²/2c, for this `compliance` c.
    pub const fn smoothed(self, compliance: f64) -> Self {
        Self { compliance, ..self }
    }

    /// The constraint u ≤ 0, to be met within this `tolerance`.
    pub const fn inequality(tolerance: f64) -> Self {
        Self {
            tolerance: Some(tolerance),
            ..Self::between(0.0, f64::INFINITY)
        }
    }

    /// The constraint u = 0.
    pub const fn equality(tolerance: f64) -> Self {
        Self {
            tolerance: Some(tolerance),
            ..Self::FREE
        }
    }

    /// Any weight at all, as a row of a [ball](Program::tie_ball) has.
    pub const FREE: Self = Self::between(f64::NEG_INFINITY, f64::INFINITY);

    pub(super) fn is_equality(&self) -> bool {
        self.tolerance.is_some() && self.range[0].is_infinite()
    }

    pub(super) fn width(&self) -> f64 {
        self.range[1] - self.range[0]
    }
}

/// Rows whose weights are tied together.
#[derive(Clone, Debug)]
pub(super) struct Tie {
    pub rows: Range<usize>,
    pub kind: TieKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TieKind {
    /// They add up to this.
    Sum(f64),
    /// Their norm is at most this.
    Ball(f64),
}

/// Minimize ½‖z‖² + qᵀz + max Σ (yᵢuᵢ − ½cᵢyᵢ²), where uᵢ = aᵢᵀz + bᵢ is the value of row i, and the maximum is
/// over the weights y that the rows may have.
///
/// | term | its rows |
/// |---|---|
/// | \|u\|, or max(u, 0) | [`Weight::between`] −1 and 1, or 0 and 1 |
/// | u²/2, or Huber's loss | [`Weight::FREE`], or between ±δ; and [smoothed](Weight::smoothed) |
/// | the largest of several | between 0 and ∞, with a [sum](Self::tie_sum) of 1 |
/// | the sum of the k largest | between 0 and 1, with a sum of k |
/// | their Euclidean norm | free, in a [ball](Self::tie_ball) |
/// | a constraint | [`Weight::inequality`] or [`Weight::equality`] |
/// | σ·max(0, u₁, u₂, …) | inequalities with a [price](Self::tie_price) |
#[derive(Clone, Debug)]
pub struct Program {
    pub(super) slope: Vec<f64>,
    pub(super) rows: Matrix,
    pub(super) offsets: Vec<f64>,
    pub(super) weights: Vec<Weight>,
    pub(super) ties: Vec<Tie>,
}

impl Program {
    /// A program in `n` variables, with q = 0 and no rows.
    pub fn new(n: usize) -> Self {
        Self {
            slope: vec![0.0; n],
            rows: Matrix::new(n),
            offsets: Vec::new(),
            weights: Vec::new(),
            ties: Vec::new(),
        }
    }

    /// Makes it new again, and keeps the memory.
    pub fn clear(&mut self) {
        self.slope.fill(0.0);
        self.rows.clear();
        self.offsets.clear();
        self.weights.clear();
        self.ties.clear();
    }

    /// q, to write.
    pub fn slope_mut(&mut self) -> &mut [f64] {
        &mut self.slope
    }

    /// The number of rows.
    pub fn height(&self) -> usize {
        self.offsets.len()
    }

    /// Appends the row with these `entries` a and this `offset` b.
    pub fn push_dense(
        &mut self,
        entries: &[f64],
        offset: f64,
        weight: Weight,
    ) -> Result<(), BadRow> {
        self.rows
            .push_dense(entries)
            .map(|()| self.end_row(offset, weight))
    }

    /// The same from (column, entry) pairs, whose columns ascend.
    pub fn push_sparse(
        &mut self,
        entries: impl IntoIterator<Item = (usize, f64)>,
        offset: f64,
        weight: Weight,
    ) -> Result<(), BadRow> {
        self.rows
            .push_sparse(entries)
            .map(|()| self.end_row(offset, weight))
    }

    /// Makes the weights of the rows from `first` on add up to `total`. None may be negative.
    pub fn tie_sum(&mut self, first: usize, total: f64) {
        self.tie(first, TieKind::Sum(total));
    }

    /// Keeps the norm of the weights of the free rows from `first` on within this `radius`.
    pub fn tie_ball(&mut self, first: usize, radius: f64) {
        self.tie(first, TieKind::Ball(radius));
    }

    /// Lets the inequalities from `first` on be violated, at this `price` for the largest violation.
    /// If they are several, it appends a row of zeros, which takes the rest of the price.
    pub fn tie_price(&mut self, first: usize, price: f64) {
        match self.weights.get_mut(first..) {
            _ if price == f64::INFINITY => {}
            Some([only]) => only.range[1] = price,
            _ => {
                self.push_sparse([], 0.0, Weight::inequality(0.0))
                    .expect("an empty row fits");
                self.tie_sum(first, price);
            }
        }
    }

    /// The bytes that it takes, with the iterate of a solver.
    pub fn memory(&self) -> f64 {
        (32 * self.rows.stored() + 250 * self.height() + 48 * self.slope.len()) as f64
    }

    fn end_row(&mut self, offset: f64, weight: Weight) {
        self.offsets.push(offset);
        self.weights.push(weight);
    }

    fn tie(&mut self, first: usize, kind: TieKind) {
        let rows = first..self.height();
        self.ties.push(Tie { rows, kind });
    }

    /// All rows in order: those of each tie together, with its number, and each other one alone.
    pub(super) fn blocks(&self) -> impl Iterator<Item = (Range<usize>, Option<usize>)> {
        partition(self.height(), self.ties.iter().map(|tie| tie.rows.clone()))
    }

    /// Whether every number is finite, and the weights have room to move.
    pub(super) fn is_sound(&self) -> bool {
        let are_in_order = self.ties.is_sorted_by(|a, b| a.rows.end <= b.rows.start)
            && self.ties.iter().all(|tie| !tie.rows.is_empty());
        let is_sound = |(rows, tie): (Range<usize>, Option<usize>)| {
            let weights = &self.weights[rows];
            let has_room = |weight: &Weight| {
                weight.width() > 0.0 && (0.0..f64::INFINITY).contains(&weight.compliance)
            };
            weights.iter().all(has_room)
                && match tie.map(|k| self.ties[k].kind) {
                    None => {
                        weights[0].width().is_finite()
                            || weights[0].compliance > 0.0
                            || weights[0].tolerance.is_some()
                    }
                    Some(TieKind::Sum(total)) => {
                        let share = even_share(weights, total);
                        share > 0.0
                            && weights
                                .iter()
                                .all(|weight| weight.range[0] >= 0.0 && share < weight.width())
                    }
                    Some(TieKind::Ball(radius)) => {
                        radius > 0.0
                            && radius.is_finite()
                            && weights.iter().all(|&weight| weight == Weight::FREE)
                    }
                }
        };
        all_finite(&self.slope)
            && all_finite(&self.offsets)
            && are_in_order
            && self.blocks().all(is_sound)
    }
}

/// By how much each of these weights exceeds its lower end, if all do so alike and make up the `total`.
pub(super) fn even_share(weights: &[Weight], total: f64) -> f64 {
    let least: f64 = weights.iter().map(|weight| weight.range[0]).sum();
    (total - least) / weights.len() as f64
}

/// So many rows in order: each of the ascending `ranges` with its number, and each other row alone.
pub(super) fn partition(
    height: usize,
    ranges: impl Iterator<Item = Range<usize>>,
) -> impl Iterator<Item = (Range<usize>, Option<usize>)> {
    let (mut next, mut ranges) = (0, ranges.enumerate().peekable());
    std::iter::from_fn(move || {
        let (rows, number) = match ranges.next_if(|(_, rows)| rows.start == next) {
            Some((number, rows)) => (rows, Some(number)),
            None => (next..next + 1, None),
        };
        next = rows.end;
        (next <= height).then_some((rows, number))
    })
}
