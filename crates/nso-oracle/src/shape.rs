//! What is checked of an objective's residuals or terms.

use nso_kernels::{Real, all_finite};

use crate::{Blend, Invalid, Loss, Parts};

impl<T: Real> Parts<T> {
    /// Checks what can be known before the first evaluation.
    pub fn validate(&self) -> Result<(), Invalid> {
        for (term, fit) in self.fit_numbers().zip(self.fits()) {
            fit.validate().map_err(|invalid| invalid.in_term(term))?;
        }
        Invalid::unless_nonnegative("the weight", self.weight())?;
        match self.loss() {
            Some(Loss::Quantile(tau)) => Invalid::unless_between("the quantile", tau, 0.0, 1.0),
            Some(Loss::Huber(delta)) => Invalid::unless_positive("the delta of huber", delta),
            Some(Loss::Largest(count)) => {
                Invalid::unless(count > 0, "the count of largest", count, "at least 1")
            }
            Some(Loss::Norm(size)) => {
                Invalid::unless(size > 0, "the size of norm", size, "at least 1")
            }
            Some(loss) => match loss.ramps().find(|ramp| !ramp.is_sound()) {
                Some(ramp) => Err(Invalid::new(
                    "a ramp of the loss",
                    format_args!("{ramp:?}"),
                    "convex and finite",
                )),
                None => Ok(()),
            },
            None => Invalid::unless(
                self.terms() + self.fits().count() > 0,
                "the number of terms",
                0,
                "at least 1",
            ),
        }
    }

    /// The first part whose value or slope is not finite, in words.
    pub fn not_finite(&self) -> Option<String> {
        let mut fits = self.fit_numbers().zip(self.fits());
        if let Some(part) =
            fits.find_map(|(term, fit)| Some(format!("in term {term}, {}", fit.not_finite()?)))
        {
            return Some(part);
        }
        if let Some(i) = self.values().iter().position(|value| !value.is_finite()) {
            return Some(format!("{} {}", noun(self), self.term_number(i)));
        }
        let row = self.slopes().first_not_finite()?;
        let terms = self.group(row);
        Some(
            match (
                self.loss(),
                self.term_number(terms.start)..self.term_number(terms.end.max(1) - 1) + 1,
            ) {
                (Some(_), _) => format!("row {row} of the Jacobian"),
                (None, terms) if terms.len() == 1 => {
                    format!("the subgradient of term {}", terms.start)
                }
                (None, terms) => format!("the subgradient of one of the terms {terms:?}"),
            },
        )
    }
}

/// What the parts are called.
fn noun<T: Real>(parts: &Parts<T>) -> &'static str {
    parts.loss().map_or("term", |_| "residual")
}

/// How many parts there were at the start, and how long each term's solution was.
#[derive(Clone, Debug, Default)]
pub struct Shape {
    own: Option<(usize, Vec<usize>)>,
    of_fits: Vec<Shape>,
}

impl Shape {
    /// Holds an evaluation to the shape of the first. One that has failed may have any.
    pub fn check<T: Real>(&mut self, parts: &Parts<T>) -> Result<(), Invalid> {
        self.of_fits
            .resize_with(parts.fit_numbers().count(), Self::default);
        for ((term, fit), shape) in parts.fit_numbers().zip(parts.fits()).zip(&mut self.of_fits) {
            shape.check(fit).map_err(|invalid| invalid.in_term(term))?;
        }
        let (given, noun) = (parts.values().len(), noun(parts));
        let wrong_count = |rule| {
            Err(Invalid::new(
                format_args!("the number of {noun}s"),
                given,
                rule,
            ))
        };
        if !all_finite(parts.values()) {
            return Ok(());
        } else if parts.loss().is_none() && given != parts.terms() {
            return wrong_count(parts.terms().to_string());
        }
        let lengths = || (0..parts.terms()).map(|i| parts.solutions(i..i + 1).len());
        let (count, first) = self.own.get_or_insert_with(|| (given, lengths().collect()));
        match lengths()
            .zip(&*first)
            .enumerate()
            .find(|(_, (now, first))| now != *first)
        {
            _ if *count == 0 && self.of_fits.is_empty() => wrong_count("at least 1".into()),
            _ if given != *count => wrong_count(format!("{count}, as at the start")),
            Some((i, (now, first))) => Err(Invalid::new(
                format_args!(
                    "the length of the solution of term {}",
                    parts.term_number(i)
                ),
                now,
                format_args!("{first}, as at the start"),
            )),
            None => check_sparsity(parts).and(check_blend(parts)),
        }
    }

    /// The length of a term's solution, once an evaluation has shown it.
    pub fn solution_length(&self, term: usize) -> Option<usize> {
        self.own.as_ref()?.1.get(term).copied()
    }
}

fn check_blend<T: Real>(parts: &Parts<T>) -> Result<(), Invalid> {
    let residuals = parts.values().len();
    match parts.loss().map(Loss::blend) {
        Some(Blend::Largest(count)) if count > residuals => Err(Invalid::new(
            "the count of largest",
            count,
            format_args!("at most {residuals}, the number of residuals"),
        )),
        Some(Blend::Norms(size)) if size < usize::MAX && !residuals.is_multiple_of(size) => {
            Err(Invalid::new(
                "the size of norm",
                size,
                format_args!("a divisor of {residuals}, the number of residuals"),
            ))
        }
        _ => Ok(()),
    }
}

fn check_sparsity<T: Real>(parts: &Parts<T>) -> Result<(), Invalid> {
    let wanted = (parts.values().len(), parts.slopes().width());
    match parts
        .sparsity()
        .map(|given| (given.height(), given.width()))
    {
        Some(given) if given != wanted => Err(Invalid::new(
            "the shape of the sparsity pattern",
            format_args!("{given:?}"),
            format_args!("{wanted:?}, a row for each residual and a column for each variable"),
        )),
        _ => Ok(()),
    }
}
