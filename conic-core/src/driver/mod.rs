//! One solve, from top to bottom: start, method, check, and perhaps another method.
//!
//! The driver owns all that changes during a solve. It goes by counted work, never by the clock.

mod begin;
mod finish;
mod handover;
mod history;
mod low_rank;
mod open;
mod progress;
mod setup;
mod start;

use std::ops::ControlFlow::{Break, Continue};

use self::history::{History, Way};
use self::progress::{Pace, Safeguard};
use self::start::Starts;
use crate::check::{Case, Check, Verdict};
use crate::data::Data;
use crate::limits::Limits;
use crate::log::Log;
use crate::method::{Context, Methods, Outcome, Shape};
use crate::policy::{Plan, Policy};
use crate::prepare::Prepared;
use crate::reduce::Usage;
use crate::scale::ScaledProblem;
use crate::{Handover, Method, Settings, Status};

/// What the user has asked for.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub(crate) data: &'a Data,
    pub(crate) settings: &'a Settings,
    pub(crate) policy: Option<&'a dyn Policy>,
    /// The policy's plan, unless that is the plain solver's.
    pub(crate) plan: Option<&'a Plan>,
}

impl<'a> Task<'a> {
    /// The policy's plan if `steered`, or else the plain one.
    fn plan(self, steered: bool) -> Plan {
        self.plan.filter(|_| steered).map_or_else(|| Plan::plain(self.settings), Plan::clone)
    }

    fn context(self, problem: &'a ScaledProblem, plan: &'a Plan) -> Context<'a> {
        Context { problem, settings: self.settings, plan, policy: self.policy }
    }
}

/// One call of solve: its task, where its answer goes, and its limits.
pub(crate) struct Job<'a> {
    pub(crate) task: Task<'a>,
    pub(crate) case: Case<'a>,
    pub(crate) limits: Limits,
    pub(crate) log: Log,
}

/// Where a stage begins.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// Whatever suits the method best: the start of a solve.
    Start,
    /// The best iterate so far.
    Best,
    Cold,
}

/// What the next stage is to be.
#[derive(Clone, Copy, PartialEq)]
struct Choice {
    method: Method,
    origin: Origin,
    /// Whether it follows the policy's plan, and not the plain one.
    steered: bool,
}

/// A stretch of steps by one method. It is kept when a solve meets a limit, for the next to go on.
struct Stage {
    choice: Choice,
    plan: Plan,
    steps: usize,
    pace: Pace,
    /// The method's work before its first step, and that after which it gives up.
    first_work: f64,
    allowance: f64,
}

/// Why a stage ended.
enum End {
    Verdict(Verdict),
    Limit(Status),
    /// Another method would be faster.
    Slower(Method),
    Failed(Handover),
}

/// What is known of the present solve. It outlives a limit.
#[derive(Clone, Copy, Default)]
struct Attempt {
    /// How it began.
    way: Option<Way>,
    /// The interior-point method's work when it last started cold.
    cold_newton: Option<f64>,
    tried_active: bool,
    tried_interior: bool,
    /// Whether ADMM has come down to a fixed `ρ` and no acceleration, where it is sure to converge.
    steady: bool,
}

pub(crate) struct Driver {
    prepared: Prepared,
    starts: Starts,
    methods: Methods,
    check: Check,
    usage: Usage,
    history: History,
    attempt: Attempt,
    safeguard: Safeguard,
    paused: Option<Stage>,
    /// Whether the data has changed since the last solve.
    changed: bool,
    /// Whether the reductions were given up for this data.
    unreduced: bool,
    /// Whether the low-rank method has failed since the last cold start.
    too_thin: bool,
    /// What the interior-point method would cost if split blocks were whole.
    unsplit: Option<Shape>,
    /// All the work up to the beginning of this solve.
    begun: f64,
    /// What parts that were replaced had done, and what all had done up to the last solve.
    retired: quasidef::Tally,
    reported: quasidef::Tally,
}

