//! The largest residual of a nonlinear system with a planted root.

use super::Instance;
use crate::function::Function;
use crate::sampling::Random;

/// `max_i w_i |F_i(x) − b_i|` for a ring of reacting cells, each also coupled to a distant one:
/// `F_i = 3 x_i − x_{i−1} − x_{i+1} + x_i³/2 + 0.4 sin(2 x_{partner(i)})`.
///
/// The Jacobian is diagonally dominant everywhere, so the root is the only stationary point.
#[derive(Clone)]
pub(super) struct NonlinearSystem {
    partners: Vec<usize>,
    weights: Vec<f64>,
    sources: Vec<f64>,
}

fn ring_neighbours(i: usize, n: usize) -> [usize; 2] {
    [
        if i == 0 { n - 1 } else { i - 1 },
        if i + 1 == n { 0 } else { i + 1 },
    ]
}

impl NonlinearSystem {
    fn residual(&self, x: &[f64], i: usize) -> f64 {
        let [before, after] = ring_neighbours(i, x.len());
        let diffusion = 3.0 * x[i] - x[before] - x[after];
        diffusion + 0.5 * x[i].powi(3) + 0.4 * (2.0 * x[self.partners[i]]).sin() - self.sources[i]
    }
}

impl Function for NonlinearSystem {
    fn evaluate(&mut self, x: &[f64], g: &mut [f64]) -> f64 {
        let (i, residual) = (0..x.len())
            .map(|i| (i, self.weights[i] * self.residual(x, i)))
            .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
            .unwrap_or_default();
        let slope = self.weights[i] * residual.signum();
        let partner = self.partners[i];
        g.fill(0.0);
        g[i] = slope * (3.0 + 1.5 * x[i] * x[i]);
        g[partner] += slope * 0.8 * (2.0 * x[partner]).cos();
        ring_neighbours(i, x.len())
            .into_iter()
            .for_each(|j| g[j] -= slope);
        residual.abs()
    }
}

/// The instance and its root.
pub(super) fn reacting_cells(
    n: usize,
    random: &mut Random,
) -> (Instance<NonlinearSystem>, Vec<f64>) {
    let mut function = NonlinearSystem {
        partners: random.permutation(n),
        weights: random.scales(n, 1.0),
        sources: vec![0.0; n],
    };
    let root = random.normals(n);
    function.sources = (0..n).map(|i| function.residual(&root, i)).collect();
    (
        Instance {
            function,
            start: vec![0.0; n],
            optimum: 0.0,
        },
        root,
    )
}
