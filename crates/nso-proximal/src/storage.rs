//! How many cuts to keep, and in which metric. These are the sizes at which the engine changes its storage.

use nso_aggregation::Bundle;
use nso_driver::{Parts, Real, Setup};

use crate::{Ingredient, MetricForm, Proximal};

/// Up to this size the n² operations of a dense step take less time than the QP.
const SMALL: usize = 300;
/// Beyond this size a dense metric takes too long to learn and to apply.
const LARGEST_DENSE: usize = 1500;
/// The QP is factored anew after each change of a dense metric. With this many active constraints
/// that costs as much as ten products with the largest such metric.
const MOST_CONSTRAINT_SLOTS: usize = 400;
/// The numbers that the cuts of long vectors should hold: about a second-level cache.
const CACHED_ENTRIES: usize = 200_000;
/// With fewer cuts than this the evaluations rise faster than the work for each falls.
const FEW_CUTS: usize = 8;
/// Where each piece has a few variables of its own, the cuts are orthogonal and merge without loss. More
/// than these take time and save no evaluations.
const NARROW_CUTS: usize = 12;
/// The centre's cut, the aggregate and the new cut.
const FEWEST_CUTS: usize = 3;
/// The n-vectors of a run besides its cuts: points, subgradients, the metric, scratch, and what its check keeps. Bounds
/// and constraints take as many again.
const WORKING_VECTORS: f64 = 17.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Storage {
    /// The slots for the objective's cuts, and for those of constraints and bounds.
    pub cuts: usize,
    pub constraint_slots: usize,
    /// Further slots, for the walls of the domain.
    pub wall_slots: usize,
    /// The steps of a round after which the metric turns dense, if it ever does.
    pub steps_before_dense: Option<usize>,

    /// The cuts to use while each piece has a few variables of its own, unless all are always used.
    pub cuts_for_narrow_pieces: Option<usize>,
}

impl Storage {
    /// The storage that pays best, or else the richest that fits the limit on memory. The linear
    /// rows have this many `nonzeros`.
    pub fn plan<T: Real>(method: &Proximal, setup: &Setup, nonzeros: usize) -> Self {
        let n = setup.n;
        let cuts = match method.favours_cuts {
            true => Proximal::many_cuts(n),
            false if method.has(Ingredient::FewerCuts) => black_box_cuts(n),
            false => black_box_cuts(n.min(SMALL + 1)),
        };
        let largest_dense = if method.has(Ingredient::LateDenseMetric) {
            LARGEST_DENSE
        } else {
            SMALL
        };
        // Many large problems are solved before a dense metric could have learned much.
        let steps_before_dense = (method.metric == MetricForm::Dense && n <= largest_dense)
            .then_some(match n {
                _ if method.favours_cuts => 5 * n,
                _ if n > SMALL && method.has(Ingredient::DenseDelay) => n / 4,
                _ => 0,
            });
        let mut storage = Self {
            cuts: method.cuts.unwrap_or(cuts),
            constraint_slots: 0,
            wall_slots: (steps_before_dense.filter(|_| method.has(Ingredient::Walls)))
                .map_or(0, |_| cuts),
            steps_before_dense,
            cuts_for_narrow_pieces: (n > SMALL
                && method.cuts.is_none()
                && !setup.has_constraints())
            .then_some(NARROW_CUTS)
            .filter(|_| method.has(Ingredient::NarrowPieces)),
        };
        storage.constraint_slots = storage.slots_for_constraints(setup, nonzeros);
        while storage.memory::<T>(setup) > setup.max_memory as f64 {
            if storage.steps_before_dense.take().is_some() {
                storage.wall_slots = 0;
                storage.constraint_slots = storage.slots_for_constraints(setup, nonzeros);
            } else if storage.constraint_slots > storage.cuts.min(cuts).max(FEW_CUTS) {
                storage.constraint_slots -= storage.constraint_slots.div_ceil(10);
            } else if method.cuts.is_none() && storage.cuts > FEWEST_CUTS {
                storage.cuts -= 1;
            } else {
                break;
            }
        }
        storage
    }

