//! Points of the scaled problem. The same types hold cotangents in the backward pass.

use conic_kernels::vector::add_scaled;

use super::ScaledProblem;

/// A point of the scaled problem. The multiplier `y` is `-z`, as in the paper.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Iterate {
    /// The variables.
    pub x: Vec<f64>,
    /// The slacks.
    pub s: Vec<f64>,
    /// The multipliers.
    pub y: Vec<f64>,
}

impl Iterate {
    /// Whether an inequality's multiplier outweighs its slack. One without a bound has no multiplier,
    /// and a slack of either sign.
    pub(crate) fn is_tight(&self, row: usize) -> bool {
        -self.y[row] > self.s[row].max(0.0)
    }

    /// The origin.
    pub fn zeros(problem: &ScaledProblem) -> Self {
        let (n, m) = (problem.q.len(), problem.b.len());
        Self { x: vec![0.0; n], s: vec![0.0; m], y: vec![0.0; m] }
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.x.clone_from(&other.x);
        self.s.clone_from(&other.s);
        self.y.clone_from(&other.y);
    }
}

/// Everything that one step leaves behind.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct State {
    /// The iterate.
    pub current: Iterate,
    /// The iterate before it.
    pub previous: Iterate,
    /// The solution `x̃` of the linear system.
    pub x_tilde: Vec<f64>,
    /// `b - A x̃`.
    pub s_tilde: Vec<f64>,
    /// The point that was projected.
    pub v: Vec<f64>,
    /// `A x`, as of the last [`Admm::observe`](crate::admm::Admm::observe).
    pub ax: Vec<f64>,
    /// `P x`, likewise.
    pub px: Vec<f64>,
    /// `Aᵀ y`, likewise.
    pub aty: Vec<f64>,
}

impl State {
    /// A state of zeros with the sizes of `problem`.
    pub fn zeros(problem: &ScaledProblem) -> Self {
        let (n, m) = (problem.q.len(), problem.b.len());
        Self {
            current: Iterate::zeros(problem),
            previous: Iterate::zeros(problem),
            x_tilde: vec![0.0; n],
            s_tilde: vec![0.0; m],
            v: vec![0.0; m],
            ax: vec![0.0; m],
            px: vec![0.0; n],
            aty: vec![0.0; n],
        }
    }

    /// Computes the products that the residuals are made of.
    pub(crate) fn observe(&mut self, problem: &ScaledProblem) {
        problem.multiply(&self.current, [&mut self.ax, &mut self.px, &mut self.aty]);
    }

    /// Completes a state whose first iterate has been observed.
    pub(crate) fn begin(&mut self, problem: &ScaledProblem) {
        self.previous.copy_from(&self.current);
        self.x_tilde.copy_from_slice(&self.current.x);
        self.s_tilde.copy_from_slice(&problem.b);
        add_scaled(&mut self.s_tilde, -1.0, &self.ax);
    }

    /// Copies `other`, reusing this state's memory.
    pub fn copy_from(&mut self, other: &Self) {
        self.current.copy_from(&other.current);
        self.previous.copy_from(&other.previous);
        self.x_tilde.clone_from(&other.x_tilde);
        self.s_tilde.clone_from(&other.s_tilde);
        self.v.clone_from(&other.v);
        self.ax.clone_from(&other.ax);
        self.px.clone_from(&other.px);
        self.aty.clone_from(&other.aty);
    }
}

/// An iterate with its products `Ax`, `Px` and `Aᵀy`.
pub(crate) struct Observed {
    pub(crate) point: Iterate,
    pub(crate) products: [Vec<f64>; 3],
}

impl Observed {
    pub(crate) fn zeros(problem: &ScaledProblem) -> Self {
        let (n, m) = (problem.q.len(), problem.b.len());
        Self { point: Iterate::zeros(problem), products: [m, n, n].map(|length| vec![0.0; length]) }
    }

    pub(crate) fn observe(&mut self, problem: &ScaledProblem) {
        problem.multiply(&self.point, self.products.each_mut().map(Vec::as_mut_slice));
    }
}
