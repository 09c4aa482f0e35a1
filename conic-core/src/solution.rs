//! The outcome of a solve.

use std::fmt;

use crate::Report;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// Each constraint, both residuals and the gap meet the tolerance on the original data.
    Solved,
    /// No point is feasible. `z` proves it: it lies in the dual cone, `Aᵀz ≈ 0` and `bᵀz = -1`.
    PrimalInfeasible,
    /// The dual is infeasible, so a feasible problem is unbounded. `x` proves it: `Px ≈ 0`,
    /// `Ax + s ≈ 0` with `s` in the cone, and `qᵀx = -1`.
    DualInfeasible,
    /// The steps ran out. The solution holds the best iterate.
    IterationLimit,
    /// The time ran out. The solution holds the best iterate.
    TimeLimit,
    /// The cancel flag was set. The solution holds the best iterate.
    Cancelled,
    /// The arithmetic overflowed, or a forced method broke down. The solution holds the best iterate before that.
    NumericalError,
    /// The error has stopped falling, and no method is left to try. The solution holds the best
    /// iterate, and its warnings give the cause.
    Stalled,
}

impl Status {
    /// The name used in JSON output, such as `primal_infeasible`.
    pub fn name(self) -> &'static str {
        match self {
            Status::Solved => "solved",
            Status::PrimalInfeasible => "primal_infeasible",
            Status::DualInfeasible => "dual_infeasible",
            Status::IterationLimit => "iteration_limit",
            Status::TimeLimit => "time_limit",
            Status::Cancelled => "cancelled",
            Status::NumericalError => "numerical_error",
            Status::Stalled => "stalled",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// The errors of a point in the ∞-norm, each divided by one plus its largest term.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Residuals {
    /// Of `Ax + s - b`, over the rows that have a bound.
    pub primal: f64,
    /// Of `Px + q + Aᵀz`.
    pub dual: f64,
    /// Of `xᵀPx + qᵀx + bᵀz`.
    pub gap: f64,
    /// The worst breach of a constraint by `x`: of one row of a linear cone, or of one whole curved
    /// cone, divided by one plus the largest entry of its own `Ax` and `b`.
    pub violation: f64,
}

impl Residuals {
    /// The largest of the two residuals and the gap, or NaN if one is.
    pub fn max(&self) -> f64 {
        conic_kernels::vector::peak([self.primal, self.dual, self.gap])
    }
}

/// A point in the user's own units, and how it was found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended. Read it before anything else.
    pub status: Status,
    /// The variables.
    pub x: Vec<f64>,
    /// The slacks, which lie in the cone. A row with an infinite bound has 1e20.
    pub s: Vec<f64>,
    /// The multipliers, which lie in the dual cone.
    pub z: Vec<f64>,
    /// `½ xᵀPx + qᵀx`. It is `+∞` for an infeasible problem and `-∞` for an unbounded one.
    pub objective: f64,
    /// The steps taken, by all methods.
    pub iterations: usize,
    /// The residuals of `x`, `s` and `z`.
    pub residuals: Residuals,
    /// The time spent on setup and updates since the last solve.
    pub setup_seconds: f64,
    /// The time of this solve, with its factorizations.
    pub solve_seconds: f64,
    /// The arithmetic of this solve, counted in units of roughly a nanosecond. Unlike the time,
    /// it repeats exactly, so training compares candidates by it. Its scale may change.
    pub work: f64,
    /// What the solve did.
    pub report: Report,
    /// What the user should know about the data, or why the solve stalled. It is empty for nearly every problem.
    pub warnings: &'static [&'static str],
}

pub(crate) const INDEFINITE: &str =
    "P is slightly indefinite, as rounded data can be; it was solved as it is";

pub(crate) const IDLE_PARTS: &str =
    "the policy's face or metric was learned for another pattern, and is idle; train on this one";

/// The error that a stalled solve could not bring down.
#[derive(Clone, Copy)]
pub(crate) enum Stall {
    Primal,
    Dual,
    Gap,
}

impl Solution {
    /// Puts the cause of a stall before the warning on `P`, if there is one.
    pub(crate) fn explain(&mut self, stall: Stall) {
        const CAUSES: &[[&str; 2]] = &[
            [
                "the constraints are met no better with more steps: the problem may be barely infeasible, or the tolerance too tight",
                INDEFINITE,
            ],
            [
                "the dual residual falls no further: the problem may be barely unbounded, or the tolerance too tight",
                INDEFINITE,
            ],
            [
                "the duality gap falls no further: the optimum may not be attained, or the tolerance too tight",
                INDEFINITE,
            ],
        ];
        self.warnings = &CAUSES[stall as usize][..=self.warnings.len().min(1)];
    }

    pub(crate) fn zeros(variables: usize, rows: usize) -> Self {
        Self {
            status: Status::IterationLimit,
            x: vec![0.0; variables],
            s: vec![0.0; rows],
            z: vec![0.0; rows],
            objective: 0.0,
            iterations: 0,
            residuals: Residuals::default(),
            setup_seconds: 0.0,
            solve_seconds: 0.0,
            work: 0.0,
            report: Report::default(),
            warnings: &[],
        }
    }
}
