#![doc = include_str!("../README.md")]

mod choice;
mod cost;
mod definite;
mod dense;
mod elimination;
mod envelope;
mod factor;
mod indirect;
mod normal;
mod ordering;
mod reduced;
mod rows;
mod saddle;
mod simplicial;
mod supernodal;
mod tree;

/// A matrix by columns. Make one from a matrix of `sprs` with `Sparse::new(matrix.view())`.
pub use conic_kernels::sparse::Sparse;
pub use cost::{Cost, Tally};
pub use definite::Definite;
#[doc(hidden)]
pub use elimination::{Elimination, Form};
pub use normal::{Choice, Normal};
#[doc(hidden)]
pub use saddle::congruence_work;
pub use saddle::{Block, Regularization, Saddle, Scaling, Shape};
/// The crate of the matrices that [`Sparse`] is made from, in the version that this crate uses.
pub use sprs;

/// Why a system could not be set up.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The factor would not fit in the memory that is allowed, or would take too long.
    #[error("the factor would have {entries:.1e} entries, which is too many")]
    TooLarge {
        /// The entries of the factor.
        entries: f64,
    },
}
