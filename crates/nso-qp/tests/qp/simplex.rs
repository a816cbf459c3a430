//! The simplex QP against Clarabel, closed forms and its own optimality conditions.

use nso_kernels::{SplitMix64, axpy, dot, norm};
use nso_qp::{QpStatus, SimplexQp, SlotKind};

use crate::reference::{Affine, Kind, Primal, random_vector};

/// A QP beside the vectors that it describes.
struct Case {
    qp: SimplexQp,
    vectors: Vec<Vec<f64>>,
    linear: Vec<f64>,
}

impl Case {
    fn new(n: usize, capacity: usize) -> Self {
        Self {
            qp: SimplexQp::new(capacity),
            vectors: vec![vec![0.0; n]; capacity],
            linear: vec![0.0; capacity],
        }
    }

    fn of(cuts: &[(&[f64], f64)]) -> Self {
        let mut case = Self::new(cuts[0].0.len(), cuts.len());
        for (slot, (vector, linear)) in cuts.iter().enumerate() {
            case.set(slot, SlotKind::Cut, vector.to_vec(), *linear);
        }
        case
    }

    fn set(&mut self, slot: usize, kind: SlotKind, vector: Vec<f64>, linear: f64) -> bool {
        (self.vectors[slot], self.linear[slot]) = (vector, linear);
        let products: Vec<f64> = self
            .vectors
            .iter()
            .map(|g| dot(g, &self.vectors[slot]))
            .collect();
        self.qp.set_slot(slot, kind, &products)
    }

    fn solve(&mut self) -> Vec<f64> {
        assert_eq!(self.qp.solve(&self.linear, || false), QpStatus::Optimal);
        let mut p = vec![0.0; self.vectors[0].len()];
        for &slot in self.qp.support() {
            axpy(self.qp.weights()[slot], &self.vectors[slot], &mut p);
        }
        p
    }

    fn slots(&self, kind: SlotKind) -> impl Iterator<Item = usize> {
        self.qp
            .occupied()
            .filter(move |&slot| self.qp.kind(slot) == Some(kind))
    }

    fn assert_agrees_with_clarabel(&mut self) {
        self.assert_agrees_under(&[]);
    }

    /// With these `penalties` on the first constraints.
    fn assert_agrees_under(&mut self, penalties: &[f64]) {
        (penalties.iter().enumerate()).for_each(|(k, &sigma)| self.qp.set_penalty(k, sigma));
        let p = self.solve();
        let rows = |kind| -> Vec<Affine> {
            (self
                .slots(kind)
                .map(|j| (self.vectors[j].clone(), -self.linear[j])))
            .collect()
        };
        let penalized = (penalties.iter().enumerate()).map(|(k, &sigma)| match sigma.is_finite() {
            true => (Kind::Penalty(sigma), rows(SlotKind::Penalized(k))),
            false => (Kind::Inequalities, rows(SlotKind::Penalized(k))),
        });
        let plain = [
            (Kind::Maximum, rows(SlotKind::Cut)),
            (Kind::Inequalities, rows(SlotKind::Inequality)),
        ];
        let terms = penalized
            .chain(plain)
            .filter(|(_, rows)| !rows.is_empty())
            .collect();
        let (_, primal) = Primal {
            slope: vec![0.0; p.len()],
            terms,
        }
        .solve()
        .unwrap();
        let dual = 0.5 * dot(&p, &p) + dot(self.qp.weights(), &self.linear);
        assert!((dual + primal).abs() < 1e-8, "{dual} against {}", -primal);
    }

    /// The conditions of optimality, each to the size of its own terms.
    fn assert_optimal(&mut self) {
        let p = self.solve();
        let weights = self.qp.weights();
        let mean = |term: &dyn Fn(usize) -> f64| -> f64 {
            self.slots(SlotKind::Cut)
                .map(|j| weights[j] * term(j))
                .sum()
        };
        let gradient = |j: usize| dot(&self.vectors[j], &p) + self.linear[j];
        let (level, offset) = (mean(&gradient), mean(&|j| self.linear[j]));
        let reach = 1e-16
            + self
                .qp
                .occupied()
                .map(|j| weights[j] * norm(&self.vectors[j]))
                .sum::<f64>();
        assert!((mean(&|_| 1.0) - 1.0).abs() < 1e-14);
        for j in self.qp.occupied() {
            let share = f64::from(self.qp.kind(j) == Some(SlotKind::Cut));
            let slope = gradient(j) - share * level;
            let size =
                norm(&self.vectors[j]) * reach + self.linear[j] + share * (reach * reach + offset);
            let violation = if weights[j] > 0.0 {
                slope.abs()
            } else {
                -slope
            };
            assert!(
                weights[j] >= 0.0 && violation <= 1e-12 * size,
                "{violation:e} of {size:e}"
            );
        }
    }
}

/// Makes a new vector from a random one and two that are stored.
type Family = fn(&mut SplitMix64, Vec<f64>, &[f64], &[f64]) -> Vec<f64>;

fn mix(a: f64, x: &[f64], b: f64, y: &[f64]) -> Vec<f64> {
    x.iter().zip(y).map(|(x, y)| a * x + b * y).collect()
}

const GENERIC: Family = |_, new, _, _| new;
const DUPLICATE: Family = |random, new, old, _| {
    if random.symmetric() > 0.0 {
        new
    } else {
        old.to_vec()
    }
};
const DEPENDENT: Family = |random, new, old, other| match random.symmetric() {
    a if a > 0.0 => mix(1.5 * a, old, 1.0 - 1.5 * a, other),
    _ => new,
};
const INTEGER: Family = |_, new, _, _| new.iter().map(|x| x.round()).collect();
const NEARLY_EQUAL: Family =
    |random, new, old, _| mix(1.0, old, 1e-12_f64.powf(random.symmetric().abs()), &new);
