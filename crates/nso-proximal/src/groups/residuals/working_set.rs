//! Of a tall fit, only the residuals near a kink are rows of the subproblem. The others keep their slopes, and are
//! summed (Portnoy and Koenker, *The Gaussian hare and the Laplacian tortoise*).
//!
//! That model lies below the whole one. So a step at which no other residual has crossed a kink is the right one.

use nso_driver::{Blend, Loss, Ramp, Real};
use nso_kernels::{Matrix, SplitMix64};

use super::aim::Aim;
use crate::groups::Rows;

/// A vertex has n + 1 residuals on kinks. The first band has room for a few times as many.
fn first_band(n: usize) -> usize {
    (4 * n).max(60)
}

/// A working set pays if it has at most one residual in so many.
const SPARING: usize = 4;
/// Each is four times as wide as the last.
const MOST_AIMED_BANDS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Focus {
    /// To be chosen at a new centre.
    Stale,
    Band,
    /// A quadratic stands for all, to find where the step leads.
    Aim,
    /// Where that fails, a random sample does.
    Sample,
    All,
}

pub(super) struct WorkingSet<T> {
    loss: Loss,
    kink: Ramp,
    aim: Option<Aim<T>>,
    /// The bands that have followed the aim at this centre.
    aimed_bands: u32,
    focus: Focus,
    /// The size of the last sample at this centre.
    sample: usize,
    pub rows: Vec<usize>,
    /// The slope of the loss along each other residual, and zero for the `rows`.
    pub slopes: Vec<f64>,
    /// The gradient of those others.
    gradient: Vec<f64>,
    is_row: Vec<bool>,
    /// How fast each residual can move, as the first Jacobian has it.
    speeds: Vec<f64>,
    ranking: Vec<(f64, usize)>,
}

impl<T: Real> WorkingSet<T> {
    /// `None` unless the `loss` has a single kink, and the `jacobian` is tall.
    pub fn new(loss: Loss, jacobian: &Matrix<T>) -> Option<Self> {
        let (count, n, mut ramps) = (jacobian.height(), jacobian.width(), loss.ramps());
        let kink = ramps
            .next()
            .filter(|kink| kink.width() == 0.0 && ramps.next().is_none())?;
        let is_suited = matches!(loss.blend(), Blend::Sum | Blend::Largest(1));
        (is_suited && 2 * SPARING * first_band(n) <= count).then(|| Self {
            loss,
            kink,
            aim: None,
            aimed_bands: 0,
            focus: Focus::Stale,
            sample: 0,
            rows: Vec::new(),
            slopes: vec![0.0; count],
            gradient: vec![0.0; n],
            is_row: vec![false; count],
            speeds: Vec::new(),
            ranking: Vec::new(),
        })
    }

    /// Takes what it needs of the first `jacobian`.
    fn measure(&mut self, jacobian: &Matrix<T>) {
        let mut columns = vec![f64::MIN_POSITIVE; jacobian.width()];
        (jacobian.rows())
            .for_each(|row| row.add_mapped(&mut columns, |sum, entry| sum + entry * entry));
        self.aim = Aim::new(self.kink, jacobian, &columns);
        columns
            .iter_mut()
            .for_each(|square| *square = square.recip());
        self.speeds = jacobian
            .rows()
            .map(|row| row.weighted_square(&columns).sqrt())
            .collect();
    }

    pub fn forget(&mut self) {
        (self.focus, self.sample, self.aimed_bands) = (Focus::Stale, 0, 0);
    }

    /// Adds what stands for the residuals that are no rows, times a `weight`.
    pub fn pose(&self, weight: f64, rows: &mut dyn Rows<T>) {
        rows.add_gradient(weight, &self.gradient);
        (self.aim.iter().filter(|_| self.focus == Focus::Aim))
            .for_each(|aim| aim.pose(weight, rows));
    }

    pub fn is_aiming(&self) -> bool {
        self.focus == Focus::Aim
    }

    pub fn is_stale(&self) -> bool {
        self.focus == Focus::Stale
    }

