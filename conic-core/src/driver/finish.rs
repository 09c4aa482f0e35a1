//! Ends a solve, and keeps what the next one starts from.

use std::ops::ControlFlow::Continue;

use super::{Choice, Driver, End, Job, Origin, Stage, Way};
use crate::check::Verdict;
use crate::solution::Stall;
use crate::{Handover, Method, Start, Status};

impl Driver {
    /// Ends a solve that reached a verdict, after polishing its answer if the settings ask.
    pub(super) fn conclude(&mut self, status: Status, last: Method, job: &mut Job) -> Status {
        let Some(method) = self.methods.get(last).filter(|_| status == Status::Solved) else {
            self.forget(job);
            return status;
        };
        self.check.restart(method.point(), 1.0);
        let cold_newton = self.attempt.cold_newton.map(|before| method.tally().work - before);
        let (direct, ways) = (
            job.case.solution.report.handovers().next().is_none(),
            [self.attempt.way, self.starts.way],
        );
        let last = if job.task.settings.polish && last != Method::ActiveSet {
            self.polish(last, job)
        } else {
            last
        };
        if last == Method::ActiveSet && !self.prepared.is_reduced() {
            // Only the answer has its slacks.
            self.start_from(Start::LastAnswer, job.task, job.case.solution);
        } else {
            self.starts.hold(&self.prepared.scaled, &self.check.best, Start::LastAnswer);
        }
        self.prepared.settle(job.task.data, Some(&self.check.best.x));
        let tally = self.tally();
        // What pivots compute for a row that they begin to watch lasts as long as their factor.
        let invests = self.methods.unwatched().is_some_and(|own| own.1)
            && last == Method::ActiveSet
            && tally.factorizations == self.reported.factorizations;
        if !invests {
            self.history.note(ways, tally.work - self.begun, direct);
        }
        if let Some(work) = cold_newton.filter(|_| ways[0] != Some(Way::ColdNewton)) {
            self.history.note_fallback(Way::ColdNewton, work);
        }
        self.safeguard = Default::default();
        status
    }

    /// Ends a solve whose best point has passed, be that its start.
    pub(super) fn keep_best(&mut self) -> Status {
        self.starts.hold(&self.prepared.scaled, &self.check.best, Start::LastAnswer);
        self.safeguard = Default::default();
        Status::Solved
    }

    /// Lets the active-set method try for the exact answer. Returns the method whose answer stands.
    fn polish(&mut self, last: Method, job: &mut Job) -> Method {
        if self.set_up(Method::ActiveSet, &job.task.plan(false), job.task).is_err() {
            return last;
        }
        let before = job.case.solution.report;
        // It must not revise the problem under the answer that stands.
        self.check.revises = false;
        let end =
            match self.go_on(Choice::plain(Method::ActiveSet, Origin::Best), Handover::Polish, job)
            {
                Continue(mut stage) => Some(self.advance(&mut stage, job)),
                _ => None,
            };
        self.check.revises = true;
        if let Some(End::Verdict(Verdict::Final(Status::Solved))) = end
            && let Some(method) = self.methods.get(Method::ActiveSet)
        {
            self.check.restart(method.point(), 1.0);
            return Method::ActiveSet;
        }
        let report = &mut job.case.solution.report;
        (report.method, report.linear_solver) = (before.method, before.linear_solver);
        self.check.judge_best(&mut self.prepared, &mut job.case);
        last
    }

    /// Ends a solve that met a limit with its best iterate. The next goes on from its last.
    pub(super) fn pause(&mut self, status: Status, stage: Stage, job: &mut Job) -> Status {
        let problem = &self.prepared.scaled;
        if let Some(method) = self.methods.get(stage.choice.method) {
            if method.observe(problem) {
                let error = self.check.screen(&method.seen(problem), job.case.tolerance).error();
                self.check.keep_if_best(method.point(), error);
            }
            let last = if stage.choice.method == Method::ActiveSet {
                &self.check.best
            } else {
                method.point()
            };
            self.starts.hold(problem, last, Start::Unfinished);
        }
        if stage.choice.method == Method::ActiveSet {
            job.case.tolerance = job.case.tolerance.exact();
        }
        let measure = self.check.judge_best(&mut self.prepared, &mut job.case);
        job.log.note(
            job.task.settings,
            &job.case.solution.report,
            &measure,
            job.limits.started,
            true,
        );
        if measure.error() <= 1.0 {
            return self.keep_best();
        }
        self.paused = Some(stage);
        status
    }

    /// Ends a solve that has nothing left to try with its best iterate.
    pub(super) fn give_up(&mut self, status: Status, job: &mut Job) -> Status {
        let measure = self.check.judge_last(&mut self.prepared, &mut job.case);
        self.forget(job);
        if measure.error() <= 1.0 {
            return Status::Solved;
        }
        if status == Status::Stalled {
            let worst = (0..3).max_by(|&a, &b| measure.errors[a].total_cmp(&measure.errors[b]));
            job.case.solution.explain([Stall::Primal, Stall::Dual, Stall::Gap][worst.unwrap_or(0)]);
        }
        status
    }

    /// Leaves nothing of a solve without an answer to the next.
    fn forget(&mut self, job: &Job) {
        self.prepared.settle(job.task.data, None);
        self.cold_start();
    }
}
