//! The caller's pointers as Rust values. A `name` is that of the argument in the header.

use std::ffi::{CStr, CString, c_char};
use std::hint::black_box;
use std::mem::MaybeUninit;
use std::{ptr, slice};

use nso_solvers::Invalid;

pub fn given<P>(name: &str, pointer: Option<P>) -> Result<P, Invalid> {
    pointer.ok_or_else(|| Invalid::new(name, "null", "a valid pointer"))
}

/// Sets the place for a new handle to null, so that it can be freed whatever happens next.
pub fn cleared<'a, T>(
    name: &str,
    place: Option<&'a mut MaybeUninit<*mut T>>,
) -> Result<&'a mut *mut T, Invalid> {
    Ok(given(name, place)?.write(ptr::null_mut()))
}

pub fn expect_length(name: &str, length: usize, expected: usize) -> Result<(), Invalid> {
    let wrong = || Invalid::new(format!("the length of {name}"), length, expected);
    (length == expected).then_some(()).ok_or_else(wrong)
}

/// Refuses `size` rows of `each` numbers if allocating them would abort the process.
pub fn expect_room(name: &str, size: usize, each: usize) -> Result<(), Invalid> {
    Invalid::unless(size > 0, name, size, "at least 1")?;
    // The optimizer takes an allocation that nobody sees for a success.
    let room = black_box(&mut Vec::<f64>::new()).try_reserve_exact(size.saturating_mul(each));
    Invalid::unless(room.is_ok(), name, size, "small enough for the memory")
}

/// # Safety
/// `first` is null or points to `length` entries, which outlive `'a`.
pub unsafe fn array<'a, T>(name: &str, first: *const T, length: usize) -> Result<&'a [T], Invalid> {
    // An empty `std::vector` has a null pointer.
    if length == 0 {
        return Ok(&[]);
    }
    given(name, ptr::NonNull::new(first.cast_mut()))?;
    if length > isize::MAX as usize / size_of::<T>() {
        let name = format!("the length of {name}");
        return Err(Invalid::new(name, length, "that of an array"));
    }
    // SAFETY: the caller's promise, and the checks above.
    Ok(unsafe { slice::from_raw_parts(first, length) })
}

/// Copies `numbers` to the caller's array.
///
/// # Safety
/// `first` is null or has room for `length` entries.
pub unsafe fn fill(
    name: &str,
    first: *mut f64,
    length: usize,
    numbers: &[f64],
) -> Result<(), Invalid> {
    expect_length(name, length, numbers.len())?;
    if length > 0 {
        let first = given(name, ptr::NonNull::new(first))?;
        // SAFETY: the caller's promise, and the checks above.
        unsafe { first.as_ptr().copy_from(numbers.as_ptr(), length) };
    }
    Ok(())
}

/// # Safety
/// `first` is null or points to a string that ends in a zero, and outlives `'a`.
pub unsafe fn text<'a>(name: &str, first: *const c_char) -> Result<&'a str, Invalid> {
    given(name, ptr::NonNull::new(first.cast_mut()))?;
    // SAFETY: the caller's promise, and the check above.
    let text = unsafe { CStr::from_ptr(first) };
    (text.to_str()).map_err(|_| Invalid::new(name, format!("{text:?}"), "in UTF-8"))
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "")).unwrap_or_default()
}