    /// For how many residuals each row stands.
    pub fn scale(&self) -> f64 {
        match self.focus {
            Focus::Sample => self.slopes.len() as f64 / self.rows.len() as f64,
            _ => 1.0,
        }
    }

    /// Takes the first band around these `residuals` of the centre.
    pub fn begin(&mut self, jacobian: &Matrix<T>, residuals: &[f64]) {
        if self.speeds.is_empty() && !self.loss.is_maximum() {
            self.measure(jacobian);
        }
        self.take_band(jacobian, residuals, first_band(jacobian.width()));
    }

    /// After a solve whose `step` has these `residuals`: whether another must follow, with other rows. The centre has
    /// the residuals that `at_centre` writes.
    pub fn widen(
        &mut self,
        jacobian: &Matrix<T>,
        (step, residuals): (&[f64], &mut [f64]),
        at_centre: impl FnOnce(&mut [f64]),
    ) -> bool {
        match self.focus {
            Focus::Aim => self.follow_aim(jacobian, (step, residuals)),
            Focus::Sample => self.take_band(jacobian, residuals, self.sample),
            Focus::Band => {
                self.rank_strays(residuals);
                if self.ranking.is_empty() {
                    return false;
                } else if self.loss.is_maximum() || self.ranking.len() <= self.rows.len() {
                    self.admit(jacobian, self.rows.len());
                } else {
                    at_centre(residuals);
                    if !self.take_aim(jacobian, residuals) {
                        self.take_sample(jacobian.width());
                    }
                }
            }
            Focus::Stale | Focus::All => return false,
        }
        true
    }

    /// After a band that was far too narrow: aims from the `residuals` of the centre, or takes a wider band around the
    /// aim. Returns whether it could.
    fn take_aim(&mut self, jacobian: &Matrix<T>, residuals: &[f64]) -> bool {
        if self.aimed_bands > 0 {
            return self.aimed_bands < MOST_AIMED_BANDS
                && self.sample == 0
                && self.take_aimed_band(jacobian);
        } else if self.sample > 0 || !self.aim.as_mut().is_some_and(|aim| aim.begin(residuals)) {
            return false;
        }
        for i in self.rows.drain(..) {
            (self.slopes[i], self.is_row[i]) = (self.kink.slope(residuals[i]), false);
            jacobian.row(i).add_to(self.slopes[i], &mut self.gradient);
        }
        self.focus = Focus::Aim;
        true
    }

    fn follow_aim(&mut self, jacobian: &Matrix<T>, solved: (&[f64], &[f64])) {
        let gradient = self.gradient.clone();
        let cross = |i: usize, slope: f64| {
            jacobian
                .row(i)
                .add_to(slope - self.slopes[i], &mut self.gradient);
            self.slopes[i] = slope;
        };
        let goes_on = self
            .aim
            .as_mut()
            .is_some_and(|aim| aim.advance(solved, &gradient, cross));
        if !(goes_on || self.take_aimed_band(jacobian)) {
            self.take_sample(jacobian.width());
        }
    }

    /// Each is wider than the last. Returns whether it is still narrow enough to pay.
    fn take_aimed_band(&mut self, jacobian: &Matrix<T>) -> bool {
        let Some(aim) = self.aim.take() else {
            return false;
        };
        let size = (2 * (first_band(jacobian.width()) + aim.crossings)) << (2 * self.aimed_bands);
        let pays = 2 * size <= self.slopes.len();
        if pays {
            self.take_band(jacobian, &aim.residuals, size);
        }
        (self.aim, self.aimed_bands) = (Some(aim), self.aimed_bands + 1);
        pays
    }

    /// By how much the model with these slopes lies below the loss of the `residuals`.
    pub fn shortfall(&self, residuals: &[f64]) -> f64 {
        if self.loss.is_maximum() {
            return self.loss.value(residuals) - self.highest_row(residuals);
        }
        let others = (0..residuals.len()).filter(|&i| !self.is_row[i]);
        others.map(|i| self.excess(i, residuals[i])).sum()
    }

