//! The problem as the user states it (eq:conic-standard).

use sprs::{CsMat, TriMat};

use crate::{Cone, Error};

/// Minimize `½ xᵀPx + qᵀx` subject to `Ax + s = b` with `s` in a product of cones.
///
/// This is plain data: a solver checks it at setup.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// The positive semidefinite cost matrix, whole or as either triangle, by rows or by columns.
    pub p: CsMat<f64>,
    /// The linear cost.
    pub q: Vec<f64>,
    /// The constraint matrix, by rows or by columns.
    pub a: CsMat<f64>,
    /// The right-hand side. On an inequality, 1e20 or more means that there is no bound.
    pub b: Vec<f64>,
    /// The cones, in the order of the rows.
    pub cones: Vec<Cone>,
}

impl Problem {
    /// The most variables, and the most rows, that a problem may have.
    pub const MAX_SIZE: usize = 50_000_000;

    /// Gathers the data of a problem.
    pub fn new(p: CsMat<f64>, q: Vec<f64>, a: CsMat<f64>, b: Vec<f64>, cones: Vec<Cone>) -> Self {
        Self { p, q, a, b, cones }
    }
}

/// Builds a matrix by columns from `(row, column, value)` entries in any order.
///
/// Repeated entries are added, and zeros stay stored so that an update can fill them.
pub fn matrix_from_triplets(
    shape: (usize, usize),
    entries: impl IntoIterator<Item = (usize, usize, f64)>,
) -> Result<CsMat<f64>, Error> {
    check_size("rows", shape.0)?;
    check_size("variables", shape.1)?;
    let mut triplets = TriMat::new(shape);
    for (row, column, value) in entries {
        if row >= shape.0 || column >= shape.1 {
            return Err(Error::Index { row, column, shape });
        }
        triplets.add_triplet(row, column, value);
    }
    Ok(triplets.to_csc())
}

pub(crate) fn check_size(what: &'static str, found: usize) -> Result<(), Error> {
    let limit = Problem::MAX_SIZE;
    if found > limit { Err(Error::TooLarge { what, found, limit }) } else { Ok(()) }
}
