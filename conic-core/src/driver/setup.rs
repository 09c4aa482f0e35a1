//! Sets the parts of the driver up, keeps them in step with the data, and counts their work.

use conic_reduce::Changed;
use quasidef::Tally;

use super::{Driver, Starts, Task};
use crate::check::Check;
use crate::method::Methods;
use crate::policy::Plan;
use crate::prepare::Prepared;
use crate::reduce::{self, Usage};
use crate::scale::{ScaledProblem, Scaling};
use crate::settings::Test;
use crate::stepper::Stepper;
use crate::{Error, Handover, LinearSolver, Method, Report, Settings, Solution, Start};

/// Schur complements up to this size are set up ahead of time. Larger ones wait until needed.
const SMALL_SCHUR: f64 = 2e5;

fn prepare(task: Task, plan: &Plan, usage: Usage) -> Prepared {
    let Task { data, settings, policy, .. } = task;
    let far = settings.style.test == Test::Full;
    let scaling = Scaling { passes: plan.passes(settings), far, convexifier: data.convexifier() };
    Prepared::new(data, reduce::steps(data, settings, plan, policy, usage), scaling)
}

impl Driver {
    pub(crate) fn new(task: Task, usage: Usage) -> Result<Self, Error> {
        let (settings, plan) = (task.settings, task.plan(true));
        let prepared = prepare(task, &plan, usage);
        let mut driver = Self {
            starts: Starts::new(&prepared.scaled),
            methods: Methods::new(&prepared.scaled, settings),
            check: Check::new(task.data, &prepared.scaled),
            prepared,
            usage,
            history: Default::default(),
            attempt: Default::default(),
            safeguard: Default::default(),
            paused: None,
            changed: true,
            unreduced: false,
            too_thin: false,
            unsplit: None,
            begun: 0.0,
            retired: Tally::default(),
            reported: Tally::default(),
        };
        if settings.method == Method::InteriorPoint {
            driver.unsplit_if_faster(task);
        }
        // What the settings force must fit. Otherwise a method is set up when it is first needed.
        if settings.method != Method::Auto || settings.linear_solver != LinearSolver::Auto {
            driver.set_up(settings.method, &plan, task)?;
        }
        if usage == Usage::Repeated {
            driver.expect_updates(task);
        }
        Ok(driver)
    }

    pub(super) fn set_up(&mut self, method: Method, plan: &Plan, task: Task) -> Result<(), Error> {
        self.methods.set_up(method, task.context(&self.prepared.scaled, plan))
    }

    /// Sets up what later solves may need, so that none of them has to.
    fn expect_updates(&mut self, task: Task) {
        self.prepared.expect_updates(task.data);
        let (settings, plan) = (task.settings, task.plan(true));
        let thin = self.takes_low_rank(task) && self.set_up(Method::LowRank, &plan, task).is_ok();
        if thin {
            // The estimate behind it is made once, and allocates.
            self.low_rank_allowance(task);
        }
        if thin || settings.method == Method::Admm {
            return;
        }
        for method in [Method::Admm, plan.cold_method] {
            _ = self.set_up(method, &plan, task);
        }
        let [split, whole] = self.interior_work(task);
        let small = self.methods.shape(&self.prepared.scaled).entries <= SMALL_SCHUR;
        if split.is_finite()
            && split <= whole
            && (small || plan.warm_method == Method::InteriorPoint)
        {
            for method in [Method::InteriorPoint, Method::ActiveSet] {
                _ = self.set_up(method, &plan, task);
            }
        }
        // Left to choose, the driver turns to the active-set method for a QP.
        let pays = match [settings.method, plan.warm_method] {
            [Method::Auto, Method::Auto] => !self.prepared.scaled.p.values.is_empty(),
            [Method::Auto, method] | [method, _] => method == Method::ActiveSet,
        };
        if pays {
            self.methods.warm_up_active_set(&self.prepared.scaled, settings.precompute * split);
        }
    }

    /// Follows a change of the scaled problem.
    pub(super) fn follow(&mut self, changed: Changed, task: Task) {
        match changed {
            Changed::Nothing | Changed::Vectors => {}
            Changed::Matrices => self.methods.reload(),
            Changed::Pattern => {
                let problem = &self.prepared.scaled;
                self.retired += self.methods.tally();
                self.retired.work += self.starts.work + self.check.work();
                self.starts = Starts::new(problem);
                self.methods = Methods::new(problem, task.settings);
                self.check = Check::new(task.data, problem);
                (self.paused, self.unsplit) = (None, None);
            }
        }
    }

