//! The solver that users hold: set up once, then update and solve as often as needed.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use conic_reduce::Changed;
use sprs::CsMat;

use crate::check::{Case, Tolerance};
use crate::data::{Change, Data, check_finite, check_point, stated};
use crate::driver::{Driver, Job, Task};
use crate::limits::Limits;
use crate::log::Log;
use crate::policy::{Plan, Policy};
use crate::reduce::Usage;
use crate::settings::{check_constant, check_tolerance};
use crate::solution::{IDLE_PARTS, INDEFINITE};
use crate::{Cone, Error, Problem, Report, Settings, Solution, Start};

/// A problem that is set up for solving again and again. For one solve, [`solve`](crate::solve())
/// sets up less.
///
/// Each solve starts from the last answer, unless [`Solver::cold_start`] or
/// [`Solver::warm_start`] says otherwise, or cold starts have proved faster after large changes.
/// On one thread, updating and solving allocate no memory, with the exceptions that the manual
/// lists under "Real time". An update that is refused changes nothing.
pub struct Solver {
    given: Given,
    pub(crate) driver: Driver,
    /// The last answer, or the start that the user gave since.
    pub(crate) solution: Solution,
    /// The time spent on setup and updates since the last solve.
    setup: Duration,
    /// Whether the user is yet to be told that the policy has parts for another pattern.
    idle_parts: bool,
}

/// What the user gave.
struct Given {
    data: Data,
    cones: Vec<Cone>,
    settings: Settings,
    policy: Option<Arc<dyn Policy>>,
    plan: Option<Plan>,
}

impl Given {
    fn task(&self) -> Task<'_> {
        let Self { data, settings, policy, plan, .. } = self;
        Task { data, settings, policy: policy.as_deref(), plan: plan.as_ref() }
    }
}

impl fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = formatter.debug_struct("Solver");
        fields.field("cones", &self.given.cones).field("settings", &self.given.settings);
        fields.finish_non_exhaustive()
    }
}

impl Solver {
    /// Sets up the plain solver.
    pub fn new(problem: &Problem, settings: &Settings) -> Result<Self, Error> {
        Self::build(problem, settings, None, Usage::Repeated)
    }

    /// Sets up a solver that `policy` steers. Its answers pass the same test as the plain one's.
    pub fn with_policy(
        problem: &Problem,
        settings: &Settings,
        policy: Arc<dyn Policy>,
    ) -> Result<Self, Error> {
        Self::build(problem, settings, Some(policy), Usage::Repeated)
    }

    pub(crate) fn build(
        problem: &Problem,
        settings: &Settings,
        policy: Option<Arc<dyn Policy>>,
        usage: Usage,
    ) -> Result<Self, Error> {
        let started = Instant::now();
        settings.check()?;
        let mut data = Data::new(problem, settings)?;
        if usage == Usage::Repeated {
            data.expect_updates();
        }
        let plan = policy.as_ref().map(|policy| policy.plan()).filter(|plan| !plan.is_plain());
        let plan = plan.map(|plan| plan.with(settings));
        let solution = Solution::zeros(data.q.len(), data.b.len());
        let given =
            Given { data, cones: problem.cones.clone(), settings: settings.clone(), policy, plan };
        let driver = Driver::new(given.task(), usage)?;
        let face = given.policy.as_ref().and_then(|policy| policy.face());
        let idle_parts = face.is_some_and(|face| !face.fits(&given.data.a, &given.data.blocks))
            || given.policy.as_ref().is_some_and(|own| own.has_idle_metric(driver.problem()));
        Ok(Self { given, driver, solution, setup: started.elapsed(), idle_parts })
    }

    /// Counts the time that the caller took to state the data as setup of the next solve.
    #[doc(hidden)]
    pub fn add_setup_time(&mut self, spent: Duration) {
        self.setup += spent;
    }

    /// Solves the problem as it now stands.
    pub fn solve(&mut self) -> &Solution {
        let (task, solution) = (self.given.task(), &mut self.solution);
        if let Some(recorder) = task.settings.recorder.as_ref().filter(|own| own.is_open()) {
            let started = Instant::now();
            recorder.record(&stated(task.data, self.given.cones.clone()));
            self.setup += started.elapsed();
        }
        let (started, setup) = (Instant::now(), std::mem::take(&mut self.setup));
        solution.report = Report::default();
        solution.warnings = if task.data.convexifier() > 0.0 { &[INDEFINITE] } else { &[] };
        let case = Case { data: task.data, solution, tolerance: Tolerance::of(task.settings) };
        let limits = Limits::new(started.checked_sub(setup).unwrap_or(started));
        solution.status = self.driver.run(&mut Job { task, case, limits, log: Log::default() });
        if solution.status != crate::Status::Stalled && std::mem::take(&mut self.idle_parts) {
            solution.warnings = &[IDLE_PARTS, INDEFINITE][..=solution.warnings.len().min(1)];
        }
        solution.iterations = solution.report.steps();
        solution.setup_seconds = setup.as_secs_f64();
        solution.solve_seconds = started.elapsed().as_secs_f64();
        solution
    }

