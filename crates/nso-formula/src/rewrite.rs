//! One spelling for squares and for norms, however they were written.

use std::ops::Range;
use std::sync::Arc;

use nso_kernels::Matrix;

use crate::slots::Slots;
use crate::{Binary, FormulaError, Graph, Operation, Reduction, Unary, dense};

type Recorded = Result<Range<usize>, FormulaError>;

/// A sum that a loop has built is followed no further, so that recording takes linear time.
const MOST_ADDITIONS: usize = 64;
/// The factor of a larger quadratic form would cost too much to find, and to use.
const LARGEST_FORM: usize = 1000;

impl Graph {
    /// Records a plainer form of the operation, if it has one.
    pub(crate) fn rewrite(
        &mut self,
        operation: &Operation,
        operands: &[&[usize]],
    ) -> Option<Recorded> {
        let all_are =
            |slots: &[usize], value| slots.iter().all(|&s| self.constant(s) == Some(value));
        let kind = match (operation, operands) {
            (Operation::Binary(Binary::Multiply), [a, b]) if a == b => Unary::Square,
            (Operation::Binary(Binary::Power), [_, b]) if all_are(b, 2.0) => Unary::Square,
            (Operation::Binary(Binary::Power), [_, b]) if all_are(b, 0.5) => Unary::Sqrt,
            (Operation::Unary(Unary::Sqrt), [a]) => return self.root_as_norm(a),
            (Operation::Unary(Unary::Square), [a]) => return self.square_of_length(a),
            (&Operation::Reduce(Reduction::Sum, size), [a]) if size == a.len() => {
                return self.form_as_squares(a);
            }
            (Operation::Select, &[conditions, a, b]) => {
                let kind = self.extremum(conditions, [a, b])?;
                return Some(self.apply(Operation::Binary(kind), &[a, b]));
            }
            _ => return None,
        };
        Some(self.apply(Operation::Unary(kind), &operands[..1]))
    }

    /// |a|² and ‖a‖² have no kink.
    fn square_of_length(&mut self, slots: &[usize]) -> Option<Recorded> {
        let (node, _) = self.source(slots[0])?;
        let size = match node.operation {
            Operation::Unary(Unary::Abs) => 1,
            Operation::Reduce(Reduction::Norm, size) => size,
            _ => return None,
        };
        (slots.iter().all(|slot| node.results().contains(slot))).then_some(())?;
        let starts = slots.iter().map(|slot| (slot - node.first as usize) * size);
        let places = starts.flat_map(|start| start..start + size);
        let inner: Vec<_> = places.map(|j| node.operands[0].at(j)).collect();
        Some(self.sums_of_squares(&inner, size))
    }

    /// aᵀMa is ‖Ra‖², if the dense matrix M is positive definite.
    fn form_as_squares(&mut self, products: &[usize]) -> Option<Recorded> {
        let (node, _) = self.source(products[0])?;
        let is_whole = node.results().eq(products.iter().copied());
        (is_whole && node.operation == Operation::Binary(Binary::Multiply)).then_some(())?;
        let [first, second, _] = &node.operands;
        let (factor, a) =
            [(first, second), (second, first)]
                .into_iter()
                .find_map(|(image, a)| {
                    Some((self.factor_of_form(image, a)?, Vec::from_iter(a.iter())))
                })?;
        let images = self.apply(Operation::Linear(Arc::new(factor)), &[&a]);
        Some(images.and_then(|images| self.sums_of_squares(&Vec::from_iter(images), a.len())))
    }

    fn sums_of_squares(&mut self, slots: &[usize], size: usize) -> Recorded {
        let squares = self.apply(Operation::Unary(Unary::Square), &[slots])?;
        match size {
            1 => Ok(squares),
            _ => self.apply(
                Operation::Reduce(Reduction::Sum, size),
                &[&Vec::from_iter(squares)],
            ),
        }
    }

