//! The solver that users hold.

use std::fmt;
use std::mem::take;
use std::sync::Arc;
use std::time::{Duration, Instant};

use conic_core::{Policy, Settings, Status};
use sprs::CsMat;

use crate::data::Data;
use crate::error::{check_finite, check_size};
use crate::{Error, Problem, Update};

/// An answer, with `Px + q + Aᵀy + w = 0` at the optimum.
///
/// A multiplier is positive at an upper limit and negative at a lower one. For an infeasible
/// problem, `y` and `w` are the certificate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution<'a> {
    /// The answer to [`Solver::conic`], with the status, the objective and the times.
    pub conic: &'a conic_core::Solution,
    /// The variables.
    pub x: &'a [f64],
    /// The multipliers of `l ≤ Ax ≤ u`.
    pub y: &'a [f64],
    /// The multipliers of `lb ≤ x ≤ ub`.
    pub w: &'a [f64],
}

/// A problem that is set up for solving. Each solve starts from the last answer.
pub struct Solver {
    inner: conic_core::Solver,
    data: Data,
    /// Equal to `data` between calls. An update is made here first, since it may be refused.
    draft: Data,
    point: Point,
    recipe: Recipe,
    /// The time of all calls since the last solve, and the part that `inner` has counted itself.
    spent: Duration,
    counted: Duration,
}

fn timed<T>(total: &mut Duration, call: impl FnOnce() -> T) -> T {
    let started = Instant::now();
    let outcome = call();
    *total += started.elapsed();
    outcome
}

/// The last answer or the user's start, which a new setup goes on from.
struct Point {
    is_set: bool,
    x: Vec<f64>,
    /// `y`, then `w`.
    multipliers: Vec<f64>,
    s: Vec<f64>,
    z: Vec<f64>,
}

/// What a new setup needs besides the data.
struct Recipe {
    settings: Settings,
    policy: Option<Arc<dyn Policy>>,
    /// Its pattern says where updates may have entries.
    first_p: CsMat<f64>,
}

impl Recipe {
    fn set_up(&self, problem: &conic_core::Problem) -> Result<conic_core::Solver, Error> {
        Ok(match &self.policy {
            Some(policy) => {
                conic_core::Solver::with_policy(problem, &self.settings, policy.clone())
            }
            None => conic_core::Solver::new(problem, &self.settings),
        }?)
    }
}

impl fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Solver").field("inner", &self.inner).finish_non_exhaustive()
    }
}

impl Solver {
    /// Sets up the plain solver.
    pub fn new(problem: &Problem, settings: &Settings) -> Result<Self, Error> {
        Self::build(problem, settings, None)
    }

    /// Sets up a solver that `policy` steers.
    pub fn with_policy(
        problem: &Problem,
        settings: &Settings,
        policy: Arc<dyn Policy>,
    ) -> Result<Self, Error> {
        Self::build(problem, settings, Some(policy))
    }

    fn build(
        problem: &Problem,
        settings: &Settings,
        policy: Option<Arc<dyn Policy>>,
    ) -> Result<Self, Error> {
        let (started, mut counted) = (Instant::now(), Duration::ZERO);
        let data = Data::new(problem)?;
        let recipe = Recipe { settings: settings.clone(), policy, first_p: problem.p.clone() };
        let inner = timed(&mut counted, || recipe.set_up(&data.conic))?;
        let ((m, n), rows) = (problem.a.shape(), data.layout.rows());
        let [x, multipliers, s, z] = [n, m + n, rows, rows].map(|length| vec![0.0; length]);
        let point = Point { is_set: false, x, multipliers, s, z };
        Ok(Self {
            inner,
            draft: data.clone(),
            data,
            point,
            recipe,
            spent: started.elapsed(),
            counted,
        })
    }

    /// The problem as it now stands, in the form that is solved, recorded and trained on.
    pub fn conic(&self) -> &conic_core::Problem {
        &self.data.conic
    }

