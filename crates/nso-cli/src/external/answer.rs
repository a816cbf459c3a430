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
    /// The program prints residuals; minimize their l1, max-abs, max or quantile loss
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
}

pub struct Answer {
    pub value: f64,
    pub subgradient: Option<Vec<f64>>,
    pub constraints: Vec<f64>,
    pub residuals: Vec<f64>,
    /// Whether numbers followed the value, and `--values-only` dropped them.
    pub has_unread: bool,
}

/// Each error is a phrase that completes "the program …".
impl Layout {
    pub fn constraints(&self) -> usize {
        (self.outputs.as_ref()).map_or(0, |outputs| outputs.count(Role::Constraint))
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
            return residuals(text, loss);
        }
        let least = match (&self.outputs, expected) {
            (Some(outputs), _) => outputs.0.len(),
            (None, Expected::Subgradient) => n + 1,
            (None, _) => 1,
        };
        let words = words(text, least, expected == Expected::Unknown);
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
            residuals: Vec::new(),
            has_unread: false,
        }
    }
}

/// The words of whole lines, until there are `least`; what follows is a log or a warning. An
/// `open_ended` answer goes on to the first line of prose.
fn words(text: &str, least: usize, open_ended: bool) -> Vec<&str> {
    let is_prose = |word: &str| read(word).is_none() && word.contains(char::is_alphabetic);
    let mut words = Vec::new();
    for line in text.lines().map(str::split_whitespace) {
        if words.len() >= least && (!open_ended || line.clone().any(is_prose)) {
            break;
        }
        words.extend(line);
    }
    words
}

/// All numbers up to the first line of prose, with their loss as the value.
fn residuals(text: &str, loss: Loss) -> Result<Answer, String> {
    let residuals: Vec<_> = words(text, 1, true)
        .into_iter()
        .map(value)
        .collect::<Result<_, _>>()?;
    let mut parts = Parts::of_residuals(loss);
    parts.residuals_mut().clone_from(&residuals);
    match residuals.is_empty() {
        true => Err("printed nothing".into()),
        false => Ok(Answer {
            residuals,
            ..Answer::of(parts.value())
        }),
    }
}

fn by_roles(words: &[&str], Outputs(roles): &Outputs) -> Result<Answer, String> {
    let mut answer = Answer::of(f64::NAN);
    for (word, role) in words.iter().zip(roles) {
        match role {
            Role::Objective => answer.value = value(word)?,
            // A constraint may hold by an infinite margin.
            Role::Constraint if read(word) == Some(f64::NEG_INFINITY) => {
                answer.constraints.push(f64::NEG_INFINITY)
            }
            Role::Constraint => answer.constraints.push(value(word)?),
            Role::Ignored => {}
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