    /// The bytes of the cuts that the caller insists on.
    pub fn least_memory<T: Real>(method: &Proximal, setup: &Setup) -> f64 {
        (method.cuts).map_or(0.0, |cuts| Bundle::<T>::memory(setup.n, cuts))
    }

    /// At most n constraints bind at once, and as many again wait. A nonlinear one may have as many
    /// cuts as the objective. Bounds take slots only in a dense metric.
    fn slots_for_constraints(&self, setup: &Setup, nonzeros: usize) -> usize {
        let n = setup.n;
        let has_bounds = setup.has_bounds && self.steps_before_dense.is_some();
        let mut half_spaces = 2 * (setup.linear_rows + usize::from(has_bounds) * n);
        let mut nonlinear = 2 * setup.nonlinear_constraints;
        if n > LARGEST_DENSE {
            // A slot is a dense vector, so long sparse rows are better left to the interior method.
            half_spaces = half_spaces.min((2 * nonzeros / n).max(2 * FEW_CUTS));
            nonlinear = nonlinear.min((20 * CACHED_ENTRIES / n).max(2 * FEW_CUTS));
        }
        let rows = (half_spaces + nonlinear)
            .min(2 * n + 10)
            .min(MOST_CONSTRAINT_SLOTS);
        rows + if nonlinear > 0 { self.cuts } else { 0 }
    }

    pub fn capacity(&self) -> usize {
        self.cuts
            .saturating_add(self.constraint_slots + self.wall_slots)
    }

    pub fn memory<T: Real>(&self, setup: &Setup) -> f64 {
        let (n, capacity) = (setup.n as f64, self.capacity());
        let is_constrained = setup.has_bounds || setup.has_constraints();
        let vectors = WORKING_VECTORS * if is_constrained { 2.0 } else { 1.0 };
        let dense = (self.steps_before_dense).map_or(0.0, |_| n + capacity as f64 + 10.0);
        Bundle::<T>::memory(setup.n, capacity)
            + 8.0 * n * (vectors + dense)
            + 700.0 * capacity as f64
    }
}

/// The cuts that each group of terms keeps if memory allows, and otherwise at least: the key, the
/// aggregate, the new cut and one to merge with.
const GROUP_CUTS: usize = 12;
const FEWEST_GROUP_CUTS: usize = 4;
/// The table of a group takes so many bytes for each pair of its cuts, which limits them.
const TABLE_BYTES: f64 = 16.0;
const MOST_GROUP_CUTS: usize = 200;
/// A pass over the cuts of all groups should take no more than about 10 ms.
const MOST_GROUP_ENTRIES: usize = 20_000_000;
/// The master's pivots cost the square of its slots. With more, the interior point method is as fast.
const MOST_MASTER_SLOTS: usize = 2500;
/// Dense arithmetic is about this many times as fast as sparse.
const DENSE_SPEED: f64 = 16.0;
/// So many operations take about a millisecond, which is not worth saving.
const SLIGHT_WORK: f64 = 1e7;

/// The storage of an objective whose parts are kept apart.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GroupStorage {
    /// For each group of terms.
    pub cuts: usize,
    /// The slots of the active-set master, if that is to solve the subproblem.
    pub master_slots: Option<usize>,
    /// Whether a dense metric costs their rows little. It makes every row dense, and every bound.
    pub admits_dense_metric: bool,
    /// The bytes of the parts at the points of a run, and of the groups' cuts.
    pub memory: f64,
}

impl GroupStorage {
    /// The groups of terms that fit the limit on memory. A cut is stored once in its group and up to
    /// four times in the subproblem, and its records take about as much as a hundred numbers.
    pub fn most_groups(setup: &Setup) -> usize {
        let fitting =
            |cuts: usize, entries: usize| setup.max_memory / 2 / (cuts * 8 * (6 * entries + 100));
        // Terms of few variables would be dense if they were merged.
        match setup.term_width < setup.n
            && setup.terms <= fitting(FEWEST_GROUP_CUTS, 2 * setup.term_width)
        {
            true => setup.terms,
            false => fitting(GROUP_CUTS, setup.n),
        }
    }

