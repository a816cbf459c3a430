//! How the dense form learns: by Shor's dilation across kinks, and by BFGS along smooth stretches.
//!
//! All vectors are images, in whose variables H is the identity and the step was −tp̂.

use nso_kernels::{axpby, dot, norm};

use super::scales::{Difference, Scales, Weighing};
use crate::factor::Factor;

/// On a smooth f, a step to the minimum along its line changes the slope by about ‖p̂‖ and one that
/// gains nothing by 2‖p̂‖. A change above their geometric mean is taken for a kink.
const KINK_RATIO: f64 = 1.4;
/// Space shrinks by this factor across a kink. Shor recommends 2 to 3 for the r-algorithm.
const DILATION: f64 = 2.7;
/// Powell's damping: the least curvature believed, relative to what the metric assumed.
const LEAST_CURVATURE: f64 = 0.2;
/// Steps between refreshes of the scales, each of which costs a bundle a new Gram matrix.
const PERIOD: usize = 3;
/// Below this length, squares underflow.
const SHORTEST: f64 = 1e-140;

/// B ← B(I + abᵀ)·diag(stretch). Whoever keeps images must do the same to them.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Change<'a> {
    /// a and b.
    pub shear: Option<[&'a [f64]; 2]>,
    /// The diagonal.
    pub stretch: Option<&'a [f64]>,
}

#[derive(Clone, Debug)]
pub(super) struct Dense {
    pub factor: Factor,
    a: Vec<f64>,
    b: Vec<f64>,
    stretch: Vec<f64>,
    zeros: Vec<f64>,
}

impl Dense {
    pub fn new(n: usize) -> Self {
        Self {
            factor: Factor::new(n),
            a: vec![0.0; n],
            b: vec![0.0; n],
            stretch: vec![0.0; n],
            zeros: vec![0.0; n],
        }
    }

    /// Starts from the diagonal metric learned so far.
    pub fn take_over(&mut self, scales: &mut Scales) -> &[f64] {
        self.factor.reset(|_| 1.0);
        self.absorb(scales);
        &self.stretch
    }

    pub fn learn(
        &mut self,
        scales: &mut Scales,
        [image, change]: [&[f64]; 2],
        growth: f64,
        is_smooth: bool,
    ) -> Change<'_> {
        scales.observe(
            Difference(image, &self.zeros),
            Difference(change, &self.zeros),
            Weighing::Alike,
        );
        self.b.copy_from_slice(change);
        let (change, length) = (norm(change), norm(image));
        let is_informative = (change + length).is_finite() && length >= SHORTEST;
        if is_informative {
            match change > KINK_RATIO * length && !is_smooth {
                true => self.dilate(change),
                // On a smooth stretch the secant is exact, and a growth of t must not add to it.
                false if is_smooth => self.fit_secant(image, length, growth, LEAST_CURVATURE),
                false => self.fit_secant(image, length, growth.min(1.0), LEAST_CURVATURE),
            }
            self.factor.shear(&self.a, &self.b);
        }
        let is_due = scales.observations().is_multiple_of(PERIOD);
        if is_due {
            scales.refresh(f32::INFINITY);
            self.absorb(scales);
        }
        Change {
            shear: is_informative.then_some([&self.a, &self.b]),
            stretch: is_due.then_some(&self.stretch),
        }
    }

    pub fn stiffen(&mut self, [image, change]: [&[f64]; 2], growth: f64) -> Change<'_> {
        let length = norm(image);
        if !((norm(change) + length).is_finite() && length >= SHORTEST) {
            return Change::default();
        }
        self.b.copy_from_slice(change);
        self.fit_secant(image, length, growth, 1.0);
        self.factor.shear(&self.a, &self.b);
        Change {
            shear: Some([&self.a, &self.b]),
            stretch: None,
        }
    }

    /// Shor's update: shrinks space along û, the normal of the kink. `b` holds û.
    fn dilate(&mut self, change: f64) {
        axpby(1.0 / change, &self.b, 0.0, &mut self.a);
        axpby(1.0 / DILATION - 1.0, &self.a, 0.0, &mut self.b);
    }

    /// The BFGS update in product form. `b` holds û; with both in units of the `length` of p̂, the
    /// step is the unit vector a.
    fn fit_secant(&mut self, image: &[f64], length: f64, growth: f64, least: f64) {
        axpby(-1.0 / length, image, 0.0, &mut self.a);
        let length = length / growth;
        let measured = dot(&self.a, &self.b) / length;
        // A step that had to be shortened must not be lengthened again.
        let curvature = measured.max(if growth < 1.0 { 1.0 } else { least });
        let trust = if measured < curvature {
            (1.0 - curvature) / (1.0 - measured)
        } else {
            1.0
        };
        // b = a/√c − ũ/c, for the damped change ũ = trust·û + (1 − trust)·a and c = aᵀũ.
        let along_step = curvature.sqrt().recip() - (1.0 - trust) / curvature;
        axpby(
            along_step,
            &self.a,
            -trust / (curvature * length),
            &mut self.b,
        );
    }

    /// B ← B√D, and D ← I.
    fn absorb(&mut self, scales: &mut Scales) {
        for (stretch, d) in self.stretch.iter_mut().zip(scales.diagonal()) {
            *stretch = d.sqrt();
        }
        scales.hand_over();
        self.factor.stretch(|i| self.stretch[i]);
    }
}
