//! How the matrix `H` of a saddle-point system is described.

use std::ops::Range;

/// The form of one block of `H`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// `H⁻¹ = RᵀR` for a small dense `R`.
    Dense,
    /// `H = D + uuᵀ − vvᵀ`, where `D − vvᵀ` is positive definite. It stays sparse.
    LowRank,
    /// `H⁻¹` maps a packed symmetric matrix `V` to `G V G`. It enters by its Schur complement.
    Congruence,
}

/// Rows on which `H` is not diagonal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Block {
    /// The rows.
    pub rows: Range<usize>,
    /// The form of `H` on them.
    pub shape: Shape,
}

impl Block {
    /// Blocks must be given in the order of their rows, and must not overlap.
    pub fn new(rows: Range<usize>, shape: Shape) -> Self {
        Self { rows, shape }
    }
}

/// The values of `H`.
pub trait Scaling {
    /// One entry for each row: `H` outside the blocks, and `D` in those of low rank.
    fn diagonal(&self) -> &[f64];

    /// Writes the block at `index` in the shape that it was declared with: `R` by rows, `u` and
    /// then `v`, or `G`.
    fn block(&self, index: usize, shape: Shape, out: &mut [f64]);

    /// If `H⁻¹` maps `V` to the symmetric part of `L V G` on the congruence block at `index`, writes
    /// `L` and returns true. Otherwise `L` is `G`.
    fn partner(&self, _index: usize, _out: &mut [f64]) -> bool {
        false
    }
}

/// A diagonal `H`.
impl Scaling for [f64] {
    fn diagonal(&self) -> &[f64] {
        self
    }

    fn block(&self, _index: usize, _shape: Shape, out: &mut [f64]) {
        out.fill(f64::NAN);
    }
}

/// What is added to both diagonals, so that the matrix can be factorized in any order.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Regularization {
    /// `σ`, which is added to `P`.
    pub primal: f64,
    /// What is added to the diagonal of `H`.
    pub dual: f64,
}

impl Regularization {
    /// `dual` may be zero if `H` is positive definite.
    pub fn new(primal: f64, dual: f64) -> Self {
        Self { primal, dual }
    }
}
