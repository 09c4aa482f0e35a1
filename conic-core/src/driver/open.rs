//! Chooses the method that a solve opens with.

use std::ops::ControlFlow::{self, Continue};

use super::{Attempt, Choice, Driver, Job, Origin, Stage, Task, Way};
use crate::{Method, Start, Status};

/// ADMM is slow on LPs, so it opens only if a Newton step costs more than this many passes.
const COSTLY_STEP: f64 = 2e3;
/// The same holds for any problem without PSD blocks at this tolerance or below.
const TIGHT: f64 = 3e-5;
/// Pivots allocate when they factorize, so they are kept from solves of less work than this.
const WORTH_PIVOTS: f64 = 1e6;
/// Without a policy they may spend this many interior-point solves, since their factor lasts.
pub(super) const PIVOTS_STAKE: f64 = 2.5;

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
            None if self.starts.held == Start::LastAnswer || (warm && !self.history.is_empty()) => {
                self.warm_choice(task)
            }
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
        let [interior, mut active] = self.estimates(task);
        // Pivots pay for the rows that change sides, and the dual method for all that are tight.
        let problem = &self.prepared.scaled;
        let unsuited = active >= interior || problem.p.values.is_empty();
        if unsuited && interior > WORTH_PIVOTS && problem.is_polyhedral() && !task.settings.polish {
            let moved = self.starts.changed_sides(problem, &self.check.best);
            if moved.is_some_and(|rows| rows as f64 * problem.pass_work() < interior) {
                self.methods.turn_to_pivots(problem, task.settings, PIVOTS_STAKE * interior);
            }
        }
        if self.methods.has_pivots() {
            active = 0.0;
        }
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
}
