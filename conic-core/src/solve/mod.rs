//! One solve, from top to bottom: start, method, check, and perhaps another method.

mod finish;
mod handover;
mod open;

use std::ops::ControlFlow::{Break, Continue};

use crate::check::{Tolerance, Verdict};
use crate::limits::Limits;
use crate::log::Log;
use crate::method::Outcome;
use crate::plan::Plan;
use crate::route::{From, Leg};
use crate::{Handover, Method, Solver, Status};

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
        $crate::method::Context {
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
        &mut $crate::check::Case {
            data: &$solver.data,
            prepared: &mut $solver.prepared,
            solution: &mut $solver.solution,
            tolerance: $crate::check::Tolerance::of(&$solver.settings),
        }
    };
}
use case;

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
}
