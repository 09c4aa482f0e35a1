//! Solving from a cold start: one problem, or many across cores.

use std::sync::Arc;
use std::time::Duration;

use rayon::prelude::*;

use crate::policy::Policy;
use crate::reduce::Usage;
use crate::{Error, Problem, Settings, Solution, Solver};
use conic_kernels::threads::Threads;

/// Solves one problem from a cold start. Unlike a [`Solver`], it sets up only what this solve needs.
pub fn solve(
    problem: &Problem,
    settings: &Settings,
    policy: Option<Arc<dyn Policy>>,
) -> Result<Solution, Error> {
    solve_after(problem, settings, policy, Duration::ZERO)
}

/// The same, with `spent` counted as setup: the time that the caller took to state the problem.
pub fn solve_after(
    problem: &Problem,
    settings: &Settings,
    policy: Option<Arc<dyn Policy>>,
    spent: Duration,
) -> Result<Solution, Error> {
    let mut solver = Solver::build(problem, settings, policy, Usage::Once)?;
    solver.add_setup_time(spent);
    solver.solve();
    Ok(solver.solution)
}

/// Solves each problem from a cold start. The answers do not depend on the number of threads.
pub fn solve_batch(
    problems: &[Problem],
    settings: &Settings,
    policy: Option<Arc<dyn Policy>>,
) -> Vec<Result<Solution, Error>> {
    let threads = Threads::new(settings.threads);
    let each = Settings {
        threads: if problems.len() > 1 { 1 } else { settings.threads },
        ..settings.clone()
    };
    let solve = |problem| solve(problem, &each, policy.clone());
    threads.run(|parallel| match parallel {
        true => problems.par_iter().with_max_len(1).map(solve).collect(),
        false => problems.iter().map(solve).collect(),
    })
}
