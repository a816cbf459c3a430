//! Drawing a problem with given features. The order of the draws defines the problems, and must never change.

use nso_kernels::{SplitMix64, dot};

use super::convex::{Affine, Atom, Blend, Convex};
use super::features::{Constraints, Data, Disguise, Features, Kind, Oracle, Start};
use super::problem::{Problem, Row, Variables, Wall};

const INFINITY: f64 = f64::INFINITY;

impl Problem {
    /// Problems that have no minimum, or no finite value at the start, are drawn again.
    pub fn new(seed: u64) -> Self {
        let mut random = SplitMix64::new(seed);
        let features = Features::draw(&mut random);
        let mut draws = Draws {
            random,
            features,
            n: 0,
        };
        let mut problems = std::iter::repeat_with(|| draws.problem(seed)).flatten();
        problems.next().expect("the draws never end")
    }
}

struct Draws {
    random: SplitMix64,
    features: Features,
    n: usize,
}

impl Draws {
    fn problem(&mut self, seed: u64) -> Option<Problem> {
        self.n = self.one_of(&[2, 2, 3, 3, 4, 5, 5, 6, 8, 10, 12, 20]);
        let objective = self.objective();
        let mut bounds = self.bounds();
        let mut rows = self.rows();
        let mut wall = (self.features.kind == Kind::Walls).then(|| self.wall());
        if objective.atom.has_pole() {
            self.keep_positive(&mut bounds, &mut rows, &mut wall);
        }
        let variables = self.variables();
        if self.features.disguise == Disguise::Uncentred {
            bounds[0] = [-INFINITY, INFINITY];
        }
        let start = self.start(&bounds, &variables)?;
        let mut problem = Problem {
            seed,
            features: self.features,
            objective,
            wall,
            bounds,
            rows,
            variables,
            start,
            optimum: 0.0,
            noise: 0.0,
        };
        let is_infeasible = problem.violation(&problem.start) > 0.0;
        if !problem.can_start() || self.features.start == Start::Infeasible && !is_infeasible {
            return None;
        }
        problem.optimum = problem.solve_as_cones()?;
        if problem.is_noisy() {
            problem.noise = self.one_of(&[1e-2, 1e-3, 1e-4, 1e-6]) * (1.0 + problem.optimum.abs());
        }
        Some(problem)
    }

    fn objective(&mut self) -> Convex {
        use Atom::{Abs, Exp, Hinge, Log, Plain, Reciprocal, Root, Square};
        let Features { kind, oracle, .. } = self.features;
        let is_sum = match kind {
            Kind::Sums => true,
            Kind::Maxima => false,
            _ if oracle == Oracle::Terms => true,
            Kind::Poles if self.features.has_residuals() => false,
            _ => self.chance(2),
        };
        let atom = match (kind, self.features.has_residuals()) {
            (Kind::Poles, _) => self.one_of(&[Reciprocal, Log, Root]),
            (_, true) if is_sum => Abs,
            (_, true) => self.one_of(&[Abs, Square, Exp, Plain]),
            _ => self.one_of(&[Square, Square, Abs, Abs, Hinge, Exp, Plain]),
        };
        let blend = match is_sum {
            true if atom == Square && oracle != Oracle::Terms && self.chance(3) => Blend::Root,
            true => Blend::Sum,
            false if self.features.has_residuals() => Blend::Largest(1),
            false => Blend::Largest(self.one_of(&[1, 1, 2])),
        };
        let terms = match atom.has_pole() {
            true => self.positive_terms(),
            false => self.terms(),
        };
        let mut objective = Convex::new(atom, blend, terms);
        // A price stops a function that falls for ever, unless the constraints do.
        let is_free = self.features.constraints == Constraints::None;
        let is_linear = (atom, blend) == (Plain, Blend::Sum);
        if atom != Abs && !is_linear && (self.chance(3) || is_free && atom != Square) {
            let sign = if atom.has_pole() { 1.0 } else { -1.0 };
            let price = sign * self.one_of(&[1.0, 0.5, 0.1, 1.0 / self.n as f64]);
            for term in &objective.terms {
                nso_kernels::axpy(price, &term.slope, &mut objective.rest.slope);
            }
        }
        objective.rest.constant = f64::from(atom != Abs) * self.one_of(&[0.0, 0.0, 1.0, 100.0]);
        objective
    }

