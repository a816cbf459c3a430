//! Long axes, for valleys that lie askew to the coordinates.
//!
//! A fit to uncentred features has slopes that are nearly dependent, and the small slope along its
//! valley drowns in the errors of the large ones. So where the recent slopes along xⱼ follow from
//! those along the earlier variables, xⱼ is probed again, much further, while the earlier ones move
//! so as to cancel it. The axes are triangular, so each such probe corrects one entry.

use nso_driver::Real;
use nso_kernels::{Rows, axpy, copy, dot, lane_sum, norm, scale};

use crate::sizes::Sizes;

/// Aligning takes n³ operations for each 2n² evaluations. Beyond this size that is too slow.
pub(crate) const LARGEST: usize = 200;
/// An axis is worth its probe once it is this many times as long as the coordinate's own.
const WORTHWHILE: f64 = 10.0;
/// Slopes have too few digits to cancel any further.
const LONGEST: f64 = 1e12;
/// A slope is unresolved while it is within this factor of its error.
const UNRESOLVED: f64 = 30.0;
/// Within this factor it is nothing but error.
const SHOWN: f64 = 4.0;
/// Slopes that cancel to this share would leave the errors of their estimates little room.
const DEPENDENT: f64 = 1e-3;
/// A move is blind if the errors of the slopes along it reach this share of its change in f.
const BLIND: f64 = 0.1;

#[derive(Clone, Debug)]
pub(crate) struct Axes {
    /// The latest gradients with their errors, in a ring, and how many there have been.
    gradients: Rows<f64>,
    errors: Vec<f64>,
    count: usize,
    /// Whether any two have differed. The slopes of a linear function are dependent, but it has no valley.
    has_varied: bool,
    /// Row j is the axis of xⱼ, with `growth[j]` times the size of that variable.
    axes: Rows<f64>,
    /// 1 where the coordinate itself will do. Empty if there are too many variables.
    growth: Vec<f64>,
    /// The growth with which the method has worked for a full window.
    tried: Vec<f64>,
    blind_moves: usize,
    /// Whether the gradients are not the method's own.
    is_surveying: bool,
    /// Scratch: the next axes and their growth, the slopes along them, and a move.
    fresh: Rows<f64>,
    fresh_growth: Vec<f64>,
    columns: Rows<f64>,
    rest: Vec<f64>,
}

impl Axes {
    pub fn new(n: usize) -> Self {
        let n = if n <= LARGEST { n } else { 0 };
        Self {
            gradients: Rows::new(window(n), n),
            errors: vec![f64::INFINITY; window(n)],
            count: 0,
            has_varied: false,
            tried: vec![1.0; n],
            is_surveying: false,
            axes: Rows::new(n, n),
            growth: vec![1.0; n],
            blind_moves: 0,
            fresh: Rows::new(n, n),
            fresh_growth: vec![1.0; n],
            columns: Rows::new(n, window(n)),
            rest: vec![0.0; n],
        }
    }

    /// Each long axis with its variable, in the order in which they must be probed.
    pub fn long(&self) -> impl DoubleEndedIterator<Item = (usize, &[f64])> {
        let long = (0..self.growth.len()).filter(|&j| self.growth[j] > 1.0);
        long.map(|j| (j, self.axes.row(j)))
    }

    /// How many times longer than its coordinate the longest axis is.
    pub fn longest(&self) -> f64 {
        self.growth.iter().copied().fold(1.0, f64::max)
    }

    /// Notes a move between two points that changed f by `change`, where a move by one axis has the
    /// uncertainty `error`.
    pub fn note_move<T: Real>(
        &mut self,
        [from, to]: [&[T]; 2],
        sizes: &[f64],
        change: f64,
        error: f64,
    ) {
        for (j, rest) in self.rest.iter_mut().enumerate() {
            *rest = (to[j] - from[j]).wide();
        }
        self.blind_moves += usize::from(error * self.length_of_rest(sizes) > BLIND * change);
    }

    /// How many axes long the move in `rest` is. The error of a slope along it is so many times theirs.
    fn length_of_rest(&mut self, sizes: &[f64]) -> f64 {
        let mut square = 0.0;
        for j in (0..self.growth.len()).rev() {
            let mut along = self.rest[j] / sizes[j];
            if self.growth[j] > 1.0 {
                along = self.rest[j] / self.axes.row(j)[j];
                axpy(-along, self.axes.row(j), &mut self.rest);
            }
            square += along * along;
        }
        square.sqrt()
    }

