//! What a policy chooses.

use crate::plan::Plan;
use crate::scale::ScaledProblem;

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
            self.rho[block.rows.clone()].fill(plan.rho[Plan::rho_index(block.kind)]);
        }
        (self.alpha, self.beta) = (plan.alpha, 0.0);
    }
}
