//! What the program prints: the value, with a subgradient or with constraints; or residuals.

use anyhow::{Result, bail};
use clap::Args;
use clap::builder::NonEmptyStringValueParser;
use nso_solvers::{Invalid, Loss, Parts};

use super::outputs::{Outputs, Role};
use crate::numbers::{excerpt, number};

/// For a program whose further numbers are not the subgradient that they were taken for.
pub const OUTPUTS_ADVICE: &str =
    "say what each is with --outputs, as in \"OBJ PB PB\" for a value and two constraints";

/// Where the answer is in the output, and what it holds.
#[derive(Args)]
pub struct Layout {
    /// What the program prints, in NOMAD's words: OBJ, constraints as PB or EB, and - to skip one
    #[arg(long, value_name = "WORDS", allow_hyphen_values = true)]
    outputs: Option<Outputs>,
    /// The program prints residuals; minimize this loss of them, such as l1, max-abs, squares or huber:0.5
    #[arg(long, value_name = "LOSS", conflicts_with = "outputs")]
    residuals: Option<Loss>,
    /// The quantile of that loss, between 0 and 1 [default: 0.5]
    #[arg(
        long,
        value_name = "TAU",
        requires = "residuals",
        allow_hyphen_values = true
    )]
    quantile: Option<f64>,
    /// The answer follows the last occurrence of this text
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    #[arg(value_parser = NonEmptyStringValueParser::new(), conflicts_with = "last_line")]
    answer_after: Option<String>,
    /// The answer is the last line that is not blank
    #[arg(long)]
    last_line: bool,
}

/// What follows the value, unless `--outputs` says so.
#[derive(Clone, Copy, PartialEq)]
pub enum Expected {
    /// At the start: either of the next two.
    Unknown,
    Nothing,
    Subgradient,
    /// With `--values-only`.
    Anything,
    /// Instead of the value, so many residuals.
    Residuals(usize),
}

#[derive(Clone)]
pub struct Answer {
    pub value: f64,
    pub subgradient: Option<Vec<f64>>,
    pub constraints: Vec<f64>,
    /// By how much the worst `EB` is violated. Unless that is 0, all else is NaN.
    pub trespass: f64,
    pub residuals: Vec<f64>,
    /// Whether numbers followed the value, and `--values-only` dropped them.
    pub has_unread: bool,
}

/// Each error is a phrase that completes "the program …".
impl Layout {
    pub fn constraints(&self) -> usize {
        (self.outputs.as_ref()).map_or(0, |outputs| outputs.constraints())
    }

    /// The places of the `EB` among the outputs, counted from 1.
    pub fn barriers(&self) -> Vec<usize> {
        let roles = self.outputs.iter().flat_map(|outputs| &outputs.0).zip(1..);
        roles
            .filter(|(role, _)| **role == Role::Barrier)
            .map(|(_, place)| place)
            .collect()
    }

    /// From now on, reads each `EB` as a `PB`.
    pub fn lower_barriers(&mut self) {
        let roles = self.outputs.iter_mut().flat_map(|outputs| &mut outputs.0);
        roles
            .filter(|role| **role == Role::Barrier)
            .for_each(|role| *role = Role::Constraint);
    }

    /// The loss, if the program prints residuals.
    pub fn loss(&self) -> Result<Option<Loss>> {
        match (self.residuals, self.quantile) {
            (Some(Loss::Quantile(_)), Some(tau)) => {
                Invalid::unless_between("--quantile", tau, 0.0, 1.0)?;
                Ok(Some(Loss::Quantile(tau)))
            }
            (Some(loss), Some(_)) => bail!("--quantile is given, but the loss is {loss}"),
            (loss, _) => Ok(loss),
        }
    }

    /// The options, each after a blank. They are part of what the problem is.
    pub fn describe(&self) -> String {
        let options = [
            (self.outputs.as_ref()).map(|outputs| format!(" --outputs {outputs}")),
            (self.answer_after.as_ref()).map(|text| format!(" --answer-after {text}")),
            self.last_line.then(|| " --last-line".into()),
            self.residuals.map(|_| " --residuals".into()),
        ];
        options.into_iter().flatten().collect()
    }

    pub fn parse(&self, output: &str, expected: Expected, n: usize) -> Result<Answer, String> {
        let text = self.locate(output.trim_start_matches('\u{feff}'))?;
        if let Ok(Some(loss)) = self.loss() {
            return residuals(text, loss, expected);
        }
        let least = match (&self.outputs, expected) {
            (Some(outputs), _) => outputs.0.len(),
            (None, Expected::Subgradient) => n + 1,
            (None, _) => 1,
        };
        let (words, _) = words(text, least, expected == Expected::Unknown);
        let Some((first, rest)) = words.split_first() else {
            return Err("printed nothing".into());
        };
        if let Some(outputs) = &self.outputs {
            return by_roles(&words, outputs);
        }
        let mut answer = Answer::of(value(first)?);
        if expected == Expected::Anything {
            answer.has_unread = rest.first().is_some_and(|word| read(word).is_some());
            return Ok(answer);
        }
        let rest: Vec<_> = rest.iter().copied().map(finite).collect::<Result<_, _>>()?;
        match (expected, rest.len()) {
            (Expected::Unknown | Expected::Subgradient, length) if length == n => {
                answer.subgradient = Some(rest)
            }
            (Expected::Unknown | Expected::Nothing, 0) => {}
            (Expected::Unknown, length) => {
                return Err(format!(
                    "printed {length} numbers after the first, but a subgradient has {n}; \
                     {OUTPUTS_ADVICE}"
                ));
            }
            _ => {
                return Err(format!(
                    "printed {} numbers, unlike at the start",
                    words.len()
                ));
            }
        }
        Ok(answer)
    }

