//! What the driver checks and reports of an objective's residuals or terms.

use nso_kernels::{Real, all_finite, norm};
use nso_oracle::{Blend, Loss, Parts};

use crate::Invalid;

/// Checks what can be known before the first evaluation.
pub(crate) fn validate<T: Real>(parts: &Parts<T>) -> Result<(), Invalid> {
    match parts.loss() {
        Some(Loss::Quantile(tau)) => Invalid::unless_between("the quantile", tau, 0.0, 1.0),
        Some(Loss::Huber(delta)) => Invalid::unless_positive("the delta of huber", delta),
        Some(Loss::Largest(count)) => {
            Invalid::unless(count > 0, "the count of largest", count, "at least 1")
        }
        Some(Loss::Norm(size)) => Invalid::unless(size > 0, "the size of norm", size, "at least 1"),
        Some(loss) => match loss.ramps().find(|ramp| !ramp.is_sound()) {
            Some(ramp) => Err(Invalid::new(
                "a ramp of the loss",
                format_args!("{ramp:?}"),
                "convex and finite",
            )),
            None => Ok(()),
        },
        None => Invalid::unless(parts.terms() > 0, "the number of terms", 0, "at least 1"),
    }
}

/// What the parts are called.
fn noun<T: Real>(parts: &Parts<T>) -> &'static str {
    parts.loss().map_or("term", |_| "residual")
}

/// The first part whose value or slope is not finite, in words.
pub(crate) fn not_finite<T: Real>(parts: &Parts<T>) -> Option<String> {
    if let Some(i) = parts.values().iter().position(|value| !value.is_finite()) {
        return Some(format!("{} {i}", noun(parts)));
    }
    let row = (parts.slopes().rows()).position(|row| !all_finite(row.entries()))?;
    Some(match (parts.loss(), parts.group(row)) {
        (Some(_), _) => format!("row {row} of the Jacobian"),
        (None, terms) if terms.len() == 1 => format!("the subgradient of term {}", terms.start),
        (None, terms) => format!("the subgradient of one of the terms {terms:?}"),
    })
}

/// How many parts there were at the start, and how long each term's solution was.
#[derive(Clone, Default)]
pub(crate) struct Shape(Option<(usize, Vec<usize>)>);

impl Shape {
    /// Holds an evaluation to the shape of the first. One that has failed may have any.
    pub fn check<T: Real>(&mut self, parts: &Parts<T>) -> Result<(), Invalid> {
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
        let (count, first) = self.0.get_or_insert_with(|| (given, lengths().collect()));
        match lengths()
            .zip(&*first)
            .enumerate()
            .find(|(_, (now, first))| now != *first)
        {
            _ if *count == 0 => wrong_count("at least 1".into()),
            _ if given != *count => wrong_count(format!("{count}, as at the start")),
            Some((i, (now, first))) => Err(Invalid::new(
                format_args!("the length of the solution of term {i}"),
                now,
                format_args!("{first}, as at the start"),
            )),
            None => check_sparsity(parts).and(check_blend(parts)),
        }
    }

    /// The length of a term's solution, once an evaluation has shown it.
    pub fn solution_length(&self, term: usize) -> Option<usize> {
        self.0.as_ref()?.1.get(term).copied()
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

/// The residuals that sit on a kink of the loss: by their `multipliers`, or because moving all of
/// them onto it would change the loss by a `negligible` amount.
pub(crate) fn active<T: Real>(
    loss: Loss,
    residuals: &[T],
    multipliers: &[f64],
    negligible: f64,
) -> Vec<usize> {
    let share = |i: usize| loss.share(residuals[i].wide());
    let (slight, multiplier) = (negligible / residuals.len() as f64, |i: usize| {
        multipliers.get(i).copied()
    });
    let mut least_leader = f64::INFINITY;
    loss.slopes(residuals, |i, slope| {
        if slope != 0.0 {
            least_leader = least_leader.min(share(i))
        }
    });
    let is_active = |&i: &usize| match loss.blend() {
        Blend::Largest(_) => {
            multiplier(i).is_some_and(|y| y != 0.0) || least_leader - share(i) <= negligible
        }
        Blend::Norms(size) => residuals
            .chunks(size)
            .nth(i / size)
            .is_some_and(|vector| norm(vector) <= slight),
        _ => loss.ramps().filter(|ramp| ramp.width() == 0.0).any(|kink| {
            let r = residuals[i].wide();
            let others = loss.slopes_at(r)[0] - kink.slope(r);
            let [below, above] = kink.slopes().map(|slope| slope + others);
            multiplier(i).is_some_and(|y| below < y && y < above)
                || (r - kink.place()).abs() <= slight
        }),
    };
    (0..residuals.len()).filter(is_active).collect()
}
