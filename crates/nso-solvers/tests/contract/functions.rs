//! Small convex functions whose minimum, 0, can be read off.

use std::fmt;
use std::sync::Arc;

use nso_solvers::Real;
use nso_solvers::ndarray::Array1;

type Formula = dyn Fn(&[f64], &mut [f64]) -> f64 + Send + Sync;

/// `scale`·formula + `offset`, with a start.
#[derive(Clone)]
pub struct Function {
    name: String,
    formula: Arc<Formula>,
    pub start: Vec<f64>,
    pub scale: f64,
    pub offset: f64,
}

impl Function {
    pub fn new(
        name: &str,
        start: Vec<f64>,
        formula: impl Fn(&[f64], &mut [f64]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self {
            name: name.to_owned(),
            formula: Arc::new(formula),
            start,
            scale: 1.0,
            offset: 0.0,
        }
    }

    pub fn starting_at(self, start: Vec<f64>) -> Self {
        Self { start, ..self }
    }

    pub fn in_units(self, scale: f64, offset: f64) -> Self {
        Self {
            scale,
            offset,
            ..self
        }
    }

    /// The same function after `change`(x, value, subgradient), which returns the new value.
    pub fn altered(
        self,
        how: &str,
        change: impl Fn(&[f64], f64, &mut [f64]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        let formula = self.formula;
        Self {
            name: format!("{} with {how}", self.name),
            formula: Arc::new(move |x, g| change(x, formula(x, g), g)),
            ..self
        }
    }

    pub fn evaluate(&self, x: &[f64], g: &mut [f64]) -> f64 {
        let value = (self.formula)(x, g);
        g.iter_mut().for_each(|g| *g *= self.scale);
        self.scale * value + self.offset
    }

    /// The formula's value, without the scale and the offset.
    pub fn error<T: Real>(&self, x: &Array1<T>) -> f64 {
        let x: Vec<f64> = x.iter().map(|x| x.wide()).collect();
        (self.formula)(&x, &mut vec![0.0; x.len()])
    }
}

impl fmt::Display for Function {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self {
            name,
            scale,
            offset,
            ..
        } = self;
        let start = &self.start[..self.start.len().min(4)];
        write!(out, "{scale:e}·({name}) + {offset:e} from {start:?}")
    }
}

/// Entry i of the minimizer of every function here. It is exact in `f32`.
fn centre(i: usize) -> f64 {
    [1.0, -0.5, 2.0, 0.25, -1.5][i % 5]
}

pub fn minimizer(n: usize) -> Vec<f64> {
    (0..n).map(centre).collect()
}

fn uneven_start(n: usize) -> Vec<f64> {
    (0..n)
        .map(|i| centre(i) + 2.0 * (1.0 + 2.3 * i as f64).sin())
        .collect()
}

/// With z = x − minimizer: Σ (|zᵢ + ½zᵢ₋₁| + ¼zᵢ²). Its n kinks are oblique to the axes.
pub fn kinked(n: usize) -> Function {
    Function::new("kinked", uneven_start(n), |x, g| {
        let (mut f, mut previous) = (0.0, 0.0);
        for i in 0..x.len() {
            let z = x[i] - centre(i);
            let residual: f64 = z + 0.5 * previous;
            f += residual.abs() + 0.25 * z * z;
            g[i] = residual.signum() + 0.5 * z;
            if i > 0 {
                g[i - 1] += 0.5 * residual.signum();
            }
            previous = z;
        }
        f
    })
}

/// What [`kinked`] gains when `x[index]` becomes `new`, from the two terms that hold it.
pub fn change_of_kinked<T: Real>(x: &[T], index: usize, new: T) -> f64 {
    let z = |i: usize| x.get(i).map(|x| x.wide() - centre(i));
    let (previous, next) = (index.checked_sub(1).and_then(z), z(index + 1));
    let terms = |entry: T| {
        let own = entry.wide() - centre(index);
        let later = next.map_or(0.0, |next| (next + 0.5 * own).abs());
        (own + 0.5 * previous.unwrap_or(0.0)).abs() + 0.25 * own * own + later
    };
    terms(new) - terms(x[index])
}

/// max |zᵢ|.
pub fn largest(n: usize) -> Function {
    Function::new("largest", uneven_start(n), |x, g| {
        let z = |i: usize| x[i] - centre(i);
        let active = (0..x.len())
            .max_by(|&i, &j| z(i).abs().total_cmp(&z(j).abs()))
            .unwrap();
        g.fill(0.0);
        g[active] = z(active).signum();
        z(active).abs()
    })
}

/// Σ (i + 1)·zᵢ².
pub fn bowl(n: usize) -> Function {
    Function::new("bowl", uneven_start(n), |x, g| {
        let mut f = 0.0;
        for (i, (x, g)) in x.iter().zip(g).enumerate() {
            *g = 2.0 * (i + 1) as f64 * (x - centre(i));
            f += 0.5 * *g * (x - centre(i));
        }
        f
    })
}

/// |z₀ + z₁|·`steep` + |z₀ − z₁|·`gentle`: a narrow valley, along which short steps gain little.
pub fn valley(steep: f64, gentle: f64) -> Function {
    Function::new("valley", vec![4.0, -3.25], move |x, g| {
        let (across, along) = (x[0] + x[1] - 0.5, x[0] - x[1] - 1.5);
        g[0] = steep * across.signum() + gentle * along.signum();
        g[1] = steep * across.signum() - gentle * along.signum();
        steep * across.abs() + gentle * along.abs()
    })
}

/// A number in [−1, 1) that depends on every bit of x.
pub fn noise(x: &[f64]) -> f64 {
    let mix = |seed: u64, x: &f64| nso_kernels::SplitMix64::new(seed ^ x.to_bits()).bits();
    nso_kernels::SplitMix64::new(x.iter().fold(0, mix)).symmetric()
}
