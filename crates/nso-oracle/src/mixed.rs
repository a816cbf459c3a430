//! A sum with fits among its terms, and the weight of a term.

use nso_kernels::{Real, scale};

use crate::sum::check_dimension;
use crate::{Failure, Invalid, Objective, Parts, Provides, Reply, TermFailure, TermStore};

/// Adds to a `sum` these `fits`, each with its number among all terms, in order. [`sum_of`](crate::sum_of) does that
/// for you. This is for a sum of your own, whose value and subgradient must be those of its [`Parts`].
pub fn with_fits<T: Real, F: Objective<T>>(
    mut sum: impl Objective<T>,
    mut fits: Vec<(usize, F)>,
) -> impl Objective<T> {
    for (term, fit) in &mut fits {
        let has_jacobian = fit.provides().subgradient;
        if let Some((all, own)) = sum.parts().first_mut().zip(fit.parts().first()) {
            all.add_fit(*term, own.clone(), has_jacobian);
        }
    }
    Mixed {
        sum,
        fits,
        discarded: Vec::new(),
    }
}

/// Whether a sum keeps this `term` as a fit.
pub(crate) fn is_fit<T: Real>(term: &mut impl Objective<T>) -> bool {
    term.parts()
        .first()
        .is_some_and(|parts| parts.loss().is_some())
}

struct Mixed<T, S, F> {
    sum: S,
    fits: Vec<(usize, F)>,
    discarded: Vec<T>,
}

impl<T: Real, S: Objective<T>, F: Objective<T>> Objective<T> for Mixed<T, S, F> {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        self.evaluate_terms(x, subgradient, &())
    }

    fn evaluate_terms(
        &mut self,
        x: &[T],
        subgradient: &mut [T],
        store: &dyn TermStore<T>,
    ) -> Result<T, Failure> {
        let mut is_finite = true;
        for all in self.sum.parts().iter_mut().take(1) {
            all.update_fits(|k, parts| {
                let (term, fit) = &mut self.fits[k];
                let value = check_dimension(fit, x).and_then(|()| match parts.is_linear() {
                    true => fit.value(x),
                    false => fit.evaluate(x, subgradient),
                });
                is_finite &= value
                    .map_err(|cause| TermFailure::new(*term, cause))?
                    .is_finite();
                parts.clone_from(&fit.parts()[0]);
                Ok::<_, Failure>(())
            })?;
        }
        match is_finite {
            true => self.sum.evaluate_terms(x, subgradient, store),
            false => {
                self.sum
                    .parts()
                    .iter_mut()
                    .for_each(|parts| parts.begin(x.len()));
                Ok(T::nan())
            }
        }
    }

    fn provides(&self) -> Provides {
        match self.fits.iter().all(|(_, fit)| fit.provides().subgradient) {
            true => self.sum.provides(),
            false => Provides::values_only(),
        }
    }

    fn value(&mut self, x: &[T]) -> Result<T, Failure> {
        let mut discarded = std::mem::take(&mut self.discarded);
        discarded.resize(x.len(), T::zero());
        let value = self.evaluate(x, &mut discarded);
        self.discarded = discarded;
        value
    }

    fn parts(&mut self) -> &mut [Parts<T>] {
        self.sum.parts()
    }
}

/// The `term` times a `weight` that is not negative. A fit stays a fit.
pub fn weighted<T: Real>(weight: f64, mut term: impl Objective<T>) -> impl Objective<T> {
    let is_fit = is_fit(&mut term);
    (term.parts().iter_mut().filter(|_| is_fit)).for_each(|parts| parts.scale_weight(weight));
    Weighted {
        term,
        weight: (!is_fit).then_some(weight),
    }
}

struct Weighted<O> {
    term: O,
    /// `None` for a fit, whose parts have it.
    weight: Option<f64>,
}

impl<O> Weighted<O> {
    fn factor(&self) -> Result<f64, Invalid> {
        let weight = self.weight.unwrap_or(1.0);
        Invalid::unless_nonnegative("the weight", weight).map(|()| weight)
    }
}

impl<T: Real, O: Objective<T>> Objective<T> for Weighted<O> {
    fn evaluate(&mut self, x: &[T], subgradient: &mut [T]) -> Result<T, Failure> {
        let (factor, value) = (self.factor()?, self.term.evaluate(x, subgradient)?);
        scale(factor, subgradient);
        Ok(T::of(factor * value.wide()))
    }

    fn provides(&self) -> Provides {
        let mut provides = Provides::values_only();
        provides.subgradient = self.term.provides().subgradient;
        provides
    }

    fn dimension(&self) -> Option<usize> {
        self.term.dimension()
    }

    fn value(&mut self, x: &[T]) -> Result<T, Failure> {
        Ok(T::of(self.factor()? * self.term.value(x)?.wide()))
    }

    fn parts(&mut self) -> &mut [Parts<T>] {
        if self.weight.is_none() {
            self.term.parts()
        } else {
            &mut []
        }
    }

    fn solution(&self) -> &[T] {
        self.term.solution()
    }

    fn variables(&self) -> Option<&[usize]> {
        self.term.variables()
    }

    fn reply(&mut self, x: &[T], slopes: &mut [T]) -> Result<Reply, Failure> {
        let (factor, reply) = (self.factor()?, self.term.reply(x, slopes)?);
        // A domain is the same under any weight.
        if let Reply::Outside { .. } = reply {
            return Ok(reply);
        }
        scale(factor, slopes);
        Ok(reply.times(factor))
    }
}
