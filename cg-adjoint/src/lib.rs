#![doc = include_str!("../README.md")]

mod cg;
mod normal;

pub use cg::{Cg, Report, Stop};
pub use normal::{Normal, rho_gradient_of_products};
/// The crate of the matrices that [`Normal`] takes, in the version that this crate uses.
pub use sprs;

/// A symmetric positive definite matrix `M`, known by its products.
pub trait Operator {
    /// The number of rows and of columns.
    fn size(&self) -> usize;
    /// Overwrites `out` with `M x`. Both have length [`size`](Self::size).
    fn apply(&mut self, out: &mut [f64], x: &[f64]);
    /// Overwrites `out` with the diagonal of `M`, or with a positive estimate of it.
    fn diagonal(&self, out: &mut [f64]);
}

/// Why a call failed.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument does not fit the system.
    #[error("{name} has size {found}, but {expected} is needed")]
    Size {
        /// The argument.
        name: &'static str,
        /// The size that fits.
        expected: usize,
        /// The size that it has.
        found: usize,
    },
    /// A parameter is negative or not finite.
    #[error("{name} must be finite and not negative, but is {value}")]
    Parameter {
        /// The parameter.
        name: &'static str,
        /// Its value.
        value: f64,
    },
    /// The iteration limit came first. The solution vector holds the last iterate.
    #[error(
        "the relative residual is still {residual:.2e} after {iterations} iterations: \
         allow more, loosen the tolerance or scale the system"
    )]
    NotConverged {
        /// The iterations done.
        iterations: usize,
        /// The relative residual of the last iterate.
        residual: f64,
    },
    /// A search direction `p` had `pᵀ M p ≤ 0`.
    #[error("the operator is not positive definite (found after {iterations} iterations)")]
    NegativeCurvature {
        /// The iterations done.
        iterations: usize,
    },
    /// The data holds a NaN or an infinity, or the arithmetic overflowed.
    #[error("the right-hand side, the start or a product of the operator is not finite")]
    NotFinite,
}

fn check_size(name: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Size { name, expected, found }) }
}

fn check_parameter(name: &'static str, value: f64) -> Result<(), Error> {
    if value.is_finite() && value >= 0.0 { Ok(()) } else { Err(Error::Parameter { name, value }) }
}
