//! `bench scp`: the whole SCP loop on fresh unicycle scenarios, with each subproblem solver.

use std::time::Duration;

use anyhow::Result;
use conic_cli::exit::{self, Exit};
use conic_cli::subproblem::Kind;
use scp_cs::{Options, steer};

use super::{Job, median, table};

const HORIZONS: [usize; 2] = [20, 30];
const SCENARIOS: usize = 20;
/// No `--seed` reaches the shipped policy's training scenarios, whose seeds start at 1e13.
const SEED_STRIDE: u64 = 1000;
const TIME_LIMIT: Duration = Duration::from_secs(5);

/// A solver, and whether its subproblems are normalized or have the paper's matrices.
type Entrant = (Kind, bool);

const ENTRANTS: [Entrant; 5] = [
    (Kind::Learned, true),
    (Kind::Plain, true),
    (Kind::Clarabel, true),
    (Kind::Baseline, true),
    (Kind::Baseline, false),
];

#[derive(serde::Serialize)]
struct Measurement {
    horizon: usize,
    seed: u64,
    solver: Kind,
    normalized: bool,
    status: &'static str,
    cost: f64,
    seconds: f64,
    outer_iterations: usize,
    inner_iterations: usize,
}

impl Measurement {
    fn take(job: &Job, horizon: usize, seed: u64, (solver, normalized): Entrant) -> Result<Self> {
        let (system, scenario) = problem_gen::unicycle_scenario(horizon, seed);
        let mut options = Options::default();
        (options.time_limit, options.normalize) = (Some(TIME_LIMIT), normalized);
        let outcome = steer(
            &system,
            &scenario,
            &mut *solver.build(job.host.policies, None)?,
            &options,
            |_| {},
        )?;
        Ok(Self {
            horizon,
            seed,
            solver,
            normalized,
            status: outcome.status.name(),
            cost: outcome.cost,
            seconds: outcome.seconds,
            outer_iterations: outcome.iterations.len(),
            inner_iterations: outcome.iterations.iter().map(|step| step.inner_iterations).sum(),
        })
    }

    fn converged(&self) -> bool {
        self.status == scp_cs::Status::Converged.name()
    }
}

pub fn run(job: &Job) -> Result<Exit> {
    if let Some(exit) = job.rerun_with_clarabel()? {
        return Ok(exit);
    }
    let count = job.count.unwrap_or(SCENARIOS);
    let first = SEED_STRIDE * (1 + u64::from(job.seed));
    let entrants: Vec<Entrant> = ENTRANTS.into_iter().filter(|(kind, _)| kind.is_built()).collect();
    let mut all = Vec::new();
    for horizon in HORIZONS {
        exit::note(format_args!("scp: steering {count} scenarios of {horizon} steps"));
        for seed in (first..).take(count) {
            // Taking turns spreads any drift of the machine over all solvers.
            for &entrant in &entrants {
                all.push(Measurement::take(job, horizon, seed, entrant)?);
            }
        }
    }
    job.save("json", &serde_json::to_string(&all)?)?;

    let of = |horizon, entrant| -> Vec<&Measurement> {
        all.iter()
            .filter(|run| run.horizon == horizon && (run.solver, run.normalized) == entrant)
            .collect()
    };
    let mut rows = Vec::new();
    for horizon in HORIZONS {
        let (learned, clarabel) =
            (of(horizon, (Kind::Learned, true)), of(horizon, (Kind::Clarabel, true)));
        rows.extend(
            entrants.iter().map(|&entrant| row(&of(horizon, entrant), &learned, &clarabel)),
        );
    }
    let header = [
        "Horizon",
        "Solver",
        "Converged",
        "Outer",
        "Inner",
        "Time, ms",
        "Time / learned",
        "Cost gap",
        "Largest gap",
    ];
    let mut report = format!(
        "Medians over {count} unicycle scenarios from seed {first}, on one thread. A run that does \
         not converge within {TIME_LIMIT:?} counts as infinitely long.\n\"Inner\" counts the \
         steps of all methods alike. The gap is the relative \
         distance from Clarabel's final cost, where both converge.\n\n{}",
        table(&header, &rows)
    );
    if !Kind::Clarabel.is_built() {
        report += "\nClarabel's rows need a build with `--features clarabel`.\n";
    }
    job.report(&report)?;
    Ok(Exit::Success)
}

fn row(runs: &[&Measurement], learned: &[&Measurement], clarabel: &[&Measurement]) -> Vec<String> {
    let time = |runs: &[&Measurement]| {
        median(runs.iter().map(|run| if run.converged() { run.seconds } else { f64::INFINITY }))
    };
    let both = runs.iter().zip(clarabel).filter(|(a, b)| a.converged() && b.converged());
    let gaps: Vec<f64> = both.map(|(a, b)| 100.0 * (a.cost / b.cost - 1.0).abs()).collect();
    let show = |value: Option<f64>, digits: usize, unit: &str| {
        value.filter(|v| !v.is_nan()).map_or("-".into(), |v| format!("{v:.digits$}{unit}"))
    };
    vec![
        runs[0].horizon.to_string(),
        format!("{}{}", runs[0].solver, if runs[0].normalized { "" } else { ", paper's matrices" }),
        format!("{}/{}", runs.iter().filter(|run| run.converged()).count(), runs.len()),
        show(median(runs.iter().map(|run| run.outer_iterations as f64)), 1, ""),
        show(median(runs.iter().map(|run| run.inner_iterations as f64)), 0, ""),
        show(time(runs).map(|seconds| 1e3 * seconds), 1, ""),
        show(time(runs).zip(time(learned)).map(|(own, learned)| own / learned), 1, ""),
        show(median(gaps.iter().copied()), 3, "%"),
        show(gaps.into_iter().reduce(f64::max), 2, "%"),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_run_counts_as_slow_and_has_no_cost() {
        let run = |status, cost, seconds| Measurement {
            horizon: 20,
            seed: 0,
            solver: Kind::Plain,
            normalized: true,
            status,
            cost,
            seconds,
            outer_iterations: 5,
            inner_iterations: 50,
        };
        let ours = [
            run("converged", 101.0, 2.0),
            run("converged", 97.0, 4.0),
            run("infeasible", 0.0, 0.1),
        ];
        let other = run("converged", 100.0, 0.5);
        let cells = row(&ours.each_ref(), &[&other; 3], &[&other; 3]);
        assert_eq!(cells[2..], ["2/3", "5.0", "50", "4000.0", "8.0", "2.000%", "3.00%"]);
    }
}
