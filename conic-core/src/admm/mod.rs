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

mod ruiz;
mod scaled;
mod state;
mod step;

pub use self::scaled::ScaledProblem;
pub use self::state::{Iterate, State, Theta};
use crate::cone::Exact;
pub use crate::cone::{Block, ConeKind, Spectra};
use crate::data::Data;
use crate::linear::LinearSystem;
use crate::plan::Plan;
use crate::vector::add_scaled;
use crate::{Error, Problem, Settings};

/// The range of `ρ`. The lower end is also the `ρ` of a row without a bound.
pub(crate) const RHO_RANGE: (f64, f64) = (1e-7, 1e8);
const MAX_SCALING_PASSES: usize = 50;

/// A scaled problem with the workspace of its steps.
pub struct Admm {
    pub(crate) problem: ScaledProblem,
    pub(crate) system: LinearSystem,
    pub(crate) rho: Vec<f64>,
    pub(crate) inverse_rho: Vec<f64>,
    /// Whether to solve for the change in `x̃`. That costs a product with `P`, and in return the
    /// error of the linear solve shrinks with the steps.
    pub(crate) incremental: bool,
    pub(crate) rows: Vec<f64>,
    pub(crate) columns: Vec<f64>,
    zero_start: bool,
    exact: Option<Exact>,
}

pub(crate) fn scaling_passes(settings: &Settings, plan: &Plan) -> usize {
    if settings.scaling { plan.scaling_passes.min(MAX_SCALING_PASSES) } else { 0 }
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
        Self::from_data(&Data::new(problem)?, settings, plan)
    }

    pub(crate) fn from_data(data: &Data, settings: &Settings, plan: &Plan) -> Result<Self, Error> {
        let (n, m) = (data.q.len(), data.b.len());
        let mut system = LinearSystem::new(&data.p, &data.a, settings)?;
        system.may_rescale &= !settings.paper;
        Ok(Self {
            problem: ScaledProblem::new(data, scaling_passes(settings, plan)),
            system,
            rho: vec![1.0; m],
            inverse_rho: vec![1.0; m],
            incremental: true,
            rows: vec![0.0; m],
            columns: vec![0.0; n],
            zero_start: settings.paper,
            exact: None,
        })
    }

    /// The problem that the steps work on.
    pub fn problem(&self) -> &ScaledProblem {
        &self.problem
    }

    /// What a change of `ρ` costs, in the units of [`Solution::work`](crate::Solution).
    pub fn factor_work(&self) -> f64 {
        self.system.factor_work()
    }

    /// Writes the cold start. Its slacks start at `b`, so that a far bound pulls on nothing.
    pub fn cold_start(&self, iterate: &mut Iterate) {
        iterate.x.fill(0.0);
        iterate.s.fill(0.0);
        iterate.y.fill(0.0);
        let bounds = self.problem.blocks.iter().filter(|block| block.kind != ConeKind::Zero);
        for block in bounds.filter(|_| !self.zero_start) {
            iterate.s[block.rows.clone()].copy_from_slice(&self.problem.b[block.rows.clone()]);
        }
    }

    /// Completes a state whose `current` holds the first iterate, and observes it.
    pub fn begin(&self, state: &mut State) {
        self.observe(state);
        state.previous.copy_from(&state.current);
        state.x_tilde.copy_from_slice(&state.current.x);
        state.s_tilde.copy_from_slice(&self.problem.b);
        add_scaled(&mut state.s_tilde, -1.0, &state.ax);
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
        self.problem.a.times(&mut state.ax, &state.current.x);
        self.problem.p.symmetric_times(&mut state.px, &state.current.x);
        self.problem.a.transpose_times(&mut state.aty, &state.current.y);
    }

    /// The backward rule of [`Admm::observe`]. It clears the cotangents of the products.
    pub fn observe_backward(&mut self, cotangent: &mut State) {
        let State { current, ax, px, aty, .. } = cotangent;
        self.problem.a.add_transpose_times(&mut current.x, ax);
        self.problem.p.symmetric_times(&mut self.columns, px);
        add_scaled(&mut current.x, 1.0, &self.columns);
        self.problem.a.times(&mut self.rows, aty);
        add_scaled(&mut current.y, 1.0, &self.rows);
        [ax, px, aty].into_iter().for_each(|product| product.fill(0.0));
    }

    /// Makes `rho` safe, adopts it, and factorizes if it must.
    pub(crate) fn set_rho(&mut self, rho: &[f64]) {
        let safe = |rho: f64| if rho.is_nan() { 1.0 } else { rho.clamp(RHO_RANGE.0, RHO_RANGE.1) };
        for block in self.problem.blocks.iter() {
            let (own, given) = (&mut self.rho[block.rows.clone()], &rho[block.rows.clone()]);
            let inverse = &mut self.inverse_rho[block.rows.clone()];
            if block.kind.is_separable() {
                own.iter_mut().zip(given).for_each(|(own, &given)| *own = safe(given));
                inverse.iter_mut().zip(own).for_each(|(inverse, own)| *inverse = own.recip());
            } else {
                own.fill(safe(given[0]));
                inverse.fill(own[0].recip());
            }
        }
        for &row in &self.problem.free {
            (self.rho[row as usize], self.inverse_rho[row as usize]) =
                (RHO_RANGE.0, RHO_RANGE.0.recip());
        }
        self.system.set_rho(&self.problem.p, &self.problem.a, &self.rho);
    }
}
