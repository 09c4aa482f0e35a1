//! The linear system of the step, `M(ρ) = P + σI + Aᵀ D(ρ) A`, factorized only when it must be.

use quasidef::{Choice, Cost, Elimination, Normal, Tally};

use super::ScaledProblem;
use crate::error::too_large;
use crate::settings::RhoRule;
use crate::{Error, LinearSolver, Settings};

/// The proximal weight of the paper and of COSMO.
pub(crate) const SIGMA: f64 = 1e-6;
/// The range of `ρ`. The lower end is also the `ρ` of a row without a bound.
pub(crate) const RHO_RANGE: (f64, f64) = (1e-7, 1e8);
/// How far `σ` may move with `ρ` before the matrix is factorized again.
const MAX_DRIFT: f64 = 100.0;

pub(crate) struct System {
    normal: Normal,
    rho: Vec<f64>,
    inverse_rho: Vec<f64>,
    /// The `σ` that is factorized, or `None` if the factor is out of date.
    factored_sigma: Option<f64>,
    /// With no `P`, `M(cρ) = c M(ρ)` if `σ` is scaled too, so a common factor `c` is free.
    multiple: f64,
    may_rescale: bool,
}

impl System {
    /// Does the symbolic work. The first `set_rho` factorizes.
    pub(crate) fn new(
        problem: &ScaledProblem,
        settings: &Settings,
        known: Option<&Elimination>,
    ) -> Result<Self, Error> {
        let choice = match settings.linear_solver {
            LinearSolver::Auto => Choice::Auto(settings.cg_tolerance),
            LinearSolver::Direct => Choice::Direct,
            LinearSolver::Cg => Choice::Cg(settings.cg_tolerance),
        };
        let mut normal =
            Normal::following(known, [&problem.p, &problem.a], choice, settings.memory_limit)
                .map_err(too_large)?;
        normal.set_threads(settings.threads);
        // COSMO's rule keeps σ fixed.
        let may_rescale = problem.p.values.is_empty()
            && normal.is_direct()
            && settings.style.rho_rule == RhoRule::Balance;
        let ones = vec![1.0; problem.b.len()];
        Ok(Self {
            normal,
            rho: ones.clone(),
            inverse_rho: ones,
            factored_sigma: None,
            multiple: 1.0,
            may_rescale,
        })
    }

    pub(crate) fn rho(&self) -> &[f64] {
        &self.rho
    }

    pub(crate) fn inverse_rho(&self) -> &[f64] {
        &self.inverse_rho
    }

    pub(crate) fn sigma(&self) -> f64 {
        self.factored_sigma.unwrap_or(SIGMA) * self.multiple
    }

    pub(crate) fn normal(&self) -> &Normal {
        &self.normal
    }

    pub(crate) fn cost(&self) -> Cost {
        self.normal.cost()
    }

    pub(crate) fn tally(&self) -> Tally {
        self.normal.tally()
    }

    /// Whether a common factor on `ρ` costs nothing.
    pub(crate) fn may_rescale(&self) -> bool {
        self.may_rescale
    }

    /// Notes that the values of `P` or `A` have changed.
    pub(crate) fn reload(&mut self) {
        self.normal.reload();
        self.factored_sigma = None;
    }

    /// Makes the next `ρ` get the factorization that a new solver would give it, to the bit.
    pub(crate) fn forget_multiple(&mut self) {
        self.factored_sigma = self.factored_sigma.filter(|_| !self.may_rescale);
    }

    /// Whether [`Self::set_rho`] would keep the factorization. A row without a bound may pass for
    /// unchanged when it is not.
    pub(crate) fn holds(&self, problem: &ScaledProblem, rho: &[f64], sigma: f64) -> bool {
        let bounded =
            rho.iter().zip(&self.rho).zip(&problem.row_weights).filter(|own| *own.1 != 0.0);
        let mut ratios =
            bounded.map(|((new, old), _)| new.clamp(RHO_RANGE.0, RHO_RANGE.1) / old).peekable();
        let multiple = if self.may_rescale { ratios.peek().copied().unwrap_or(1.0) } else { 1.0 };
        self.factored_sigma
            .is_some_and(|own| self.may_rescale || own == sigma + problem.convexifier)
            && ratios.all(|ratio| (ratio - multiple).abs() <= 1e-13 * multiple)
    }

    /// Makes `rho` safe, adopts it, and factorizes if it must.
    pub(crate) fn set_rho(&mut self, problem: &ScaledProblem, rho: &[f64], sigma: f64) {
        let safe = |rho: f64| if rho.is_nan() { 1.0 } else { rho.clamp(RHO_RANGE.0, RHO_RANGE.1) };
        for block in problem.blocks.iter() {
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
        for row in problem.free.iter().map(|&row| row as usize) {
            (self.rho[row], self.inverse_rho[row]) = (RHO_RANGE.0, RHO_RANGE.0.recip());
        }
        let sigma = sigma + problem.convexifier;
        if let Some(factored) = self.factored_sigma {
            let (rho, old) = (&self.rho, self.normal.rho());
            let multiple = if self.may_rescale && !rho.is_empty() { rho[0] / old[0] } else { 1.0 };
            let fits = |(new, old): (&f64, &f64)| (new - multiple * old).abs() <= 1e-13 * new;
            let drift = multiple * factored / sigma;
            if drift.max(drift.recip()) <= if self.may_rescale { MAX_DRIFT } else { 1.0 }
                && rho.iter().zip(old).all(fits)
            {
                self.multiple = multiple;
                return;
            }
        }
        (self.multiple, self.factored_sigma) = (1.0, Some(sigma));
        self.normal.factor(&problem.p, &problem.a, sigma, &self.rho);
    }

    /// Overwrites `x` with `M⁻¹ x`. A solve that falls short is counted in the tally. It is still
    /// a descent step, which the next step continues.
    pub(crate) fn solve(&mut self, problem: &ScaledProblem, x: &mut [f64]) {
        self.normal.solve(&problem.p, &problem.a, x);
        if self.multiple != 1.0 {
            let factor = self.multiple.recip();
            x.iter_mut().for_each(|x| *x *= factor);
        }
    }
}
