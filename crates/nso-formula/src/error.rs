//! Why a formula cannot be recorded or evaluated.

/// Why a formula cannot be recorded or evaluated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormulaError {
    /// An operation was given operands that do not fit it.
    #[error("{0}")]
    Misfit(String),
    /// The record, or a Jacobian, would take more than so many bytes.
    #[error("the formula needs more than max_memory, which is {0} bytes")]
    TooLarge(usize),
}

pub(crate) fn require(holds: bool, cause: impl FnOnce() -> String) -> Result<(), FormulaError> {
    match holds {
        true => Ok(()),
        false => Err(FormulaError::Misfit(cause())),
    }
}
