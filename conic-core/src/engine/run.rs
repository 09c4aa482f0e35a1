//! The loop of one solve.

use std::sync::atomic::Ordering;
use std::time::Instant;

use super::Engine;
use super::stage::MAX_PATIENCE;
use crate::measure::Measure;
use crate::policy::{Plan, Policy};
use crate::{Solution, Status};

/// The least steps between two searches for a certificate.
const CERTIFICATE_INTERVAL: usize = 25;
/// The clock is read once per this much work.
const CLOCK_WORK: f64 = 5e3;
/// The plain solver goes on from a policy's best iterate if its relative error is below this.
const RESUME_ERROR: f64 = 0.03;

impl Engine {
    /// Solves, with the time limit counted from `started`.
    pub(crate) fn solve(&mut self, started: Instant) -> &Solution {
        let policy = self.policy.clone();
        let (status, iterations) = self.iterate(policy.as_deref(), started);
        let status = match status {
            Status::Solved => status,
            Status::PrimalInfeasible | Status::DualInfeasible => {
                self.judge();
                let sign = if status == Status::PrimalInfeasible { 1.0 } else { -1.0 };
                self.solution.objective = sign * f64::INFINITY;
                status
            }
            _ => {
                self.set_aside();
                self.state.current.copy_from(&self.best);
                if self.answer().excess(&self.settings) <= 1.0 { Status::Solved } else { status }
            }
        };
        if !matches!(status, Status::PrimalInfeasible | Status::DualInfeasible) {
            self.fill_free_slacks();
        }
        self.leave(status, iterations);
        let work = self.total_work();
        self.solution.work = work - std::mem::replace(&mut self.reported_work, work);
        (self.solution.status, self.solution.iterations) = (status, iterations);
        &self.solution
    }

    fn iterate(&mut self, policy: Option<&dyn Policy>, started: Instant) -> (Status, usize) {
        let (first_error, plan) = self.start(policy);
        let mut best_error = if first_error.is_nan() { f64::INFINITY } else { first_error };
        let mut stage = self.stage(policy, plan, 0);
        let clock_period = (CLOCK_WORK / self.check_work()) as usize + 1;
        let (mut step, mut next_certificate, mut observed) = (0, CERTIFICATE_INTERVAL, true);
        loop {
            if let Some(status) = self.limit(step, step.is_multiple_of(clock_period), started) {
                if !observed && self.measure().excess(&self.settings) < best_error {
                    self.best.copy_from(&self.state.current);
                }
                return (status, step);
            }
            self.step(&mut stage, step, observed);
            step += 1;
            observed = step >= stage.next_check;
            if !observed {
                continue;
            }

            let measure = self.measure();
            let error = measure.excess(&self.settings);
            if error <= 1.0 {
                if self.answer().excess(&self.settings) <= 1.0 {
                    return (Status::Solved, step);
                }
                observed = false;
            }
            if error < best_error {
                best_error = error;
                self.best.copy_from(&self.state.current);
            }
            if error <= 0.5 * stage.milestone.0 {
                stage.milestone = (error, step);
            }
            if !error.is_finite() || step - stage.milestone.1 > stage.patience {
                if stage.last_resort {
                    return (Status::NumericalError, step);
                }
                let close = self.relative(best_error) < RESUME_ERROR;
                let resume = stage.policy.is_some() && error.is_finite() && close;
                let plan = Plan::plain(&self.settings);
                self.start_plain(&plan, resume);
                (stage, observed) = (self.stage(None, plan, step), true);
                // What a policy leaves behind can be a bad start, though its error is small.
                (stage.last_resort, stage.patience) =
                    (!resume, if resume { MAX_PATIENCE } else { usize::MAX });
                continue;
            }
            if step >= next_certificate {
                next_certificate = step + CERTIFICATE_INTERVAL.max(step / 50);
                if let Some(status) = self.certify() {
                    return (status, step);
                }
            }
            self.schedule(&mut stage, step, &measure);
            self.adapt(&mut stage, step, &measure);
        }
    }

    fn limit(&self, step: usize, read_clock: bool, started: Instant) -> Option<Status> {
        let settings = &self.settings;
        if settings.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            Some(Status::Cancelled)
        } else if step >= settings.max_iter {
            Some(Status::IterationLimit)
        } else {
            let late = |limit| read_clock && started.elapsed() >= limit;
            settings.time_limit.is_some_and(late).then_some(Status::TimeLimit)
        }
    }

    fn measure(&mut self) -> Measure {
        self.admm.observe(&mut self.state);
        self.work += self.check_work();
        Measure::scaled(&self.admm.problem, &self.state)
    }
}
