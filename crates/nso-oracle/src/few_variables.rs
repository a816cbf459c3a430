//! A term that depends on few variables.

use nso_kernels::Real;

use crate::{Failure, Objective, Reply};

/// A `term` that sees only these `variables`, whose numbers ascend. In a [sum](crate::sum_of), its time and memory
/// follow their count.
pub fn on_variables<T: Real>(
    variables: impl Into<Vec<usize>>,
    term: impl Objective<T>,
) -> impl Objective<T> {
    let (variables, own) = (variables.into(), Vec::new());
    OnVariables {
        variables,
        term,
        own,
    }
}

struct OnVariables<T, O> {
    variables: Vec<usize>,
    term: O,
    /// Their values.
    own: Vec<T>,
}

impl<T: Real, O: Objective<T>> Objective<T> for OnVariables<T, O> {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        let mut slopes = vec![T::nan(); self.variables.len()];
        let value = T::of(self.reply(x, &mut slopes)?.value());
        subgradient.fill(T::zero());
        (self.variables.iter().zip(slopes)).for_each(|(&j, slope)| subgradient[j] = slope);
        Ok(value)
    }

    fn reply(&mut self, x: &[T], slopes: &mut [T]) -> Result<Reply, Failure> {
        let (variables, n) = (&self.variables, x.len());
        if !variables.is_sorted_by(|i, j| i < j) || variables.last().is_some_and(|&last| last >= n)
        {
            return Err(format!(
                "its variables are {variables:?}, but they must ascend and be below {n}"
            )
            .into());
        } else if !self.term.provides().subgradient {
            return Err("it has values only, but a term must give a subgradient".into());
        }
        self.own.clear();
        self.own.extend(variables.iter().map(|&j| x[j]));
        self.term.reply(&self.own, slopes)
    }

    fn variables(&self) -> Option<&[usize]> {
        Some(&self.variables)
    }

    fn solution(&self) -> &[T] {
        self.term.solution()
    }
}