impl Driver {
    pub(crate) fn run(&mut self, job: &mut Job) -> Status {
        self.begun = self.tally().work;
        let mut next = self.open(job);
        let status = loop {
            let mut stage = match next {
                Continue(stage) => stage,
                Break(status) => break status,
            };
            next = match self.advance(&mut stage, job) {
                End::Verdict(verdict) => self.act_on(verdict, stage.choice, job),
                End::Limit(status) => Break(self.pause(status, stage, job)),
                End::Slower(method) => self.hand_over(method, job),
                End::Failed(Handover::LowRankFailed) => self.leave_low_rank(job),
                End::Failed(why) => self.recover(stage.choice, why, job),
            };
        };
        self.account(job.case.solution);
        self.describe_face(job.task, &mut job.case.solution.report);
        status
    }

    /// Takes the steps of one stage.
    fn advance(&mut self, stage: &mut Stage, job: &mut Job) -> End {
        let (Job { task, case, limits, log }, choice) = (job, stage.choice);
        loop {
            let Some(method) = self.methods.get(choice.method) else {
                return End::Limit(Status::NumericalError);
            };
            let (context, steps) =
                (task.context(&self.prepared.scaled, &stage.plan), case.solution.report.steps());
            if let Some(status) = limits.reached(task.settings, steps, method.next_work(context)) {
                return End::Limit(status);
            }
            let outcome = method.step(context);
            stage.steps += 1;
            case.solution.report.count_step();
            method.describe(&mut case.solution.report);

            let (measure, mut verdict) = match outcome {
                Outcome::Pending if choice.method == Method::Admm => continue,
                Outcome::Pending | Outcome::Failed => (None, None),
                Outcome::Iterate => {
                    let measure = self.check.screen(&method.seen(context.problem), case.tolerance);
                    (
                        Some(measure),
                        self.check.consider(
                            method.point(),
                            measure.error(),
                            &mut self.prepared,
                            case,
                        ),
                    )
                }
                Outcome::Answer => {
                    let (measure, verdict) =
                        self.check.decide_inside(method.point(), &mut self.prepared, case);
                    method.review(task.context(&self.prepared.scaled, &stage.plan), &measure);
                    (Some(measure), verdict)
                }
                Outcome::Candidate => {
                    if self.prepared.is_reduced() {
                        method.complete(context.problem);
                    }
                    let exact = &mut Case {
                        tolerance: case.tolerance.exact(),
                        solution: case.solution,
                        ..*case
                    };
                    let (measure, verdict) =
                        self.check.decide(method.point(), &mut self.prepared, exact);
                    (Some(measure), verdict)
                }
            };
            if let Some(measure) = measure {
                let dual = outcome == Outcome::Iterate
                    && task.settings.observer.is_some()
                    && self.prepared.is_dual(task.data);
                let measure = &if dual { measure.mirrored(task.data.constant) } else { measure };
                log.note(
                    task.settings,
                    &case.solution.report,
                    measure,
                    limits.started,
                    verdict.is_some(),
                );
            }
            if verdict.is_none() {
                measure.inspect(|measure| self.check.keep_if_best(method.point(), measure.error()));
                method.offer_rays(&mut |ray| {
                    verdict = self.check.certify(ray, &mut self.prepared, case);
                    verdict.is_some()
                });
                if std::mem::take(&mut self.check.near_ray) {
                    method.hurry_rays();
                }
            }
            let cold = choice.origin == Origin::Cold && choice.method == Method::InteriorPoint;
            if verdict.is_none() && cold && outcome == Outcome::Failed {
                verdict = self.check.bound_ahead(method.point(), &mut self.prepared, case);
            }

            let work = method.tally().work - stage.first_work;
            let end = match (verdict, choice.method, measure) {
                (Some(verdict), ..) => Some(End::Verdict(verdict)),
                (_, Method::Admm, Some(measure)) => self.review(stage, &measure, work, *task),
                _ if outcome != Outcome::Failed && work <= stage.allowance => None,
                (_, Method::ActiveSet, _) => Some(End::Failed(Handover::SetChanged)),
                (_, Method::LowRank, _) => Some(End::Failed(Handover::LowRankFailed)),
                _ if cold => Some(End::Failed(Handover::NewtonFailed)),
                _ => Some(End::Failed(Handover::WarmStartDropped)),
            };
            if let Some(end) = end {
                return end;
            }
        }
    }
}
