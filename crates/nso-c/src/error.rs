//! How errors and panics become codes and messages.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use nso_solvers::{Error, ErrorKind, Invalid};

use crate::pointer::c_string;

/// What became of a call. Later versions may add codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub enum Code {
    /// It worked. For a run, the result's status tells how well.
    NsoOk = 0,
    /// A pointer, length, name or value breaks its rule.
    NsoInvalid = 1,
    /// The method cannot take this kind of problem.
    NsoUnsupported = 2,
    /// The method needs more than the option "max_memory" allows.
    NsoTooLarge = 3,
    /// A value or subgradient at the start is not finite, or was not written.
    NsoBadStart = 4,
    /// One of your functions returned other than 0.
    NsoCallbackFailed = 5,
    /// The checkpoint belongs to another problem, or cannot be read or written.
    NsoBadCheckpoint = 6,
    /// This run did not produce the numbers asked for.
    NsoUnavailable = 7,
    /// A defect of nso.
    NsoInternal = 8,
}

pub(crate) struct Fault {
    code: Code,
    message: String,
}

impl Fault {
    pub fn new(code: Code, message: impl Display) -> Self {
        let message = message.to_string();
        Self { code, message }
    }

    pub fn invalid(message: impl Display) -> Self {
        Self::new(Code::NsoInvalid, message)
    }
}

impl From<Invalid> for Fault {
    fn from(invalid: Invalid) -> Self {
        Self::invalid(invalid)
    }
}

impl From<&Error> for Fault {
    fn from(error: &Error) -> Self {
        let code = match error.kind() {
            ErrorKind::Unsupported(_) => Code::NsoUnsupported,
            ErrorKind::TooLarge { .. } => Code::NsoTooLarge,
            ErrorKind::BadStart(_) => Code::NsoBadStart,
            ErrorKind::Objective(_) => Code::NsoCallbackFailed,
            ErrorKind::Checkpoint(_) => Code::NsoBadCheckpoint,
            _ => Code::NsoInvalid,
        };
        Self::new(code, error)
    }
}

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// Runs the body of an exported function.
pub(crate) fn guard(body: impl FnOnce() -> Result<(), Fault>) -> Code {
    let fault = match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => return Code::NsoOk,
        Ok(Err(fault)) => fault,
        Err(panic) => {
            let formatted = panic.downcast_ref().map(String::as_str);
            let cause = formatted.or(panic.downcast_ref().copied());
            let message = format!("a defect of nso: {}", cause.unwrap_or("a panic"));
            Fault::new(Code::NsoInternal, message)
        }
    };
    // An exit handler may call us after the thread's storage has gone.
    let _ = MESSAGE.try_with(|message| message.replace(c_string(&fault.message)));
    fault.code
}

/// The cause of this thread's latest failure, in words; empty before the first. It lasts until the
/// next.
#[unsafe(no_mangle)]
pub extern "C" fn nso_error_message() -> *const c_char {
    let message = MESSAGE.try_with(|message| message.borrow().as_ptr());
    message.unwrap_or(c"".as_ptr())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message() -> String {
        MESSAGE.with_borrow(|message| message.to_str().unwrap().to_owned())
    }

    #[test]
    fn a_panic_becomes_a_code_and_a_message() {
        assert_eq!(guard(|| panic!("plain")), Code::NsoInternal);
        assert_eq!(message(), "a defect of nso: plain");
        let with_a_zero = String::from("a\0b");
        assert_eq!(guard(|| panic!("{with_a_zero}")), Code::NsoInternal);
        assert_eq!(message(), "a defect of nso: ab");
    }

    #[test]
    fn each_thread_has_its_own_message() {
        guard(|| Err(Fault::invalid("ours")));
        let other = std::thread::spawn(|| guard(|| Err(Fault::invalid("theirs"))));
        assert_eq!(other.join().unwrap(), Code::NsoInvalid);
        assert_eq!(message(), "ours");
    }
}
