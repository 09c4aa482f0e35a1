//! Begins a stage: its scaling, its first point, and what is asked of it.

use std::ops::ControlFlow::{self, Break, Continue};

use super::open::PIVOTS_STAKE;
use super::progress::MAX_PATIENCE;
use super::{Choice, Driver, Job, Origin, Pace, Stage, Task};
use crate::check::{Observation, Verdict};
use crate::method::Opening;
use crate::policy::Plan;
use crate::{Method, PolicyUse, Report, Start, Status};

/// The smoothing of an iterate that an earlier stage hands over, which is already close.
const HANDOVER_SMOOTHING: f64 = 1e-4;
/// The relative error that Newton's steps go on to where they are cheap.
const THOROUGH: f64 = 1e-6;
/// On a curved cone, their `x` errs by the root of the gap. So they go on to the tolerance's
/// square, as far as this.
const THOROUGH_IF_CURVED: f64 = 1e-8;

impl Driver {
    /// Begins a stage. A start that already passes ends the solve, and needs no method.
    pub(super) fn begin(
        &mut self,
        mut choice: Choice,
        job: &mut Job,
    ) -> ControlFlow<Status, Stage> {
        let (task, first) = (job.task, job.case.solution.report.method == Method::Auto);
        let mut plan = task.plan(choice.steered);
        self.scale_for(choice, &plan, first, task);
        let mut opening = self.start(choice, first, job);
        if first || self.check.best_error == f64::INFINITY {
            self.check.restart(&self.starts.first.point, opening.error);
        }
        // A policy that learned the way from a cold start would throw a good start off.
        let idle = choice.steered
            && choice.method == Method::Admm
            && opening.near
            && plan.warm_method != Method::Admm;
        if first {
            job.case.solution.report.start = opening.start;
            self.describe(choice, choice.steered && !idle, task, &mut job.case.solution.report);
            match self.check.consider(
                &self.starts.first.point,
                opening.error,
                &mut self.prepared,
                &mut job.case,
            ) {
                Some(Verdict::Final(_)) => return Break(self.keep_best()),
                Some(verdict) => return self.act_on(verdict, choice, job),
                None => {}
            }
        }
        if self.set_up(choice.method, &plan, task).is_err() {
            return match choice.method {
                Method::Admm => Break(self.give_up(Status::NumericalError, job)),
                _ => self.begin(Choice { method: Method::Admm, ..choice }, job),
            };
        }

        if idle {
            let plain = Plan::plain(task.settings);
            (plan.horizon, plan.anderson_from, plan.alpha) = (0, 0, plain.alpha);
            plan.anderson_memory = plan.anderson_memory.max(plain.anderson_memory);
        }
        let mut pace = Pace::UNKNOWN;
        if self.attempt.steady {
            (plan.adaptive_rho, plan.anderson_memory) = (false, 0);
            pace.must_beat(self.check.best_error);
        }
        if choice.origin == Origin::Best || (!first && opening.start == Start::Unfinished) {
            plan.smoothing = HANDOVER_SMOOTHING;
        }
        if opening.start == Start::Cold
            || (choice.method == Method::InteriorPoint && plan.smoothing <= 0.0)
        {
            (choice.origin, opening.start) = (Origin::Cold, Start::Cold);
            if first {
                job.case.solution.report.start = Start::Cold;
            }
        }
        self.check.demand = self.demand(choice.method, task);
        self.check.set_last_resort(self.attempt.tried_interior);
        self.attempt.tried_active |= choice.method == Method::ActiveSet;
        // What a policy leaves behind can be a bad start, though its error is small.
        let inherited = choice.origin == Origin::Best && self.safeguard.overruled.is_some();
        self.safeguard.patience = match choice.steered {
            true => Some(plan.patience.min(MAX_PATIENCE)),
            false => inherited.then_some(MAX_PATIENCE),
        };
        let limited = choice.method == Method::ActiveSet && task.settings.method == Method::Auto;
        let allowance = match choice.method {
            Method::LowRank => self.low_rank_allowance(task),
            _ if limited && !choice.steered && self.methods.has_pivots() => {
                PIVOTS_STAKE * self.cold_work(task)
            }
            _ if limited => self.cold_work(task),
            _ => f64::INFINITY,
        };
        self.describe(choice, choice.steered && !idle, task, &mut job.case.solution.report);
        let Some(method) = self.methods.get(choice.method) else {
            return Break(self.give_up(Status::NumericalError, job));
        };
        method.begin(task.context(&self.prepared.scaled, &plan), &self.starts.first, opening);
        let first_work = method.tally().work;
        let cold_newton = (choice.method, choice.origin) == (Method::InteriorPoint, Origin::Cold);
        self.attempt.cold_newton = cold_newton.then_some(first_work);
        Continue(Stage { choice, plan, steps: 0, pace, first_work, allowance })
    }

