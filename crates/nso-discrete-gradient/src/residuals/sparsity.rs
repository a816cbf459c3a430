//! Differences of several variables at once, where they share no residual (Curtis, Powell and Reid).

use nso_driver::{Evaluator, Flow, Real, Sweep};
use nso_kernels::{Matrix, distance, dot};

/// Which residuals each variable moves. Its column of quotients has an entry for each of those.
#[derive(Clone, Debug)]
pub(super) enum Pattern {
    Dense,
    Sparse {
        /// The residuals of each variable, in order.
        rows: Vec<Vec<usize>>,
        /// The variables that move together.
        groups: Vec<Vec<usize>>,
    },
}

impl Pattern {
    pub fn new<T: Real>(given: Option<&Matrix<T>>) -> Self {
        let Some(given) = given else {
            return Self::Dense;
        };
        let variables = |i: usize| (given.row(i).iter()).filter(|entry| entry.1 != 0.0);
        let mut rows = vec![Vec::new(); given.width()];
        for i in 0..given.height() {
            variables(i).for_each(|(j, _)| rows[j].push(i));
        }
        // Each variable joins the first group that it does not clash with. For a band no grouping
        // is better.
        let mut groups: Vec<Vec<usize>> = Vec::new();
        let mut in_row: Vec<Vec<usize>> = vec![Vec::new(); given.height()];
        let mut latest_clash = vec![usize::MAX; given.width()];
        for (j, rows) in rows.iter().enumerate().filter(|(_, rows)| !rows.is_empty()) {
            for &group in rows.iter().flat_map(|&i| &in_row[i]) {
                latest_clash[group] = j;
            }
            let group = latest_clash.iter().take_while(|&&other| other == j).count();
            groups.resize(groups.len().max(group + 1), Vec::new());
            groups[group].push(j);
            rows.iter().for_each(|&i| in_row[i].push(group));
        }
        Self::Sparse { rows, groups }
    }

    /// The entries of column `j`, among so many `residuals`.
    pub fn length(&self, j: usize, residuals: usize) -> usize {
        match self {
            Self::Dense => residuals,
            Self::Sparse { rows, .. } => rows[j].len(),
        }
    }

    /// The inner product of two columns, each with its variable.
    pub fn dot(&self, (i, first): (usize, &[f64]), (j, second): (usize, &[f64])) -> f64 {
        let Self::Sparse { rows, .. } = self else {
            return dot(first, second);
        };
        let product = |(row, entry)| Some(entry * second[rows[j].binary_search(row).ok()?]);
        rows[i].iter().zip(first).filter_map(product).sum()
    }

    /// Appends the `count` rows of the Jacobian, whose `entry` k of column j is given.
    pub fn write<T: Real>(
        &self,
        count: usize,
        entry: impl Fn(usize, usize) -> f64,
        (jacobian, room): (&mut Matrix<T>, &mut [f64]),
    ) {
        let Self::Sparse { rows, .. } = self else {
            for i in 0..count {
                (room.iter_mut().enumerate()).for_each(|(j, out)| *out = entry(j, i));
                jacobian.push_compactly(room);
            }
            return;
        };
        let mut by_row = vec![Vec::new(); count];
        for (j, rows) in rows.iter().enumerate() {
            (rows.iter().enumerate()).for_each(|(k, &i)| by_row[i].push((j, T::of(entry(j, k)))));
        }
        for row in by_row {
            // The columns ascend, so no row is refused.
            let _ = jacobian.push_sparse(row);
        }
    }

    /// Like an independent [`Evaluator::sweep`] from `x`, where the loss is `f`. For each variable
    /// whose probe is finite, `visit` gets the residuals of its column, there and at `x`.
    pub fn sweep<T: Real>(
        &self,
        evaluator: &mut Evaluator<T>,
        (x, f, residuals): (&mut [T], f64, &[T]),
        (moved, values): (&mut [T], &mut [f64]),
        mut visit: impl FnMut(usize, &[T], &[T]),
    ) -> Flow<()> {
        let Self::Sparse { rows, groups } = self else {
            let visit = |j, probed: &[T]| visit(j, probed, residuals);
            return evaluator.sweep_with_parts(Sweep::Independent, (x, f), moved, values, visit);
        };
        values.fill(f);
        let moving = |group: &Vec<usize>| {
            group
                .iter()
                .copied()
                .filter(|&j| moved[j] != x[j])
                .collect()
        };
        let mut open: Vec<Vec<usize>> = groups.iter().map(moving).collect();
        open.retain(|group| !group.is_empty());
        while !open.is_empty() {
            let mut halves = Vec::new();
            let place = |k: usize, y: &mut [T]| open[k].iter().for_each(|&j| y[j] = moved[j]);
            evaluator.probe_each(x, open.len(), place, |k, value, probed| {
                let group = &open[k];
                // One variable at the edge of the domain must not spoil the others.
                if !value.is_finite() && group.len() > 1 {
                    return halves.extend(group.chunks(group.len().div_ceil(2)).map(Vec::from));
                }
                for &j in group {
                    values[j] = value;
                    if value.is_finite() {
                        let column =
                            |all: &[T]| rows[j].iter().map(|&i| all[i]).collect::<Vec<_>>();
                        visit(j, &column(probed), &column(residuals));
                    }
                }
            })?;
            open = halves;
        }
        Ok(())
    }
}

/// Probes of single variables around the best point of a fit whose sparsity is known, many in one call.
pub struct GroupedProbes<T> {
    pattern: Pattern,
    residuals: Vec<T>,
}

impl<T: Real> GroupedProbes<T> {
    /// `None` unless the objective is such a fit.
    pub fn new(evaluator: &mut Evaluator<T>) -> Option<Self> {
        Some(Self {
            pattern: Pattern::new(Some(evaluator.latest_parts()?.sparsity()?)),
            residuals: evaluator.best_parts().to_vec(),
        })
    }

    /// Like an independent [`Evaluator::sweep`] from that point `x`. But each of the `values` exceeds `f` by how
    /// much its variable has moved the residuals.
    pub fn sweep(
        &self,
        evaluator: &mut Evaluator<T>,
        (x, f): (&mut [T], f64),
        moved: &mut [T],
        values: &mut [f64],
    ) -> Flow<()> {
        evaluator.bounds().inspect(|bounds| bounds.project(moved));
        let mut changes = Vec::new();
        let note =
            |j: usize, probed: &[T], before: &[T]| changes.push((j, distance(probed, before)));
        (self.pattern).sweep(evaluator, (x, f, &self.residuals), (moved, values), note)?;
        changes
            .into_iter()
            .for_each(|(j, change)| values[j] = f + change);
        Ok(())
    }
}
