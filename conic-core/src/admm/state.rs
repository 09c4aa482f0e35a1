//! What a step reads and writes. The same types hold cotangents in the backward pass.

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

impl ScaledProblem {
    /// Writes a point that is given in the user's units into `out`.
    pub(crate) fn scale(&self, out: &mut Iterate, x: &[f64], s: &[f64], z: &[f64]) {
        out.x.iter_mut().zip(x.iter().zip(&self.d)).for_each(|(out, (x, d))| *out = x / d);
        out.s.iter_mut().zip(s.iter().zip(&self.e)).for_each(|(out, (s, e))| *out = s * e);
        let weighted = z.iter().zip(&self.row_weights);
        out.y.iter_mut().zip(weighted).for_each(|(out, (z, weight))| *out = -self.c * z * weight);
    }

    /// Writes `point` in the user's units.
    pub(crate) fn unscale(&self, point: &Iterate, x: &mut [f64], s: &mut [f64], z: &mut [f64]) {
        let cost = self.cost_weight();
        x.iter_mut().zip(point.x.iter().zip(&self.d)).for_each(|(out, (x, d))| *out = x * d);
        s.iter_mut()
            .zip(point.s.iter().zip(&self.row_weights))
            .for_each(|(out, (s, w))| *out = s * w);
        z.iter_mut()
            .zip(point.y.iter().zip(&self.e))
            .for_each(|(out, (y, e))| *out = 0.0 - cost * y * e);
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
