//! A solver under test, and its record over problems.

use std::sync::Arc;

use anyhow::Result;
use conic_core::policy::Plan;
use conic_core::{Policy, Problem, Settings, Solution, Status};
use policy_mlp::PaperPolicy;
use serde::{Deserialize, Serialize};

use super::statistics::{SHIFT, Spread, geometric_mean};

/// A solve that is not done by then counts as unsolved, with the steps and time that it took.
pub const MAX_STEPS: usize = 20_000;

#[derive(Clone)]
pub struct Entrant {
    pub name: &'static str,
    pub settings: Settings,
    /// The constants that it has without a policy.
    pub plan: Plan,
    pub policy: Option<Arc<dyn Policy>>,
}

impl Entrant {
    /// With this project's default settings, on one thread.
    pub fn ours(name: &'static str, policy: Option<Arc<dyn Policy>>) -> Self {
        Self::new(name, Settings::default(), Plan::default(), policy)
    }

    /// With the paper's stopping test, and neither scaling nor acceleration.
    pub fn papers(name: &'static str, policy: Option<Arc<dyn Policy>>) -> Self {
        Self::new(name, Settings::paper(), PaperPolicy::new(0, false, 0).plan(), policy)
    }

    fn new(
        name: &'static str,
        mut settings: Settings,
        mut plan: Plan,
        policy: Option<Arc<dyn Policy>>,
    ) -> Self {
        (settings.threads, settings.max_iter) = (1, MAX_STEPS);
        plan.patience = usize::MAX;
        Self { name, settings, plan, policy }
    }

    pub fn solve(&self, problem: &Problem) -> Result<Solution> {
        Ok(conic_core::solve(problem, &self.settings, self.policy.clone())?)
    }

    /// Solves across cores, which is good for counting steps and not for timing them.
    pub fn count_steps(&self, problems: &[Problem]) -> Result<Runs> {
        let mut runs = Runs::new(self.name);
        self.count_more(&mut runs, problems)?;
        Ok(runs)
    }

    /// The same onto an earlier record.
    pub fn count_more(&self, runs: &mut Runs, problems: &[Problem]) -> Result<()> {
        let mut settings = self.settings.clone();
        settings.threads = 0;
        for solution in conic_core::solve_batch(problems, &settings, self.policy.clone()) {
            runs.add(&solution?);
        }
        Ok(())
    }
}

/// Times the entrants in turns, which spreads any drift of the machine over all of them. It ends
/// early once `enough` says so, given the problems done and the work that they took.
pub fn race(
    entrants: &[Entrant],
    problems: &[Problem],
    enough: impl Fn(usize, f64) -> bool,
) -> Result<Vec<Runs>> {
    let mut all: Vec<_> = entrants.iter().map(|entrant| Runs::new(entrant.name)).collect();
    let mut work = 0.0;
    for (index, problem) in problems.iter().enumerate() {
        for (entrant, runs) in entrants.iter().zip(&mut all) {
            let solution = entrant.solve(problem)?;
            work += runs.add(&solution);
            runs.seconds.push(solution.setup_seconds + solution.solve_seconds);
        }
        if enough(index + 1, work) {
            break;
        }
    }
    Ok(all)
}

/// The lists have an entry for each problem.
#[derive(Serialize, Deserialize)]
pub struct Runs {
    pub solver: String,
    pub solved: usize,
    pub iterations: Vec<usize>,
    /// Of setup and solve. It ends with the last solve that was timed.
    pub seconds: Vec<f64>,
}

impl Runs {
    fn new(solver: &str) -> Self {
        Self { solver: solver.into(), solved: 0, iterations: Vec::new(), seconds: Vec::new() }
    }

    /// Returns the work of the solve.
    fn add(&mut self, solution: &Solution) -> f64 {
        self.solved += usize::from(solution.status == Status::Solved);
        self.iterations.push(solution.iterations);
        solution.work
    }

    pub fn steps(&self) -> f64 {
        Spread::of(self.iterations.iter().map(|&steps| steps as f64)).median
    }

    pub fn time(&self) -> f64 {
        geometric_mean(self.seconds.iter().copied(), SHIFT)
    }

    pub fn failures(&self) -> usize {
        self.iterations.len() - self.solved
    }

    pub fn tally(&self) -> String {
        format!("{}/{}", self.solved, self.iterations.len())
    }
}
