//! The problem as the user states it, and changes to it.

use sprs::CsMat;

/// Minimize `½ xᵀPx + qᵀx` subject to `l ≤ Ax ≤ u` and `lb ≤ x ≤ ub`.
///
/// A limit of magnitude 1e20 or more is none, and an empty vector has none at all. Equal limits
/// make an equality. This is plain data: a solver checks it at setup.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// The positive semidefinite cost matrix, whole or as either triangle.
    pub p: CsMat<f64>,
    /// The linear cost.
    pub q: Vec<f64>,
    /// The constraint matrix, by rows or by columns.
    pub a: CsMat<f64>,
    /// The lower limits of `Ax`.
    pub l: Vec<f64>,
    /// The upper limits of `Ax`.
    pub u: Vec<f64>,
    /// The lower bounds of `x`.
    pub lb: Vec<f64>,
    /// The upper bounds of `x`.
    pub ub: Vec<f64>,
}

impl Problem {
    /// A problem with no bounds on its variables. Set `lb` and `ub` to add them.
    pub fn new(p: CsMat<f64>, q: Vec<f64>, a: CsMat<f64>, l: Vec<f64>, u: Vec<f64>) -> Self {
        Self { p, q, a, l, u, lb: Vec::new(), ub: Vec::new() }
    }
}

/// The parts of a [`Problem`] that an update replaces. The others stay.
#[derive(Clone, Copy, Debug, Default)]
pub struct Update<'a> {
    /// Its nonzeros must lie where setup stored an entry.
    pub p: Option<&'a CsMat<f64>>,
    /// The linear cost.
    pub q: Option<&'a [f64]>,
    /// Its nonzeros must lie where setup stored an entry.
    pub a: Option<&'a CsMat<f64>>,
    /// The lower limits of `Ax`.
    pub l: Option<&'a [f64]>,
    /// The upper limits of `Ax`.
    pub u: Option<&'a [f64]>,
    /// The lower bounds of `x`.
    pub lb: Option<&'a [f64]>,
    /// The upper bounds of `x`.
    pub ub: Option<&'a [f64]>,
}

impl Update<'_> {
    pub(crate) fn has_limits(&self) -> bool {
        self.l.or(self.u).or(self.lb).or(self.ub).is_some()
    }
}
