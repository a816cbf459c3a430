//! A few dense rows beside the inner system K, by their Schur complement S = AK⁻¹Aᵀ + C.

use nso_kernels::{Cholesky, Matrix, axpy, block_dots};

use super::Compliance;
use super::kkt::{Kkt, KktSolver};

/// The program's rows, and the numbers of those in the border.
type Rows<'a> = (&'a Matrix, &'a [usize]);

/// A matrix that rounding has left indefinite gets these shares of its diagonal added.
const SHIFTS: [f64; 5] = [0.0, 1e-13, 1e-11, 1e-9, 1e-6];
/// The products run over so many columns at a time, which then stay in the cache.
const STRIP: usize = 512;

#[derive(Default)]
pub(super) struct Border {
    pub compliance: Compliance,
    /// For each row, the inner system's solution for it.
    responses: Vec<f64>,
    /// AK⁻¹Aᵀ, or nothing if that is out of date.
    products: Vec<f64>,
    schur: Vec<f64>,
    factor: Option<Cholesky>,
    /// For each row, the one whose weight makes up for its change, if they are in a sum.
    keys: Vec<Option<usize>>,
    changes: Vec<f64>,
}

impl Border {
    pub fn forget(&mut self) {
        self.products.clear();
    }

    /// Returns whether the factor exists. If the inner system `is_constant`, the products are computed once.
    pub fn factorize(
        &mut self,
        rows: Rows,
        inner: (&Kkt, &mut KktSolver),
        is_constant: bool,
        interrupt: &dyn Fn() -> bool,
    ) -> bool {
        let count = rows.1.len();
        if count == 0 {
            return true;
        } else if (self.products.is_empty() || !is_constant)
            && !self.multiply(rows, inner, interrupt)
        {
            return false;
        }
        if self.schur.len() != count * count {
            self.factor = None;
        }
        self.schur.clone_from(&self.products);
        self.add_compliance(count);
        self.eliminate_keys(count);
        let factor = self.factor.get_or_insert_with(|| Cholesky::new(count));
        SHIFTS.into_iter().any(|shift| {
            (self.schur.iter_mut().step_by(count + 1)).for_each(|entry| *entry *= 1.0 + shift);
            factor.factor(&self.schur, 0.0)
        })
    }

    /// Computes the responses and their products with the rows, unless it is interrupted.
    fn multiply(
        &mut self,
        (matrix, rows): Rows,
        (kkt, solver): (&Kkt, &mut KktSolver),
        interrupt: &dyn Fn() -> bool,
    ) -> bool {
        let (n, size, count) = (kkt.variables(), kkt.size(), rows.len());
        self.responses.clear();
        self.responses.resize(count * size, 0.0);
        for (&i, response) in rows.iter().zip(self.responses.chunks_mut(size)) {
            matrix.row(i).add_to(1.0, &mut response[..n]);
        }
        solver.solve(kkt, &mut self.responses, interrupt);

        self.products.clear();
        self.products.resize(count * count, 0.0);
        let response = |k: usize| &self.responses[k.min(count - 1) * size..][..n];
        let is_full = |&i: &usize| matrix.row(i).entries().len() == n;
        for (pair, two) in rows
            .chunks(2)
            .enumerate()
            .filter(|(_, two)| !two.iter().all(is_full))
        {
            for (i, &row) in (2 * pair..).zip(two) {
                (0..=i)
                    .for_each(|k| self.products[i * count + k] = matrix.row(row).dot(response(k)));
            }
        }
        for first in (0..n).step_by(STRIP) {
            let strip = first..n.min(first + STRIP);
            for (pair, two) in rows
                .chunks(2)
                .enumerate()
                .filter(|(_, two)| two.iter().all(is_full))
            {
                let [a, b] =
                    [two[0], two[two.len() - 1]].map(|i| &matrix.row(i).entries()[strip.clone()]);
                for k in (0..2 * pair + two.len()).step_by(4) {
                    let sums = block_dots(
                        std::array::from_fn(|l| &response(k + l)[strip.clone()]),
                        a,
                        b,
                    );
                    for (i, sums) in (2 * pair..count).zip(sums) {
                        (self.products[i * count..][k..count].iter_mut().zip(sums))
                            .for_each(|(out, sum)| *out += sum);
                    }
                }
            }
            if interrupt() {
                self.forget();
                return false;
            }
        }
        for i in 0..count {
            (0..i).for_each(|k| self.products[k * count + i] = self.products[i * count + k]);
        }
        true
    }

    fn add_compliance(&mut self, count: usize) {
        let Compliance {
            diagonal,
            direction,
            blocks,
        } = &self.compliance;
        (self.schur.iter_mut().step_by(count + 1).zip(diagonal))
            .for_each(|(entry, own)| *entry += own);
        for block in blocks.iter().filter(|block| block.stiffness > 0.0) {
            let along = &direction[block.rows.clone()];
            for i in block.rows.clone() {
                axpy(
                    direction[i] / block.stiffness,
                    along,
                    &mut self.schur[i * count..][block.rows.clone()],
                );
            }
        }
    }

    /// In a sum each row counts from its key, whose own change follows from those of the others.
    fn eliminate_keys(&mut self, count: usize) {
        self.keys.clear();
        self.keys.resize(count, None);
        for block in self.compliance.sums() {
            self.keys[block.rows.clone()].fill(Some(self.compliance.key(block)));
        }
        let others = || (0..count).filter_map(|i| Some((i, self.keys[i].filter(|&key| key != i)?)));
        for (i, key) in others() {
            (0..count).for_each(|k| self.schur[i * count + k] -= self.schur[key * count + k]);
        }
        for row in self.schur.chunks_mut(count) {
            others().for_each(|(i, key)| row[i] -= row[key]);
        }
        for key in (0..count).filter(|&i| self.keys[i] == Some(i)) {
            for k in 0..count {
                let entry = f64::from(k == key);
                (self.schur[key * count + k], self.schur[k * count + key]) = (entry, entry);
            }
        }
    }

    /// Corrects the inner system's solution in `column`, and turns the border's right sides in `by_row` into Δy.
    pub fn solve(&mut self, (matrix, rows): Rows, column: &mut [f64], by_row: &mut [f64]) {
        let Some(factor) = self.factor.as_ref().filter(|_| !rows.is_empty()) else {
            return;
        };
        let (changes, x) = (&mut self.changes, &column[..matrix.width()]);
        changes.clear();
        changes.extend(rows.iter().map(|&i| matrix.row(i).dot(x) - by_row[i]));
        self.compliance.count_from_keys(changes);
        factor.forward(changes);
        factor.backward(changes);
        self.compliance.keep_sums(changes);
        for ((&i, &change), response) in rows
            .iter()
            .zip(&*changes)
            .zip(self.responses.chunks(column.len()))
        {
            by_row[i] = change;
            axpy(-change, response, column);
        }
    }
}
