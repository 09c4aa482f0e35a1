//! The solver that users hold: set up once, then update and solve as often as needed.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use sprs::CsMat;

use crate::chordal::Original;
use crate::data::Change;
use crate::engine::Engine;
use crate::policy::Policy;
use crate::settings::check_tolerance;
use crate::{Cone, Error, Problem, Settings, Solution};

/// A problem that is set up for solving.
///
/// Each solve starts from the last answer, unless [`Solver::cold_start`] or
/// [`Solver::warm_start`] says otherwise, or cold starts have proved faster after large changes.
/// On one thread, solving allocates no memory, unless a split PSD block stalls and is joined
/// again. An update that is refused changes nothing.
pub struct Solver {
    pub(crate) engine: Engine,
    /// The user's problem, if the engine has its chordal decomposition.
    original: Option<Box<Original>>,
    cones: Vec<Cone>,
    /// The time spent on setup and updates since the last solve.
    setup: Duration,
}

impl fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = formatter.debug_struct("Solver");
        fields.field("cones", &self.cones).field("settings", &self.engine.settings);
        fields.finish_non_exhaustive()
    }
}

impl Solver {
    /// Sets up the plain solver.
    pub fn new(problem: &Problem, settings: &Settings) -> Result<Self, Error> {
        Self::build(problem, settings, None)
    }

    /// Sets up a solver that `policy` steers. Its answers pass the same test as the plain one's.
    pub fn with_policy(
        problem: &Problem,
        settings: &Settings,
        policy: Arc<dyn Policy>,
    ) -> Result<Self, Error> {
        Self::build(problem, settings, Some(policy))
    }

    pub(crate) fn build(
        problem: &Problem,
        settings: &Settings,
        policy: Option<Arc<dyn Policy>>,
    ) -> Result<Self, Error> {
        let started = Instant::now();
        let chordal =
            settings.chordal && policy.as_ref().is_none_or(|policy| policy.plan().chordal);
        let split = if chordal { Original::new(problem, settings, &policy)? } else { None };
        let (original, engine) = match split {
            Some((original, engine)) => (Some(original), engine),
            None => (None, Engine::new(problem, settings, policy)?),
        };
        Ok(Self { engine, original, cones: problem.cones.clone(), setup: started.elapsed() })
    }

    /// Solves the problem as it now stands.
    pub fn solve(&mut self) -> &Solution {
        if let Some(recorder) = self.engine.settings.recorder.as_ref().filter(|own| own.is_open()) {
            let started = Instant::now();
            let data = self.original.as_ref().map_or(&self.engine.data, |original| &original.data);
            recorder.record(&data.problem(self.cones.clone()));
            self.setup += started.elapsed();
        }
        let (started, setup) = (Instant::now(), std::mem::take(&mut self.setup));
        let clock = started.checked_sub(setup).unwrap_or(started);
        let solution = if let Some(original) = &mut self.original {
            original.solve(&mut self.engine, clock);
            &mut original.solution
        } else {
            self.engine.solve(clock);
            &mut self.engine.solution
        };
        solution.setup_seconds = setup.as_secs_f64();
        solution.solve_seconds = started.elapsed().as_secs_f64();
        solution
    }

    fn change(&mut self, change: Change) -> Result<(), Error> {
        let (started, before) = (Instant::now(), self.setup);
        let outcome = self.apply(change);
        self.setup = before + started.elapsed();
        outcome
    }

    fn apply(&mut self, change: Change) -> Result<(), Error> {
        let Some(original) = &mut self.original else { return self.engine.update(change) };
        if let Some(problem) = original.update(&mut self.engine, change)? {
            let rebuilt = Self::build(&problem, &self.engine.settings, original.policy.clone())?;
            (self.engine, self.original) = (rebuilt.engine, rebuilt.original);
        }
        Ok(())
    }

    /// Replaces `q`. The factorization stays.
    pub fn update_q(&mut self, q: &[f64]) -> Result<(), Error> {
        self.change(Change { q: Some(q), ..Change::default() })
    }

    /// Replaces `b`. The factorization stays, unless a PSD block was split by its sparsity and the
    /// new `b` is nonzero outside the parts. That costs a new setup and a cold start.
    pub fn update_b(&mut self, b: &[f64]) -> Result<(), Error> {
        self.change(Change { b: Some(b), ..Change::default() })
    }

    /// Replaces the values of `P`. Its nonzeros must lie where setup stored an entry.
    pub fn update_p(&mut self, p: &CsMat<f64>) -> Result<(), Error> {
        self.change(Change { p: Some(p), ..Change::default() })
    }

    /// Replaces the values of `A`. Its nonzeros must lie where setup stored an entry.
    pub fn update_a(&mut self, a: &CsMat<f64>) -> Result<(), Error> {
        self.change(Change { a: Some(a), ..Change::default() })
    }

    /// Replaces all the data with that of a problem with the same cones. The factorization stays
    /// if the matrices are the same.
    pub fn update(&mut self, problem: &Problem) -> Result<(), Error> {
        if problem.cones != self.cones {
            return Err(Error::Cones);
        }
        let Problem { p, q, a, b, .. } = problem;
        self.change(Change { p: Some(p), q: Some(q), a: Some(a), b: Some(b) })
    }

    /// Sets the tolerances of later solves.
    pub fn set_tolerance(&mut self, eps_abs: f64, eps_rel: f64) -> Result<(), Error> {
        check_tolerance(eps_abs, eps_rel)?;
        (self.engine.settings.eps_abs, self.engine.settings.eps_rel) = (eps_abs, eps_rel);
        Ok(())
    }

    /// Sets the limits of later solves.
    pub fn set_limits(&mut self, max_iter: usize, time_limit: Option<Duration>) {
        (self.engine.settings.max_iter, self.engine.settings.time_limit) = (max_iter, time_limit);
    }

    /// Starts the next solve from this point, or from the policy's prediction if that is better.
    pub fn warm_start(&mut self, x: &[f64], s: &[f64], z: &[f64]) -> Result<(), Error> {
        match &self.original {
            Some(original) => original.warm_start(&mut self.engine, [x, s, z]),
            None => self.engine.warm_start(x, s, z),
        }
    }

    /// Starts the next solve as the first one did.
    pub fn cold_start(&mut self) {
        self.engine.cold_start();
    }
}