    fn highest_row(&self, residuals: &[f64]) -> f64 {
        (self.rows.iter().map(|&i| self.kink.value(residuals[i]))).fold(f64::NEG_INFINITY, f64::max)
    }

    /// By how much the share of residual `i` exceeds what its slope makes of the value `r`.
    #[inline]
    fn excess(&self, i: usize, r: f64) -> f64 {
        (self.kink.slope(r) - self.slopes[i]) * (r - self.kink.place())
    }

    /// Ranks the other residuals that the model is wrong about, the worst first.
    fn rank_strays(&mut self, residuals: &[f64]) {
        let mut ranking = std::mem::take(&mut self.ranking);
        let highest = self.loss.is_maximum().then(|| self.highest_row(residuals));
        let error = |i: usize| match highest {
            Some(highest) => self.kink.value(residuals[i]) - highest,
            None => self.excess(i, residuals[i]),
        };
        let others = (0..residuals.len()).filter(|&i| !self.is_row[i]);
        ranking.clear();
        ranking.extend(
            others
                .map(|i| (-error(i), i))
                .filter(|&(rank, _)| rank < 0.0),
        );
        self.ranking = ranking;
    }

    /// Makes rows of so many of the best ranked.
    fn admit(&mut self, jacobian: &Matrix<T>, count: usize) {
        if count < self.ranking.len() {
            (self.ranking)
                .select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            self.ranking.truncate(count);
        }
        for &(_, i) in &self.ranking {
            (self.slopes[i], self.is_row[i]) = (0.0, true);
            self.rows.push(i);
        }
        self.rows.sort_unstable();
        self.gradient.fill(0.0);
        if !self.loss.is_maximum() {
            jacobian.add_combination(1.0, &self.slopes, &mut self.gradient);
        }
    }

    /// The rows are so many of the `residuals` that are the nearest to a kink.
    fn take_band(&mut self, jacobian: &Matrix<T>, residuals: &[f64], size: usize) {
        let (kink, is_maximum) = (self.kink, self.loss.is_maximum());
        if !is_maximum {
            (self.slopes.iter_mut().zip(residuals)).for_each(|(slope, &r)| *slope = kink.slope(r));
        }
        let rank = |i: usize| match is_maximum {
            true => -kink.value(residuals[i]),
            false => ((residuals[i] - kink.place()) / self.speeds[i]).abs(),
        };
        // No residual behind the first so many of a sample can be among the first so many of all.
        let stride = (residuals.len() / size).isqrt();
        self.ranking.clear();
        self.ranking
            .extend((0..residuals.len()).step_by(stride).map(|i| (rank(i), i)));
        let bar = self
            .ranking
            .select_nth_unstable_by(size - 1, |a, b| a.0.total_cmp(&b.0))
            .1
            .0;
        self.ranking.clear();
        self.ranking.extend(
            (0..residuals.len())
                .map(|i| (rank(i), i))
                .filter(|(rank, _)| rank.total_cmp(&bar).is_le()),
        );
        self.rows.clear();
        self.is_row.fill(false);
        self.admit(jacobian, size);
        self.focus = Focus::Band;
    }

    /// A sample of k finds the step to 1/√k, so a band of about √n·m/√k residuals holds those that may yet cross. The
    /// two are alike at k = (√n·m)^⅔. Each further sample is twice as large.
    fn take_sample(&mut self, n: usize) {
        let count = self.slopes.len();
        let balanced = (3.0 * (n as f64).sqrt() * count as f64).powf(2.0 / 3.0) as usize;
        self.sample = balanced.max(2 * self.sample).max(2 * self.rows.len());
        self.focus = if SPARING * self.sample <= count {
            Focus::Sample
        } else {
            Focus::All
        };
        let (mut random, share) = (
            SplitMix64::new(self.sample as u64),
            self.sample as f64 / count as f64,
        );
        (self.is_row.iter_mut()).for_each(|is_row| {
            *is_row = self.focus == Focus::All || random.symmetric().abs() < share
        });
        self.rows.clear();
        self.rows.extend((0..count).filter(|&i| self.is_row[i]));
        self.slopes.fill(0.0);
        self.gradient.fill(0.0);
    }
}
