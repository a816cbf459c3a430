//! The table of methods.

use std::fmt;
use std::str::FromStr;

use nso_driver::{Real, Solver};

use crate::methods::*;
use crate::settings::{Adjustable, Changes};

/// Makes [`Method`] from rows of `Variant: "name", Family, "summary" => default, paper;`.
macro_rules! table {
    ($($variant:ident: $name:literal, $family:ident, $summary:literal => $default:expr, $paper:expr;)+) => {
        /// A method by name, with its default settings. Pass it to [`Task::solve`](crate::Task::solve).
        ///
        /// A method that needs subgradients takes differences if the objective has values only.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Method {
            $(#[doc = concat!("`", $name, "`: ", $summary, ".")] $variant,)+
        }

        impl Method {
            /// Every method, family by family.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The name that [`str::parse`] reads, such as `r-algorithm`.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }

            /// The kind of problem that the method is for.
            pub fn family(self) -> Family {
                match self { $(Self::$variant => Family::$family,)+ }
            }

            /// What the method is, in a line.
            pub fn summary(self) -> &'static str {
                match self { $(Self::$variant => $summary,)+ }
            }

            pub(crate) fn settings<T: Real>(self, paper: bool, changes: &mut Changes) -> Box<dyn Solver<T>> {
                match self { $(Self::$variant => Box::new(if paper { $paper } else { $default }.adjust(changes)),)+ }
            }
        }
    };
}

table! {
    Auto: "auto", Default, "the best choice without tuning, with or without subgradients"
        => Auto::default(), Auto::default();

    Lmbm: "lmbm", LargeScale, "the limited memory bundle method"
        => Lmbm::default(), Lmbm::paper();
    DBundle: "d-bundle", LargeScale, "the diagonal bundle method"
        => DBundle::default(), DBundle::paper();
    Smdb: "smdb", LargeScale, "the splitting metrics diagonal bundle method"
        => Smdb::default(), Smdb::paper();
    SmdbArmijo: "smdb-armijo", LargeScale, "SMDB with an Armijo search"
        => SmdbArmijo::default(), SmdbArmijo::paper();
    SmdbNonmonotone: "smdb-nonmonotone", LargeScale, "SMDB with a nonmonotone Armijo search"
        => SmdbNonmonotone::default(), SmdbNonmonotone::paper();

    ProximalBundle: "proximal-bundle", FullModel, "the proximal bundle method, with bounds and constraints"
        => ProximalBundle::default(), ProximalBundle::paper();
    BundleNewton: "bundle-newton", FullModel, "a bundle method with quadratic pieces, for small problems"
        => BundleNewton::default(), BundleNewton::paper();
    RAlgorithm: "r-algorithm", FullModel, "Shor's subgradient method with space dilation"
        => RAlgorithm::default(), RAlgorithm::paper();
    QuasiSecant: "quasi-secant", FullModel, "the quasi-secant method"
        => QuasiSecant::default(), QuasiSecant::paper();
    Bfgs: "bfgs", FullModel, "dense BFGS with a weak Wolfe search"
        => Bfgs::default(), Bfgs::paper();
    Subgradient: "subgradient", FullModel, "plain subgradient steps, for low accuracy"
        => Subgradient::default(), Subgradient::paper();

    Dgm: "dgm", ValuesOnly, "the discrete gradient method"
        => Dgm::default(), Dgm::paper();
    Ldgbm: "ldgbm", ValuesOnly, "the limited memory discrete gradient bundle method"
        => Ldgbm::default(), Ldgbm::paper();
    DdgBundle: "ddg-bundle", ValuesOnly, "the diagonal discrete gradient bundle method"
        => DdgBundle::default(), DdgBundle::paper();
    DdgBundleModified: "ddg-bundle-modified", ValuesOnly, "ddg-bundle with the modified Armijo rule"
        => DdgBundleModified::default(), DdgBundleModified::paper();

    AggSub: "aggsub", Dc, "the aggregate subgradient method"
        => AggSub::default(), AggSub::paper();
    Dca: "dca", Dc, "the DC algorithm, with bounds and constraints"
        => Dca::default(), Dca::paper();
    Pbdc: "pbdc", Dc, "the proximal bundle method for DC functions"
        => Pbdc::default(), Pbdc::paper();
}

// The table's macro has no way to mark one variant.
#[allow(clippy::derivable_impls)]
impl Default for Method {
    fn default() -> Self {
        Self::Auto
    }
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.name())
    }
}

/// Reads a method's name. Case does not matter, nor do hyphens, underscores and blanks.
impl FromStr for Method {
    type Err = UnknownMethod;

    fn from_str(text: &str) -> Result<Self, UnknownMethod> {
        let wanted = letters(text);
        let likeness = |method: &Self| strsim::jaro_winkler(&wanted, &letters(method.name()));
        let closest =
            (Self::ALL.iter().copied()).max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        match closest {
            Some(method) if letters(method.name()) == wanted => Ok(method),
            _ => Err(UnknownMethod {
                name: text.to_owned(),
                suggestion: closest.filter(|method| likeness(method) > 0.75),
            }),
        }
    }
}

pub(crate) fn letters(name: &str) -> String {
    name.to_lowercase().replace(['-', '_', ' '], "")
}

/// The kind of problem that a [`Method`] is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Family {
    /// Any problem.
    Default,
    /// Very many variables: memory and work grow only with n.
    LargeScale,
    /// Up to a few thousand variables, with subgradients.
    FullModel,
    /// Objectives without subgradients.
    ValuesOnly,
    /// Differences of convex functions.
    Dc,
}

impl Family {
    /// The name used on the command line and in files, such as `large-scale`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Default => "default",
            Self::LargeScale => "large-scale",
            Self::FullModel => "full-model",
            Self::ValuesOnly => "values-only",
            Self::Dc => "dc",
        }
    }
}

impl fmt::Display for Family {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.name())
    }
}

/// A name that no [`Method`] has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownMethod {
    name: String,
    suggestion: Option<Method>,
}

impl UnknownMethod {
    /// The method with a similar name, if there is one.
    pub fn suggestion(&self) -> Option<Method> {
        self.suggestion
    }
}

impl fmt::Display for UnknownMethod {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "there is no method {:?}; ", self.name)?;
        match self.suggestion {
            Some(method) => write!(out, "did you mean {method}?"),
            None => {
                let names: Vec<_> = Method::ALL.iter().map(|method| method.name()).collect();
                write!(out, "the methods are {}", names.join(", "))
            }
        }
    }
}

impl std::error::Error for UnknownMethod {}
