//! `bench families`, and each family by its name: plain against learned, cold and solving again.

use anyhow::Result;
use conic_cli::exit::{Exit, note};
use conic_cli::player;
use conic_core::Problem;
use problem_gen::Family;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use super::check::{self, EPS, Solve, optimum};
use super::{at_tolerance, exit, instances};
use crate::{Job, median, table};

pub const NAME: &str = "families";
const INSTANCES: usize = 100;
/// The relative change of each entry of `q` and `b` before a problem is solved again.
const DRIFT: f64 = 0.01;
/// Clarabel takes up to seconds for each instance.
const CLARABEL_INSTANCES: usize = 3;

#[derive(serde::Serialize)]
struct Series {
    family: &'static str,
    solver: &'static str,
    start: &'static str,
    solves: Vec<Solve>,
    /// The part of each solve that the policy took, from a run of its own.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    policy_shares: Vec<f64>,
}

pub fn run(job: &Job) -> Result<Exit> {
    if let Some(exit) = job.rerun_with_clarabel()? {
        return Ok(exit);
    }
    let (mut all, mut rows, mut all_right) = (Vec::new(), Vec::new(), true);
    for family in
        Family::PAPER.into_iter().filter(|family| [NAME, family.name()].contains(&job.name))
    {
        note(format_args!("{NAME}: solving {family}"));
        let measured = measure(job, family, &instances(job, family, INSTANCES)?)?;
        for series in &measured {
            let right = series.solves.iter().filter(|solve| solve.is_right()).count();
            // Clarabel has a stopping test of its own, so its misses are shown and are no fault.
            all_right &= right == series.solves.len() || series.solver == "clarabel";
            rows.push(series.row(right));
        }
        all.extend(measured);
    }
    job.save("json", &serde_json::to_string(&all)?)?;
    let cold = all.iter().filter(|series| series.start == "cold").filter_map(|series| {
        let seconds = median(series.solves.iter().map(|solve| solve.seconds))?;
        Some((series.family, series.solver, 1e3 * seconds))
    });
    job.save("svg", &super::plot::times(&cold.collect::<Vec<_>>())?)?;
    let header = [
        "Family",
        "Solver",
        "Start",
        "Right",
        "Method",
        "Steps",
        "Steps, 99%",
        "Time, ms",
        "Time, 99%",
        "Policy, %",
    ];
    job.report(&format!(
        "Medians and 99th percentiles on one thread at a tolerance of {EPS:e}, with setup or update \
         included.\n\"Again\" follows the cold solve after a random change of {}% in each entry of q and \
         b.\n{}\n\"Policy\" is the part of the time that is spent inside the policy.\nClarabel \
         factors with QDLDL here; its feature `faer-sparse` is much faster on dense SDPs.\n\n{}",
        100.0 * DRIFT,
        check::legend(),
        table(&header, &rows)
    ))?;
    Ok(exit(all_right))
}

/// The plain solver's series come first.
fn measure(job: &Job, family: Family, problems: &[Problem]) -> Result<Vec<Series>> {
    let series = |solver, start, solves| Series {
        family: family.name(),
        solver,
        start,
        solves,
        policy_shares: Vec::new(),
    };
    let mut ours = ["plain", "learned"]
        .map(|solver| ["cold", "again"].map(|start| series(solver, start, Vec::new())));
    let (policy, settings) = (job.host.policies.policy(family)?.policy(), at_tolerance(EPS));
    let mut rng = Pcg64::seed_from_u64(0);
    for problem in problems {
        let mut changed = problem.clone();
        for entry in changed.q.iter_mut().chain(&mut changed.b) {
            *entry *= 1.0 + DRIFT * rng.sample::<f64, _>(StandardNormal);
        }
        let optima = [optimum(problem)?, optimum(&changed)?];
        for ([cold, again], policy) in ours.iter_mut().zip([None, Some(policy.clone())]) {
            let found = conic_core::solve(problem, &settings, policy.clone())?;
            cold.solves.push(Solve::checked(problem, &found, optima[0]));
            let mut solver = player::set_up(problem, &settings, policy)?;
            solver.solve();
            solver.update_q(&changed.q)?;
            solver.update_b(&changed.b)?;
            again.solves.push(Solve::checked(&changed, solver.solve(), optima[1]));
        }
        ours[1][0].policy_shares.push(super::share::of(&policy, problem, &settings)?);
    }
    let reference = problems
        .iter()
        .zip(&ours[0][0].solves)
        .take(CLARABEL_INSTANCES)
        .filter_map(|(problem, plain)| clarabel(problem, plain.optimum).transpose());
    let reference = series("clarabel", "cold", reference.collect::<Result<_>>()?);
    Ok(ours
        .into_iter()
        .flatten()
        .chain([reference])
        .filter(|series| !series.solves.is_empty())
        .collect())
}

#[cfg(feature = "clarabel")]
fn clarabel(problem: &Problem, optimum: f64) -> Result<Option<Solve>> {
    let found = conic_cli::clarabel::solve(problem, &scp_cs::Request::new(EPS))?;
    let optimal = found.status == conic_core::Status::Solved
        && check::is_optimal(problem, [&found.x, &found.s, &found.z], EPS);
    let conic_cli::clarabel::Reference { iterations, seconds, objective, .. } = found;
    let method = conic_core::Method::InteriorPoint.name();
    Ok(Some(Solve { method, iterations, seconds, objective, optimum, optimal }))
}

#[cfg(not(feature = "clarabel"))]
fn clarabel(_: &Problem, _: f64) -> Result<Option<Solve>> {
    Ok(None)
}

impl Series {
    fn row(&self, right: usize) -> Vec<String> {
        let summary = |of: fn(&Solve) -> f64, digits: usize| {
            let values: Vec<f64> = self.solves.iter().map(of).collect();
            [median(values.clone()), percentile_99(values)]
                .map(|value| value.map_or("-".into(), |value| format!("{value:.digits$}")))
        };
        let names = [self.family, self.solver, self.start].map(String::from);
        let (steps, times) =
            (summary(|solve| solve.iterations as f64, 0), summary(|solve| 1e3 * solve.seconds, 3));
        let share = median(self.policy_shares.iter().copied());
        let share = [share.map_or("-".into(), |share| format!("{:.1}", 100.0 * share))];
        [
            &names[..],
            &[format!("{right}/{}", self.solves.len()), check::methods(&self.solves)],
            &steps,
            &times,
            &share,
        ]
        .concat()
    }
}

/// The least value that 99% are at or below. It takes a hundred values to have one.
fn percentile_99(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    (values.len() >= 100).then(|| values[(99 * values.len()).div_ceil(100) - 1])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_percentile_is_the_nearest_rank() {
        let of_first = |count| percentile_99((1..=count).rev().map(f64::from).collect());
        assert_eq!([5, 100, 150].map(of_first), [None, Some(99.0), Some(149.0)]);
    }
}
