//! One solve, from top to bottom: start, method, check, and perhaps another method.

use std::ops::ControlFlow::{self, Break, Continue};

use crate::check::{Case, Measure, Observation, Tolerance, Verdict};
use crate::limits::Limits;
use crate::log::Log;
use crate::method::{Context, Outcome, Shape, expected_steps};
use crate::plan::Plan;
use crate::route::{From, Leg, Prices, Standing};
use crate::start::Opening;
use crate::{Handover, Method, PolicyUse, Solver, Start, Status};

/// The smoothing of an iterate that ADMM hands over, which is already close.
const HANDOVER_SMOOTHING: f64 = 1e-4;

/// A leg in progress. It is kept when a solve meets a limit, so that the next can go on.
pub(crate) struct Running {
    pub(crate) leg: Leg,
    plan: Plan,
    steps: usize,
    /// Its steps when the route last looked, and the method's work before its first.
    reviewed: usize,
    first_work: f64,
    /// The work after which the active-set method gives up.
    allowance: f64,
}

/// Why a leg ended.
enum End {
    Verdict(Status),
    Limit(Status),
    Handover(Handover),
}

/// The parts that a method reads. It is a macro so that the other parts stay free to be changed.
macro_rules! context {
    ($solver:ident, $plan:expr) => {
        Context {
            problem: &$solver.prepared.scaled,
            settings: &$solver.settings,
            plan: $plan,
            policy: $solver.policy.as_deref(),
        }
    };
}
pub(crate) use context;

macro_rules! case {
    ($solver:ident) => {
        &mut Case {
            data: &$solver.data,
            prepared: &mut $solver.prepared,
            solution: &mut $solver.solution,
            tolerance: Tolerance::of(&$solver.settings),
        }
    };
}

impl Solver {
    pub(crate) fn run(&mut self, limits: &mut Limits) -> Status {
        let log = &mut Log::default();
        let mut state = self.open();
        loop {
            let mut running = match state {
                Continue(running) => running,
                Break(status) => return status,
            };
            state = match self.follow(&mut running, limits, log) {
                End::Verdict(status) => Break(self.conclude(status, running.leg.method)),
                End::Limit(status) => Break(self.pause(status, running, limits, log)),
                End::Handover(why) => self.hand_over(running.leg, why, log),
            };
        }
    }