    pub fn plan<T: Real>(setup: &Setup, parts: &Parts<T>) -> Self {
        let (n, terms) = (
            setup.n as f64,
            if parts.terms() > 0 { parts.rows() } else { 0 },
        );
        let own = |part: &Parts<T>| if part.is_linear() { 0 } else { part.slopes().stored() } + part.values().len();
        let of_fits = parts.fits().map(own).sum::<usize>() as f64;
        let of_terms = if terms > 0 {
            8.0 * (own(parts) + parts.solutions(0..parts.terms()).len()) as f64
                + 400.0 * terms as f64
        } else {
            0.0
        };
        let cuts = Self::cuts_of_each(setup, terms, parts.slopes().stored(), of_terms);

        let (mut hinges, mut sparse_work) = (0.0, 0.0);
        for (part, copies) in parts
            .fits()
            .map(|fit| (fit, 1))
            .chain((terms > 0).then_some((parts, cuts)))
        {
            for row in part.slopes().rows() {
                hinges += copies as f64;
                sparse_work += copies as f64 * (row.entries().len() as f64).powi(2);
            }
        }
        let admits_dense_metric = match hinges * n * n <= DENSE_SPEED * sparse_work + SLIGHT_WORK {
            // Linear residuals have no curvature to learn.
            _ if parts.is_linear() && setup.nonlinear_constraints == 0 => false,
            // So few rows have a factor of their own, which dense bounds would spoil.
            true if setup.n > SMALL && 2.0 * hinges < n => {
                !(setup.has_bounds || setup.has_constraints())
            }
            true => setup.linear_rows <= 10 * setup.n + 1000,
            false => false,
        };
        let master_slots = Self::master_slots(setup, terms, cuts);
        let of_tables = TABLE_BYTES * (terms * cuts * cuts) as f64;
        Self {
            cuts,
            master_slots,
            admits_dense_metric,
            memory: (3 + cuts) as f64 * of_terms
                + of_tables
                + 3.0 * 8.0 * of_fits
                + master_slots.map_or(0.0, |slots| master_memory(setup.n, slots)),
        }
    }

    /// For so many `groups`, whose slopes have these `entries` and whose answers take these `bytes`.
    fn cuts_of_each(setup: &Setup, groups: usize, entries: usize, bytes: f64) -> usize {
        // At a vertex the groups share n kinks, and not evenly. Each has no more than it has variables.
        let shared = 4 * (setup.n / groups.max(1) + 1).min(setup.term_width + 1);
        let wanted = shared
            .min(2 * setup.n + 10)
            .min(MOST_GROUP_CUTS)
            .min(MOST_GROUP_ENTRIES / entries.max(1));
        let (room, groups) = (setup.max_memory as f64 / 4.0, groups as f64);
        let affordable =
            (room / (bytes + 400.0 * groups)).min((0.5 * room / (TABLE_BYTES * groups)).sqrt());
        wanted
            .max(GROUP_CUTS)
            .min(affordable as usize)
            .max(FEWEST_GROUP_CUTS)
    }

    /// Each group's new cut takes a pivot, which many `groups` of few variables are not worth.
    fn master_slots(setup: &Setup, groups: usize, cuts: usize) -> Option<usize> {
        let binding = match setup.has_bounds || setup.has_constraints() {
            true => setup.n + groups,
            false => (setup.n + groups).min(groups * cuts),
        };
        let slots = (3 * binding + 20).min(MOST_MASTER_SLOTS);
        let is_suited = (1..=2 * setup.n + 50).contains(&groups)
            && !setup.has_fits
            && setup.nonlinear_constraints == 0;
        let fits =
            2 * binding <= slots && master_memory(setup.n, slots) <= setup.max_memory as f64 / 4.0;
        (is_suited && fits).then_some(slots)
    }
}

fn master_memory(n: usize, slots: usize) -> f64 {
    8.0 * slots as f64 * (n + 2 * slots) as f64
}

/// A vertex needs n + 1 cuts, and as many again wait to become active.
fn black_box_cuts(n: usize) -> usize {
    match n {
        ..=SMALL => (2 * n + 10).min(120),
        _ => (CACHED_ENTRIES / n).clamp(FEW_CUTS, 50),
    }
}
