//! From a file's bytes to its text.

use std::borrow::Cow;

use anyhow::{Result, ensure};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Anything else is taken for a
/// legacy code page; which one does not matter, since they agree on digits.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let unmarked = match bytes {
        [0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, ..] => UTF_16LE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    let (text, ..) = unmarked.decode(bytes);
    ensure!(
        !text.contains('\0'),
        "it is not UTF-8 or UTF-16 text; export a workbook or a binary array as CSV"
    );
    Ok(text)
}
