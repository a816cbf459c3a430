//! The primitives of a formula, and which operands fit them.

use std::sync::Arc;

use nso_kernels::Matrix;

use crate::error::require;
use crate::{Binary, FormulaError, Reduction, Unary};

/// A primitive. Operands are flat lists. A *group* is so many entries of one in turn, and a matrix
/// is given row after row, with the number of its rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Operation {
    /// Of each entry.
    Unary(Unary),
    /// Of the entries of two operands of one length.
    Binary(Binary),
    /// `where`: the second operand where the first is not zero, and elsewhere the third.
    Select,
    /// The constant matrix times each group of its width.
    Linear(Arc<Matrix>),
    /// Of each group of this size.
    Reduce(Reduction, usize),
    /// `accumulate_add` and so on: the running results within each group of this size.
    Accumulate(Binary, usize),
    /// `sort`: each group of this size, ascending.
    Sort(usize),
    /// `interp`: at the first operand, the broken line whose ascending knots and heights are the
    /// second and third. It is level beyond its ends.
    Interpolate,
    /// `solve`: A⁻¹B.
    Solve(usize),
    /// `slogdet`: the sign of the determinant, and the logarithm of its size.
    LogDeterminant(usize),
    /// `eigvalsh`: those of a symmetric matrix, ascending.
    Eigenvalues(usize),
    /// `svdvals`: descending.
    SingularValues(usize),
}

impl Operation {
    /// The operation with this name, which is NumPy's or SciPy's. `size` is that of its groups or
    /// the number of its rows, if it has one.
    pub fn named(name: &str, size: usize) -> Option<Self> {
        let accumulated = name.strip_prefix("accumulate_").and_then(Binary::named);
        (Binary::named(name).map(Self::Binary))
            .or_else(|| Unary::named(name).map(Self::Unary))
            .or_else(|| Reduction::named(name).map(|kind| Self::Reduce(kind, size)))
            .or_else(|| accumulated.map(|kind| Self::Accumulate(kind, size)))
            .or(match name {
                "where" => Some(Self::Select),
                "sort" => Some(Self::Sort(size)),
                "interp" => Some(Self::Interpolate),
                "solve" => Some(Self::Solve(size)),
                "slogdet" => Some(Self::LogDeterminant(size)),
                "eigvalsh" => Some(Self::Eigenvalues(size)),
                "svdvals" => Some(Self::SingularValues(size)),
                _ => None,
            })
    }

    /// The length of the result, for operands of these `lengths`.
    pub(crate) fn result_len(&self, lengths: &[usize]) -> Result<usize, FormulaError> {
        let groups = |len: usize, size: usize| len.checked_div(size).filter(|n| n * size == len);
        let square = |len, rows| groups(len, rows).filter(|&columns| columns == rows);
        let len = match (self, lengths) {
            (Self::Unary(_), &[a]) => Some(a),
            (Self::Binary(_), &[a, b]) => (a == b).then_some(a),
            (Self::Select, &[a, b, c]) => (a == b && b == c).then_some(a),
            (Self::Linear(matrix), &[a]) => groups(a, matrix.width()).map(|n| n * matrix.height()),
            (&Self::Reduce(_, size), &[a]) => groups(a, size),
            (&(Self::Accumulate(_, size) | Self::Sort(size)), &[a]) => groups(a, size).and(Some(a)),
            (Self::Interpolate, &[a, b, c]) => (b == c && b > 0).then_some(a),
            (&Self::Solve(rows), &[a, b]) => square(a, rows).and(groups(b, rows)).and(Some(b)),
            (&Self::LogDeterminant(rows), &[a]) => square(a, rows).and(Some(2)),
            (&Self::Eigenvalues(rows), &[a]) => square(a, rows),
            (&Self::SingularValues(rows), &[a]) => groups(a, rows).map(|n| n.min(rows)),
            _ => None,
        };
        require(len.is_some(), || {
            let name = match self {
                Self::Linear(matrix) => format!("a matrix with {} columns", matrix.width()),
                _ => format!("{self:?}"),
            };
            format!("operands of the lengths {lengths:?} do not fit {name}")
        })?;
        Ok(len.unwrap_or(0))
    }
}