    /// Typed, wᵢ(zᵢ − cᵢ) and perhaps the differences of neighbours. Otherwise a regression with an intercept.
    fn terms(&mut self) -> Vec<Affine> {
        let n = self.n;
        if self.features.data == Data::Random {
            let (count, target) = (n + 1 + self.below(2 * n), self.uniform(3.0));
            let term = |_| {
                let mut slope = self.uniform(1.0);
                slope[0] = 1.0;
                let constant = self.random.symmetric() - dot(&slope, &target);
                Affine { constant, slope }
            };
            return (0..count).map(term).collect();
        }
        let (weights, centres) = (
            self.weights(),
            self.round(&[0.0, 1.0, 1.0, 2.0, 0.5, -1.0, 3.0]),
        );
        let sign = self.one_of(&[1.0, -1.0]);
        let term = |j: usize| Affine {
            constant: -sign * weights[j] * centres[j],
            slope: self.axis(j, sign * weights[j]),
        };
        let mut terms: Vec<_> = (0..n).map(term).collect();
        if self.chance(4) {
            terms.extend((1..n).map(|j| {
                let mut slope = self.axis(j, 1.0);
                slope[j - 1] = -1.0;
                Affine::linear(slope)
            }));
        }
        terms
    }

    /// Terms that are positive where the variables are.
    fn positive_terms(&mut self) -> Vec<Affine> {
        let weights = self.weights();
        let term = |j: usize| {
            let mut slope = self.axis(j, weights[j]);
            if self.features.data == Data::Random && self.chance(2) {
                slope[self.below(self.n)] += self.random.symmetric().abs();
            }
            Affine::linear(slope)
        };
        (0..weights.len()).map(term).collect()
    }

    fn bounds(&mut self) -> Vec<[f64; 2]> {
        let is_bounded = self.features.constraints == Constraints::Bounds
            || self.features.start == Start::OnBound
            || self.features.has_rows() && self.chance(2);
        let boxes = [
            [0.0, 1.0],
            [-1.0, 1.0],
            [0.0, 10.0],
            [0.0, INFINITY],
            [0.5, 2.0],
        ];
        match (is_bounded, self.features.data) {
            (false, _) => vec![[-INFINITY, INFINITY]; self.n],
            (true, Data::Typed) => vec![self.one_of(&boxes); self.n],
            (true, Data::Random) => (0..self.n).map(|_| self.one_of(&boxes)).collect(),
        }
    }

    fn rows(&mut self) -> Vec<Row> {
        let count = self.one_of(&[1, 1, 1, 2, 3]);
        let constraints = self.features.constraints;
        let row = |k: usize| match constraints {
            Constraints::None | Constraints::Bounds => None,
            Constraints::Linear => Some(self.budget()),
            Constraints::Smooth | Constraints::SmoothBare if self.chance(3) => {
                Some(self.ball(false))
            }
            Constraints::Kinked | Constraints::KinkedBare if k == 0 || self.chance(2) => {
                Some(self.ball(true))
            }
            _ => Some(self.budget()),
        };
        let mut rows: Vec<_> = (0..count).filter_map(row).collect();
        for row in rows
            .iter_mut()
            .filter(|_| self.features.data == Data::Random)
        {
            row.weight = 10_f64.powf(3.0 * self.random.symmetric());
        }
        rows
    }

    /// wᵀz ≤ b or wᵀz = b.
    fn budget(&mut self) -> Row {
        let mut slope = self.weights();
        self.spare_intercept(&mut slope);
        let limit = self.one_of(&[1.0, 1.0, 10.0, self.n as f64]);
        let lower = self.one_of(&[-INFINITY, limit]);
        Row::new(Convex::affine(Affine::linear(slope)), [lower, limit])
    }

    /// A limit on a norm.
    fn ball(&mut self, is_kinked: bool) -> Row {
        let (atom, blend) = match is_kinked {
            false => (Atom::Square, Blend::Sum),
            true => self.one_of(&[
                (Atom::Abs, Blend::Sum),
                (Atom::Abs, Blend::Largest(1)),
                (Atom::Plain, Blend::Largest(2)),
                (Atom::Hinge, Blend::Sum),
                (Atom::Square, Blend::Largest(1)),
                (Atom::Square, Blend::Root),
            ]),
        };
        let (n, is_aligned) = (self.n, self.features.data == Data::Typed || self.chance(3));
        let term = |j: usize| {
            let mut slope = if is_aligned {
                self.axis(j, 1.0)
            } else {
                self.uniform(1.0)
            };
            self.spare_intercept(&mut slope);
            Affine::linear(slope)
        };
        let terms = (0..n).map(term).collect();
        let limit = self.one_of(&[1.0, 1.0, 2.0, 4.0, 100.0]);
        Row::new(Convex::new(atom, blend, terms), [-INFINITY, limit])
    }

    /// Uncentred features shift the intercept, so no constraint may have it.
    fn spare_intercept(&self, slope: &mut [f64]) {
        if self.features.disguise == Disguise::Uncentred {
            slope[0] = 0.0;
        }
    }

