//! The value of a setting, read from text.

use nso_discrete_gradient::Correction;

use crate::methods::StepLength;

pub(super) trait Value: Sized {
    /// Completes "it must be …".
    fn rule() -> String;

    /// `text` is trimmed and in lower case.
    fn read(text: &str) -> Option<Self>;
}

impl Value for f64 {
    fn rule() -> String {
        "a number".into()
    }

    fn read(text: &str) -> Option<Self> {
        text.parse().ok()
    }
}

impl Value for usize {
    fn rule() -> String {
        "a whole number, 0 or more".into()
    }

    /// Also as `1e3` or `20.0`.
    fn read(text: &str) -> Option<Self> {
        let number = f64::read(text).filter(|number| *number >= 0.0 && number.fract() == 0.0)?;
        Some(number as usize)
    }
}

impl Value for bool {
    fn rule() -> String {
        "true or false".into()
    }

    fn read(text: &str) -> Option<Self> {
        match text {
            "true" | "yes" | "1" => Some(true),
            "false" | "no" | "0" => Some(false),
            _ => None,
        }
    }
}

impl<V: Value> Value for Option<V> {
    fn rule() -> String {
        format!("{}, or none", V::rule())
    }

    fn read(text: &str) -> Option<Self> {
        match text {
            "none" => Some(None),
            _ => V::read(text).map(Some),
        }
    }
}

/// `3,15`, in brackets or not. One value stands for both.
impl<V: Value> Value for (V, V) {
    fn rule() -> String {
        format!("{}, or two with a comma between them", V::rule())
    }

    fn read(text: &str) -> Option<Self> {
        let text = text.trim_matches(['(', ')', '[', ']']);
        let (first, second) = text.split_once(',').unwrap_or((text, text));
        V::read(first.trim()).zip(V::read(second.trim()))
    }
}

impl Value for Correction {
    fn rule() -> String {
        "along-direction or in-one-coordinate".into()
    }

    fn read(text: &str) -> Option<Self> {
        match crate::method::letters(text).as_str() {
            "alongdirection" => Some(Self::AlongDirection),
            "inonecoordinate" => Some(Self::InOneCoordinate),
            _ => None,
        }
    }
}

impl Value for StepLength {
    fn rule() -> String {
        "adaptive, constant:T, diminishing:T, harmonic:T or polyak:OPTIMUM".into()
    }

    fn read(text: &str) -> Option<Self> {
        let Some((rule, number)) = text.split_once(':') else {
            return (text == "adaptive").then_some(Self::Adaptive);
        };
        f64::read(number.trim()).map(match rule.trim() {
            "constant" => Self::Constant,
            "diminishing" => Self::Diminishing,
            "harmonic" => Self::Harmonic,
            "polyak" => Self::Polyak,
            _ => return None,
        })
    }
}