    /// Notes a gradient whose slopes have this `error`. The axes follow each full window, but grow
    /// only if the method's moves have needed that.
    pub fn note_gradient<T: Real>(&mut self, gradient: &[T], sizes: &Sizes, error: f64) {
        let (window, steepest, sizes) = (self.errors.len(), sizes.steepest(), &sizes.sizes[..]);
        // One that shows nothing would only push out those that do.
        let shown = || lane_sum(gradient, sizes, sizes, |g, size, _| (g * size).powi(2)).sqrt();
        if window == 0 || shown() < SHOWN * error {
            return;
        }
        let last = self.gradients.row((self.count + window - 1) % window);
        let change = lane_sum(gradient, last, sizes, |g, last, size| {
            ((g - last) * size).powi(2)
        });
        self.has_varied |= self.count > 0 && change.sqrt() > UNRESOLVED * error;
        copy(gradient, self.gradients.row_mut(self.count % window));
        self.errors[self.count % window] = error.max(f64::MIN_POSITIVE);
        self.count += 1;
        if self.is_surveying {
            self.drop_refuted(gradient, steepest);
        } else if self.count.is_multiple_of(window) {
            self.tried.copy_from_slice(&self.growth);
            let may_grow = 4 * std::mem::take(&mut self.blind_moves) > window;
            if may_grow || self.long().next().is_some() {
                self.align(sizes, may_grow);
            }
        }
    }

    /// Shortens the axes along which a gradient does not cancel: the slopes were dependent only by the
    /// symmetry of the method's points.
    fn drop_refuted<T: Real>(&mut self, gradient: &[T], steepest: f64) {
        for (j, growth) in self.growth.iter_mut().enumerate() {
            if *growth > 1.0
                && dot(self.axes.row(j), gradient).abs() / *growth > steepest / WORTHWHILE
            {
                *growth = 1.0;
            }
        }
    }

    /// Returns how many gradients a survey takes: none, if the latest slopes are independent.
    pub fn begin_survey(&mut self, sizes: &[f64]) -> usize {
        self.align(sizes, true);
        self.is_surveying = self.longest() > 1.0;
        if self.is_surveying {
            self.errors.len()
        } else {
            0
        }
    }

    /// Aligns the axes to those. Returns whether the method has worked with one that was too short.
    pub fn end_survey(&mut self, sizes: &[f64]) -> bool {
        if std::mem::take(&mut self.is_surveying) && self.longest() > 1.0 {
            self.align(sizes, true);
        }
        let has_grown =
            (self.growth.iter().zip(&self.tried)).any(|(new, old)| *new >= WORTHWHILE * old);
        self.tried.copy_from_slice(&self.growth);
        has_grown
    }

    /// Gram–Schmidt on the slopes along the coordinates, which the axes follow. An axis should be so
    /// long that its slopes are as large as those of its coordinate.
    fn align(&mut self, sizes: &[f64], may_grow: bool) {
        for (k, error) in self.errors.iter().enumerate() {
            for (j, (g, size)) in self.gradients.row(k).iter().zip(sizes).enumerate() {
                self.columns.row_mut(j)[k] = g * size / error;
            }
        }
        let root_count = (self.count.min(self.errors.len()) as f64).sqrt();
        for j in 0..self.growth.len() {
            let own = norm(self.columns.row(j));
            self.orthogonalize(j, sizes[j]);
            copy(self.fresh.row(j), &mut self.rest);
            // The norm that the column would have if it held nothing but errors.
            let errors = root_count * self.length_of_rest(sizes);
            let (old, rest) = (self.growth[j], norm(self.columns.row(j)));
            let is_unresolved = rest < (UNRESOLVED * errors).max(DEPENDENT * own / old);
            let most = if may_grow && is_unresolved && self.has_varied {
                LONGEST
            } else {
                old
            };
            let growth = (own / rest.max(errors)).min(most);
            self.fresh_growth[j] = if growth >= WORTHWHILE { growth } else { 1.0 };
            if rest < SHOWN * errors {
                // Errors explain nothing about later columns.
                self.columns.row_mut(j).fill(0.0);
            }
        }
        std::mem::swap(&mut self.growth, &mut self.fresh_growth);
        for (j, &growth) in self.growth.iter().enumerate() {
            copy(self.fresh.row(j), self.axes.row_mut(j));
            scale(growth, self.axes.row_mut(j));
        }
        tracing::debug!(longest = self.longest(), "aligned the axes");
    }

    /// Starts axis `j` as its coordinate, and takes from it what the earlier ones explain.
    fn orthogonalize(&mut self, j: usize, size: f64) {
        self.fresh.row_mut(j).fill(0.0);
        self.fresh.row_mut(j)[j] = size;
        for i in 0..j {
            let [earlier, column] = [i, j].map(|k| self.columns.row(k));
            let share = dot(earlier, column) / dot(earlier, earlier);
            if share.is_normal() {
                self.columns.blend(1.0, j, -share, i);
                self.fresh.blend(1.0, j, -share, i);
            }
        }
    }
}

/// Twice as many gradients as can be independent seldom look dependent by chance.
fn window(n: usize) -> usize {
    if n > 1 { 2 * n + 4 } else { 0 }
}