    /// Chooses the first leg and its start. A start that already passes ends the solve.
    fn open(&mut self) -> ControlFlow<Status, Running> {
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
    fn begin(&mut self, mut leg: Leg) -> ControlFlow<Status, (Running, Opening)> {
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

    /// Takes the steps of one leg.
    fn follow(&mut self, running: &mut Running, limits: &mut Limits, log: &mut Log) -> End {
        let leg = running.leg;
        loop {
            let Some(method) = self.methods.get(leg.method) else {
                return End::Limit(Status::NumericalError);
            };
            let context = context!(self, &running.plan);
            if let Some(status) = limits.reached(
                &self.settings,
                self.solution.report.steps(),
                method.next_work(context),
            ) {
                return End::Limit(status);
            }
            let outcome = method.step(context);
            running.steps += 1;
            self.solution.report.count_step();
            let (measure, mut verdict) = match outcome {
                Outcome::Pending if leg.method == Method::Admm => continue,
                Outcome::Pending | Outcome::Failed => (None, None),
                Outcome::Candidate => {
                    let (measure, verdict) = self.check.judge(method.point(), case!(self));
                    (Some(measure), verdict)
                }
                Outcome::Iterate => {
                    let measure = self
                        .check
                        .screen(&method.seen(context.problem), Tolerance::of(&self.settings));
                    (
                        Some(measure),
                        self.check.consider(method.point(), measure.excess(), case!(self)),
                    )
                }
            };
            if let Some(measure) = &measure {
                log.note(
                    &self.settings,
                    &self.solution.report,
                    measure,
                    limits.started,
                    verdict.is_some(),
                );
            }
            if verdict.is_none() {
                measure
                    .inspect(|measure| self.check.keep_if_best(method.point(), measure.excess()));
                method.offer_rays(&mut |ray| {
                    verdict = self.check.certify(ray, case!(self));
                    verdict.is_some()
                });
            }
            let work = method.tally().work - running.first_work;
            let why = match (verdict, outcome, leg.method) {
                (Some(Verdict::Final(status)), ..) => return End::Verdict(status),
                (Some(Verdict::FarBound(bound)), ..) => {
                    self.prepared.restore(&self.data, bound);
                    self.check.best_excess = f64::INFINITY;
                    Some(Handover::FarBound)
                }
                (_, Outcome::Failed, Method::InteriorPoint) if leg.from == From::Cold => {
                    Some(Handover::NewtonFailed)
                }
                (_, Outcome::Failed, Method::InteriorPoint) => Some(Handover::WarmStartDropped),
                (_, _, Method::ActiveSet) => (outcome == Outcome::Failed
                    || work > running.allowance)
                    .then_some(Handover::SetChanged),
                (_, _, Method::Admm) => {
                    measure.and_then(|measure| self.review_admm(running, &measure, work))
                }
                _ => None,
            };
            if let Some(why) = why {
                return End::Handover(why);
            }
        }
    }

    /// Whether ADMM should give way. If not, it learns how it is doing.
    fn review_admm(
        &mut self,
        running: &mut Running,
        measure: &Measure,
        work: f64,
    ) -> Option<Handover> {
        let new_steps = running.steps - std::mem::replace(&mut running.reviewed, running.steps);
        let best = self.settings.relative(self.check.best_excess);
        let standing =
            Standing { steps: running.steps, work, new_steps, excess: measure.excess(), best };
        if let Some(why) = self.route.guard(standing) {
            return Some(why);
        }
        let planned = if running.leg.from == From::Cold {
            running.plan.cold_method
        } else {
            running.plan.warm_method
        };
        let free = self.settings.method == Method::Auto && planned != Method::Admm;
        if let Some(projected) = self.route.projection(standing).filter(|_| free) {
            // Setting a method up tells its true price, or that it does not fit.
            for set_up in [true, false] {
                let prices = self.prices();
                let Some(method) = self.route.faster(standing, projected, prices) else { break };
                if !set_up || (method == Method::InteriorPoint && self.interior_price().1) {
                    return Some(Handover::Slow);
                }
                _ = self.methods.set_up(method, context!(self, &running.plan));
            }
        }
        self.methods.get(Method::Admm)?.review(context!(self, &running.plan), measure);
        None
    }

    /// The work of a cold interior-point solve, and whether that is on the whole of split blocks.
    pub(crate) fn interior_price(&mut self) -> (f64, bool) {
        let (problem, steps) = (&self.prepared.scaled, expected_steps(&self.settings));
        let [setup, step] = self.methods.interior_price(problem);
        let own = setup + steps * step;
        if !self.prepared.is_split() || self.settings.linear_solver == crate::LinearSolver::Cg {
            return (own, false);
        }
        let whole = self.whole.get_or_insert_with(|| Shape::new(&self.data.a, &self.data.blocks));
        let [setup, step] = whole.price([0.0; 2], problem);
        (own.min(setup + steps * step), setup + steps * step < own)
    }

    fn prices(&mut self) -> Prices {
        Prices {
            interior: self.interior_price().0,
            active: self.methods.active_price(&self.prepared.scaled, &self.check.best),
        }
    }

    fn hand_over(
        &mut self,
        leg: Leg,
        why: Handover,
        log: &mut Log,
    ) -> ControlFlow<Status, Running> {
        self.solution.report.note(why);
        log.handover = Some(why);
        let best = self.settings.relative(self.check.best_excess);
        let Some(mut next) = self.route.next(leg, why, best, self.settings.method) else {
            return Break(self.give_up());
        };
        if next.method == Method::InteriorPoint
            && self.interior_price().1
            && self.rebuild(false).is_ok()
        {
            next.from = From::Cold;
        }
        Continue(self.begin(next)?.0)
    }

    /// Ends a solve that reached a verdict, after polishing its answer if the settings ask.
    fn conclude(&mut self, status: Status, last: Method) -> Status {
        let Some(method) = self.methods.get(last).filter(|_| status == Status::Solved) else {
            self.cold_start();
            return status;
        };
        self.check.restart(method.point(), 1.0);
        let last = if self.settings.polish && last == Method::Admm { self.polish() } else { last };
        let problem = &self.prepared.scaled;
        self.starts.hold(problem, &self.check.best, Start::LastAnswer);
        if last == Method::ActiveSet {
            self.starts.last.s.copy_from_slice(&self.solution.s);
            problem.scale(&mut self.check.best, &self.starts.last);
        } else if last == Method::Admm {
            self.starts.note(self.solution.report.steps());
        }
        let work = self.tally().work - self.reported.work;
        self.route.close(last, work);
        status
    }

    /// Lets the active-set method try for the exact answer. Returns the method whose answer stands.
    fn polish(&mut self) -> Method {
        let plan = Plan::plain(&self.settings);
        if self.methods.set_up(Method::ActiveSet, context!(self, &plan)).is_err() {
            return Method::Admm;
        }
        let report = self.solution.report;
        self.solution.report.note(Handover::Polish);
        let leg = Leg { method: Method::ActiveSet, from: From::Best, steered: false };
        let (mut limits, log) = (Limits::new(self.started), &mut Log::default());
        if let Continue((mut running, _)) = self.begin(leg)
            && let End::Verdict(Status::Solved) = self.follow(&mut running, &mut limits, log)
            && let Some(method) = self.methods.get(leg.method)
        {
            self.check.restart(method.point(), 1.0);
            return leg.method;
        }
        (self.solution.report.method, self.solution.report.linear_solver) =
            (report.method, report.linear_solver);
        self.check.judge_best(case!(self));
        Method::Admm
    }

    /// Ends a solve that met a limit with its best iterate. The next goes on from its last.
    fn pause(
        &mut self,
        status: Status,
        running: Running,
        limits: &Limits,
        log: &mut Log,
    ) -> Status {
        let problem = &self.prepared.scaled;
        if let Some(method) = self.methods.get(running.leg.method) {
            if method.observe(problem) {
                let excess = self
                    .check
                    .screen(&method.seen(problem), Tolerance::of(&self.settings))
                    .excess();
                self.check.keep_if_best(method.point(), excess);
            }
            let last = if running.leg.method == Method::ActiveSet {
                &self.check.best
            } else {
                method.point()
            };
            self.starts.hold(problem, last, Start::Unfinished);
        }
        let measure = self.check.judge_best(case!(self));
        log.note(&self.settings, &self.solution.report, &measure, limits.started, true);
        if measure.excess() <= 1.0 {
            self.starts.hold(&self.prepared.scaled, &self.check.best, Start::LastAnswer);
            self.route.pardon();
            return Status::Solved;
        }
        self.paused = Some(running);
        status
    }

    fn give_up(&mut self) -> Status {
        let solved = self.check.judge_best(case!(self)).excess() <= 1.0;
        self.cold_start();
        if solved { Status::Solved } else { Status::NumericalError }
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
