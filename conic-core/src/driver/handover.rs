//! Decides when a method gives way, and what comes after it.

use std::ops::ControlFlow::{self, Break};

use conic_reduce::{Changed, Claim};

use super::{Attempt, Choice, Driver, End, Job, Origin, Stage, Task};
use crate::check::{Measure, Verdict};
use crate::method::{Shape, expected_steps};
use crate::{Handover, LinearSolver, Method, PolicyUse, Start, Status};

/// ADMM hands over when it has spent the first share of the other method's work and is projected
/// to need the second. So a solve costs at most about twice the better method's. Without the first
/// pair, the files take 1.06 times the work, and without the second 1.01 times.
const HANDOVER: [(f64, f64); 3] = [(0.15, 2.0), (0.6, 0.7), (2.0, 0.0)];
/// More such pairs for PSD blocks at a tolerance below the last number. ADMM's error then has a long
/// tail, which the projection flatters.
const EARLY_HANDOVER: ([(f64, f64); 2], f64) = ([(0.07, 4.0), (0.3, 0.4)], 1e-4);
/// Another method goes on from an iterate only if its relative error is below this, or for the
/// interior-point method its square. Always starting that cold costs one file 1.6 times the work.
const CLOSE: f64 = 0.03;
/// Where Newton's steps cost less than this in all, ADMM is not used. It saves microseconds there,
/// and on the floor of a narrow valley its residuals say little of the objective.
const CHEAP: f64 = 1e5;
/// The steps that ADMM may take without progress, before and after Newton's steps have failed.
const PATIENCE: [usize; 2] = [10_000, 1500];

impl Choice {
    pub(super) fn plain(method: Method, origin: Origin) -> Self {
        Self { method, origin, steered: false }
    }
}

impl Driver {
    /// The work of a cold interior-point solve, as the problem is and with split blocks whole.
    pub(super) fn interior_work(&mut self, task: Task) -> [f64; 2] {
        let (problem, steps) = (&self.prepared.scaled, expected_steps(task.settings));
        let unsplit = self
            .prepared
            .unsplit(task.data)
            .filter(|_| task.settings.linear_solver != LinearSolver::Cg);
        let whole = unsplit.map_or([f64::INFINITY; 2], |program| {
            self.unsplit
                .get_or_insert_with(|| Shape::new(&program.a, &program.blocks))
                .work_of([0.0; 2], problem)
        });
        [self.methods.interior_work(problem), whole].map(|[setup, step]| setup + steps * step)
    }

    /// The lesser of the two.
    pub(super) fn cold_work(&mut self, task: Task) -> f64 {
        let [split, whole] = self.interior_work(task);
        split.min(whole)
    }

    /// That, and the work of building an active set. Each is infinite for a method that cannot run.
    pub(super) fn estimates(&mut self, task: Task) -> [f64; 2] {
        [self.cold_work(task), self.methods.active_work(&self.prepared.scaled, &self.check.best)]
    }

    pub(super) fn newton_is_cheap(&mut self, task: Task) -> bool {
        self.methods.interior_work(&self.prepared.scaled)[1] * expected_steps(task.settings) < CHEAP
    }

    /// Keeps split blocks whole if that suits the interior-point method better.
    pub(super) fn unsplit_if_faster(&mut self, task: Task) -> bool {
        let [split, whole] = self.interior_work(task);
        if whole < split {
            let changed = self.prepared.split(task.data, false);
            self.follow(changed, task);
        }
        whole < split
    }

    /// The relative error of the best iterate.
    fn best(&self, task: Task) -> f64 {
        task.settings.relative(self.check.best_error)
    }

    /// Whether ADMM should give way, after `work` in this stage. If not, it learns how it is doing.
    pub(super) fn review(
        &mut self,
        stage: &mut Stage,
        measure: &Measure,
        work: f64,
        task: Task,
    ) -> Option<End> {
        let steps = stage.pace.note(stage.steps, work, measure.error());
        let impatient = self.safeguard.note(steps, measure.error());
        let patience = PATIENCE[usize::from(self.attempt.tried_interior)];
        if !measure.error().is_finite() {
            return Some(End::Failed(Handover::Diverged));
        } else if impatient || (task.settings.style.stalls && stage.pace.has_stalled(patience)) {
            return Some(End::Failed(Handover::Stalled));
        }
        let plan = &stage.plan;
        let planned =
            if stage.choice.origin == Origin::Cold { plan.cold_method } else { plan.warm_method };
        if task.settings.method == Method::Auto
            && planned != Method::Admm
            && !self.attempt.tried_interior
        {
            let faster = |driver: &mut Self| driver.faster(work, stage.pace.remaining(work), task);
            if let Some(method) = faster(self) {
                // Setting a method up tells its true work, or that it does not fit.
                let [split, whole] = self.interior_work(task);
                if method == Method::ActiveSet || split <= whole {
                    _ = self.set_up(method, plan, task);
                }
                if let Some(method) = faster(self) {
                    return Some(End::Slower(method));
                }
            }
        }
        self.methods.get(Method::Admm)?.review(task.context(&self.prepared.scaled, plan), measure);
        None
    }

