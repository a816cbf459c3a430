//! The features that the generator crosses.

use nso_kernels::SplitMix64;

/// Makes a feature from its levels, each with its name in the report and its weight in the draw.
macro_rules! features {
    ($($field:ident: $title:literal $name:ident { $($level:ident $label:literal $weight:literal,)+ })+) => {
        $(
            #[derive(Clone, Copy, Debug, PartialEq)]
            pub(crate) enum $name { $($level,)+ }
        )+

        #[derive(Clone, Copy, Debug)]
        pub(crate) struct Features { $(pub $field: $name,)+ }

        impl Features {
            /// Each feature's title, with the names of its levels.
            pub const LEVELS: &[(&str, &[&str])] = &[$(($title, &[$($label),+])),+];

            /// The name of each feature's level, in that order.
            pub fn levels(&self) -> Vec<&'static str> {
                vec![$(match self.$field { $($name::$level => $label,)+ }),+]
            }

            fn any(random: &mut SplitMix64) -> Self {
                Self { $($field: weighted(random, &[$(($name::$level, $weight)),+]),)+ }
            }
        }
    };
}

features! {
    kind: "function" Kind {
        Sums "sums" 3,
        Maxima "maxima" 3,
        Poles "poles" 3,
        Walls "walls" 1,
    }
    data: "data" Data {
        Typed "typed" 2,
        Random "random" 1,
    }
    start: "start" Start {
        Zeros "zeros" 1,
        Equal "equal entries" 1,
        OnBound "on a bound" 1,
        Infeasible "infeasible" 1,
    }
    constraints: "constraints" Constraints {
        None "none" 2,
        Bounds "bounds" 2,
        Linear "linear rows" 2,
        Smooth "smooth rows" 1,
        SmoothBare "smooth rows, no Jacobian" 2,
        Kinked "kinked rows" 1,
        KinkedBare "kinked rows, no Jacobian" 1,
    }
    disguise: "variables" Disguise {
        None "natural" 6,
        Units "odd units" 2,
        Origins "far origins" 1,
        Both "units and origins" 1,
        Uncentred "uncentred features" 2,
    }
    noise: "values" Noise {
        None "exact" 4,
        Normal "noisy" 1,
    }
    oracle: "given" Oracle {
        Slopes "slopes" 3,
        Values "values" 4,
        Residuals "residuals" 1,
        ResidualsBare "residuals, no Jacobian" 1,
        Terms "terms" 1,
    }
}

impl Features {
    /// Levels that can stand together.
    pub fn draw(random: &mut SplitMix64) -> Self {
        let mut draws = std::iter::repeat_with(|| Self::any(random));
        draws.find(Self::agree).expect("the draws never end")
    }

    fn agree(&self) -> bool {
        let can_start = match self.start {
            // A root is finite at its pole, but its slope is not.
            Start::Zeros => {
                self.kind != Kind::Poles
                    || self.oracle == Oracle::Values && self.constraints != Constraints::None
            }
            Start::Equal => true,
            Start::OnBound => self.constraints != Constraints::None,
            Start::Infeasible => self.has_rows(),
        };
        let is_regression = self.data == Data::Random && self.kind != Kind::Poles;
        can_start
            && (self.disguise != Disguise::Uncentred || is_regression)
            && (self.oracle != Oracle::Terms || self.kind != Kind::Maxima)
    }

    pub fn has_rows(&self) -> bool {
        !matches!(self.constraints, Constraints::None | Constraints::Bounds)
    }

    pub fn has_residuals(&self) -> bool {
        matches!(self.oracle, Oracle::Residuals | Oracle::ResidualsBare)
    }
}

fn weighted<L: Copy>(random: &mut SplitMix64, levels: &[(L, usize)]) -> L {
    let repeated = |&(level, weight): &(L, usize)| std::iter::repeat_n(level, weight);
    let urn: Vec<L> = levels.iter().flat_map(repeated).collect();
    urn[random.bits() as usize % urn.len()]
}