    /// R, if `image` is Ma. The factors of a may have been applied before M.
    fn factor_of_form(&self, image: &Slots, a: &Slots) -> Option<Matrix> {
        let ((node, _), n) = (self.source(image.at(0))?, a.len());
        let Operation::Linear(matrix) = &node.operation else {
            return None;
        };
        let is_square = [matrix.width(), matrix.height()] == [n; 2] && matrix.stored() == n * n;
        (is_square && n <= LARGEST_FORM && node.results().eq(image.iter())).then_some(())?;
        let scales =
            node.operands[0]
                .iter()
                .zip(a.iter())
                .map(|(given, slot)| match given == slot {
                    true => Some(1.0),
                    false => self
                        .unscaled(given)
                        .filter(|inner| inner.0 == slot)
                        .map(|inner| inner.1),
                });
        let scales: Vec<_> = scales.collect::<Option<_>>()?;
        dense::root(n, |i, j| matrix.row(i).entries()[j] * scales[j])
    }

    fn root_as_norm(&mut self, slots: &[usize]) -> Option<Recorded> {
        let mut entries = Vec::new();
        self.push_squared(slots[0], &mut entries)?;
        let size = entries.len();
        for (k, &slot) in slots.iter().enumerate().skip(1) {
            self.push_squared(slot, &mut entries)?;
            (entries.len() == (k + 1) * size).then_some(())?;
        }
        (entries.iter().any(|(slot, _)| slot.is_some())).then(|| self.norms(&entries, size))
    }

    /// If `slot` holds a sum of squares, appends what is squared: a factor, times a slot or one.
    fn push_squared(&self, slot: usize, entries: &mut Vec<(Option<usize>, f64)>) -> Option<()> {
        let (mut open, mut additions) = (vec![(slot, 1.0)], 0);
        while let Some((slot, weight)) = open.pop() {
            let root = |square: f64| (square >= 0.0).then(|| square.sqrt());
            if let Some(value) = self.constant(slot) {
                entries.push((None, root(weight * value)?));
                continue;
            }
            let (node, i) = self.source(slot)?;
            let at = |k: usize| node.operands[k].at(i);
            match node.operation {
                Operation::Unary(Unary::Square) => entries.push((Some(at(0)), root(weight)?)),
                Operation::Binary(Binary::Add) if additions < MOST_ADDITIONS => {
                    open.extend([(at(1), weight), (at(0), weight)]);
                    additions += 1;
                }
                Operation::Reduce(Reduction::Sum, size) if additions < MOST_ADDITIONS => {
                    let places = (i * size..(i + 1) * size).rev();
                    open.extend(places.map(|j| (node.operands[0].at(j), weight)));
                    additions += 1;
                }
                _ => open.push(
                    self.unscaled(slot)
                        .map(|(slot, factor)| (slot, weight * factor))?,
                ),
            }
        }
        Some(())
    }

    /// If `slot` holds a constant multiple of another, that one and the factor.
    pub(crate) fn unscaled(&self, slot: usize) -> Option<(usize, f64)> {
        let (node, i) = self.source(slot)?;
        let Operation::Binary(kind) = node.operation else {
            return None;
        };
        let [a, b] = [0, 1].map(|k| node.operands[k].at(i));
        match (kind, self.constant(a), self.constant(b)) {
            (Binary::Multiply, Some(factor), _) => Some((b, factor)),
            (Binary::Multiply, _, Some(factor)) => Some((a, factor)),
            (Binary::Divide, _, Some(divisor)) => Some((a, 1.0 / divisor)),
            _ => None,
        }
    }

    fn norms(&mut self, entries: &[(Option<usize>, f64)], size: usize) -> Recorded {
        let one = self.constants(&[1.0])?.start;
        let slots = entries.iter().map(|entry| entry.0.unwrap_or(one)).collect();
        let factors: Vec<_> = entries.iter().map(|entry| entry.1).collect();
        let scaled = self.scaled(slots, &factors)?;
        self.apply(Operation::Reduce(Reduction::Norm, size), &[&scaled])
    }

    /// The slots of the products of `slots` and `factors`.
    pub(crate) fn scaled(
        &mut self,
        slots: Vec<usize>,
        factors: &[f64],
    ) -> Result<Vec<usize>, FormulaError> {
        if factors.iter().all(|&factor| factor == 1.0) {
            return Ok(slots);
        }
        let factors = Vec::from_iter(self.constants(factors)?);
        let products = self.apply(Operation::Binary(Binary::Multiply), &[&slots, &factors])?;
        Ok(products.collect())
    }
}