const WILDLY_SCALED: Family =
    |random, new, _, _| mix(1e12_f64.powf(random.symmetric()), &new, 0.0, &new);

/// Fills a QP and then keeps replacing slots, calling `check` after each change.
fn churn(seed: u64, family: Family, linear_scale: f64, check: fn(&mut Case)) {
    let mut random = SplitMix64::new(seed);
    let (n, capacity) = (
        1 + random.bits() as usize % 12,
        1 + random.bits() as usize % 25,
    );
    let mut case = Case::new(n, capacity);
    for change in 0..3 * capacity {
        let [slot, old, other] = [(); 3].map(|()| random.bits() as usize % capacity);
        let slot = if change < capacity { change } else { slot };
        let new = random_vector(&mut random, n);
        let vector = family(&mut random, new, &case.vectors[old], &case.vectors[other]);
        let kind = if slot % 7 == 6 {
            SlotKind::Inequality
        } else {
            SlotKind::Cut
        };
        case.set(slot, kind, vector, linear_scale * random.symmetric().abs());
        check(&mut case);
    }
}

#[test]
fn penalized_constraints_agree_with_clarabel_as_cuts_and_penalties_change() {
    for seed in 0..24 {
        let mut random = SplitMix64::new(seed);
        let family = [GENERIC, DUPLICATE, DEPENDENT, INTEGER][seed as usize % 4];
        let (n, capacity) = (1 + seed as usize % 7, 16);
        let mut case = Case::new(n, capacity);
        for change in 0..2 * capacity {
            let (slot, old) = (change % capacity, random.bits() as usize % capacity);
            let new = random_vector(&mut random, n);
            let vector = family(&mut random, new, &case.vectors[old], &case.vectors[0]);
            // A negative term is a constraint that the centre violates.
            let (kind, term) = match (slot % 5, random.symmetric()) {
                (0, term) => (SlotKind::Cut, term.abs()),
                (1, term) => (SlotKind::Inequality, term.abs()),
                (k, term) => (SlotKind::Penalized(k - 2), term),
            };
            case.set(slot, kind, vector, term);
            case.assert_agrees_under(&[(); 3].map(|()| 10_f64.powf(random.symmetric())));
        }
    }
}

#[test]
fn warm_solves_agree_with_clarabel() {
    for seed in 0..24 {
        let family = [GENERIC, DUPLICATE, DEPENDENT, INTEGER][seed as usize % 4];
        churn(
            seed,
            family,
            [0.0, 0.01, 1.0][seed as usize % 3],
            Case::assert_agrees_with_clarabel,
        );
    }
}

#[test]
fn degenerate_and_wildly_scaled_cuts_are_solved_to_rounding() {
    for family in [
        GENERIC,
        DUPLICATE,
        DEPENDENT,
        INTEGER,
        NEARLY_EQUAL,
        WILDLY_SCALED,
    ] {
        for seed in 0..100 {
            churn(
                seed,
                family,
                [0.0, 1e-12, 1e-6, 1.0, 1e3][seed as usize % 5],
                Case::assert_optimal,
            );
        }
    }
}

#[test]
fn a_long_cut_does_not_blur_the_short_ones() {
    let p = Case::of(&[
        (&[1e15, 1e15], 0.0),
        (&[1e-9, 0.0], 0.0),
        (&[0.0, 2e-9], 0.0),
    ])
    .solve();
    assert!(
        (p[0] - 0.8e-9).abs() < 1e-22 && (p[1] - 0.4e-9).abs() < 1e-22,
        "{p:?}"
    );
}

#[test]
fn a_new_gram_matrix_keeps_the_weights_as_a_start() {
    let mut case = Case::of(&[(&[1.0, 0.0], 0.0), (&[0.0, 2.0], 0.0)]);
    case.solve();
    case.qp.set_gram(|i, j| if i == j { 3.0 } else { 0.0 });
    assert!((case.qp.weights()[0] - 0.8).abs() < 1e-14);
    case.solve();
    assert!((case.qp.weights()[0] - 0.5).abs() < 1e-14);
    case.qp.remove(0);
    case.solve();
    assert_eq!(case.qp.weights(), [0.0, 1.0]);
}

#[test]
fn what_is_not_finite_stays_out() {
    let mut case = Case::of(&[(&[1.0], 0.0), (&[-1.0], f64::NAN), (&[2.0], 0.0)]);
    assert!(!case.set(2, SlotKind::Cut, vec![1e200], 0.0));
    assert_eq!(case.solve(), [1.0]);
    case.qp.clear();
    assert_eq!(case.qp.solve(&case.linear, || false), QpStatus::Empty);
}

#[test]
fn contradicting_inequalities_are_unbounded() {
    let mut case = Case::new(2, 3);
    case.set(0, SlotKind::Cut, vec![0.3, 1.0], 0.0);
    case.set(1, SlotKind::Inequality, vec![1.0, 0.7], -1.0);
    case.set(2, SlotKind::Inequality, vec![-3.0, -2.1], 2.0);
    assert_eq!(case.qp.solve(&case.linear, || false), QpStatus::Unbounded);
}

#[test]
fn an_interrupted_solve_leaves_feasible_weights_and_resumes() {
    let mut random = SplitMix64::new(1);
    let mut case = Case::new(30, 30);
    for slot in 0..30 {
        case.set(slot, SlotKind::Cut, random_vector(&mut random, 30), 0.0);
    }
    assert_eq!(case.qp.solve(&case.linear, || true), QpStatus::Interrupted);
    assert!((case.qp.weights().iter().sum::<f64>() - 1.0).abs() < 1e-14);
    case.assert_agrees_with_clarabel();
}
