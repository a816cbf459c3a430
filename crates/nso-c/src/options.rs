//! The method and the options of a run, by name.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use nso_solvers::{Invalid, Method, Settings, Task};

use crate::error::Fault;

/// A call of a setter, kept for every run of the problem.
pub type Change = Arc<dyn Fn(Task<'static>) -> Task<'static> + Send + Sync>;

/// A value, or the rule that its text breaks.
type Read<V> = Result<V, &'static str>;
type Reader = fn(&str) -> Read<Change>;

/// The setters of a task, under their own names. The task checks the ranges when it starts.
const OF_TASK: &[(&str, Reader)] = &[
    ("max_evaluations", |text| {
        change(count(text)?, Task::max_evaluations)
    }),
    ("max_iterations", |text| {
        change(count(text)?, Task::max_iterations)
    }),
    ("max_time", |text| change(seconds(text)?, Task::max_time)),
    ("max_memory", |text| change(size(text)?, Task::max_memory)),
    ("target", |text| change(number(text)?, Task::target)),
    ("tolerance", |text| change(number(text)?, Task::tolerance)),
    ("feasibility_tolerance", |text| {
        change(number(text)?, Task::feasibility_tolerance)
    }),
    ("x_scale", |text| change(numbers(text)?, Task::x_scale)),
    ("threads", |text| change(size(text)?, Task::threads)),
    ("in_one_computation", |text| {
        change(flag(text)?, |task, is_on| match is_on {
            true => task.in_one_computation(),
            false => task,
        })
    }),
];

#[derive(Clone)]
pub struct Options {
    method: Method,
    paper: bool,
    /// The method's own, which [`Settings`] reads.
    settings: BTreeMap<String, String>,
    of_task: BTreeMap<&'static str, Change>,
}

impl Options {
    pub fn new() -> Self {
        Self {
            method: Method::Auto,
            paper: false,
            settings: BTreeMap::new(),
            of_task: BTreeMap::new(),
        }
    }

    /// These options with one of them changed.
    pub fn with(&self, name: &str, text: &str) -> Result<Self, Fault> {
        let broken = |rule| Invalid::new(name, format!("{text:?}"), rule);
        let mut new = self.clone();
        if name == "method" {
            new.method = text.parse().map_err(Fault::invalid)?;
            if new.method != self.method {
                new.settings.clear();
            }
        } else if name == "paper" {
            new.paper = flag(text).map_err(broken)?;
        } else if let Some((name, read)) = OF_TASK.iter().find(|(known, _)| *known == name) {
            new.of_task.insert(name, read(text).map_err(broken)?);
        } else if Settings::new(self.method).names().contains(&name) {
            new.settings.insert(name.to_owned(), text.to_owned());
        } else {
            return Err(self.unknown(name));
        }
        // This reads the settings, so that one of the wrong kind fails now.
        let _ = new.solver()?;
        Ok(new)
    }

    pub fn solver(&self) -> Result<Settings, Invalid> {
        let preset = match self.paper {
            true => self.method.paper(),
            false => self.method.into(),
        };
        (self.settings.iter()).try_fold(Settings::new(preset), |all, (name, text)| {
            all.set(name, text)
        })
    }

    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        self.of_task.values()
    }

    fn unknown(&self, name: &str) -> Fault {
        let mut names = vec!["method", "paper"];
        names.extend(OF_TASK.iter().map(|(name, _)| name));
        names.extend(Settings::new(self.method).names());
        let (method, names) = (self.method, names.join(", "));
        Fault::invalid(format!(
            "there is no option {name:?} with the method {method}; the options are {names}"
        ))
    }
}

fn change<V: Clone + Send + Sync + 'static>(
    value: V,
    setter: fn(Task<'static>, V) -> Task<'static>,
) -> Read<Change> {
    Ok(Arc::new(move |task| setter(task, value.clone())))
}

fn number(text: &str) -> Read<f64> {
    text.trim().parse().or(Err("a number"))
}

fn numbers(text: &str) -> Read<Vec<f64>> {
    let numbers: Read<_> = text.split(',').map(number).collect();
    numbers.or(Err("numbers with commas between them"))
}

/// Also as `1e6`. Infinity is the largest count.
fn count(text: &str) -> Read<u64> {
    match number(text) {
        Ok(count) if count >= 0.0 && count.floor() == count => Ok(count as u64),
        _ => Err("a whole number, 0 or more"),
    }
}

fn size(text: &str) -> Read<usize> {
    Ok(count(text)?.try_into().unwrap_or(usize::MAX))
}

fn seconds(text: &str) -> Read<Duration> {
    match number(text) {
        Ok(time) if time >= 0.0 => Ok(Duration::try_from_secs_f64(time).unwrap_or(Duration::MAX)),
        _ => Err("a number of seconds, 0 or more"),
    }
}

fn flag(text: &str) -> Read<bool> {
    match text.trim() {
        "true" | "1" => Ok(true),
        "false" | "0" => Ok(false),
        _ => Err("true or false"),
    }
}
