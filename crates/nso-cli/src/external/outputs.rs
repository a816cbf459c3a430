//! The `--outputs` option: what each word of an answer is, in NOMAD's terms.

use std::fmt;
use std::str::FromStr;

use anyhow::{Error, Result, bail, ensure};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Objective,
    /// It must be at most 0.
    Constraint,
    /// The same, and where it is not, the other outputs have no meaning.
    Barrier,
    Ignored,
}

/// Exactly one of them is the objective.
#[derive(Clone)]
pub struct Outputs(pub Vec<Role>);

impl Outputs {
    pub fn constraints(&self) -> usize {
        self.count(Role::Constraint) + self.count(Role::Barrier)
    }

    fn count(&self, role: Role) -> usize {
        self.0.iter().filter(|&&other| other == role).count()
    }
}

impl FromStr for Outputs {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let words = text.split(|c: char| c.is_whitespace() || "(),".contains(c));
        let roles = words.filter(|word| !word.is_empty()).map(role);
        let outputs = Self(roles.collect::<Result<_>>()?);
        let objectives = outputs.count(Role::Objective);
        ensure!(
            objectives == 1,
            "it has OBJ {objectives} times, but must have it once"
        );
        Ok(outputs)
    }
}

fn role(word: &str) -> Result<Role> {
    Ok(match word.to_uppercase().as_str() {
        "OBJ" => Role::Objective,
        "PB" | "CSTR" | "PEB" | "F" => Role::Constraint,
        "EB" => Role::Barrier,
        "-" | "CNT_EVAL" | "NOTHING" | "EXTRA_O" | "BBO_UNDEFINED" => Role::Ignored,
        _ => bail!("{word:?} is none of OBJ, PB, EB, CSTR, CNT_EVAL and -"),
    })
}

/// As part of the name of a checkpoint's problem, which has never told `EB` from `PB`.
impl fmt::Display for Outputs {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let words = self.0.iter().map(|role| match role {
            Role::Objective => "OBJ",
            Role::Constraint | Role::Barrier => "PB",
            Role::Ignored => "-",
        });
        out.write_str(&words.collect::<Vec<_>>().join(" "))
    }
}
