//! Seeded convex problems whose minimum is planted, by choosing the multipliers first.
//!
//! The order of the draws defines the problems, and must never change.

use nso_kernels::{SplitMix64, axpy, dot};

/// How the residuals r of a fit make up its value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Loss {
    /// Σ|r|.
    L1,
    /// max|r|.
    Minimax,
    /// Σ max(¾r, −¼r).
    Quantile,
    /// Σ of r²/2 up to |r| = 1, and of |r| − ½ beyond.
    Huber,
    /// ‖r‖.
    Norm,
    /// Σ|r| over the first half of the rows, and Σr²/2 over the others.
    Mixed,
}

impl Loss {
    pub const ALL: [Self; 6] = [
        Self::L1,
        Self::Minimax,
        Self::Quantile,
        Self::Huber,
        Self::Norm,
        Self::Mixed,
    ];

    /// The value. Each residual is replaced by the slope with respect to it.
    fn apply(self, r: &mut [f64]) -> f64 {
        let (half, length) = (r.len() / 2, dot(r, r).sqrt());
        let largest = (0..r.len()).max_by(|&a, &b| r[a].abs().total_cmp(&r[b].abs()));
        let term = |(i, r): (usize, &mut f64)| {
            let (slope, curved) = match self {
                Self::Minimax if Some(i) != largest => (0.0, 0.0),
                Self::Quantile => (0.25 + 0.5 * r.signum(), 0.0),
                Self::Huber => (r.clamp(-1.0, 1.0), 0.5),
                Self::Norm => (*r / length.max(f64::MIN_POSITIVE), 0.0),
                Self::Mixed if i >= half => (*r, 0.5),
                _ => (r.signum(), 0.0),
            };
            std::mem::replace(r, slope) * slope - curved * slope * slope
        };
        r.iter_mut().enumerate().map(term).sum()
    }
}

/// A linear model z₀ + Σ zⱼaⱼ, fitted to data.
#[derive(Clone, Debug)]
pub(crate) struct Fit {
    pub loss: Loss,
    /// The features of each observation, of which the first is 1.
    pub rows: Vec<Vec<f64>>,
    pub data: Vec<f64>,
    pub minimizer: Vec<f64>,
    pub minimum: f64,
}

impl Fit {
    /// With `is_exact`, the model meets all data.
    pub fn new(random: &mut SplitMix64, loss: Loss, n: usize, is_exact: bool) -> Self {
        let m = 4 * (n + random.bits() as usize % 10);
        let (mut residuals, slopes) = optimal_residuals(random, loss, n, m);
        if is_exact {
            residuals.fill(0.0);
        }
        // The fit is optimal if every feature is orthogonal to the slopes.
        let mut features = vec![vec![1.0; m]];
        for _ in 1..n {
            let mut feature: Vec<_> = (0..m).map(|_| random.symmetric()).collect();
            let along = dot(&feature, &slopes) / dot(&slopes, &slopes);
            axpy(-along, &slopes, &mut feature);
            features.push(feature);
        }
        let rows = (0..m).map(|i| features.iter().map(|feature| feature[i]).collect());
        let rows: Vec<Vec<_>> = rows.collect();
        let minimizer: Vec<_> = (0..n).map(|_| 3.0 * random.symmetric()).collect();
        let data = (rows.iter().zip(&residuals)).map(|(row, r)| dot(row, &minimizer) - r);
        Self {
            loss,
            data: data.collect(),
            minimum: loss.apply(&mut residuals),
            rows,
            minimizer,
        }
    }

    /// Adds a constant to feature `j`. The intercept makes up for it, so the minimum stays.
    pub fn uncentre(&mut self, j: usize, mean: f64) {
        self.rows.iter_mut().for_each(|row| row[j] += mean);
        self.minimizer[0] -= mean * self.minimizer[j];
    }

    /// The value, and a subgradient in `g`.
    pub fn evaluate(&self, z: &[f64], g: &mut [f64]) -> f64 {
        let residuals = (self.rows.iter().zip(&self.data)).map(|(row, y)| dot(row, z) - y);
        let mut slopes: Vec<_> = residuals.collect();
        let value = self.loss.apply(&mut slopes);
        g.fill(0.0);
        (self.rows.iter().zip(slopes)).for_each(|(row, slope)| axpy(slope, row, g));
        value
    }

    pub fn value(&self, z: &[f64]) -> f64 {
        self.evaluate(z, &mut vec![0.0; z.len()])
    }

    /// The most that the value changes near the minimum if each variable moves by its `error`.
    pub fn sensitivity(&self, error: &[f64]) -> f64 {
        let of_row = |row: &Vec<f64>| row.iter().zip(error).map(|(a, e)| (a * e).abs()).sum();
        let changes = self.rows.iter().map(of_row);
        match self.loss {
            Loss::Minimax => changes.fold(0.0, f64::max),
            _ => changes.sum(),
        }
    }
}