    fn locate<'a>(&self, output: &'a str) -> Result<&'a str, String> {
        if let Some(mark) = &self.answer_after {
            let after = output.rsplit_once(mark).map(|(_, after)| after);
            return after.ok_or_else(|| format!("did not print {mark:?}"));
        }
        Ok(match self.last_line {
            true => output.trim_end().rsplit(['\n', '\r']).next().unwrap_or(""),
            false => output,
        })
    }
}

impl Answer {
    fn of(value: f64) -> Self {
        Self {
            value,
            subgradient: None,
            constraints: Vec::new(),
            trespass: 0.0,
            residuals: Vec::new(),
            has_unread: false,
        }
    }
}

/// The words of whole lines, until there are `least`, and the lines that follow as a log or a
/// warning. An `open_ended` answer goes on to the first line of prose.
fn words(text: &str, least: usize, open_ended: bool) -> (Vec<&str>, impl Iterator<Item = &str>) {
    let is_prose = |word: &str| read(word).is_none() && word.contains(char::is_alphabetic);
    let (mut words, mut lines) = (Vec::new(), text.lines().peekable());
    while let Some(line) = lines.next_if(|line| {
        words.len() < least || (open_ended && !line.split_whitespace().any(is_prose))
    }) {
        words.extend(line.split_whitespace());
    }
    (words, lines)
}

/// All numbers up to the first line of prose, with their loss as the value.
fn residuals(text: &str, loss: Loss, expected: Expected) -> Result<Answer, String> {
    let count = match expected {
        Expected::Residuals(count) => Some(count),
        _ => None,
    };
    let (words, rest) = words(text, count.unwrap_or(1), true);
    let residuals: Vec<_> = words.into_iter().map(value).collect::<Result<_, _>>()?;
    let printed = residuals.len();
    match count {
        _ if printed == 0 => return Err("printed nothing".into()),
        Some(count) if printed < count => {
            return Err(format!(
                "printed {printed} residuals, and {count} at the start"
            ));
        }
        Some(_) => {}
        None => refuse_more_residuals(rest, printed)?,
    }
    let mut parts = Parts::of_residuals(loss);
    parts.residuals_mut().clone_from(&residuals);
    Ok(Answer {
        residuals,
        ..Answer::of(parts.value())
    })
}

/// The start decides how many residuals there are, so a gap among them must not pass for their end.
fn refuse_more_residuals<'a>(
    rest: impl Iterator<Item = &'a str>,
    printed: usize,
) -> Result<(), String> {
    let rest: Vec<_> = rest.collect();
    let is_entry = |word: &&str| read(word).is_some() || is_missing(word);
    let is_data = |line: &&str| {
        let words: Vec<_> = line.split_whitespace().collect();
        words.first().is_some_and(is_entry)
            && 2 * words.iter().copied().filter(is_entry).count() > words.len()
    };
    match rest.iter().any(is_data) {
        true => Err(format!(
            "printed {} after {printed} residuals, where there seem to be more of them; each must \
             be a finite number, and a log with lines of numbers belongs on standard error",
            excerpt(rest[0].trim())
        )),
        false => Ok(()),
    }
}

/// How R, pandas, spreadsheets, databases and C on Windows print a missing number.
fn is_missing(word: &str) -> bool {
    let word = word.to_lowercase();
    let word = word.trim_matches(|c: char| c.is_ascii_punctuation());
    matches!(word, "na" | "n/a" | "null" | "missing")
        || word.starts_with("nan(")
        || word.starts_with("1.#")
}

fn by_roles(words: &[&str], outputs: &Outputs) -> Result<Answer, String> {
    let (mut answer, roles) = (Answer::of(f64::NAN), &outputs.0);
    // A constraint may hold by an infinite margin.
    let constraint = |word| match read(word) {
        Some(margin @ f64::NEG_INFINITY) => Ok(margin),
        _ => value(word),
    };
    for (word, _) in words
        .iter()
        .zip(roles)
        .filter(|(_, role)| **role == Role::Barrier)
    {
        answer.trespass = answer.trespass.max(constraint(word)?);
    }
    if answer.trespass > 0.0 {
        answer.constraints = vec![f64::NAN; outputs.constraints()];
    } else {
        for (word, role) in words.iter().zip(roles) {
            match role {
                Role::Objective => answer.value = value(word)?,
                Role::Constraint | Role::Barrier => answer.constraints.push(constraint(word)?),
                Role::Ignored => {}
            }
        }
    }
    match (words.len(), roles.len()) {
        (printed, named) if printed == named => Ok(answer),
        (printed, named) => Err(format!(
            "printed {printed} outputs, but --outputs has {named}"
        )),
    }
}

/// A comma inside a word may be a decimal mark, which must not pass for a subgradient.
fn read(word: &str) -> Option<f64> {
    number(word.trim_end_matches([',', ';']))
}

fn finite(word: &str) -> Result<f64, String> {
    let value = read(word).filter(|value| value.is_finite());
    value.ok_or_else(|| format!("printed {}, which is not a finite number", excerpt(word)))
}

/// A finite number, in a place where a log may have got in the way.
fn value(word: &str) -> Result<f64, String> {
    finite(word).map_err(|fault| match read(word) {
        Some(_) => fault,
        None => fault + "; if the answer comes later, use --last-line or --answer-after TEXT",
    })
}
