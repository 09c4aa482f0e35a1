//! The solver that users hold: set up once, then update and solve as often as needed.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use quasidef::Tally;
use sprs::CsMat;

use crate::check::Check;
use crate::data::{Change, Changed, Data, check_finite, check_point};
use crate::limits::Limits;
use crate::method::{Methods, Shape};
use crate::policy::{Answer, Plan, Policy};
use crate::prepare::{FAR, Prepared};
use crate::route::Route;
use crate::settings::{Test, check_tolerance};
use crate::solve::{Running, context};
use crate::start::Starts;
use crate::{Cone, Error, Method, Problem, Report, Settings, Solution, Start};

/// Schur complements up to this size are set up ahead of time. Larger ones wait until needed.
const SMALL_SCHUR: f64 = 2e5;
/// For a policy that chose it, setup may spend this many cold solves on the active-set method.
const WARM_UP: f64 = 8.0;
const INDEFINITE: &[&str] =
    &["P is slightly indefinite, as rounded data can be; it was solved as it is"];

/// A problem that is set up for solving again and again. For one solve, [`solve`](crate::solve())
/// sets up less.
///
/// Each solve starts from the last answer, unless [`Solver::cold_start`] or
/// [`Solver::warm_start`] says otherwise, or cold starts have proved faster after large changes.
/// On one thread, updating and solving allocate no memory, except once to set up the
/// interior-point method for large PSD blocks. An update that is refused changes nothing.
pub struct Solver {
    pub(crate) data: Data,
    cones: Vec<Cone>,
    pub(crate) settings: Settings,
    pub(crate) policy: Option<Arc<dyn Policy>>,
    /// The policy's plan, unless that is the plain solver's.
    pub(crate) plan: Option<Plan>,

    pub(crate) prepared: Prepared,
    pub(crate) starts: Starts,
    pub(crate) methods: Methods,
    pub(crate) route: Route,
    pub(crate) check: Check,
    pub(crate) solution: Solution,

    /// What the interior-point method would cost if split blocks were whole.
    pub(crate) whole: Option<Shape>,
    /// The leg of a solve that met a limit.
    pub(crate) paused: Option<Running>,
    /// Whether the data has changed since the last solve.
    pub(crate) changed: bool,
    /// When this solve's time limit began, and the time spent on setup and updates since the last.
    pub(crate) started: Instant,
    setup: Duration,
    /// What parts that were replaced had done, and what all had done up to the last solve.
    retired: Tally,
    pub(crate) reported: Tally,
}

impl fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = formatter.debug_struct("Solver");
        fields.field("cones", &self.cones).field("settings", &self.settings);
        fields.finish_non_exhaustive()
    }
}

impl Solver {
    /// Sets up the plain solver.
    pub fn new(problem: &Problem, settings: &Settings) -> Result<Self, Error> {
        Self::build(problem, settings, None).map(Self::expect_updates)
    }

    /// Sets up a solver that `policy` steers. Its answers pass the same test as the plain one's.
    pub fn with_policy(
        problem: &Problem,
        settings: &Settings,
        policy: Arc<dyn Policy>,
    ) -> Result<Self, Error> {
        Self::build(problem, settings, Some(policy)).map(Self::expect_updates)
    }

    pub(crate) fn build(
        problem: &Problem,
        settings: &Settings,
        policy: Option<Arc<dyn Policy>>,
    ) -> Result<Self, Error> {
        let started = Instant::now();
        settings.check()?;
        let data = Data::new(problem, settings)?;
        let plan = policy.as_ref().map(|policy| policy.plan()).filter(|plan| !plan.is_plain());
        let plan = plan.map(|plan| plan.with(settings));
        let first = plan.clone().unwrap_or_else(|| Plan::plain(settings));
        let splittable = (settings.chordal && first.chordal).then_some(problem);
        let far = if settings.style.test == Test::Full { FAR } else { f64::INFINITY };
        let prepared = Prepared::new(&data, splittable, first.passes(settings), far)?;
        let mut solver = Self {
            starts: Starts::new(&prepared.scaled),
            methods: Methods::new(&prepared.scaled, settings),
            route: Route::default(),
            check: Check::new(&data, &prepared.scaled),
            solution: Solution::zeros(data.q.len(), data.b.len()),
            cones: problem.cones.clone(),
            settings: settings.clone(),
            whole: None,
            paused: None,
            changed: true,
            setup: Duration::ZERO,
            retired: Tally::default(),
            reported: Tally::default(),
            data,
            policy,
            plan,
            prepared,
            started,
        };
        if settings.method == Method::InteriorPoint && solver.interior_price().1 {
            solver.rebuild(false)?;
        }
        // A policy's method may not fit, and then gives way. That of the settings must.
        let planned = settings.method == Method::Auto
            && solver.methods.set_up(first.cold_method, context!(solver, &first)).is_ok();
        if !planned {
            solver.methods.set_up(settings.method, context!(solver, &first))?;
        }
        solver.setup = started.elapsed();
        Ok(solver)
    }