    /// Replaces the parts that are given, or nothing if one of them is refused. Factorizations
    /// stay unless the values of a matrix differ.
    pub fn update_parts(
        &mut self,
        p: Option<&CsMat<f64>>,
        q: Option<&[f64]>,
        a: Option<&CsMat<f64>>,
        b: Option<&[f64]>,
    ) -> Result<(), Error> {
        let started = Instant::now();
        let outcome = self.apply(&Change { p, q, a, b });
        self.setup += started.elapsed();
        outcome
    }

    fn apply(&mut self, change: &Change) -> Result<(), Error> {
        let changed = self.given.data.update(change, self.given.settings.memory_limit)?;
        if changed != Changed::Nothing {
            self.driver.update(changed, self.given.task(), &mut self.solution);
        }
        Ok(())
    }

    /// Replaces `q`. The factorization stays.
    pub fn update_q(&mut self, q: &[f64]) -> Result<(), Error> {
        self.update_parts(None, Some(q), None, None)
    }

    /// Replaces `b`. The factorization stays, unless a PSD block was split by its sparsity and the
    /// new `b` is nonzero outside the parts. That costs a new setup.
    pub fn update_b(&mut self, b: &[f64]) -> Result<(), Error> {
        self.update_parts(None, None, None, Some(b))
    }

    /// Replaces the values of `P`. Its nonzeros must lie where setup stored an entry.
    pub fn update_p(&mut self, p: &CsMat<f64>) -> Result<(), Error> {
        self.update_parts(Some(p), None, None, None)
    }

    /// Replaces the values of `A`. Its nonzeros must lie where setup stored an entry.
    pub fn update_a(&mut self, a: &CsMat<f64>) -> Result<(), Error> {
        self.update_parts(None, None, Some(a), None)
    }

    /// Replaces all the data with that of a problem with the same cones. The factorization stays
    /// if the matrices are the same.
    pub fn update(&mut self, problem: &Problem) -> Result<(), Error> {
        if problem.cones != self.given.cones {
            return Err(Error::Cones);
        }
        let Problem { p, q, a, b, .. } = problem;
        self.update_parts(Some(p), Some(q), Some(a), Some(b))
    }

    /// Sets the tolerances of later solves.
    pub fn set_tolerance(&mut self, eps_abs: f64, eps_rel: f64) -> Result<(), Error> {
        check_tolerance(eps_abs, eps_rel)?;
        (self.given.settings.eps_abs, self.given.settings.eps_rel) = (eps_abs, eps_rel);
        self.driver.interrupt();
        Ok(())
    }

    /// Replaces [`Settings::objective_constant`].
    pub fn set_objective_constant(&mut self, constant: f64) -> Result<(), Error> {
        check_constant(constant)?;
        if std::mem::replace(&mut self.given.data.program.constant, constant) != constant {
            let started = Instant::now();
            self.driver.update(Changed::Vectors, self.given.task(), &mut self.solution);
            self.setup += started.elapsed();
        }
        Ok(())
    }

    /// Sets the limits of later solves.
    pub fn set_limits(&mut self, max_iter: usize, time_limit: Option<Duration>) {
        (self.given.settings.max_iter, self.given.settings.time_limit) = (max_iter, time_limit);
    }

    /// Starts the next solve from this point, or from the policy's prediction if that is better.
    pub fn warm_start(&mut self, x: &[f64], s: &[f64], z: &[f64]) -> Result<(), Error> {
        check_point([x, s, z], self.given.data.q.len(), self.given.data.b.len())?;
        [("x", x), ("s", s), ("z", z)]
            .into_iter()
            .try_for_each(|(name, part)| check_finite(name, part))?;
        self.solution.x.copy_from_slice(x);
        self.solution.s.copy_from_slice(s);
        self.solution.z.copy_from_slice(z);
        self.driver.start_from(Start::Given, self.given.task(), &mut self.solution);
        Ok(())
    }

    /// Starts the next solve as the first one did.
    pub fn cold_start(&mut self) {
        self.driver.cold_start();
    }
}
