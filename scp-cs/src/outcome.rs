//! What the outer loop reports, on the way and at the end.

use crate::Controller;
use crate::matrix::largest;

/// How the outer loop ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The residuals are within the tolerance, and no nearby controller is notably cheaper.
    Converged,
    /// No feedback meets the constraints. For a nonlinear system this holds along the path found.
    Infeasible,
    /// Virtual controls or slacks are still needed where no step improves the path.
    Unreachable,
    /// The outer iterations ran out.
    IterationLimit,
    /// The time ran out.
    TimeLimit,
    /// The subproblem solver failed, or did not reach the accuracy that was needed.
    SolverFailed,
}

impl Status {
    /// The status in snake case.
    pub fn name(self) -> &'static str {
        self.words().0
    }

    /// A sentence on what happened and what to try.
    pub fn reason(self) -> &'static str {
        self.words().1
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Converged => ("converged", "the controller meets every constraint"),
            Self::Infeasible => (
                "infeasible",
                "no controller meets the constraints under this noise; loosen a covariance bound \
                 or a chance constraint, or lengthen the horizon",
            ),
            Self::Unreachable => (
                "unreachable",
                "no path near the last one obeys both the dynamics and the chance constraints; \
                 loosen them, lengthen the horizon, raise the penalty or give another guess",
            ),
            Self::IterationLimit => {
                ("iteration_limit", "the outer iterations ran out; raise max_iter")
            }
            Self::TimeLimit => ("time_limit", "the time ran out; raise time_limit"),
            Self::SolverFailed => (
                "solver_failed",
                "a subproblem was not solved accurately enough; the scenario may be impossible, \
                 barely possible or badly scaled",
            ),
        }
    }
}

/// How far a controller is from meeting the nonlinear problem's constraints. None is negative.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Residuals {
    /// The largest entry of `f(mean[t], control[t]) − mean[t + 1]`, with the ends at the start and
    /// the goal. This is the virtual control that the path needs.
    pub defect: f64,
    /// The largest share by which a variance exceeds its bound.
    pub covariance: f64,
    /// The largest violation of a chance constraint, in standard deviations (counted as at least
    /// 1e-3 and at most 1).
    pub chance: f64,
}

impl Residuals {
    /// The largest of them.
    pub fn max(&self) -> f64 {
        largest([self.defect, self.covariance, self.chance])
    }
}

/// One outer iteration.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Iteration {
    /// Its number, from 1.
    pub number: usize,
    /// The trust radius of its subproblem. A linear system has none.
    pub trust_radius: Option<f64>,
    /// The actual decrease of the merit over the predicted one, if the step was put to that test.
    pub ratio: Option<f64>,
    /// Whether the step was taken.
    pub accepted: bool,
    /// The expected cost after it.
    pub cost: f64,
    /// The residuals after it.
    pub residuals: Residuals,
    /// The subproblem solver's iterations.
    pub inner_iterations: usize,
    /// The time since the loop began.
    pub seconds: f64,
}

/// The result of [`steer`](crate::steer).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// How the loop ended.
    pub status: Status,
    /// The last controller. It meets the constraints only if the status is `Converged`.
    pub controller: Controller,
    /// Its expected cost.
    pub cost: f64,
    /// Its residuals.
    pub residuals: Residuals,
    /// The trust radius that the next iteration would have had.
    pub trust_radius: f64,
    /// The outer iterations.
    pub iterations: Vec<Iteration>,
    /// The time of the whole call.
    pub seconds: f64,
}