    /// Takes the steps of reduction anew. With `unreduced`, it leaves out all that may have failed.
    pub(super) fn prepare_again(&mut self, unreduced: bool, task: Task) {
        let plan = Plan { presolve: task.plan(true).presolve && !unreduced, ..task.plan(true) };
        let own = Task { policy: task.policy.filter(|_| !unreduced), ..task };
        self.retired.work += self.prepared.work();
        (self.prepared, self.unreduced) = (prepare(own, &plan, self.usage), unreduced);
        self.follow(Changed::Pattern, task);
    }

    /// Takes the new values of the task's data. `last` is the last solve's, or the user's start.
    pub(crate) fn update(&mut self, changed: Changed, task: Task, last: &mut Solution) {
        let (held, mut changed) = (self.starts.held, changed);
        self.changed = true;
        if self.unreduced {
            self.prepare_again(false, task);
            changed = Changed::Pattern;
        } else {
            changed = self.prepared.update(task.data, changed);
            self.follow(changed, task);
        }
        if changed == Changed::Pattern && held != Start::Cold {
            self.start_from(held, task, last);
        }
    }

    /// Lets the next stage start from a point of the user's problem.
    pub(crate) fn start_from(&mut self, kind: Start, task: Task, point: &mut Solution) {
        self.prepared.carry(task.data, point, &mut self.starts.last);
        self.starts.hold_data(&self.prepared.scaled, kind);
        self.paused = None;
    }

    /// Starts the next solve as the first one did.
    pub(crate) fn cold_start(&mut self) {
        (self.starts.held, self.paused, self.safeguard) = (Start::Cold, None, Default::default());
        self.too_thin = false;
    }

    /// Drops the stage of an unfinished solve, whose errors no longer compare.
    pub(crate) fn interrupt(&mut self) {
        self.paused = None;
    }

    /// The problem that the methods work on.
    pub(crate) fn problem(&self) -> &ScaledProblem {
        &self.prepared.scaled
    }

    /// What all parts have done so far.
    pub(super) fn tally(&mut self) -> Tally {
        let mut tally = self.methods.tally();
        tally += self.retired;
        tally.work += self.prepared.work() + self.starts.work + self.check.work();
        tally
    }

    /// Reports what was done since the last solve.
    pub(super) fn account(&mut self, Solution { report, work, .. }: &mut Solution) {
        let tally = self.tally();
        let before = std::mem::replace(&mut self.reported, tally);
        report.factorizations = tally.factorizations - before.factorizations;
        report.replaced_pivots = tally.replaced_pivots - before.replaced_pivots;
        report.unconverged_solves = tally.unconverged - before.unconverged;
        (*work, self.changed) = (tally.work - before.work, false);
    }

    /// Reports what became of the policy's face.
    pub(super) fn describe_face(&self, task: Task, report: &mut Report) {
        let count = |why| report.handovers().filter(|own| *own == why).count();
        let (put_back, failed) = (count(Handover::PutBack), count(Handover::SetChanged));
        if let Some([variables, rows]) = self.prepared.left_out(task.data) {
            (report.variables_fixed, report.rows_left_out) = (variables, rows);
            report.wrong_guesses = put_back;
        } else if let Some((rows, grew)) = self.methods.unwatched()
            && task.policy.is_some_and(|policy| policy.face().is_some())
        {
            report.rows_left_out = if report.method == Method::ActiveSet { rows } else { 0 };
            report.wrong_guesses = usize::from(report.active_set_steps > 0 && grew).max(failed);
        }
    }

    /// Lets a device take ADMM's steps.
    pub(crate) fn move_to(
        &mut self,
        stepper: Box<dyn Stepper>,
        settings: &Settings,
    ) -> Result<(), Error> {
        self.methods.move_to(stepper, &self.prepared.scaled, settings)
    }

    /// Fails if that device has.
    pub(crate) fn health(&self) -> Result<(), Error> {
        self.methods.health()
    }
}