    /// Solves the problem as it now stands. The translation to conic form counts as setup, in the
    /// reported time and against the time limit.
    pub fn solve(&mut self) -> Solution<'_> {
        self.inner.add_setup_time(take(&mut self.spent).saturating_sub(take(&mut self.counted)));
        let (conic, point) = (self.inner.solve(), &mut self.point);
        point.is_set = conic.status == Status::Solved;
        point.x.copy_from_slice(&conic.x);
        self.data.layout.merge(&mut point.multipliers, &conic.z);
        let (y, w) = point.multipliers.split_at(point.multipliers.len() - point.x.len());
        Solution { conic, x: &conic.x, y, w }
    }

    /// Replaces some parts of the data. An update that is refused changes nothing.
    ///
    /// It costs a new setup when a constraint that was an equality at setup first stops being one,
    /// and when a problem that was set up without bounds gets its first.
    pub fn update(&mut self, update: Update) -> Result<(), Error> {
        let started = Instant::now();
        let outcome = self.draft.update(&update).and_then(|()| self.load_draft(&update));
        match outcome {
            Ok(()) => self.data.copy_from(&self.draft, &update),
            Err(_) => self.draft.copy_from(&self.data, &update),
        }
        self.spent += started.elapsed();
        outcome
    }

    fn load_draft(&mut self, update: &Update) -> Result<(), Error> {
        if let Some(widened) = self.draft.widened()? {
            return self.set_up_again(widened);
        }
        let conic_core::Problem { p, a, b, .. } = &self.draft.conic;
        let (a, b) = (update.a.and(Some(a)), update.has_limits().then_some(&b[..]));
        let load = || self.inner.update_parts(update.p.and(Some(p)), update.q, a, b);
        Ok(timed(&mut self.counted, load)?)
    }

    fn set_up_again(&mut self, data: Data) -> Result<(), Error> {
        let mut first = data.conic.clone();
        first.p.clone_from(&self.recipe.first_p);
        let mut counted = Duration::ZERO;
        let mut inner = timed(&mut counted, || self.recipe.set_up(&first))?;
        timed(&mut counted, || inner.update_p(&data.conic.p))?;
        self.counted = counted;
        self.point.s.resize(data.layout.rows(), 0.0);
        self.point.z.resize(data.layout.rows(), 0.0);
        (self.inner, self.draft, self.data) = (inner, data.clone(), data);
        // A point whose products overflow is refused, and the start is then cold.
        self.point.is_set = self.point.is_set && self.start_from_point().is_ok();
        Ok(())
    }

    fn start_from_point(&mut self) -> Result<(), Error> {
        let Point { x, multipliers, s, z, .. } = &mut self.point;
        self.data.conic_point([s, z], x, multipliers);
        Ok(self.inner.warm_start(x, s, z)?)
    }

    /// Starts the next solve from this point, or from the policy's prediction if that is better.
    /// An empty `y` or `w` stands for zeros.
    pub fn warm_start(&mut self, x: &[f64], y: &[f64], w: &[f64]) -> Result<(), Error> {
        let n = self.point.x.len();
        let m = self.point.multipliers.len() - n;
        check_size("the length of x", x.len(), n)?;
        check_size("the length of y", y.len(), if y.is_empty() { 0 } else { m })?;
        check_size("the length of w", w.len(), if w.is_empty() { 0 } else { n })?;
        [("x", x), ("y", y), ("w", w)].iter().try_for_each(|own| check_finite(own.0, own.1))?;
        let (started, point) = (Instant::now(), &mut self.point);
        point.x.copy_from_slice(x);
        point.multipliers.fill(0.0);
        point.multipliers[..y.len()].copy_from_slice(y);
        point.multipliers[m..m + w.len()].copy_from_slice(w);
        let outcome = self.start_from_point();
        self.point.is_set = outcome.is_ok();
        self.spent += started.elapsed();
        outcome
    }

    /// Starts the next solve as the first one did.
    pub fn cold_start(&mut self) {
        self.point.is_set = false;
        self.inner.cold_start();
    }

    /// Sets the tolerances of later solves.
    pub fn set_tolerance(&mut self, eps_abs: f64, eps_rel: f64) -> Result<(), Error> {
        self.inner.set_tolerance(eps_abs, eps_rel)?;
        (self.recipe.settings.eps_abs, self.recipe.settings.eps_rel) = (eps_abs, eps_rel);
        Ok(())
    }

    /// Sets the most steps and the longest time of later solves.
    pub fn set_limits(&mut self, max_iter: usize, time_limit: Option<Duration>) {
        self.inner.set_limits(max_iter, time_limit);
        (self.recipe.settings.max_iter, self.recipe.settings.time_limit) = (max_iter, time_limit);
    }
}
