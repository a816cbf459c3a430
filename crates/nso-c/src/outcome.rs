//! The result of a run, read by name.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;

use nso_solvers::{Error, Report};

use crate::error::{Code, Fault, guard};
use crate::pointer::{c_string, fill, given, text};

/// The best point of a run, and what is known about it.
pub struct Outcome {
    report: Report,
    texts: [(&'static str, CString); 3],
}

/// `None` if the run did not produce them.
type Numbers = fn(&Report) -> Option<Vec<f64>>;

const NUMBERS: &[(&str, Numbers)] = &[
    ("x", |r| Some(r.x().to_vec())),
    ("f", |r| one(r.f())),
    ("success", |r| one(r.status().is_success().into())),
    ("violation", |r| one(r.violation())),
    ("evaluations", |r| one(r.evaluations() as f64)),
    ("iterations", |r| one(r.iterations() as f64)),
    ("seconds", |r| one(r.elapsed().as_secs_f64())),
    ("subgradient_norm", |r| {
        one(r.stationarity()?.subgradient_norm())
    }),
    ("locality_error", |r| {
        one(r.stationarity()?.locality_error())
    }),
    ("noise", |r| one(r.noise()?)),
    ("residuals", |r| several(r.residuals())),
    ("bound_multipliers", |r| several(r.multipliers()?.bounds())),
    ("linear_multipliers", |r| several(r.multipliers()?.linear())),
    ("nonlinear_multipliers", |r| {
        several(r.multipliers()?.nonlinear())
    }),
    ("residual_multipliers", |r| {
        several(r.multipliers()?.residuals())
    }),
];

fn one(number: f64) -> Option<Vec<f64>> {
    Some(vec![number])
}

fn several(numbers: &[f64]) -> Option<Vec<f64>> {
    (!numbers.is_empty()).then(|| numbers.to_vec())
}

/// Hands over the report, which a failed run may have too.
pub(crate) fn deliver(ended: Result<Report, Error>, place: &mut *mut Outcome) -> Result<(), Fault> {
    let verdict = ended.as_ref().map(drop).map_err(Fault::from);
    if let Some(report) = ended.map_or_else(|error| error.into_parts().1, Some) {
        let texts = [
            ("status", c_string(report.status().name())),
            ("message", c_string(report.message())),
            ("method", c_string(report.method())),
        ];
        *place = Box::into_raw(Box::new(Outcome { report, texts }));
    }
    verdict
}

fn find<'a, V>(kind: &str, table: &'a [(&str, V)], name: &str) -> Result<&'a V, Fault> {
    let row = table.iter().find(|(known, _)| *known == name);
    row.map(|(_, value)| value).ok_or_else(|| {
        let names: Vec<_> = table.iter().map(|(known, _)| *known).collect();
        let names = names.join(", ");
        Fault::invalid(format!("a result has no {kind} {name:?}; it has {names}"))
    })
}

/// Writes the `count` numbers of this name, such as "x", "f", "success" or "evaluations". The
/// message for an unknown name lists them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_get_numbers(
    result: Option<&Outcome>,
    name: *const c_char,
    count: usize,
    numbers: *mut f64,
) -> Code {
    guard(|| {
        let (result, name) = (given("result", result)?, unsafe { text("name", name) }?);
        let found = find("numbers", NUMBERS, name)?(&result.report)
            .ok_or_else(|| Fault::new(Code::NsoUnavailable, format!("this run has no {name}")))?;
        Ok(unsafe { fill(name, numbers, count, &found) }?)
    })
}

/// Points `*value` at the "status", such as "converged", at its "message" in plain words, or at the
/// name of the "method". The string lasts as long as the result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn nso_get_text(
    result: Option<&Outcome>,
    name: *const c_char,
    value: Option<&mut MaybeUninit<*const c_char>>,
) -> Code {
    guard(|| {
        let (result, name) = (given("result", result)?, unsafe { text("name", name) }?);
        given("value", value)?.write(find("text", &result.texts, name)?.as_ptr());
        Ok(())
    })
}

/// Frees a result; null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn nso_result_free(result: Option<Box<Outcome>>) {
    drop(result);
}
