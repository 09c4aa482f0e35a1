//! Begins a solve or a stage: the method, the scaling, and the first point.

use std::ops::ControlFlow::{self, Break, Continue};

use super::progress::MAX_PATIENCE;
use super::{Attempt, Choice, Driver, Job, Origin, Pace, Stage, Task, Way};
use crate::check::{Observation, Verdict};
use crate::method::Opening;
use crate::policy::Plan;
use crate::{Method, PolicyUse, Report, Start, Status};

/// The smoothing of an iterate that ADMM hands over, which is already close.
const HANDOVER_SMOOTHING: f64 = 1e-4;
/// The relative error that Newton's steps go on to where they are cheap.
const THOROUGH: f64 = 1e-6;
/// On a curved cone, their `x` errs by the root of the gap. So they go on to the tolerance's
/// square, as far as this.
const THOROUGH_IF_CURVED: f64 = 1e-8;
/// ADMM is slow on LPs, so it opens only if a Newton step costs more than this many passes.
const COSTLY_STEP: f64 = 2e3;
/// The same holds for any problem without PSD blocks at this tolerance or below.
const TIGHT: f64 = 3e-5;

impl Driver {
    /// Chooses the first stage of a solve.
    pub(super) fn open(&mut self, job: &mut Job) -> ControlFlow<Status, Stage> {
        let (task, unfinished) = (job.task, self.paused.take());
        let previous = unfinished.as_ref().map(|stage| stage.choice.method);
        if let Some(stage) = unfinished.filter(|_| !self.changed) {
            job.case.solution.report.start = Start::Unfinished;
            self.describe(stage.choice, stage.choice.steered, task, &mut job.case.solution.report);
            return Continue(stage);
        }
        let warm = self.starts.held != Start::Cold;
        let planned = task.plan.map(|plan| if warm { plan.warm_method } else { plan.cold_method });
        let named = [Some(task.settings.method), previous, planned]
            .into_iter()
            .flatten()
            .find(|&method| method != Method::Auto && method != Method::LowRank);
        let wanted = if self.takes_low_rank(task) { Some(Method::LowRank) } else { named };
        let (method, origin) = match wanted {
            Some(method) => (method, Origin::Start),
            None if warm && !self.history.is_empty() => self.warm_choice(task),
            None => (self.first_method(task), Origin::Start),
        };
        let way = match (method, origin) {
            (Method::ActiveSet, _) => Way::ActiveSet,
            (Method::InteriorPoint, Origin::Start) if warm => Way::WarmNewton,
            (Method::InteriorPoint, _) => Way::ColdNewton,
            _ if warm => Way::WarmAdmm,
            _ => Way::FreshAdmm,
        };
        let way = Some(way).filter(|_| method != Method::LowRank);
        (self.attempt, self.starts.way) = (Attempt { way, ..Attempt::default() }, None);
        let steered = task.plan.is_some()
            && self.safeguard.overruled.is_none()
            && (wanted.is_some() || method == Method::Admm);
        self.begin(Choice { method, origin, steered }, job)
    }

    /// The method when nothing is known of how the methods fare.
    pub(super) fn first_method(&mut self, task: Task) -> Method {
        let problem = &self.prepared.scaled;
        let linear = problem.is_polyhedral() && problem.p.values.is_empty();
        let tight = task.settings.relative(1.0) <= TIGHT
            && problem.blocks.iter().all(|block| block.kind != conic_cones::ConeKind::Psd);
        if task.plan.is_some() || !(linear || tight || self.newton_is_cheap(task)) {
            return Method::Admm;
        }
        let fits = self.set_up(Method::InteriorPoint, &task.plan(false), task).is_ok();
        let [_, step] = self.methods.interior_work(&self.prepared.scaled);
        if fits && step <= COSTLY_STEP * self.prepared.scaled.pass_work() {
            Method::InteriorPoint
        } else {
            Method::Admm
        }
    }

    fn warm_choice(&mut self, task: Task) -> (Method, Origin) {
        let trusts_admm = task.plan.is_some() || !self.newton_is_cheap(task);
        let [interior, active] = self.estimates(task);
        match self.history.cheapest(interior, active, trusts_admm) {
            Way::ActiveSet => (Method::ActiveSet, Origin::Start),
            Way::WarmNewton => (Method::InteriorPoint, Origin::Start),
            Way::ColdNewton if self.starts.held == Start::Given => {
                (Method::InteriorPoint, Origin::Start)
            }
            Way::ColdNewton => (Method::InteriorPoint, Origin::Cold),
            _ => (Method::Admm, Origin::Start),
        }
    }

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
        if choice.origin == Origin::Best {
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
        // Two more cheap steps leave no doubt about an answer on the floor of a valley.
        let thorough = choice.method == Method::InteriorPoint && self.newton_is_cheap(task);
        let eps = task.settings.relative(1.0);
        let curved = self.prepared.scaled.blocks.iter().any(|block| !block.kind.is_separable());
        let aim = if curved { (eps * eps).clamp(THOROUGH_IF_CURVED, THOROUGH) } else { THOROUGH };
        self.check.demand = if thorough { (aim / eps).min(1.0) } else { 1.0 };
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
            _ if limited => self.cold_work(task),
            _ => f64::INFINITY,
        };
        self.describe(choice, choice.steered && !idle, task, &mut job.case.solution.report);
        let Some(method) = self.methods.get(choice.method) else {
            return Break(self.give_up(Status::NumericalError, job));
        };
        method.begin(task.context(&self.prepared.scaled, &plan), &self.starts.first, opening);
        Continue(Stage { choice, plan, steps: 0, pace, first_work: method.tally().work, allowance })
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
    fn describe(&mut self, choice: Choice, acts: bool, task: Task, report: &mut Report) {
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