    fn wall(&mut self) -> Wall {
        let mut row = match self.below(3) {
            0 => self.budget(),
            kind => self.ball(kind == 1),
        };
        row.limits[0] = -INFINITY;
        let beyond = self.one_of(&[INFINITY, f64::NAN, 1e20]);
        Wall { row, beyond }
    }

    /// Says z ≥ 0: mostly by bounds, and otherwise by rows or by a wall.
    fn keep_positive(
        &mut self,
        bounds: &mut [[f64; 2]],
        rows: &mut Vec<Row>,
        wall: &mut Option<Wall>,
    ) {
        let axes = (0..self.n).map(|j| Affine::linear(self.axis(j, -1.0)));
        let axes: Vec<_> = axes.collect();
        if self.features.constraints == Constraints::None {
            let function = Convex::new(Atom::Plain, Blend::Largest(1), axes);
            *wall = Some(Wall {
                row: Row::new(function, [-INFINITY, 0.0]),
                beyond: INFINITY,
            });
        } else if self.features.has_rows() && self.chance(4) {
            let row = |axis| Row::new(Convex::affine(axis), [-INFINITY, 0.0]);
            rows.extend(axes.into_iter().map(row));
        } else {
            bounds
                .iter_mut()
                .for_each(|[lower, _]| *lower = lower.max(0.0));
        }
    }

    fn variables(&mut self) -> Variables {
        use Disguise::{Both, Origins, Uncentred, Units};
        let (n, disguise) = (self.n, self.features.disguise);
        let mut decades = |most: f64, is_wanted: bool| -> Vec<f64> {
            let power = |_| 10_f64.powf((most * self.random.symmetric()).round());
            (0..n)
                .map(power)
                .map(|power| if is_wanted { power } else { 1.0 })
                .collect()
        };
        // Up to a million, for about half of the variables.
        let far = |powers: Vec<f64>| {
            powers
                .iter()
                .map(|&p| if p > 1.0 { p } else { 0.0 })
                .collect()
        };
        let units = decades(9.0, matches!(disguise, Units | Both));
        let origins = far(decades(6.0, matches!(disguise, Origins | Both)));
        let mut means: Vec<f64> = far(decades(6.0, disguise == Uncentred));
        means[0] = 0.0;
        Variables {
            units,
            origins,
            means,
        }
    }

    fn start(&mut self, bounds: &[[f64; 2]], variables: &Variables) -> Option<Vec<f64>> {
        let entry = match self.features.start {
            Start::Zeros => 0.0,
            Start::Equal => self.one_of(&[1.0, 1.0, 0.5, 0.1, 2.0, 1.0 / self.n as f64]),
            Start::OnBound => self.one_of(&[-INFINITY, INFINITY]),
            Start::Infeasible => self.one_of(&[1.0, 2.0, 5.0, 10.0]),
        };
        let inside = |&[lower, upper]: &[f64; 2]| match entry.clamp(lower, upper) {
            z if z.is_finite() => z,
            _ => 1.0,
        };
        let z: Vec<f64> = bounds.iter().map(inside).collect();
        let touches = z.iter().zip(bounds).any(|(z, bounds)| bounds.contains(z));
        (touches || self.features.start != Start::OnBound).then(|| variables.in_units(&z))
    }

    /// Typed, all ones or 1, 2, 3, … or other round numbers.
    fn weights(&mut self) -> Vec<f64> {
        match (self.features.data, self.below(4)) {
            (Data::Random, _) => self.uniform(0.9).iter().map(|w| 1.0 + w).collect(),
            (_, 0) => (1..=self.n).map(|j| j as f64).collect(),
            (_, 1) => self.round(&[1.0, 2.0, 3.0, 0.5, 5.0]),
            _ => vec![1.0; self.n],
        }
    }

    /// Entries from these `numbers`, as often as not all the same.
    fn round(&mut self, numbers: &[f64]) -> Vec<f64> {
        match self.chance(2) {
            true => vec![self.one_of(numbers); self.n],
            false => (0..self.n).map(|_| self.one_of(numbers)).collect(),
        }
    }

    fn uniform(&mut self, radius: f64) -> Vec<f64> {
        (0..self.n)
            .map(|_| radius * self.random.symmetric())
            .collect()
    }

    fn axis(&self, j: usize, length: f64) -> Vec<f64> {
        (0..self.n)
            .map(|k| if k == j { length } else { 0.0 })
            .collect()
    }

    fn one_of<C: Copy>(&mut self, choices: &[C]) -> C {
        choices[self.below(choices.len())]
    }

    /// True once in so many `times`.
    fn chance(&mut self, times: usize) -> bool {
        self.below(times) == 0
    }

    fn below(&mut self, count: usize) -> usize {
        (self.random.bits() % count as u64) as usize
    }
}
