//! The Held–Karp bound: the Lagrangian dual of the travelling salesman problem over 1-trees,
//! negated to be minimized.

use super::Instance;
use crate::function::Function;
use crate::matrix::Matrix;
use crate::sampling::Random;

pub(super) const CITIES: usize = 100;

/// The bound of each map: the optimum of its subtour-elimination linear program.
pub(super) const BOUNDS: [f64; 18] = [
    7323.0,
    7525.5,
    7520.5,
    7302.0,
    7958.0,
    7687.0 + 2.0 / 3.0,
    8000.0,
    7722.5,
    7836.0,
    7548.5,
    7524.5,
    7608.5,
    8234.5,
    8039.25,
    7943.0,
    7907.0,
    7316.0,
    7917.75,
];

#[derive(Clone)]
pub(super) struct HeldKarp {
    pub(super) distances: Matrix,
}

impl HeldKarp {
    /// The edges of a least 1-tree at the given prices: a spanning tree of all cities but the
    /// first, by Prim's algorithm, and the first city's two cheapest edges.
    fn one_tree(&self, prices: &[f64]) -> Vec<(usize, usize)> {
        let cost = |a: usize, b: usize| self.distances.row(a)[b] + prices[a] + prices[b];
        let mut edges = Vec::with_capacity(prices.len());
        let mut outside: Vec<(usize, usize, f64)> = (2..prices.len())
            .map(|city| (city, 1, f64::INFINITY))
            .collect();
        let mut newest = 1;
        while !outside.is_empty() {
            let (mut nearest, mut least) = (0, f64::INFINITY);
            for (index, (city, link, link_cost)) in outside.iter_mut().enumerate() {
                let through_newest = cost(newest, *city);
                if through_newest < *link_cost {
                    (*link, *link_cost) = (newest, through_newest);
                }
                if *link_cost < least {
                    (nearest, least) = (index, *link_cost);
                }
            }
            let (city, link, _) = outside.swap_remove(nearest);
            edges.push((city, link));
            newest = city;
        }
        let mut others: Vec<usize> = (1..prices.len()).collect();
        others.select_nth_unstable_by(1, |&a, &b| cost(0, a).total_cmp(&cost(0, b)));
        edges.extend([(0, others[0]), (0, others[1])]);
        edges
    }
}

impl Function for HeldKarp {
    fn evaluate(&mut self, prices: &[f64], g: &mut [f64]) -> f64 {
        // The subgradient is each city's missing degree.
        g.fill(2.0);
        let mut length = 0.0;
        for (a, b) in self.one_tree(prices) {
            length += self.distances.row(a)[b];
            g[a] -= 1.0;
            g[b] -= 1.0;
        }
        nso_kernels::dot(g, prices) - length
    }
}

/// Random cities in a square with rounded distances. The seed picks one of the maps in [`BOUNDS`].
pub(super) fn cities(seed: u64) -> Instance<HeldKarp> {
    let map = seed % BOUNDS.len() as u64;
    let mut random = Random::new(map);
    let places: Vec<[f64; 2]> = (0..CITIES)
        .map(|_| [(); 2].map(|()| random.between(0.0, 1000.0)))
        .collect();
    let distance = |a: &[f64; 2], b: &[f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]).round();
    let entries = places
        .iter()
        .flat_map(|a| places.iter().map(move |b| distance(a, b)))
        .collect();
    Instance {
        function: HeldKarp {
            distances: Matrix::new(CITIES, entries),
        },
        start: vec![0.0; CITIES],
        optimum: -BOUNDS[map as usize],
    }
}
