//! One solver that each problem updates, as in a control loop.

use std::sync::Arc;

use conic_core::{Error, Policy, Problem, Settings, Solution, Solver};

#[expect(missing_debug_implementations, reason = "a policy has none")]
pub struct Player {
    settings: Settings,
    policy: Option<Arc<dyn Policy>>,
    solver: Option<Solver>,
}

impl Player {
    pub fn new(settings: &Settings, policy: Option<Arc<dyn Policy>>) -> Self {
        Self { settings: settings.clone(), policy, solver: None }
    }

    /// Sets the constant term of the next problem's objective.
    pub fn set_objective_constant(&mut self, constant: f64) {
        self.settings.objective_constant = constant;
    }

    /// A problem of another structure gets a new solver, and so a cold start.
    pub fn play(&mut self, problem: &Problem) -> Result<Solution, Error> {
        if let Some(solver) = &mut self.solver
            && solver.update(problem).is_ok()
        {
            solver.set_objective_constant(self.settings.objective_constant)?;
            return Ok(solver.solve().clone());
        }
        let solver = set_up(problem, &self.settings, self.policy.clone())?;
        Ok(self.solver.insert(solver).solve().clone())
    }
}

/// Without a policy, the plain solver.
pub fn set_up(
    problem: &Problem,
    settings: &Settings,
    policy: Option<Arc<dyn Policy>>,
) -> Result<Solver, Error> {
    match policy {
        Some(policy) => Solver::with_policy(problem, settings, policy),
        None => Solver::new(problem, settings),
    }
}
