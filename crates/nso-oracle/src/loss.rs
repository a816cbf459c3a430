//! How residuals become one number.

use std::fmt;
use std::str::FromStr;

use nso_kernels::{Real, norm};

use crate::Ramp;

/// The function of the residuals r that a fit minimizes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Loss {
    /// `l1`: Σ|rᵢ|, which outliers hardly disturb.
    L1,
    /// `max-abs`: max|rᵢ|, the worst error.
    MaxAbs,
    /// `max`: max rᵢ.
    Max,
    /// `quantile`: Σ max(τrᵢ, (τ − 1)rᵢ), for τ between 0 and 1. With r = data − model, the share τ
    /// of the data ends up below the model.
    Quantile(f64),
    /// `squares`: Σrᵢ²/2.
    Squares,
    /// `huber`: Σrᵢ²/2 for the residuals within ±δ, and Σδ(|rᵢ| − δ/2) for the others.
    Huber(f64),
    /// `hinge`: Σ max(rᵢ, 0).
    Hinge,
    /// `largest`: the sum of so many of the largest rᵢ. Divided by their number, that is the conditional value at risk.
    Largest(usize),
    /// `norm`: the Euclidean norms of each so many residuals in turn, added up. `usize::MAX` takes all as one.
    Norm(usize),
    /// A loss of your own: the sum of these ramps of each residual.
    Ramps(&'static [Ramp]),
}

/// How the shares of the residuals make up a [`Loss`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Blend {
    /// They are added up.
    Sum,
    /// Only so many of the largest are.
    Largest(usize),
    /// Each so many in turn make one Euclidean norm.
    Norms(usize),
}

impl Loss {
    /// One of each kind that has a name, with the parameter that it has if none is given.
    const NAMED: [Self; 9] = [
        Self::L1,
        Self::MaxAbs,
        Self::Max,
        Self::Quantile(0.5),
        Self::Squares,
        Self::Huber(1.0),
        Self::Hinge,
        Self::Largest(1),
        Self::Norm(usize::MAX),
    ];

