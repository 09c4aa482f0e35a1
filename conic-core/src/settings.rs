//! What the user may choose about a solve.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use crate::{Error, Recorder};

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

/// Start from `Settings::default()` and change the fields that you need.
///
/// A policy may leave out scaling, adaptive `ρ` or Anderson acceleration, but it cannot turn on
/// what is off here.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The absolute tolerance of both residuals and the gap. Default 1e-3.
    pub eps_abs: f64,
    /// Their tolerance relative to their largest term. Default 1e-3.
    pub eps_rel: f64,
    /// The most steps of one solve. Default 100 000.
    pub max_iter: usize,
    /// The longest time of one solve, with setup counted in the first. It is checked between
    /// steps. Default none.
    pub time_limit: Option<Duration>,
    /// How the linear system is solved.
    pub linear_solver: LinearSolver,
    /// By how much CG reduces the residual that it inherits from the last step. Default 1e-3.
    pub cg_tolerance: f64,
    /// Ruiz equilibration. Default on.
    pub scaling: bool,
    /// Changing `ρ` to balance the residuals. Default on.
    pub adaptive_rho: bool,
    /// Safeguarded Anderson acceleration. Default on.
    pub anderson: bool,
    /// Splitting sparse PSD blocks where that pays. Default on.
    pub chordal: bool,
    /// The most threads for a batch or for the PSD blocks of one problem. Default 0: every core.
    pub threads: usize,
    /// Set this flag from any thread to end a solve with [`Status::Cancelled`](crate::Status).
    pub cancel: Option<Arc<AtomicBool>>,
    /// Receives each problem that is solved. Its time counts as setup. Default none.
    pub recorder: Option<Arc<dyn Recorder>>,
    pub(crate) paper: bool,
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
            threads: 0,
            cancel: None,
            recorder: None,
            paper: false,
        }
    }
}

impl Settings {
    /// The paper's baseline, for reproducing its figures: a zero start, COSMO's rule for `ρ`,
    /// exact projections, no scaling and no acceleration. **Its stopping test leaves out the gap**, as the
    /// paper's does, so its "solved" promises less.
    pub fn paper() -> Self {
        Self {
            scaling: false,
            anderson: false,
            chordal: false,
            cg_tolerance: 1e-8,
            paper: true,
            ..Self::default()
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        check_tolerance(self.eps_abs, self.eps_rel)?;
        let value = self.cg_tolerance;
        if value > 0.0 && value < 1.0 {
            return Ok(());
        }
        Err(Error::Setting { name: "cg_tolerance", value, allowed: "between 0 and 1" })
    }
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
