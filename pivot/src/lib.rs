#![doc = include_str!("../README.md")]

mod columns;
mod homotopy;
mod lu;
mod pivoting;
mod reference;
mod tableau;

use conic_kernels::sparse::Sparse;

pub use pivoting::{Pivoting, Progress};

/// A problem. Its patterns are those given to [`Pivoting::new`].
#[derive(Clone, Copy, Debug)]
pub struct Data<'a> {
    /// The upper triangle of the cost matrix.
    pub p: &'a Sparse,
    /// The linear cost.
    pub q: &'a [f64],
    /// The constraints.
    pub a: &'a Sparse,
    /// The right-hand side, which is infinite on an inequality without a bound.
    pub b: &'a [f64],
}

/// The place of something that has none.
const ABSENT: u32 = u32::MAX;