/// Residuals, and slopes of the loss there that sum to zero, as the intercept requires.
fn optimal_residuals(
    random: &mut SplitMix64,
    loss: Loss,
    n: usize,
    m: usize,
) -> (Vec<f64>, Vec<f64>) {
    let mut uniform = || 0.6 + 0.5 * random.symmetric();
    // Rows come in pairs whose slopes cancel. The first pairs lie on kinks.
    let (mut residuals, mut slopes) = (Vec::new(), Vec::new());
    let opposite = |slope: f64| [slope, -slope];
    for pair in 0..m / 2 {
        let (a, b) = (uniform(), uniform());
        let (r, slope) = match loss {
            Loss::Minimax if pair <= n / 2 => (opposite(1.2), opposite(a)),
            Loss::Minimax => ([a, -b], [0.0; 2]),
            Loss::Huber if a > 0.8 => ([1.0 + a, -1.0 - b], opposite(1.0)),
            Loss::Huber | Loss::Norm => (opposite(a), opposite(a)),
            Loss::Mixed if pair >= m / 4 => (opposite(a), opposite(a)),
            Loss::Mixed if pair < n / 4 => ([0.0; 2], opposite(a - 0.6)),
            Loss::L1 if pair < n.div_ceil(2) => ([0.0; 2], opposite(1.5 * (a - 0.6))),
            Loss::Quantile if pair < 2 * n.div_ceil(4) => ([0.0; 2], opposite(0.4 * (a - 0.6))),
            // Here it takes two pairs: one positive residual weighs as much as three negative ones.
            Loss::Quantile if pair % 2 == 0 => ([a, -b], [0.75, -0.25]),
            Loss::Quantile => ([-a, -b], [-0.25; 2]),
            _ => ([a, -b], opposite(1.0)),
        };
        residuals.extend(r);
        slopes.extend(slope);
    }
    (residuals, slopes)
}

/// A fit in the variables xⱼ = unitⱼ·(zⱼ + originⱼ).
#[derive(Clone, Debug)]
pub(crate) struct Disguised {
    pub fit: Fit,
    units: Vec<f64>,
    origins: Vec<f64>,
    pub start: Vec<f64>,
}

impl Disguised {
    /// The seed's lowest bits say whether it has other units, other origins and uncentred features.
    /// Each has at least one of them.
    pub fn new(seed: u64) -> Self {
        let random = &mut SplitMix64::new(seed);
        let kinds = 1 + seed % 7;
        let [has_units, has_origins, is_uncentred] = [1, 2, 4].map(|bit| kinds & bit != 0);
        let (loss, n) = (
            Loss::ALL[seed as usize % 6],
            2 + random.bits() as usize % 11,
        );
        let is_exact = random.bits().is_multiple_of(4);
        let mut fit = Fit::new(random, loss, n, is_exact);
        let mut decades = |most: f64| 10_f64.powf(most * random.symmetric());
        let units = (0..n).map(|_| decades(if has_units { 9.0 } else { 0.0 }));
        let units: Vec<_> = units.collect();
        // Up to 10^most in size, of either sign, for about half of the variables.
        let mut far = |most: f64| {
            let (size, side) = (most * random.symmetric().abs(), random.symmetric());
            f64::from(side.abs() > 0.5) * side.signum() * 10_f64.powf(size)
        };
        // The two shifts multiply in the rounding of a value, so together they span nine decades.
        let most = if has_origins && is_uncentred {
            4.5
        } else {
            9.0
        };
        let origins: Vec<_> = (0..n).map(|_| f64::from(has_origins) * far(most)).collect();
        (1..n).for_each(|j| fit.uncentre(j, f64::from(is_uncentred) * far(most)));
        // People start at a guess, at their origin, or at zero.
        let habit = random.bits() % 3;
        let start = (0..n).map(|j| match habit {
            0 => units[j] * (origins[j] + 3.0 * random.symmetric()),
            1 => units[j] * origins[j],
            _ => 0.0,
        });
        Self {
            start: start.collect(),
            fit,
            units,
            origins,
        }
    }

    pub fn evaluate(&self, x: &[f64], g: &mut [f64]) -> f64 {
        let z = (0..x.len()).map(|j| x[j] / self.units[j] - self.origins[j]);
        let value = self.fit.evaluate(&z.collect::<Vec<_>>(), g);
        (g.iter_mut().zip(&self.units)).for_each(|(g, unit)| *g /= unit);
        value
    }

    /// The most that the value changes if each variable of the minimizer is off by four roundings.
    pub fn rounding(&self) -> f64 {
        let sizes = self.fit.minimizer.iter().zip(&self.origins);
        let errors = sizes.map(|(z, origin)| 4.0 * f64::EPSILON * (z.abs() + origin.abs()));
        self.fit.sensitivity(&errors.collect::<Vec<_>>())
    }
}
