//! Printing a command's result.

use std::io::Write;

/// Writes to standard output. A reader that has gone, such as `head`, does not change the verdict.
pub(super) fn print(text: &str) {
    let _ = anstream::stdout().write_all(text.as_bytes());
}
