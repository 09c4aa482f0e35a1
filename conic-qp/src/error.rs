//! What can be wrong with a call.

/// Input that the solver refuses. Indices count from zero.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No number lies between a lower and an upper limit.
    #[error("no number lies between {}[{index}] = {lower} and {}[{index}] = {upper}", names[0], names[1])]
    Limits {
        /// `l` and `u`, or `lb` and `ub`.
        names: [&'static str; 2],
        /// The row or the variable.
        index: usize,
        /// Its lower limit.
        lower: f64,
        /// Its upper limit.
        upper: f64,
    },
    /// A fault that a conic problem can have too.
    #[error(transparent)]
    Conic(#[from] conic_core::Error),
}

pub(crate) fn check_size(what: &'static str, found: usize, expected: usize) -> Result<(), Error> {
    if found != expected {
        return Err(conic_core::Error::Size { what, found, expected }.into());
    }
    Ok(())
}

pub(crate) fn not_finite(place: String, value: f64) -> Error {
    conic_core::Error::NotFinite { place, value }.into()
}

pub(crate) fn check_finite(name: &str, values: &[f64]) -> Result<(), Error> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(i) => Err(not_finite(format!("{name}[{i}]"), values[i])),
        None => Ok(()),
    }
}
