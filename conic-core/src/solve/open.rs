//! Begins a leg: the scaling, the method's setup, and its first point.

use std::ops::ControlFlow::{self, Break, Continue};

use super::{Running, case, context};
use crate::check::{Observation, Tolerance, Verdict};
use crate::plan::Plan;
use crate::route::{From, Leg};
use crate::start::Opening;
use crate::{Method, PolicyUse, Solver, Start, Status};

/// The smoothing of an iterate that ADMM hands over, which is already close.
const HANDOVER_SMOOTHING: f64 = 1e-4;

impl Solver {
    /// Chooses the first leg and its start. A start that already passes ends the solve.
    pub(super) fn open(&mut self) -> ControlFlow<Status, Running> {
        let unfinished = self.paused.take();
        let previous = unfinished.as_ref().map(|running| running.leg.method);
        if let Some(running) = unfinished.filter(|_| !self.changed) {
            self.solution.report.start = Start::Unfinished;
            self.describe(&running, false);
            return Continue(running);
        }
        let warm = self.starts.held != Start::Cold;
        let planned =
            self.plan.as_ref().map(|plan| if warm { plan.warm_method } else { plan.cold_method });
        let choices = [
            Some(self.settings.method),
            previous,
            planned,
            self.solution_is_first().then_some(Method::Admm),
        ];
        let wanted = choices
            .into_iter()
            .flatten()
            .find(|&method| method != Method::Auto)
            .unwrap_or_default();
        let prices = (wanted == Method::Auto && warm).then(|| self.prices());
        let leg = self.route.open(wanted, self.plan.is_some(), warm, prices);
        let (running, opening) = self.begin(leg)?;
        self.solution.report.start = opening.start;
        match self.check.consider(&self.starts.first.point, opening.excess, case!(self)) {
            Some(Verdict::Final(status)) => {
                self.starts.hold(&self.prepared.scaled, &self.check.best, Start::LastAnswer);
                self.route.pardon();
                Break(status)
            }
            _ => Continue(running),
        }
    }

    /// Whether nothing is known yet of how the methods fare on this problem.
    fn solution_is_first(&self) -> bool {
        self.reported.work == 0.0
    }

    /// Scales the problem for `leg`, sets its method up, and gives it its first point.
    pub(super) fn begin(&mut self, mut leg: Leg) -> ControlFlow<Status, (Running, Opening)> {
        let mut plan = self
            .plan
            .clone()
            .filter(|_| leg.steered)
            .unwrap_or_else(|| Plan::plain(&self.settings));
        let (first, warm) =
            (self.solution.report.method == Method::Auto, self.starts.held != Start::Cold);
        let fresh = leg.from == From::Cold && !first || !warm;
        if !first {
            self.starts.hold(&self.prepared.scaled, &self.check.best, Start::Unfinished);
        }
        if self.prepared.needs_scaling(plan.passes(&self.settings), fresh) {
            self.prepared.rescale(&self.data, plan.passes(&self.settings), fresh);
            self.methods.reload();
            self.prepared.scaled.scale(&mut self.check.best, &self.starts.last);
        }
        if self.methods.set_up(leg.method, context!(self, &plan)).is_err() {
            leg.method = Method::Admm;
            if self.methods.set_up(leg.method, context!(self, &plan)).is_err() {
                return Break(self.give_up());
            }
        }

        let (problem, settings, starts) = (&self.prepared.scaled, &self.settings, &mut self.starts);
        let screen =
            &mut |seen: &Observation| self.check.screen(seen, Tolerance::of(settings)).excess();
        let policy = self.policy.as_deref().filter(|_| self.route.overruled().is_none());
        let moving = policy.filter(|_| self.changed);
        let mut opening = match (leg.from, leg.method) {
            (From::Start, Method::Admm) if !warm || self.changed => {
                starts.for_admm(problem, policy, settings, screen)
            }
            (From::Start, _) if !warm => starts.fresh(problem, policy, settings),
            (From::Start, _) => starts.warm(problem, moving, settings),
            (From::Best, _) => starts.warm(problem, None, settings),
            (From::Cold, _) => starts.fresh(problem, None, settings),
        };
        // The other methods would spend as much on the products as on their first step.
        let worth_screening = leg.method == Method::Admm
            || (first && warm && !self.changed)
            || opening.start == Start::Given;
        if worth_screening && opening.excess == f64::INFINITY {
            opening = starts.screened(opening, problem, screen);
        }
        if first {
            self.check.restart(&starts.first.point, opening.excess);
        }

        // A policy that learned the way from a cold start would throw a good start off.
        let idle = leg.steered
            && leg.method == Method::Admm
            && opening.near
            && plan.warm_method != Method::Admm;
        if idle {
            let plain = Plan::plain(settings);
            (plan.horizon, plan.anderson_from, plan.alpha) = (0, 0, plain.alpha);
            plan.anderson_memory = plan.anderson_memory.max(plain.anderson_memory);
        }
        if leg.from == From::Best {
            plan.smoothing = HANDOVER_SMOOTHING;
        }
        if opening.start == Start::Cold
            || (leg.method == Method::InteriorPoint && plan.smoothing <= 0.0)
        {
            (leg.from, opening.start) = (From::Cold, Start::Cold);
        }
        self.route.begin(leg, plan.patience);
        let limited = leg.method == Method::ActiveSet && self.settings.method == Method::Auto;
        let allowance = if limited { self.interior_price().0 } else { f64::INFINITY };
        let Some(method) = self.methods.get(leg.method) else { return Break(self.give_up()) };
        method.begin(context!(self, &plan), &self.starts.first, opening);
        let running = Running {
            leg,
            plan,
            steps: 0,
            reviewed: 0,
            first_work: method.tally().work,
            allowance,
        };
        self.describe(&running, idle);
        Continue((running, opening))
    }

    /// Writes a leg into the report.
    fn describe(&mut self, running: &Running, idle: bool) {
        let report = &mut self.solution.report;
        report.method = running.leg.method;
        report.linear_solver =
            self.methods.get(report.method).map_or("", |method| method.linear_solver());
        report.policy = match (self.route.overruled(), report.policy) {
            (Some(why), _) => why,
            (None, PolicyUse::None) if running.leg.steered && !idle => PolicyUse::Acted,
            (None, PolicyUse::None) if self.plan.is_some() => PolicyUse::Idle,
            (None, earlier) => earlier,
        };
    }
}
