//! A problem, and a point of it.

use std::sync::Arc;

use conic_cones::Block;
use conic_kernels::sparse::Sparse;

/// From this value on, which includes infinity, the right-hand side of an inequality is no bound.
pub const NO_BOUND: f64 = 1e20;

/// Minimize `½xᵀPx + qᵀx + constant` subject to `Ax + s = b`, with `s` in the cones.
#[derive(Clone, Debug)]
pub struct Program {
    /// The upper triangle. In both matrices a stored zero may become a number with an update.
    pub p: Sparse,
    /// The linear cost.
    pub q: Vec<f64>,
    /// The constraints.
    pub a: Sparse,
    /// The right-hand side. It is finite but for [`NO_BOUND`].
    pub b: Vec<f64>,
    /// The cones.
    pub blocks: Arc<[Block]>,
    /// The cost of what was left out. The tolerance of the objective depends on it.
    pub constant: f64,
}

/// Variables, slacks and multipliers. At an answer, `Px + q + Aᵀz = 0` with `z` in the dual cones.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Point {
    /// The variables.
    pub x: Vec<f64>,
    /// The slacks.
    pub s: Vec<f64>,
    /// The multipliers.
    pub z: Vec<f64>,
}

impl Point {
    /// The origin of `program`.
    pub fn zeros(program: &Program) -> Self {
        let mut point = Self::default();
        point.fit(program);
        point
    }

    /// Takes the sizes of `program`, and keeps its memory if that is enough.
    pub fn fit(&mut self, program: &Program) {
        self.x.resize(program.q.len(), 0.0);
        self.s.resize(program.b.len(), 0.0);
        self.z.resize(program.b.len(), 0.0);
    }

    /// Takes the values of a point of the same sizes.
    pub fn copy_from(&mut self, other: &Self) {
        self.x.copy_from_slice(&other.x);
        self.s.copy_from_slice(&other.s);
        self.z.copy_from_slice(&other.z);
    }
}

/// How far a program differs from what it was. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Changed {
    /// It is the same.
    Nothing,
    /// `q`, `b` or the constant. Factorizations stay.
    Vectors,
    /// The values of `P` or `A`. Orderings stay.
    Matrices,
    /// The sizes, the cones, or where the entries are. All is set up anew.
    Pattern,
}

/// What a point is meant to show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// It is optimal, or on the way there.
    Answer,
    /// `Aᵀz = 0` and `bᵀz < 0`, while `x` and `s` are zero.
    Infeasible,
    /// `Px = 0`, `Ax + s = 0` and `qᵀx < 0`, while `z` is zero.
    Unbounded,
}
