//! A stretch of steps under one plan, and when it tests the iterate and reviews `ρ`.

use super::Engine;
use super::balance::{Allowance, cosmo_rule};
use super::start::Left;
use crate::measure::Measure;
use crate::policy::{Plan, Policy};

/// The most steps between two stopping tests.
const MAX_CHECK_INTERVAL: f64 = 20.0;
/// Adaptive `ρ` lets the steps do this many times the work of its factorizations.
const STEPS_PER_FACTOR: f64 = 1.0;
/// A policy gets no more patience than this.
pub(super) const MAX_PATIENCE: usize = 1000;

/// Who is in charge of the steps, and how they have gone.
pub(super) struct Stage<'a> {
    pub(super) policy: Option<&'a dyn Policy>,
    pub(super) plan: Plan,
    pub(super) first_step: usize,
    /// The steps that may pass without the error halving.
    pub(super) patience: usize,
    /// Whether this is the plain solver from a cold start, which nothing can take over from.
    pub(super) last_resort: bool,
    pub(super) adapting: bool,
    /// The work up to the end of the last factorization.
    pub(super) factored: f64,
    /// The error when it last halved, and the step at which it did.
    pub(super) milestone: (f64, usize),
    pub(super) next_check: usize,
    /// The work up to the last test, and its step.
    pub(super) checked: (f64, usize),
}

impl Engine {
    pub(super) fn stage<'a>(
        &mut self,
        policy: Option<&'a dyn Policy>,
        plan: Plan,
        step: usize,
    ) -> Stage<'a> {
        self.anderson.restart(plan.anderson_memory);
        Stage {
            patience: policy.map_or(usize::MAX, |_| plan.patience.min(MAX_PATIENCE)),
            last_resort: policy.is_none() && self.left == Left::Nothing,
            adapting: false,
            factored: self.total_work(),
            milestone: (f64::INFINITY, step),
            next_check: step + 1,
            checked: (self.total_work(), step),
            first_step: step,
            policy,
            plan,
        }
    }

    pub(super) fn adopt_rho(&mut self, stage: &mut Stage) {
        let before = self.admm.system.work;
        self.admm.system.wanted_sigma = self.balance.sigma();
        self.admm.set_rho(&self.theta.rho);
        if self.admm.system.work > before {
            stage.factored = self.total_work();
        }
        self.anderson.change_rho();
    }

    pub(super) fn adapt(&mut self, stage: &mut Stage, step: usize, measure: &Measure) {
        let adaptive = self.settings.adaptive_rho && stage.plan.adaptive_rho;
        if !adaptive || step - stage.first_step < stage.plan.horizon {
            return;
        }
        let (point, rho) = (&self.state.current, &mut self.theta.rho);
        let changed = if self.settings.paper {
            cosmo_rule(step, measure, rho)
        } else if !std::mem::replace(&mut stage.adapting, true) {
            self.balance.restart(step, point);
            false
        } else if self.balance.note(step, measure, &self.settings) {
            let system = &self.admm.system;
            let allowance =
                match stage.checked.0 - stage.factored >= STEPS_PER_FACTOR * system.factor_work() {
                    true => Allowance::Anything,
                    false if system.may_rescale => Allowance::CommonFactor,
                    false => Allowance::Nothing,
                };
            self.work += 6.0 * rho.len() as f64;
            self.balance.review(step, &self.admm.problem, point, rho, allowance)
        } else {
            false
        };
        if changed {
            self.adopt_rho(stage);
        }
    }

    /// Tests often when the end is near or a test is cheap beside a step.
    pub(super) fn schedule(&self, stage: &mut Stage, step: usize, measure: &Measure) {
        let work = self.total_work();
        let step_work = (work - stage.checked.0) / (step - stage.checked.1) as f64;
        stage.checked = (work, step);
        let [primal, dual, gap] = measure.excesses(&self.settings);
        let far = primal.max(dual).max(gap.sqrt()).max(1.0).ln() + step as f64 / 25.0;
        let wait = (far * (4.0 * self.check_work() / step_work).min(1.0)).min(MAX_CHECK_INTERVAL);
        stage.next_check = step + 1 + if self.settings.paper { 0 } else { wait as usize };
    }
}
