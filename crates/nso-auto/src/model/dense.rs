//! A dense metric H = BBᵀ. In the variables that B defines, written with a hat, H is the identity.

use nso_kernels::{Real, Rows, axpby, axpy, copy, dot, linear, norm};

use super::planes::Planes;
use super::scales::{Difference, Scales};

/// A change of subgradient this much longer than the aggregate means that a kink was crossed.
const KINK_RATIO: f64 = 1.4;
/// Space shrinks by this factor across a kink.
const DILATION: f64 = 2.7;
/// Powell's damping: the least curvature believed, relative to what the metric assumed.
const LEAST_CURVATURE: f64 = 0.2;
/// Steps between refreshes of the scales. They also clear the Gram matrix of rounding.
const PERIOD: usize = 3;

pub(super) struct Dense {
    /// B, which lacks the pending change until the next step.
    factor: Rows<f64>,
    /// The pending change B ← B(I + abᵀ)·diag(`stretch`).
    a: Vec<f64>,
    b: Vec<f64>,
    stretch: Vec<f64>,
    is_stretched: bool,
    /// ξ̂ = Bᵀξ for every cut, and their aggregate p̂.
    pub slopes: Rows<f64>,
    aggregate: Vec<f64>,
    newest: Vec<f64>,
    zeros: Vec<f64>,
    /// aᵀξ̂ and bᵀξ̂ for every cut.
    along: [Vec<f64>; 2],
}

impl Dense {
    pub fn new(n: usize, capacity: usize) -> Self {
        let vector = || vec![0.0; n];
        Self {
            factor: Rows::new(n, n),
            a: vector(),
            b: vector(),
            stretch: vector(),
            is_stretched: false,
            slopes: Rows::new(capacity, n),
            aggregate: vector(),
            newest: vector(),
            zeros: vector(),
            along: [vec![0.0; capacity], vec![0.0; capacity]],
        }
    }

    /// Starts from the diagonal metric learned so far.
    pub fn take_over<T: Real>(
        &mut self,
        slopes: &Rows<T>,
        planes: &mut Planes,
        scales: &mut Scales,
    ) {
        for i in 0..self.a.len() {
            let row = self.factor.row_mut(i);
            row.fill(0.0);
            row[i] = 1.0;
        }
        self.b.fill(0.0);
        for slot in planes.qp.occupied() {
            copy(slopes.row(slot), self.slopes.row_mut(slot));
        }
        self.absorb_scales(planes, scales);
    }

    /// Sets y = x − tBp̂, and returns ‖p̂‖². The pending change rides along on this trip over B.
    pub fn step<T: Real>(&mut self, weights: &[f64], t: f64, x: &[T], y: &mut [T]) -> f64 {
        self.slopes.combine(weights, &mut self.aggregate);
        for (i, (y, x)) in y.iter_mut().zip(x).enumerate() {
            let row = self.factor.row_mut(i);
            axpy(dot(row, &self.a), &self.b, row);
            if self.is_stretched {
                multiply(row, &self.stretch);
            }
            *y = T::of(x.wide() - t * dot(row, &self.aggregate));
        }
        self.b.fill(0.0);
        self.is_stretched = false;
        dot(&self.aggregate, &self.aggregate)
    }

    /// Stores the new subgradient in `slot`, and gives `planes` its inner products.
    pub fn measure<T: Real>(&mut self, planes: &mut Planes, slot: usize, subgradient: &[T]) {
        self.newest.fill(0.0);
        for (i, entry) in subgradient
            .iter()
            .enumerate()
            .filter(|(_, entry)| !entry.is_zero())
        {
            axpy(entry.wide(), self.factor.row(i), &mut self.newest);
        }
        self.slopes.row_mut(slot).copy_from_slice(&self.newest);
        let extent = planes.extent_with(slot);
        self.slopes
            .dots(&self.newest, &mut planes.products[..extent]);
    }

    /// Learns from the last step, whose change of subgradient is û = ξ̂ − p̂.
    pub fn learn(&mut self, planes: &mut Planes, scales: &mut Scales) {
        scales.observe(
            Difference(&self.aggregate, &self.zeros),
            Difference(&self.newest, &self.aggregate),
        );
        linear(1.0, &self.newest, -1.0, &self.aggregate, &mut self.b);
        let (change, aggregate) = (norm(&self.b), norm(&self.aggregate));
        if !(change + aggregate).is_finite() || aggregate < 1e-140 {
            self.b.fill(0.0);
        } else if change > KINK_RATIO * aggregate {
            self.dilate(change);
        } else {
            self.fit_secant(aggregate);
        }
        self.transform_slopes(planes);
        if scales.observations().is_multiple_of(PERIOD) {
            scales.refresh(f32::INFINITY);
            self.absorb_scales(planes, scales);
        }
    }

    /// Shor's update: shrinks space along û, the normal of the kink. `b` holds û.
    fn dilate(&mut self, change: f64) {
        axpby(1.0 / change, &self.b, 0.0, &mut self.a);
        axpby(1.0 / DILATION - 1.0, &self.a, 0.0, &mut self.b);
    }

    /// The BFGS update in product form, for a step over which f looked smooth. `b` holds û; with
    /// both in units of ‖p̂‖, the step is the unit vector a.
    fn fit_secant(&mut self, aggregate: f64) {
        axpby(-1.0 / aggregate, &self.aggregate, 0.0, &mut self.a);
        let measured = dot(&self.a, &self.b) / aggregate;
        let curvature = measured.max(LEAST_CURVATURE);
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
            -trust / (curvature * aggregate),
            &mut self.b,
        );
    }

    /// ξ̂ ← ξ̂ + b·aᵀξ̂ for every cut, which changes the Gram matrix by rank two.
    fn transform_slopes(&mut self, planes: &mut Planes) {
        let [along_a, along_b] = &mut self.along;
        for slot in planes.qp.occupied() {
            let slope = self.slopes.row_mut(slot);
            (along_a[slot], along_b[slot]) = (dot(slope, &self.a), dot(slope, &self.b));
            axpy(along_a[slot], &self.b, slope);
        }
        let square = dot(&self.b, &self.b);
        planes.qp.update_gram(|i, j, old| {
            old + along_a[i] * along_b[j]
                + along_b[i] * along_a[j]
                + square * along_a[i] * along_a[j]
        });
    }

    /// B ← B√D.
    fn absorb_scales(&mut self, planes: &mut Planes, scales: &mut Scales) {
        for (stretch, d) in self.stretch.iter_mut().zip(scales.diagonal()) {
            *stretch = d.sqrt();
        }
        scales.hand_over();
        self.is_stretched = true;
        for slot in planes.qp.occupied() {
            multiply(self.slopes.row_mut(slot), &self.stretch);
        }
        planes
            .qp
            .set_gram(|i, j| dot(self.slopes.row(i), self.slopes.row(j)));
    }
}

fn multiply(row: &mut [f64], factors: &[f64]) {
    nso_kernels::block_update(row, (factors, factors, factors), |entry, factor, _, _| {
        entry * factor
    });
}
