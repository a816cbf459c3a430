//! Norms of Hx, for the Hilbert matrix Hᵢⱼ = 1/(i + j − 1), in O(n log n).

use std::sync::Arc;

use realfft::num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use crate::function::{Function, largest_magnitude, sign};

/// H is a Hankel matrix, so Hx is the correlation of x with 1, 1/2, …, 1/(2n − 1).
struct Hilbert {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    /// The transform of the entries, divided by the length to normalize the inverse transform.
    kernel: Vec<Complex64>,
    signal: Vec<f64>,
    spectrum: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl Hilbert {
    fn new(n: usize) -> Self {
        let length = 2 * n
            .next_power_of_two()
            .min(3 * n.div_ceil(3).next_power_of_two());
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (
            planner.plan_fft_forward(length),
            planner.plan_fft_inverse(length),
        );
        let scratch_length = forward.get_scratch_len().max(inverse.get_scratch_len());
        let mut hilbert = Self {
            kernel: Vec::new(),
            signal: (1..=length)
                .map(|k| 1.0 / (k as f64 * length as f64))
                .collect(),
            spectrum: forward.make_output_vec(),
            scratch: vec![Complex64::default(); scratch_length],
            forward,
            inverse,
        };
        hilbert.transform_signal();
        hilbert.kernel = hilbert.spectrum.clone();
        hilbert
    }

    fn transform_signal(&mut self) {
        self.forward
            .process_with_scratch(&mut self.signal, &mut self.spectrum, &mut self.scratch)
            .expect("the buffers were made for this plan");
    }

    fn times(&mut self, x: &[f64]) -> &[f64] {
        let (head, padding) = self.signal.split_at_mut(x.len());
        head.copy_from_slice(x);
        padding.fill(0.0);
        self.transform_signal();
        for (entry, kernel) in self.spectrum.iter_mut().zip(&self.kernel) {
            *entry = entry.conj() * kernel;
        }
        let outcome = self.inverse.process_with_scratch(
            &mut self.spectrum,
            &mut self.signal,
            &mut self.scratch,
        );
        if outcome.is_err() {
            // The spectrum of a real signal is refused only if x overflowed or held a NaN.
            self.signal.fill(f64::NAN);
        }
        &self.signal[..x.len()]
    }
}

/// maxᵢ |(Hx)ᵢ|.
pub(crate) struct MaxNorm(Hilbert);

impl MaxNorm {
    pub(crate) fn new(n: usize) -> Self {
        Self(Hilbert::new(n))
    }
}

impl Function for MaxNorm {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> f64 {
        let (row, entry) = largest_magnitude(self.0.times(x));
        for (column, g) in subgradient.iter_mut().enumerate() {
            *g = sign(entry) / (row + column + 1) as f64;
        }
        entry.abs()
    }
}

/// Σᵢ |(Hx)ᵢ|.
pub(crate) struct OneNorm(Hilbert);

impl OneNorm {
    pub(crate) fn new(n: usize) -> Self {
        Self(Hilbert::new(n))
    }
}

impl Function for OneNorm {
    fn evaluate(&mut self, x: &[f64], subgradient: &mut [f64]) -> f64 {
        let value = crate::norms::one_norm(self.0.times(x), subgradient);
        let product = self.0.times(subgradient);
        subgradient.copy_from_slice(product);
        value
    }

    fn value(&mut self, x: &[f64], signs: &mut [f64]) -> f64 {
        crate::norms::one_norm(self.0.times(x), signs)
    }
}
