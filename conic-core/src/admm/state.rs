//! What a step reads and writes. The same types hold cotangents in the backward pass.

use conic_kernels::vector::add_scaled;

use super::ScaledProblem;
use crate::plan::Plan;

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
    /// `A x`, as of the last [`Admm::observe`](super::Admm::observe).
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

/// The parameters of one step.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Theta {
    /// The penalty of each row. A cone that is not separable uses that of its first row.
    pub rho: Vec<f64>,
    /// The relaxation.
    pub alpha: f64,
    /// The heavy-ball momentum, which is zero in the paper.
    pub beta: f64,
}

impl Theta {
    /// All zeros, as a cotangent starts.
    pub fn zeros(problem: &ScaledProblem) -> Self {
        Self { rho: vec![0.0; problem.b.len()], alpha: 0.0, beta: 0.0 }
    }

    /// The parameters that `plan` starts with.
    pub fn planned(problem: &ScaledProblem, plan: &Plan) -> Self {
        let mut theta = Self::zeros(problem);
        theta.follow(problem, plan);
        theta
    }

    pub(crate) fn follow(&mut self, problem: &ScaledProblem, plan: &Plan) {
        self.rho.resize(problem.b.len(), 0.0);
        for block in problem.blocks() {
            self.rho[block.rows.clone()].fill(plan.rho[Plan::slot(block.kind)]);
        }
        (self.alpha, self.beta) = (plan.alpha, 0.0);
    }
}
