//! Parsers for the values of flags that several subcommands take.

use std::num::NonZeroUsize;
use std::time::Duration;

/// A finite number above zero.
pub fn positive(text: &str) -> Result<f64, &'static str> {
    let value = text.parse().ok().filter(|value: &f64| *value > 0.0 && value.is_finite());
    value.ok_or("expected a number above zero, such as 0.5 or 1e-6")
}

/// ADMM's relaxation.
pub fn relaxation(text: &str) -> Result<f64, &'static str> {
    positive(text).ok().filter(|&value| value < 2.0).ok_or("expected a number between 0 and 2")
}

/// A time in seconds.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    Ok(Duration::try_from_secs_f64(positive(text)?).unwrap_or(Duration::MAX))
}

/// A whole number above zero, which may be written as `1e6`.
pub fn count(text: &str) -> Result<usize, &'static str> {
    let value = positive(text).ok().filter(|value| value.fract() == 0.0);
    value.map(|value| value as usize).ok_or("expected a whole number above zero")
}

/// An amount of memory, in bytes.
pub fn gigabytes(text: &str) -> Result<usize, &'static str> {
    Ok((1e9 * positive(text)?) as usize)
}

/// The name of a method, with either an underscore or a hyphen.
pub fn method(text: &str) -> Result<conic_core::Method, &'static str> {
    let found =
        conic_core::Method::ALL.iter().find(|method| method.name() == text.replace('-', "_"));
    found.copied().ok_or("expected auto, admm, interior_point, active_set or low_rank")
}

/// The value of `--threads`, which is one per core unless it asks for fewer.
pub fn threads(requested: Option<usize>) -> usize {
    let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
    requested.map_or(cores, |threads| threads.min(cores))
}
