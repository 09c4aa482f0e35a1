//! The subproblem solver as the outer loop sees it, and the ADMM solver in that role.

use std::sync::Arc;
use std::time::Duration;

use conic_core::{Policy, Problem, Settings, Solver, Status};

use crate::Error;

/// A conic solver. It is called with a run of similar problems, and may keep work between them.
pub trait SubproblemSolver {
    /// Solves one problem. Running out of iterations or time is an [`Answer`], not an error.
    fn solve(&mut self, problem: &Problem, request: &Request) -> Result<Answer, Error>;
}

/// What the outer loop asks of one solve.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// The absolute and relative tolerance. A more accurate answer is welcome.
    pub tolerance: f64,
    /// What is left of the outer loop's time limit.
    pub time_limit: Option<Duration>,
}

impl Request {
    /// A request with no time limit.
    pub fn new(tolerance: f64) -> Self {
        Self { tolerance, time_limit: None }
    }
}

/// What a [`SubproblemSolver`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// How the solve ended.
    pub status: Status,
    /// The variables: the solution, or the last iterate if the iterations ran out.
    pub x: Vec<f64>,
    /// The solver's iterations.
    pub iterations: usize,
}

impl Answer {
    /// Gathers an answer.
    pub fn new(status: Status, x: Vec<f64>, iterations: usize) -> Self {
        Self { status, x, iterations }
    }
}

/// The ADMM solver of `conic-core`. It sets up once, and starts each solve from the last answer.
#[derive(Default)]
pub struct Admm {
    settings: Settings,
    policy: Option<Arc<dyn Policy>>,
    solver: Option<Solver>,
}

impl std::fmt::Debug for Admm {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Admm").field("settings", &self.settings).finish_non_exhaustive()
    }
}

impl Admm {
    /// A solver with these settings, and with a learned policy if one is given. Each [`Request`]
    /// overrides the tolerances.
    pub fn new(settings: Settings, policy: Option<Arc<dyn Policy>>) -> Self {
        Self { settings, policy, solver: None }
    }

    fn load(&mut self, problem: &Problem) -> Result<&mut Solver, Error> {
        // An update fails on another shape. On bad data it fails too, and so will the setup.
        let updated = self.solver.take().and_then(|mut old| old.update(problem).ok().map(|_| old));
        let solver = match (updated, &self.policy) {
            (Some(solver), _) => solver,
            (None, Some(policy)) => Solver::with_policy(problem, &self.settings, policy.clone())?,
            (None, None) => Solver::new(problem, &self.settings)?,
        };
        Ok(self.solver.insert(solver))
    }
}

impl SubproblemSolver for Admm {
    fn solve(&mut self, problem: &Problem, request: &Request) -> Result<Answer, Error> {
        let time_limit = self.settings.time_limit.into_iter().chain(request.time_limit).min();
        let max_iter = self.settings.max_iter;
        let solver = self.load(problem)?;
        solver.set_tolerance(request.tolerance, request.tolerance)?;
        solver.set_limits(max_iter, time_limit);
        let solution = solver.solve();
        Ok(Answer::new(solution.status, solution.x.clone(), solution.iterations))
    }
}
