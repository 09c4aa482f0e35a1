//! `--sequence`: one solver, which each file updates.

use std::sync::{Arc, Mutex, PoisonError};

use conic_core::{Error, Policy, Problem, Settings, Solution, Solver};

#[derive(Default)]
pub struct Player(Mutex<Option<Solver>>);

impl Player {
    /// A problem of another structure gets a new solver, and so a cold start.
    pub fn play(
        &self,
        problem: &Problem,
        settings: &Settings,
        policy: Option<Arc<dyn Policy>>,
    ) -> Result<Solution, Error> {
        let mut slot = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(solver) = &mut *slot
            && solver.update(problem).is_ok()
        {
            return Ok(solver.solve().clone());
        }
        let solver = match policy {
            Some(policy) => Solver::with_policy(problem, settings, policy)?,
            None => Solver::new(problem, settings)?,
        };
        Ok(slot.insert(solver).solve().clone())
    }
}
