//! How a command ends.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

pub const HELP: &str =
    "The exit code is 0 on success, 1 when a problem is left unsolved, and 2 for bad input.";

/// From best to worst, so that `max` sums up several outcomes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Success = 0,
    Unsolved = 1,
    BadInput = 2,
}

/// Prints the error, if there is one, and counts it as bad input.
pub fn code(result: anyhow::Result<Exit>) -> ExitCode {
    let exit = result.unwrap_or_else(|error| match error.downcast_ref::<io::Error>() {
        // The reader of the output, such as `head`, has seen enough.
        Some(error) if error.kind() == io::ErrorKind::BrokenPipe => Exit::Unsolved,
        _ => {
            note(format_args!("error: {error:#}"));
            Exit::BadInput
        }
    });
    ExitCode::from(exit as u8)
}

/// Prints a line to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub fn note(message: impl Display) {
    _ = writeln!(io::stderr(), "{}", printable(message));
}

/// Keeps the control characters of a file's name or contents away from the terminal.
pub fn printable(text: impl Display) -> String {
    text.to_string().replace(char::is_control, "\u{fffd}")
}
