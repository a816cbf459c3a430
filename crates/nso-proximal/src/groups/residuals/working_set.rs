//! Of a tall fit, only the residuals near a kink are rows of the subproblem. The others keep their slopes, and are
//! summed (Portnoy and Koenker, *The Gaussian hare and the Laplacian tortoise*).
//!
//! That model lies below the whole one. So a step at which no other residual has crossed a kink is the right one.

use nso_driver::{Blend, Loss, Real};
use nso_kernels::{Matrix, SplitMix64};

/// A vertex has n + 1 residuals on kinks. The first band has room for a few times as many.
fn first_band(n: usize) -> usize {
    (4 * n).max(60)
}

/// A working set pays if it has at most one residual in so many.
const SPARING: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Focus {
    /// To be chosen at a new centre.
    Stale,
    Band,
    /// A random sample that stands for all, to find where the step leads.
    Sample,
    All,
}

pub(super) struct WorkingSet {
    loss: Loss,
    focus: Focus,
    /// The size of the last sample at this centre.
    sample: usize,
    pub rows: Vec<usize>,
    /// The slope of the loss along each other residual, and zero for the `rows`.
    pub slopes: Vec<f64>,
    /// The gradient of those others.
    pub gradient: Vec<f64>,
    is_row: Vec<bool>,
    /// How fast each residual can move, as the first Jacobian has it.
    speeds: Vec<f64>,
    ranking: Vec<(f64, usize)>,
}

impl WorkingSet {
    /// `None` unless the `loss` has a single kink, and the `jacobian` is tall.
    pub fn new<T: Real>(loss: Loss, jacobian: &Matrix<T>) -> Option<Self> {
        let (count, n) = (jacobian.height(), jacobian.width());
        let is_kink = loss.ramps().map(|ramp| ramp.width() == 0.0).eq([true]);
        let is_suited = is_kink && matches!(loss.blend(), Blend::Sum | Blend::Largest(1));
        (is_suited && 2 * SPARING * first_band(n) <= count).then(|| {
            let mut columns = vec![f64::MIN_POSITIVE; n];
            (jacobian.rows().flat_map(|row| row.iter()))
                .for_each(|(j, entry)| columns[j] += entry * entry);
            columns
                .iter_mut()
                .for_each(|square| *square = square.recip());
            Self {
                loss,
                focus: Focus::Stale,
                sample: 0,
                rows: Vec::new(),
                slopes: vec![0.0; count],
                gradient: vec![0.0; n],
                is_row: vec![false; count],
                speeds: jacobian
                    .rows()
                    .map(|row| row.weighted_square(&columns).sqrt())
                    .collect(),
                ranking: Vec::new(),
            }
        })
    }

    pub fn forget(&mut self) {
        (self.focus, self.sample) = (Focus::Stale, 0);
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
    pub fn begin<T: Real>(&mut self, jacobian: &Matrix<T>, residuals: &[f64]) {
        self.take_band(jacobian, residuals, first_band(jacobian.width()));
    }

    /// After a solve whose step has these `residuals`: whether another must follow, with more rows.
    pub fn widen<T: Real>(&mut self, jacobian: &Matrix<T>, residuals: &[f64]) -> bool {
        match self.focus {
            Focus::Sample => self.take_band(jacobian, residuals, self.sample),
            Focus::Band => {
                self.rank_strays(residuals);
                if self.ranking.is_empty() {
                    return false;
                } else if self.loss.is_maximum() || self.ranking.len() <= self.rows.len() {
                    self.admit(jacobian, self.rows.len());
                } else {
                    self.take_sample(jacobian.width());
                }
            }
            Focus::Stale | Focus::All => return false,
        }
        true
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
        (self.rows.iter().map(|&i| self.loss.share(residuals[i]))).fold(f64::NEG_INFINITY, f64::max)
    }

    /// By how much the share of residual `i` exceeds what its slope makes of the value `r`.
    #[inline]
    fn excess(&self, i: usize, r: f64) -> f64 {
        (self
            .loss
            .ramps()
            .map(|kink| (kink.slope(r) - self.slopes[i]) * (r - kink.place())))
        .sum()
    }

    /// Ranks the other residuals that the model is wrong about, the worst first.
    fn rank_strays(&mut self, residuals: &[f64]) {
        let mut ranking = std::mem::take(&mut self.ranking);
        let highest = self.loss.is_maximum().then(|| self.highest_row(residuals));
        let error = |i: usize| match highest {
            Some(highest) => self.loss.share(residuals[i]) - highest,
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
    fn admit<T: Real>(&mut self, jacobian: &Matrix<T>, count: usize) {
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
    fn take_band<T: Real>(&mut self, jacobian: &Matrix<T>, residuals: &[f64], size: usize) {
        let loss = self.loss;
        self.ranking.clear();
        if loss.is_maximum() {
            (self.ranking).extend(residuals.iter().map(|&r| -loss.share(r)).zip(0..));
        }
        for kink in loss.ramps().filter(|_| !loss.is_maximum()) {
            (self.slopes.iter_mut().zip(residuals)).for_each(|(slope, &r)| *slope = kink.slope(r));
            let distances = (residuals.iter().zip(&self.speeds))
                .map(|(r, speed)| ((r - kink.place()) / speed).abs());
            self.ranking.extend(distances.zip(0..));
        }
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
