//! Times a controller's problems in order, each from nothing and as an update of the one before.
//!
//! `cargo run --release --example sequence -- POLICY FILE...`

use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use conic_core::{Policy, Problem, Settings, Solver, Status};
use policy_mlp::PolicyFile;

const ROUNDS: usize = 200;
const EPS: f64 = 1e-3;

/// Microseconds and steps.
type Cost = (f64, usize);

fn solve(solver: &mut Solver) -> Result<Cost> {
    let found = solver.solve();
    ensure!(found.status == Status::Solved, "a solve ended with {:?}", found.status);
    Ok((1e6 * (found.setup_seconds + found.solve_seconds), found.iterations))
}

/// The least cost of each problem but the first, which has nothing to follow.
fn time(problems: &[Problem], policy: Option<&Arc<dyn Policy>>, again: bool) -> Result<Vec<Cost>> {
    let mut settings = Settings::default();
    (settings.eps_abs, settings.eps_rel, settings.threads) = (EPS, EPS, 1);
    let set_up = |problem| match policy {
        Some(policy) => Solver::with_policy(problem, &settings, policy.clone()),
        None => Solver::new(problem, &settings),
    };
    let mut least = vec![(f64::INFINITY, 0); problems.len() - 1];
    for _ in 0..ROUNDS {
        let mut solver = set_up(&problems[0])?;
        solve(&mut solver)?;
        for (problem, least) in problems[1..].iter().zip(&mut least) {
            if again {
                solver.update(problem)?;
            } else {
                solver = set_up(problem)?;
            }
            let (microseconds, steps) = solve(&mut solver)?;
            *least = (microseconds.min(least.0), steps);
        }
    }
    Ok(least)
}

fn main() -> Result<()> {
    let paths: Vec<_> = std::env::args_os().skip(1).collect();
    let [policy, _, _, ..] = &paths[..] else {
        bail!("give a policy file and at least two problem files");
    };
    let policy = PolicyFile::load(policy)?.policy();
    let read = paths[1..].iter().map(|path| Ok(conic_io::read(path)?.problem));
    let problems = read.collect::<Result<Vec<_>>>()?;
    for (solver, policy) in [("plain", None), ("learned", Some(&policy))] {
        for (start, again) in [("cold", false), ("after update", true)] {
            let costs = time(&problems, policy, again)?;
            let mean =
                |of: fn(&Cost) -> f64| costs.iter().map(of).sum::<f64>() / costs.len() as f64;
            let (microseconds, steps) = (mean(|cost| cost.0), mean(|cost| cost.1 as f64));
            println!("{solver:8}{start:13}{microseconds:10.1} µs{steps:8.1} steps");
        }
    }
    Ok(())
}