    /// The error at which the screen lets an iterate of `method` through.
    fn demand(&mut self, method: Method, task: Task) -> f64 {
        // Two more cheap steps leave no doubt about an answer on the floor of a valley.
        let thorough = method == Method::InteriorPoint && self.newton_is_cheap(task);
        let eps = task.settings.relative(1.0);
        let curved = self.prepared.scaled.blocks.iter().any(|block| !block.kind.is_separable());
        let aim = if curved { (eps * eps).clamp(THOROUGH_IF_CURVED, THOROUGH) } else { THOROUGH };
        if thorough { (aim / eps).min(1.0) } else { 1.0 }
    }

    /// Scales the problem as `plan` asks. A stage that starts afresh gets a fresh scaling too.
    fn scale_for(&mut self, choice: Choice, plan: &Plan, first: bool, task: Task) {
        let fresh = (choice.origin == Origin::Cold && !first) || self.starts.held == Start::Cold;
        let goes_on = !first && choice.origin != Origin::Start;
        if goes_on {
            self.starts.hold(&self.prepared.scaled, &self.check.best, Start::Unfinished);
        }
        if self.prepared.needs_scaling(plan.passes(task.settings), fresh) {
            let changed = self.prepared.rescale(task.data, plan.passes(task.settings));
            self.follow(changed, task);
            self.prepared.scaled.scale(&mut self.check.best, &self.starts.last);
        }
    }

    /// Writes the first point of a stage, and screens it where that is worth the products.
    fn start(&mut self, choice: Choice, first: bool, job: &Job) -> Opening {
        let (problem, settings, starts) =
            (&self.prepared.scaled, job.task.settings, &mut self.starts);
        let screen = &mut |seen: &Observation| self.check.screen(seen, job.case.tolerance).error();
        let policy = job.task.policy.filter(|_| self.safeguard.overruled.is_none());
        let (warm, moved) = (starts.held != Start::Cold, first && self.changed);
        let opening = match (choice.origin, choice.method) {
            (Origin::Start, Method::Admm) if !warm || moved => {
                return starts.for_admm(
                    problem,
                    policy,
                    settings,
                    self.history.prefers_fresh(),
                    screen,
                );
            }
            (Origin::Start, _) if !warm => starts.fresh(problem, policy, settings),
            (Origin::Start, _) => starts.warm(problem, policy.filter(|_| moved), settings),
            (Origin::Best, _) => starts.warm(problem, None, settings),
            (Origin::Cold, _) => starts.fresh(problem, None, settings),
        };
        // The other methods would spend as much on the products as on their first step.
        let may_pass = match opening.start {
            Start::Given => true,
            Start::Predicted => self.methods.get(choice.method).is_none(),
            start => start != Start::Cold && !self.changed,
        };
        if choice.method == Method::Admm || (first && may_pass) {
            starts.screened(opening, problem, screen)
        } else {
            opening
        }
    }

    /// Writes a stage into the report.
    pub(super) fn describe(&mut self, choice: Choice, acts: bool, task: Task, report: &mut Report) {
        report.method = choice.method;
        report.linear_solver =
            self.methods.get(choice.method).map_or("", |method| method.linear_solver());
        report.policy = match (self.safeguard.overruled, report.policy) {
            (Some(why), _) => why,
            (None, PolicyUse::None) if acts => PolicyUse::Acted,
            (None, PolicyUse::None) if task.plan.is_some() => PolicyUse::Idle,
            (None, earlier) => earlier,
        };
    }
}
