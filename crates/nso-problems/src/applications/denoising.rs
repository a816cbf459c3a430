//! Total-variation denoising with a planted minimizer.
//!
//! The minimizer is piecewise constant. With a dual vector `p` of length at most 1 at each pixel,
//! parallel to the gradient at the jumps, the data are `y = x* + λ Dᵀp`.

use nso_kernels::{dot, linear};

use super::Instance;
use crate::function::Function;
use crate::sampling::Random;

/// `½‖x − y‖² + λ Σ ‖(Dx)_pixel‖`, with forward differences to the right and downwards.
#[derive(Clone)]
pub(super) struct Denoising {
    pub(super) width: usize,
    pub(super) noisy: Vec<f64>,
    pub(super) weight: f64,
}

impl Denoising {
    /// Each pixel with its right and lower neighbours; at the border it is its own neighbour.
    pub(super) fn neighbours(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let (width, height) = (self.width, self.noisy.len() / self.width);
        (0..height).flat_map(move |row| {
            let down = if row + 1 < height { width } else { 0 };
            (0..width).map(move |column| {
                let pixel = row * width + column;
                [pixel, pixel + usize::from(column + 1 < width), pixel + down]
            })
        })
    }
}

/// `out += Dᵀ slope` for the two differences of one pixel.
fn spread(out: &mut [f64], [pixel, right, down]: [usize; 3], slope: [f64; 2]) {
    out[right] += slope[0];
    out[down] += slope[1];
    out[pixel] -= slope[0] + slope[1];
}

fn differences(x: &[f64], [pixel, right, down]: [usize; 3]) -> ([f64; 2], f64) {
    let (across, along) = (x[right] - x[pixel], x[down] - x[pixel]);
    ([across, along], (across * across + along * along).sqrt())
}

impl Function for Denoising {
    fn evaluate(&mut self, x: &[f64], g: &mut [f64]) -> f64 {
        linear(1.0, x, -1.0, &self.noisy, g);
        let mut value = 0.5 * dot(g, g);
        self.neighbours().for_each(|pixels| {
            let (jump, length) = differences(x, pixels);
            value += self.weight * length;
            if length > 0.0 {
                spread(g, pixels, jump.map(|d| self.weight * d / length));
            }
        });
        value
    }
}

/// A signal that jumps every twenty samples on average.
pub(super) fn steps(n: usize, random: &mut Random) -> Vec<f64> {
    let mut level = 0.0;
    let sample = |_| {
        if random.below(20) == 0 {
            level = 0.5 * level + 2.0 * random.normal();
        }
        level
    };
    (0..n).map(sample).collect()
}

pub(super) fn signal(n: usize, random: &mut Random) -> Instance<Denoising> {
    let clean = steps(n, random);
    // The dual is the running sum of the noise, so a slow walk keeps the noise nearly white.
    let mut walk = 0.0;
    plant(n, &clean, 1.0, || {
        walk = 0.9 * walk + 0.4 * random.normal();
        [f64::tanh(walk), 0.0]
    })
}

/// A square image of overlapping discs.
pub(super) fn discs(side: usize, random: &mut Random) -> Vec<f64> {
    let mut clean = vec![0.0; side * side];
    for _ in 0..8 {
        let [row, column] = [(); 2].map(|()| random.between(0.0, side as f64));
        let radius = random.between(0.1, 0.3) * side as f64;
        let brightness = random.normal();
        for (pixel, value) in clean.iter_mut().enumerate() {
            if ((pixel / side) as f64 - row).hypot((pixel % side) as f64 - column) < radius {
                *value += brightness;
            }
        }
    }
    clean
}

pub(super) fn image(side: usize, random: &mut Random) -> Instance<Denoising> {
    plant(side, &discs(side, random), 0.3, || {
        let (sine, cosine) = (std::f64::consts::PI * random.symmetric()).sin_cos();
        let length = random.between(0.0, 1.0).sqrt();
        [length * cosine, length * sine]
    })
}

fn plant(
    width: usize,
    clean: &[f64],
    weight: f64,
    mut dual_where_flat: impl FnMut() -> [f64; 2],
) -> Instance<Denoising> {
    let mut function = Denoising {
        width,
        noisy: clean.to_vec(),
        weight,
    };
    for pixels in function.neighbours() {
        let (jump, length) = differences(clean, pixels);
        let dual = if length > 0.0 {
            jump.map(|d| d / length)
        } else {
            dual_where_flat()
        };
        spread(&mut function.noisy, pixels, dual.map(|p| weight * p));
    }
    let start = function.noisy.clone();
    Instance::planted(function, start, clean)
}
