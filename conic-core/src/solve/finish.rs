//! Ends a solve, and keeps what the next one starts from.

use std::ops::ControlFlow::Continue;

use super::{End, Running, case, context};
use crate::check::Tolerance;
use crate::limits::Limits;
use crate::log::Log;
use crate::plan::Plan;
use crate::route::{From, Leg};
use crate::{Handover, Method, Solver, Start, Status};

impl Solver {
    /// Ends a solve that reached a verdict, after polishing its answer if the settings ask.
    pub(super) fn conclude(&mut self, status: Status, last: Method) -> Status {
        let Some(method) = self.methods.get(last).filter(|_| status == Status::Solved) else {
            self.cold_start();
            return status;
        };
        self.check.restart(method.point(), 1.0);
        let last = if self.settings.polish && last == Method::Admm { self.polish() } else { last };
        if last == Method::ActiveSet {
            // Only the answer has its slacks.
            self.starts.hold_answer(&self.prepared.scaled, &self.solution);
        } else {
            self.starts.hold(&self.prepared.scaled, &self.check.best, Start::LastAnswer);
        }
        if last == Method::Admm {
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
    pub(super) fn pause(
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

    pub(super) fn give_up(&mut self) -> Status {
        let solved = self.check.judge_best(case!(self)).excess() <= 1.0;
        self.cold_start();
        if solved { Status::Solved } else { Status::NumericalError }
    }
}
