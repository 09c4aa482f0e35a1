//! The one ADMM step, which solving and training share, and its backward rule.
//!
//! With `M = P + σI + Aᵀ D(ρ) A`, a step is
//!
//! ```text
//! x̃ = M⁻¹(σx − q + Aᵀ(ρ(b − s) + y))        s̃ = b − A x̃
//! x⁺ = x + α(x̃ − x) + β(x − x₋)
//! v = s + y/ρ + α(s̃ − s) + β(s − s₋ + (y − y₋)/ρ)
//! s⁺ = Π(v)                                 y⁺ = ρ(v − s⁺)
//! ```
//!
//! With `β = 0` this is the paper's. The methods expect states, parameters and cotangents that
//! were made for the same problem, and panic on other sizes.

mod step;
mod system;
mod theta;

use conic_cones::Exact;
pub use conic_cones::{Block, ConeKind, Spectra};
use conic_kernels::vector::add_scaled;

pub(crate) use self::step::{Step, Variant};
pub(crate) use self::system::{RHO_RANGE, SIGMA, System};
pub use self::theta::Theta;
use crate::data::Data;
use crate::plan::Plan;
use crate::scale::Scaling;
pub use crate::scale::{Iterate, ScaledProblem, State};
use crate::units::Units;
use crate::{Error, Problem, Settings};

/// A scaled problem with the workspace of its steps.
pub struct Admm {
    pub(crate) problem: ScaledProblem,
    pub(crate) step: Step,
    zero_start: bool,
    exact: Exact,
}

impl std::fmt::Debug for Admm {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Admm").field("problem", &self.problem).finish_non_exhaustive()
    }
}

impl Admm {
    /// Checks and scales `problem` as a solver that follows `plan` would, without splitting it.
    pub fn new(problem: &Problem, settings: &Settings, plan: &Plan) -> Result<Self, Error> {
        settings.check()?;
        let data = Data::new(problem, settings)?;
        let scaling =
            Scaling { passes: plan.passes(settings), far: false, convexifier: data.convexifier() };
        Self::of(ScaledProblem::new(&data, Units::new(&data), scaling), settings)
    }

    pub(crate) fn of(problem: ScaledProblem, settings: &Settings) -> Result<Self, Error> {
        let step = Step::new(&problem, System::new(&problem, settings, None)?);
        let exact = Exact::new(problem.blocks.clone());
        Ok(Self { problem, step, zero_start: settings.style.zero_start, exact })
    }

    /// The problem that the steps work on.
    pub fn problem(&self) -> &ScaledProblem {
        &self.problem
    }

    /// What a change of `ρ` costs, in the units of [`Solution::work`](crate::Solution).
    pub fn factor_work(&self) -> f64 {
        self.step.system.cost().factor
    }

    /// The best way to factorize its linear system that a long search finds.
    #[doc(hidden)]
    pub fn best_ordering(&self, settings: &Settings) -> Option<quasidef::Elimination> {
        quasidef::Normal::search([&self.problem.p, &self.problem.a], settings.memory_limit)
    }

    /// How often a factorization has replaced a pivot, or CG has missed its tolerance. Steps and
    /// gradients that met either are not those of the equations.
    pub fn inexact_solves(&self) -> usize {
        let tally = self.step.system.tally();
        tally.replaced_pivots + tally.unconverged
    }

    /// Writes the cold start. Its slacks start at `b`, so that a far bound pulls on nothing.
    pub fn cold_start(&self, iterate: &mut Iterate) {
        self.problem.cold_start(iterate, self.zero_start);
    }

    /// Completes a state whose `current` holds the first iterate, and observes it.
    pub fn begin(&self, state: &mut State) {
        self.observe(state);
        state.begin(&self.problem);
    }

    /// The backward rule of [`Admm::begin`]. It gathers the cotangent in `current`.
    pub fn begin_backward(&mut self, cotangent: &mut State) {
        add_scaled(&mut cotangent.ax, -1.0, &cotangent.s_tilde);
        self.observe_backward(cotangent);
        let State { current, previous, .. } = cotangent;
        add_scaled(&mut current.x, 1.0, &previous.x);
        add_scaled(&mut current.s, 1.0, &previous.s);
        add_scaled(&mut current.y, 1.0, &previous.y);
    }

    /// Computes the products `Ax`, `Px` and `Aᵀy` that the residuals are made of.
    pub fn observe(&self, state: &mut State) {
        state.observe(&self.problem);
    }

    /// The backward rule of [`Admm::observe`]. It clears the cotangents of the products.
    pub fn observe_backward(&mut self, cotangent: &mut State) {
        let State { current, ax, px, aty, .. } = cotangent;
        self.problem.a.add_transpose_times(&mut current.x, ax);
        self.problem.p.symmetric_times(&mut self.step.columns, px);
        add_scaled(&mut current.x, 1.0, &self.step.columns);
        self.problem.a.times(&mut self.step.rows, aty);
        add_scaled(&mut current.y, 1.0, &self.step.rows);
        [ax, px, aty].into_iter().for_each(|product| product.fill(0.0));
    }

    /// Takes one step with exact projections, and keeps their decompositions in `spectra`.
    pub fn step(&mut self, state: &mut State, theta: &Theta, spectra: &mut Spectra) {
        self.step.system.set_rho(&self.problem, &theta.rho, SIGMA);
        self.step.take(
            &self.problem,
            state,
            [theta.alpha, theta.beta],
            &mut (&mut self.exact, spectra),
        );
    }

    /// The backward rule of the step that led from `before` to `after`.
    ///
    /// It turns `cotangent` from that of `after` into that of `before`, and adds to
    /// `theta_cotangent`. The linear solve is differentiated by one adjoint solve with the same
    /// matrix (eq:grad_rho), so nothing of its iterations is stored.
    pub fn step_backward(
        &mut self,
        [before, after]: [&State; 2],
        theta: &Theta,
        spectra: &Spectra,
        cotangent: &mut State,
        theta_cotangent: &mut Theta,
    ) {
        self.step.system.set_rho(&self.problem, &theta.rho, SIGMA);
        let cotangents = (cotangent, theta_cotangent);
        self.step.take_backward(
            &self.problem,
            [before, after],
            theta,
            (&mut self.exact, spectra),
            cotangents,
        );
    }
}