    /// The method that would finish sooner than ADMM, if one would.
    fn faster(&mut self, spent: f64, remaining: f64, task: Task) -> Option<Method> {
        let [interior, active] = self.estimates(task);
        // A wrong guess of the set is paid for twice, so it must be cheap and ADMM must be close.
        let polish =
            !self.attempt.tried_active && self.best(task) < CLOSE && 3.0 * active < interior;
        let (method, work) =
            if polish { (Method::ActiveSet, active) } else { (Method::InteriorPoint, interior) };
        let early = task.settings.relative(1.0) < EARLY_HANDOVER.1
            && self.prepared.scaled.blocks.iter().any(|block| block.order() > 0);
        HANDOVER
            .iter()
            .chain(EARLY_HANDOVER.0.iter().filter(|_| early))
            .any(|(first, second)| spent >= first * work && remaining >= second * work)
            .then_some(method)
    }

    /// Lets a faster method go on.
    pub(super) fn hand_over(
        &mut self,
        method: Method,
        job: &mut Job,
    ) -> ControlFlow<Status, Stage> {
        let near = method == Method::ActiveSet || self.best(job.task) < CLOSE * CLOSE;
        self.go_on(
            Choice::plain(method, if near { Origin::Best } else { Origin::Cold }),
            Handover::Slow,
            job,
        )
    }

    /// Chooses what follows a stage that failed.
    pub(super) fn recover(
        &mut self,
        failed: Choice,
        why: Handover,
        job: &mut Job,
    ) -> ControlFlow<Status, Stage> {
        let (task, forced) = (job.task, job.task.settings.method);
        let may_pass = failed.method == Method::InteriorPoint && self.best(task) < CLOSE;
        if may_pass && self.check.judge_last(&mut self.prepared, &mut job.case).error() <= 1.0 {
            return Break(self.keep_best());
        }
        if why == Handover::NewtonFailed && self.best(task) >= CLOSE {
            let changed = self.prepared.keep_far_bounds(task.data);
            if changed != Changed::Nothing {
                return self.act_on(Verdict::FarBound(changed), failed, job);
            }
        }
        let (best, newton) = (self.best(task), Choice::plain(Method::InteriorPoint, Origin::Cold));
        let admm = |near: bool| {
            Choice::plain(Method::Admm, if near { Origin::Best } else { Origin::Cold })
        };
        let next = match why {
            Handover::Stalled | Handover::Diverged if failed.steered => {
                let stalled = why == Handover::Stalled;
                self.safeguard.overruled =
                    Some(if stalled { PolicyUse::Stalled } else { PolicyUse::Diverged });
                Some(admm(stalled && best < CLOSE))
            }
            Handover::SetChanged if best < CLOSE * CLOSE => {
                Some(Choice { origin: Origin::Best, ..newton })
            }
            Handover::SetChanged | Handover::WarmStartDropped => Some(newton),
            // The reduced problem is solved, and undoing it loses too many digits.
            _ if self.check.best_error <= 1.0 && self.prepared.is_presolved(task.data) => None,
            // Near the answer it has run out of digits. Far from it, ADMM may yet find a certificate.
            Handover::NewtonFailed if forced == Method::InteriorPoint && best < CLOSE => None,
            Handover::NewtonFailed => {
                self.attempt.tried_interior = true;
                Some(admm(best < CLOSE))
            }
            _ if forced != Method::Admm
                && !self.attempt.tried_interior
                && self.cold_work(task).is_finite() =>
            {
                Some(newton)
            }
            _ => (!std::mem::replace(&mut self.attempt.steady, true)).then_some(admm(false)),
        };
        match next {
            Some(next) => self.go_on(next, why, job),
            None if self.prepared.is_presolved(task.data) => {
                self.prepare_again(true, task);
                self.attempt = Attempt { way: self.attempt.way, ..Attempt::default() };
                let method = if forced == Method::Admm { forced } else { Method::InteriorPoint };
                self.go_on(Choice::plain(method, Origin::Cold), Handover::PutBack, job)
            }
            None => {
                job.case.solution.report.note(why);
                let status =
                    if why == Handover::Stalled { Status::Stalled } else { Status::NumericalError };
                Break(self.give_up(status, job))
            }
        }
    }

    /// Ends the solve, or goes on with what the check has put back.
    pub(super) fn act_on(
        &mut self,
        verdict: Verdict,
        choice: Choice,
        job: &mut Job,
    ) -> ControlFlow<Status, Stage> {
        let (changed, why, warm) = match verdict {
            Verdict::Final(status) => return Break(self.conclude(status, choice.method, job)),
            Verdict::FarBound(changed) => (changed, Handover::FarBound, false),
            Verdict::PutBack(changed, claim) => {
                (changed, Handover::PutBack, claim == Claim::Answer)
            }
        };
        self.follow(changed, job.task);
        self.check.best_error = f64::INFINITY;
        self.attempt = Attempt { way: self.attempt.way, ..Attempt::default() };
        if warm {
            self.start_from(Start::Unfinished, job.task, job.case.solution);
        }
        self.go_on(
            Choice { origin: if warm { Origin::Start } else { Origin::Cold }, ..choice },
            why,
            job,
        )
    }

    pub(super) fn go_on(
        &mut self,
        mut next: Choice,
        why: Handover,
        job: &mut Job,
    ) -> ControlFlow<Status, Stage> {
        job.case.solution.report.note(why);
        job.log.handover = Some(why);
        self.safeguard.restart();
        if next.method == Method::InteriorPoint && self.unsplit_if_faster(job.task) {
            next.origin = Origin::Cold;
        }
        self.begin(next, job)
    }
}
