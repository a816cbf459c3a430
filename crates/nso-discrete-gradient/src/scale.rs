//! How steep and how noisy one output is.

use crate::noise::Reading;

/// The error of one rounding, in machine precisions.
const LEAST_ROUNDING: f64 = 0.25;
/// The noise is measured again once |f| has fallen by this factor, since a value printed with so
/// many digits gets more exact as it falls.
const STALE_FALL: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
enum Noise {
    Unknown,
    /// It could not be read where the output had the constant value `f`.
    Hidden {
        f: f64,
    },
    /// Only rounding: this fraction of the size of f and its terms.
    Rounding(f64),
    /// More than rounding: `level`, measured where the value was `f`.
    Gross {
        level: f64,
        f: f64,
    },
}

/// What a run has shown about an output f, with each coordinate in units of its size.
#[derive(Clone, Debug)]
pub(crate) struct Scale {
    root_n: f64,
    eps: f64,
    noise: Noise,
    /// Whether that was read in other sizes, or may have missed something.
    is_doubted: bool,
    /// G, the typical slope; zero while unknown.
    pub slope: f64,
    /// A lower bound on G at the latest point, from a chord.
    pub least_slope: f64,
    /// Σ|gⱼxⱼ| at the latest point.
    pub terms: f64,
    /// The objective's lowest value that was asked about.
    pub lowest: f64,
    /// A row's size.
    pub span: f64,
}

impl Scale {
    pub fn new(n: usize, eps: f64) -> Self {
        Self {
            root_n: (n as f64).sqrt(),
            eps,
            noise: Noise::Unknown,
            is_doubted: false,
            slope: 0.0,
            least_slope: 0.0,
            terms: 0.0,
            lowest: f64::INFINITY,
            span: 0.0,
        }
    }

    /// σ at a point whose value is `f`.
    pub fn noise(&self, f: f64) -> f64 {
        match self.noise {
            Noise::Unknown | Noise::Hidden { .. } => self.eps * f.abs(),
            Noise::Rounding(fraction) => fraction * self.magnitude(f),
            Noise::Gross { level, .. } => level.max(LEAST_ROUNDING * self.eps * self.magnitude(f)),
        }
    }

    /// σ, if it is more than rounding.
    pub fn gross_noise(&self) -> f64 {
        match self.noise {
            Noise::Gross { level, .. } => level,
            _ => 0.0,
        }
    }

    /// σ/G, the step whose effect is as large as the noise.
    pub fn blur(&self, f: f64) -> f64 {
        match self.slope > 0.0 {
            true => self.noise(f) / self.slope,
            false => self.eps,
        }
    }

    pub fn needs_reading(&self, f: f64) -> bool {
        match self.noise {
            _ if self.is_doubted => true,
            Noise::Unknown => true,
            Noise::Hidden { f: then } => f != then,
            Noise::Rounding(_) => false,
            Noise::Gross { level, f: then } => STALE_FALL * f.abs().max(level) < then.abs(),
        }
    }

    /// Takes in a reading along a line with entries uniform in ±1, from a point with value `f`.
    pub fn learn_noise(&mut self, mut reading: Reading, f: f64) {
        if !std::mem::take(&mut self.is_doubted)
            && let Noise::Gross { level, f: then } = self.noise
        {
            // Noise falls no faster than f does, but a few values may miss it by chance.
            reading.noise = reading.noise.max(0.2 * level * (f / then).abs());
        }
        if self.slope == 0.0 {
            self.slope = 3_f64.sqrt() * reading.slope / self.root_n;
        }
        let magnitude = self.magnitude(f);
        self.noise = if reading.noise <= (16.0 + self.root_n) * self.eps * magnitude {
            Noise::Rounding((reading.noise / magnitude).max(LEAST_ROUNDING * self.eps))
        } else {
            let level = reading.noise;
            Noise::Gross { level, f }
        };
        tracing::debug!(noise = self.noise(f), f, "measured the noise");
    }

    /// Puts off the reading until the value is no longer `f`. Gross noise is not gone because one line
    /// was flat.
    pub fn postpone_reading(&mut self, f: f64) {
        match (self.noise, std::mem::take(&mut self.is_doubted)) {
            (Noise::Gross { .. }, true) => {}
            (Noise::Gross { .. }, false) => self.learn_noise(Reading::default(), f),
            _ => self.noise = Noise::Hidden { f },
        }
    }

    /// Has the noise and the slope read again.
    pub fn doubt(&mut self) {
        (self.is_doubted, self.slope) = (true, 0.0);
    }

    /// The size of f and of the terms that may have cancelled in it.
    fn magnitude(&self, f: f64) -> f64 {
        f.abs() + self.terms.max(self.root_n * self.slope)
    }
}