    /// Sets up what later solves may need, so that none of them has to.
    fn expect_updates(mut self) -> Self {
        self.data.expect_updates();
        let plan = self.plan.clone().unwrap_or_else(|| Plan::plain(&self.settings));
        let small = self.methods.shape(&self.prepared.scaled).entries <= SMALL_SCHUR;
        if self.settings.method != Method::Admm {
            _ = self.methods.set_up(Method::Admm, context!(self, &plan));
            let (price, whole) = self.interior_price();
            if price.is_finite() && !whole && (small || plan.warm_method == Method::InteriorPoint) {
                _ = self.methods.set_up(Method::InteriorPoint, context!(self, &plan));
                _ = self.methods.set_up(Method::ActiveSet, context!(self, &plan));
            }
            if plan.warm_method == Method::ActiveSet {
                self.methods.warm_up_active_set(&self.prepared.scaled, WARM_UP * price);
            }
        }
        self.setup = self.started.elapsed();
        self
    }

    /// Prepares the present data anew, with its PSD blocks whole unless `split`.
    pub(crate) fn rebuild(&mut self, split: bool) -> Result<(), Error> {
        let problem = split.then(|| self.data.problem(self.cones.clone()));
        let passes = self.plan.clone().filter(|_| split).unwrap_or_default().passes(&self.settings);
        let prepared =
            Prepared::new(&self.data, problem.as_ref(), passes, self.prepared.scaled.far)?;
        self.retired = self.tally();
        self.starts = Starts::new(&prepared.scaled);
        self.methods = Methods::new(&prepared.scaled, &self.settings);
        self.check = Check::new(&self.data, &prepared.scaled);
        (self.prepared, self.paused) = (prepared, None);
        Ok(())
    }

    /// What all parts have done so far.
    pub(crate) fn tally(&mut self) -> Tally {
        let mut tally = self.methods.tally();
        tally += self.retired;
        tally.work += self.prepared.work + self.starts.work + self.check.work();
        tally
    }

    /// Solves the problem as it now stands.
    pub fn solve(&mut self) -> &Solution {
        if let Some(recorder) = self.settings.recorder.as_ref().filter(|own| own.is_open()) {
            let started = Instant::now();
            recorder.record(&self.data.problem(self.cones.clone()));
            self.setup += started.elapsed();
        }
        let (started, setup) = (Instant::now(), std::mem::take(&mut self.setup));
        self.started = started.checked_sub(setup).unwrap_or(started);
        self.solution.report = Report::default();
        let status = self.run(&mut Limits::new(self.started));

        let (tally, solution) = (self.tally(), &mut self.solution);
        let before = std::mem::replace(&mut self.reported, tally);
        solution.report.factorizations = tally.factorizations - before.factorizations;
        solution.report.replaced_pivots = tally.replaced_pivots - before.replaced_pivots;
        solution.report.unconverged_solves = tally.unconverged - before.unconverged;
        (solution.status, solution.iterations) = (status, solution.report.steps());
        solution.warnings = if self.data.convexifier() > 0.0 { INDEFINITE } else { &[] };
        (solution.work, self.changed) = (tally.work - before.work, false);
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
        let changed = self.data.update(change, self.settings.memory_limit)?;
        if changed == Changed::Nothing {
            return Ok(());
        }
        self.changed = true;
        if !self.prepared.covers(&self.data) {
            return self.rebuild(true);
        }
        self.prepared.update(&self.data, changed);
        if changed == Changed::Matrices {
            self.methods.reload();
        }
        Ok(())
    }

    /// Replaces `q`. The factorization stays.
    pub fn update_q(&mut self, q: &[f64]) -> Result<(), Error> {
        self.update_parts(None, Some(q), None, None)
    }

    /// Replaces `b`. The factorization stays, unless a PSD block was split by its sparsity and the
    /// new `b` is nonzero outside the parts. That costs a new setup and a cold start.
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
        if problem.cones != self.cones {
            return Err(Error::Cones);
        }
        let Problem { p, q, a, b, .. } = problem;
        self.update_parts(Some(p), Some(q), Some(a), Some(b))
    }

    /// Sets the tolerances of later solves.
    pub fn set_tolerance(&mut self, eps_abs: f64, eps_rel: f64) -> Result<(), Error> {
        check_tolerance(eps_abs, eps_rel)?;
        (self.settings.eps_abs, self.settings.eps_rel) = (eps_abs, eps_rel);
        // The errors of an unfinished solve were measured against the old ones.
        self.paused = None;
        Ok(())
    }

    /// Sets the limits of later solves.
    pub fn set_limits(&mut self, max_iter: usize, time_limit: Option<Duration>) {
        (self.settings.max_iter, self.settings.time_limit) = (max_iter, time_limit);
    }

    /// Starts the next solve from this point, or from the policy's prediction if that is better.
    pub fn warm_start(&mut self, x: &[f64], s: &[f64], z: &[f64]) -> Result<(), Error> {
        check_point([x, s, z], self.data.q.len(), self.data.b.len())?;
        [("x", x), ("s", s), ("z", z)]
            .into_iter()
            .try_for_each(|(name, part)| check_finite(name, part))?;
        let Answer { x: held_x, s: held_s, z: held_z, .. } = &mut self.starts.last;
        self.prepared.lift([x, s, z], [held_x, held_s, held_z]);
        (self.starts.held, self.paused) = (Start::Given, None);
        Ok(())
    }

    /// Starts the next solve as the first one did.
    pub fn cold_start(&mut self) {
        (self.starts.held, self.paused) = (Start::Cold, None);
        self.route.pardon();
    }
}
