//! The sets, and look-up by id.

use std::fmt;
use std::str::FromStr;

use crate::problem::Problem;
use crate::{ProblemError, applications, dc, max_quadratics, scalable, small, test29};

/// A named collection of problems.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Set {
    /// The ten problems of Haarala, Miettinen and Mäkelä, for any n.
    Scalable,
    /// Five scalable problems from the TEST29 collection of Lukšan and others.
    Test29,
    /// Twelve seeded maxima of quadratics, convex and nonconvex, with a planted minimum.
    MaxQuadratics,
    /// The 50 problems of Lukšan and Vlček, with 2 to 50 variables.
    Small,
    /// The 152 scalable DC problems of Bagirov, Taheri, Joki, Karmitsa and Mäkelä.
    Dc,
    /// The ten DC problems of Joki, Bagirov, Karmitsa and Mäkelä.
    DcClassic,
    /// Fits, Lagrangian duals, denoising and recovery; see [`Problem::application`].
    Applications,
    /// Fits, denoising and a dual with a thousand or more kinks at the minimizer.
    ManyKinks,
}

impl Set {
    /// Every set.
    pub const ALL: &[Self] = &[
        Self::Scalable,
        Self::Test29,
        Self::MaxQuadratics,
        Self::Small,
        Self::Dc,
        Self::DcClassic,
        Self::Applications,
        Self::ManyKinks,
    ];

    /// The name that [`FromStr`] reads, such as `dc-classic`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Scalable => "scalable",
            Self::Test29 => "test29",
            Self::MaxQuadratics => "max-quadratics",
            Self::Small => "small",
            Self::Dc => "dc",
            Self::DcClassic => "dc-classic",
            Self::Applications => "applications",
            Self::ManyKinks => "many-kinks",
        }
    }

    /// The ids of the problems, in the order of their source.
    pub fn ids(self) -> Vec<String> {
        self.entries().into_iter().map(|entry| entry.id).collect()
    }

    /// The problems at their default sizes, in the order of their source.
    pub fn problems(self) -> Vec<Problem> {
        self.entries()
            .iter()
            .map(|entry| entry.build(entry.sizes.default))
            .collect()
    }

    fn entries(self) -> Vec<Entry> {
        match self {
            Self::Scalable => scalable::entries(),
            Self::Test29 => test29::entries(),
            Self::MaxQuadratics => max_quadratics::entries(),
            Self::Small => small::entries(),
            Self::Dc => dc::combined::entries(),
            Self::DcClassic => dc::classic::entries(),
            Self::Applications => applications::entries(),
            Self::ManyKinks => applications::many_kinks::entries(),
        }
    }
}

impl fmt::Display for Set {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Set {
    type Err = ProblemError;

    fn from_str(name: &str) -> Result<Self, ProblemError> {
        let found = Self::ALL.iter().copied().find(|set| set.name() == name);
        found.ok_or_else(|| ProblemError::UnknownSet {
            name: name.to_owned(),
        })
    }
}

pub(crate) fn find(id: &str, n: Option<usize>) -> Result<Problem, ProblemError> {
    let entries = || Set::ALL.iter().flat_map(|set| set.entries());
    let Some(entry) = entries().find(|entry| entry.id == id) else {
        let suggestion = closest(id, entries().map(|entry| entry.id));
        return Err(ProblemError::UnknownProblem {
            id: id.to_owned(),
            suggestion,
        });
    };
    let n = n.unwrap_or(entry.sizes.default);
    match entry.sizes.broken_rule(n) {
        Some(rule) => Err(ProblemError::InvalidSize {
            id: entry.id,
            n,
            rule,
        }),
        None => Ok(entry.build(n)),
    }
}

fn closest(typed: &str, ids: impl Iterator<Item = String>) -> Option<String> {
    let typed = typed.to_lowercase();
    let scored = ids.map(|id| (strsim::normalized_damerau_levenshtein(&typed, &id), id));
    let best = scored.reduce(|best, next| if next.0 > best.0 { next } else { best });
    best.filter(|(score, _)| *score >= 0.5).map(|(_, id)| id)
}

/// The values of n for which a problem is defined.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    pub(crate) default: usize,
    pub(crate) least: usize,
    pub(crate) most: usize,
    pub(crate) multiple_of: usize,
}

impl Sizes {
    pub(crate) const fn fixed(n: usize) -> Self {
        Self {
            default: n,
            least: n,
            most: n,
            multiple_of: 1,
        }
    }

    /// The upper limit turns a mistyped size into an error instead of a failed allocation.
    pub(crate) const fn any(default: usize) -> Self {
        Self {
            default,
            least: 2,
            most: 100_000_000,
            multiple_of: 1,
        }
    }

    fn broken_rule(self, n: usize) -> Option<String> {
        if self.least == self.most {
            (n != self.least).then(|| format!("its size is fixed at {}", self.least))
        } else if n < self.least {
            Some(format!("n must be at least {}", self.least))
        } else if n > self.most {
            Some(format!("n must be at most {}", self.most))
        } else {
            (!n.is_multiple_of(self.multiple_of))
                .then(|| format!("n must be a multiple of {}", self.multiple_of))
        }
    }
}

/// A problem that is built only when asked for.
pub(crate) struct Entry {
    id: String,
    sizes: Sizes,
    builder: Box<dyn Fn(usize) -> Problem>,
}

impl Entry {
    pub(crate) fn new(
        id: impl Into<String>,
        sizes: Sizes,
        builder: impl Fn(usize) -> Problem + 'static,
    ) -> Self {
        Self {
            id: id.into(),
            sizes,
            builder: Box::new(builder),
        }
    }

    /// The entry of a problem of one size that costs nothing to build.
    pub(crate) fn fixed(id: &str, problem: Problem) -> Self {
        Self::new(id, Sizes::fixed(problem.n()), move |_| problem.clone())
    }

    fn build(&self, n: usize) -> Problem {
        let mut problem = (self.builder)(n);
        problem.id.clone_from(&self.id);
        problem.scalable = self.sizes.least < self.sizes.most;
        problem
    }
}
