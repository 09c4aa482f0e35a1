//! The settings of the outer loop.

use std::time::Duration;

use crate::Error;
use crate::validate::positive;

/// Settings of the outer loop. The defaults are the paper's, where it gives one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The most that any of the [`Residuals`](crate::Residuals) may be at convergence: 1e-3.
    pub tolerance: f64,
    /// The loop ends once a subproblem promises less than this share of the cost: 1e-3.
    pub cost_tolerance: f64,
    /// The accuracy first asked of the subproblem solver: 1e-4, so that its error does not hide a
    /// decrease of `cost_tolerance`. The loop tightens it when needed.
    pub inner_tolerance: f64,
    /// The weight of the ℓ₁ penalty on virtual controls: 1e4. It must exceed the cost's
    /// sensitivity to the state.
    pub penalty: f64,
    /// The first radius of the trust regions around each mean state and control: 5.
    pub trust_radius: f64,
    /// The most outer iterations: 100.
    pub max_iter: usize,
    /// The most time that the loop may take, subproblems included.
    pub time_limit: Option<Duration>,
    /// Whether to state the subproblem in well-scaled variables: true. False gives the paper's
    /// matrices, which have the same optimum and take a first-order solver far longer.
    pub normalize: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            tolerance: 1e-3,
            cost_tolerance: 1e-3,
            inner_tolerance: 1e-4,
            penalty: 1e4,
            trust_radius: 5.0,
            max_iter: 100,
            time_limit: None,
            normalize: true,
        }
    }
}

impl Options {
    /// Checks that every number is positive and finite.
    pub fn validate(&self) -> Result<(), Error> {
        positive("tolerance", self.tolerance)?;
        positive("cost_tolerance", self.cost_tolerance)?;
        positive("inner_tolerance", self.inner_tolerance)?;
        positive("penalty", self.penalty)?;
        positive("trust_radius", self.trust_radius)
    }
}
