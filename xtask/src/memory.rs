//! The flag `--memory-limit`, which the libraries' errors do not know by name.

use std::path::Path;

use anyhow::{Error, Result, anyhow};
use conic_cli::number::significant;
use conic_io::{Cause, Model};

/// The same error, which names the flag if a higher limit would help.
pub fn name_flag(error: impl Into<Error>) -> Error {
    let error = error.into();
    let reading = error.downcast_ref::<conic_io::Error>().map(|error| &error.cause);
    if matches!(reading, Some(Cause::MemoryLimit { .. } | Cause::Expands(_)))
        || matches!(error.downcast_ref(), Some(problem_gen::Error::MemoryLimit { .. }))
    {
        return anyhow!("{error:#}; --memory-limit raises the limit");
    }
    match error.downcast_ref() {
        Some(&conic_core::Error::Memory { needed, limit }) if needed > limit as f64 => anyhow!(
            "solving it needs about {}, and the limit is {}; --memory-limit raises the limit",
            gigabytes(needed),
            gigabytes(limit as f64)
        ),
        _ => error,
    }
}

fn gigabytes(bytes: f64) -> String {
    format!("{} GB", significant(bytes / 1e9, 3))
}

/// Reads a problem file within the flag's value, or else the reader's own limit.
pub fn read(path: &Path, limit: Option<usize>) -> Result<Model> {
    conic_io::read_within(path, limit.unwrap_or(conic_io::MEMORY_LIMIT)).map_err(name_flag)
}