    /// The name that [`str::parse`] reads.
    pub fn name(self) -> &'static str {
        match self {
            Self::L1 => "l1",
            Self::MaxAbs => "max-abs",
            Self::Max => "max",
            Self::Quantile(_) => "quantile",
            Self::Squares => "squares",
            Self::Huber(_) => "huber",
            Self::Hinge => "hinge",
            Self::Largest(_) => "largest",
            Self::Norm(_) => "norm",
            Self::Ramps(_) => "ramps",
        }
    }

    /// The ramps that add up to the share of one residual. With the [`blend`](Self::blend) they define the loss.
    #[inline]
    pub fn ramps(self) -> impl Iterator<Item = Ramp> + Clone {
        let (one, others) = match self.definition() {
            Ok(one) => (Some(one), &[][..]),
            Err(several) => (None, several),
        };
        one.into_iter().chain(others.iter().copied())
    }

    /// The one ramp of a loss with a name, or else the list.
    #[inline(always)]
    fn definition(self) -> Result<Ramp, &'static [Ramp]> {
        Ok(match self {
            Self::L1 | Self::MaxAbs | Self::Norm(_) => Ramp::new(-1.0, 1.0),
            Self::Max | Self::Largest(_) => Ramp::new(1.0, 1.0),
            Self::Quantile(tau) => Ramp::new(tau - 1.0, tau),
            Self::Squares => Ramp::new(f64::NEG_INFINITY, f64::INFINITY).smoothed(1.0),
            Self::Huber(delta) => Ramp::new(-delta, delta).smoothed(1.0),
            Self::Hinge => Ramp::new(0.0, 1.0),
            Self::Ramps(ramps) => return Err(ramps),
        })
    }

    /// The sum of what each ramp makes `of` a residual, as a function that a long loop need not dispatch.
    #[inline(always)]
    fn over_ramps(self, of: impl Fn(Ramp, f64) -> f64) -> impl Fn(f64) -> f64 {
        let definition = self.definition();
        move |r| match definition {
            Ok(one) => of(one, r),
            Err(several) => several.iter().map(|&ramp| of(ramp, r)).sum(),
        }
    }

    /// How the shares make up the loss.
    pub fn blend(self) -> Blend {
        match self {
            Self::Max | Self::MaxAbs => Blend::Largest(1),
            Self::Largest(count) => Blend::Largest(count),
            Self::Norm(size) => Blend::Norms(size),
            _ => Blend::Sum,
        }
    }

    /// Whether only the largest share of a residual counts.
    pub fn is_maximum(self) -> bool {
        self.blend() == Blend::Largest(1)
    }

    /// A value that it is never below: zero, or −∞.
    pub fn least(self) -> f64 {
        let is_never_negative = |ramp: Ramp| ramp.slopes()[0] <= 0.0 && 0.0 <= ramp.slopes()[1];
        if self.ramps().all(is_never_negative) {
            0.0
        } else {
            f64::NEG_INFINITY
        }
    }

    /// The loss of these `residuals`.
    pub fn value<T: Real>(self, residuals: &[T]) -> f64 {
        let shares = residuals
            .iter()
            .map(|r| r.wide())
            .map(self.over_ramps(Ramp::value));
        match self.blend() {
            Blend::Sum => shares.sum(),
            Blend::Largest(1) => shares.fold(f64::NEG_INFINITY, f64::max),
            Blend::Largest(count) => (self.leaders(residuals, count).into_iter())
                .map(|i| self.share(residuals[i].wide()))
                .sum(),
            Blend::Norms(size) => residuals.chunks(size.max(1)).map(norm).sum(),
        }
    }

    /// Shows `visit` the number of each of the `residuals` in order, and the slope of the loss along it.
    pub fn slopes<T: Real>(self, residuals: &[T], mut visit: impl FnMut(usize, f64)) {
        let all = residuals.iter().map(|r| r.wide()).enumerate();
        match self.blend() {
            Blend::Sum => {
                let slope = self.over_ramps(Ramp::slope);
                all.for_each(|(i, r)| visit(i, slope(r)));
            }
            Blend::Largest(1) => {
                let largest = self.largest(residuals);
                all.for_each(|(i, r)| {
                    visit(
                        i,
                        if largest == Some(i) {
                            self.slope(r)
                        } else {
                            0.0
                        },
                    )
                });
            }
            Blend::Largest(count) => {
                let mut leaders = self.leaders(residuals, count).into_iter().peekable();
                all.for_each(|(i, r)| {
                    visit(i, leaders.next_if_eq(&i).map_or(0.0, |_| self.slope(r)))
                });
            }
            Blend::Norms(size) => {
                for (k, vector) in residuals.chunks(size.max(1)).enumerate() {
                    let length = norm(vector).max(f64::MIN_POSITIVE);
                    (k * size..)
                        .zip(vector)
                        .for_each(|(i, r)| visit(i, r.wide() / length));
                }
            }
        }
    }

    /// The numbers of so many residuals with the largest shares, in order.
    fn leaders<T: Real>(self, residuals: &[T], count: usize) -> Vec<usize> {
        let mut numbers: Vec<usize> = (0..residuals.len()).collect();
        if count < numbers.len() {
            let share = |i: usize| self.share(residuals[i].wide());
            numbers.select_nth_unstable_by(count, |&i, &k| {
                share(k).total_cmp(&share(i)).then(k.cmp(&i))
            });
            numbers.truncate(count);
            numbers.sort_unstable();
        }
        numbers
    }

    #[inline]
    fn slope(self, r: f64) -> f64 {
        self.over_ramps(Ramp::slope)(r)
    }

    /// The slope of the share of a residual `r`, and then its slope far off on the other side of zero. For the
    /// losses with one kink there, the share is the larger of these two multiples of r.
    pub fn slopes_at(self, r: f64) -> [f64; 2] {
        let far_side = usize::from(r < 0.0);
        [
            self.slope(r),
            self.ramps().map(|ramp| ramp.slopes()[far_side]).sum(),
        ]
    }

    /// The share of a residual `r`.
    #[inline]
    pub fn share(self, r: f64) -> f64 {
        self.over_ramps(Ramp::value)(r)
    }

    /// The last of the `residuals` with the largest share.
    pub fn largest<T: Real>(self, residuals: &[T]) -> Option<usize> {
        let shares = residuals
            .iter()
            .map(|r| r.wide())
            .map(self.over_ramps(Ramp::value));
        shares
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(i, _)| i)
    }
}

impl fmt::Display for Loss {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Quantile(parameter) | Self::Huber(parameter) => {
                write!(out, "{} {parameter}", self.name())
            }
            Self::Largest(count) | Self::Norm(count) if *count < usize::MAX => {
                write!(out, "{} {count}", self.name())
            }
            Self::Ramps(ramps) => write!(out, "{ramps:?}"),
            _ => out.write_str(self.name()),
        }
    }
}

/// Reads a loss's name. A colon may add its parameter, as in `quantile:0.9`. Without one, `quantile` gives the
/// median, `huber` has δ = 1, `largest` the one largest, and `norm` that of all residuals.
impl FromStr for Loss {
    type Err = UnknownLoss;

    fn from_str(text: &str) -> Result<Self, UnknownLoss> {
        let wanted = text.to_lowercase().replace('_', "-");
        let found = match wanted.split_once(':') {
            Some(("quantile", tau)) => tau.trim().parse().ok().map(Self::Quantile),
            Some(("huber", delta)) => delta.trim().parse().ok().map(Self::Huber),
            Some(("largest", count)) => count.trim().parse().ok().map(Self::Largest),
            Some(("norm", size)) => size.trim().parse().ok().map(Self::Norm),
            _ => Self::NAMED.into_iter().find(|loss| loss.name() == wanted),
        };
        found.ok_or_else(|| UnknownLoss(text.to_owned()))
    }
}

/// A name that no [`Loss`] has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no loss {0:?}; the losses are {names}", names = Loss::NAMED.map(Loss::name).join(", "))]
pub struct UnknownLoss(String);
