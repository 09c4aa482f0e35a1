//! What the user may choose about a solve.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use crate::{Error, Method, Observer, Recorder};

/// How the linear system of each step is solved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinearSolver {
    /// The cheapest factorization by estimate, or CG when no factor is practical.
    #[default]
    Auto,
    /// Always a factorization.
    Direct,
    /// Conjugate gradients with a Jacobi preconditioner, which forms no matrix.
    Cg,
}

/// What sets the paper's baseline apart from the default solver.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Style {
    pub(crate) test: Test,
    pub(crate) rho_rule: RhoRule,
    /// Whether the slacks of a cold start are zero, and not `b`.
    pub(crate) zero_start: bool,
    /// The part of a PSD block's fixed-point residual by which its projection may err.
    pub(crate) projection_slack: f64,
    /// The most steps between two stopping tests.
    pub(crate) check_interval: f64,
    /// Whether a solve that makes no progress ends before its limit.
    pub(crate) stalls: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Test {
    Full,
    Residuals,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RhoRule {
    Balance,
    Cosmo,
}

impl Style {
    const DEFAULT: Self = Self {
        test: Test::Full,
        rho_rule: RhoRule::Balance,
        zero_start: false,
        projection_slack: 0.02,
        check_interval: 20.0,
        stalls: true,
    };
    const PAPER: Self = Self {
        test: Test::Residuals,
        rho_rule: RhoRule::Cosmo,
        zero_start: true,
        projection_slack: 0.0,
        check_interval: 0.0,
        stalls: false,
    };
}

/// Start from `Settings::default()` and change the fields that you need.
///
/// A policy may leave out scaling, adaptive `ρ` or Anderson acceleration, but it cannot turn on
/// what is off here.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The most absolute error of each constraint, both residuals and the gap. Data in small units
    /// is allowed less. Default 1e-3.
    pub eps_abs: f64,
    /// Their tolerance relative to their largest term. Default 1e-3.
    pub eps_rel: f64,
    /// The most steps of one solve. Default 100 000.
    pub max_iter: usize,
    /// The longest time of one solve, with setup counted in the first. It is checked between
    /// steps, and a factorization that cannot end in time is not begun. Default none.
    pub time_limit: Option<Duration>,
    /// How the linear system is solved.
    pub linear_solver: LinearSolver,
    /// By how much CG reduces the residual that it inherits from the last step. Default 1e-3.
    pub cg_tolerance: f64,
    /// Scaling to the problem's own units, and Ruiz equilibration from there. Default on.
    pub scaling: bool,
    /// Changing `ρ` to balance the residuals. Default on.
    pub adaptive_rho: bool,
    /// Safeguarded Anderson acceleration. Default on.
    pub anderson: bool,
    /// Splitting sparse PSD blocks where that pays. Default on.
    pub chordal: bool,
    /// Removing rows and variables that the solve does not need, where that pays. Default on.
    pub presolve: bool,
    /// The most threads for a batch or for the PSD blocks of one problem. Default 0: every core.
    pub threads: usize,
    /// Set this flag from any thread to end a solve with [`Status::Cancelled`](crate::Status).
    pub cancel: Option<Arc<AtomicBool>>,
    /// Receives each problem that is solved. Its time counts as setup. Default none.
    pub recorder: Option<Arc<dyn Recorder>>,
    /// Forces one method. Default [`Method::Auto`].
    pub method: Method,
    /// The first `ρ` of ADMM on the scaled problem. Equalities get 1000 times as much. Default
    /// none: the policy's, or 0.1.
    pub rho: Option<f64>,
    /// ADMM's relaxation `α`. Default none: the policy's, or 1.2, or 1.6 without acceleration.
    pub alpha: Option<f64>,
    /// Whether the active-set method makes another method's answer to an LP or a QP exact. Default off.
    pub polish: bool,
    /// The most bytes for the data, and for each method's factor. Default 16 GiB.
    pub memory_limit: usize,
    /// Receives the iteration log. Default none.
    pub observer: Option<Arc<dyn Observer>>,
    /// A constant term of the objective. It counts in the size that the objective's error is
    /// compared with, and is not added to [`Solution::objective`](crate::Solution). Default 0.
    pub objective_constant: f64,
    /// How many cold solves' worth of work [`Solver::new`](crate::Solver::new) may spend ahead of
    /// time on the active-set method, so that the first solves of a loop are as quick as the rest.
    /// It pays while `P` and `A` stay the same. Default 8.
    pub precompute: f64,
    pub(crate) style: Style,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            eps_abs: 1e-3,
            eps_rel: 1e-3,
            max_iter: 100_000,
            time_limit: None,
            linear_solver: LinearSolver::Auto,
            cg_tolerance: 1e-3,
            scaling: true,
            adaptive_rho: true,
            anderson: true,
            chordal: true,
            presolve: true,
            threads: 0,
            cancel: None,
            recorder: None,
            method: Method::Auto,
            rho: None,
            alpha: None,
            polish: false,
            memory_limit: usize::try_from(16u64 << 30).unwrap_or(usize::MAX),
            observer: None,
            objective_constant: 0.0,
            precompute: 8.0,
            style: Style::DEFAULT,
        }
    }
}

impl Settings {
    /// The paper's baseline, for reproducing its figures: a zero start, COSMO's rule for `ρ`,
    /// exact projections, no scaling and no acceleration. **Its stopping test has only the two
    /// residuals**, as the paper's does, so its "solved" promises less.
    pub fn paper() -> Self {
        Self {
            scaling: false,
            anderson: false,
            chordal: false,
            presolve: false,
            cg_tolerance: 1e-8,
            method: Method::Admm,
            style: Style::PAPER,
            ..Self::default()
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        check_tolerance(self.eps_abs, self.eps_rel)?;
        check_constant(self.objective_constant)?;
        if self.precompute.is_nan() || self.precompute < 0.0 {
            return Err(Error::Setting {
                name: "precompute",
                value: self.precompute,
                allowed: "0 or more",
            });
        }
        for (name, value, most, allowed) in [
            ("cg_tolerance", Some(self.cg_tolerance), 1.0, "between 0 and 1"),
            ("rho", self.rho, f64::INFINITY, "finite and above 0"),
            ("alpha", self.alpha, 2.0, "between 0 and 2"),
        ] {
            if let Some(value) = value.filter(|&value| !(value > 0.0 && value < most)) {
                return Err(Error::Setting { name, value, allowed });
            }
        }
        Ok(())
    }

    /// The relative error that a multiple of the tolerance stands for.
    pub(crate) fn relative(&self, error: f64) -> f64 {
        error * self.eps_rel.max(self.eps_abs)
    }
}

pub(crate) fn check_constant(value: f64) -> Result<(), Error> {
    let refusal = Error::Setting { name: "objective_constant", value, allowed: "finite" };
    value.is_finite().then_some(()).ok_or(refusal)
}

pub(crate) fn check_tolerance(eps_abs: f64, eps_rel: f64) -> Result<(), Error> {
    for (name, value) in [("eps_abs", eps_abs), ("eps_rel", eps_rel)] {
        if !(value >= 0.0 && value.is_finite()) {
            return Err(Error::Setting { name, value, allowed: "finite and not negative" });
        }
    }
    if eps_abs + eps_rel > 0.0 {
        return Ok(());
    }
    Err(Error::Setting { name: "eps_abs", value: 0.0, allowed: "positive when eps_rel is 0" })
}
