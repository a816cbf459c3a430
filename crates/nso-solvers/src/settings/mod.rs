//! A method's own settings, by name.

mod names;
mod value;

use std::fmt::Display;

use nso_driver::{Flow, Invalid, Iteration, Point, Profile, Real, Sampler, Setup, Solver};

use crate::Preset;
pub(crate) use names::Adjustable;
use value::Value;

/// A [`Preset`] with settings changed by name, for callers that have them as text.
///
/// The names are those of the setters in [`methods`](crate::methods).
///
/// ```
/// use nso_solvers::{Method, Settings};
///
/// let settings = Settings::new(Method::ProximalBundle.paper()).set("max_cuts", 20)?;
/// assert!(settings.names().contains(&"distance_weight"));
/// # Ok::<(), nso_solvers::Invalid>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Settings {
    preset: Preset,
    given: Vec<(String, String)>,
}

impl Settings {
    /// A [`Method`](crate::Method) with its defaults, or its [paper's](crate::Method::paper).
    pub fn new(preset: impl Into<Preset>) -> Self {
        Self {
            preset: preset.into(),
            given: Vec::new(),
        }
    }

    /// Changes one setting. An unknown name, or a value of the wrong kind, is an error here; a
    /// value out of range is one when the run starts.
    pub fn set(mut self, name: &str, value: impl Display) -> Result<Self, Invalid> {
        let (names, method) = (self.names(), self.preset.method);
        if !names.contains(&name) {
            let rule = match names.is_empty() {
                true => format!("left out, since {method} has no settings"),
                false => format!("one of {method}'s: {}", names.join(", ")),
            };
            return Err(Invalid::new("the setting", format!("{name:?}"), rule));
        }
        self.given.push((name.to_owned(), value.to_string()));
        self.rehearse().fault.map_or(Ok(self), Err)
    }

    /// The names that [`set`](Self::set) takes for this method.
    pub fn names(&self) -> Vec<&'static str> {
        self.rehearse().offered
    }

    fn rehearse(&self) -> Changes<'_> {
        let mut changes = Changes::new(&self.given, 1);
        self.preset.solver::<f64>(&mut changes);
        changes
    }

    fn solver<T: Real>(&self, n: usize) -> Box<dyn Solver<T>> {
        self.preset.solver(&mut Changes::new(&self.given, n))
    }
}

impl<T: Real> Solver<T> for Settings {
    fn profile(&self, setup: &Setup) -> Result<Profile, Invalid> {
        let profile = self.solver::<T>(setup.n).profile(setup)?;
        Ok(profile.named(self.preset.method.name()))
    }

    fn start(&self, sampler: &mut dyn Sampler<T>, start: Point<T>) -> Flow<Box<dyn Iteration<T>>> {
        self.solver(start.x().len()).start(sampler, start)
    }
}

/// The given settings on their way through a method's setters, which also lists those.
pub(crate) struct Changes<'a> {
    given: &'a [(String, String)],
    /// Some presets depend on the number of variables.
    n: usize,
    offered: Vec<&'static str>,
    fault: Option<Invalid>,
}

impl<'a> Changes<'a> {
    fn new(given: &'a [(String, String)], n: usize) -> Self {
        Self {
            given,
            n,
            offered: Vec::new(),
            fault: None,
        }
    }

    /// Calls `setter` with the last value given for `name`, if there is one.
    fn apply<S, V: Value>(&mut self, part: S, name: &'static str, setter: fn(S, V) -> S) -> S {
        self.offered.push(name);
        let Some((_, text)) = self.given.iter().rfind(|(given, _)| given == name) else {
            return part;
        };
        let Some(value) = V::read(&text.trim().to_lowercase()) else {
            self.fault = Some(Invalid::new(name, format!("{text:?}"), V::rule()));
            return part;
        };
        setter(part, value)
    }
}
