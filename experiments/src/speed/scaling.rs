//! `bench scaling`: the time of a step of ADMM against its arithmetic, up to ten times the variables.

use anyhow::Result;
use conic_cli::exit::{Exit, note};
use conic_core::{Problem, Solver};
use problem_gen::{Error, Family};

use super::on_threads;
use crate::{Job, median, table};

const GROWTHS: [f64; 3] = [1.0, 3.0, 10.0];
const WINDOWS: usize = 5;
const WINDOW_STEPS: usize = 20;

#[derive(serde::Serialize)]
struct Step {
    family: &'static str,
    size: usize,
    variables: usize,
    seconds: f64,
    /// As [`conic_core::Solution::work`] counts it.
    work: f64,
}

pub fn run(job: &Job) -> Result<Exit> {
    let (mut all, mut rows) = (Vec::new(), Vec::new());
    for family in Family::PAPER {
        note(format_args!("scaling: stepping {family}"));
        let mut steps: Vec<Step> = Vec::new();
        for growth in GROWTHS {
            let (size, problem) = grown(family, growth, job.seed.into())?;
            if steps.last().is_none_or(|last| last.size != size) {
                steps.push(measure(family, size, &problem)?);
            }
        }
        for step in &steps {
            let (time, work) = (step.seconds / steps[0].seconds, step.work / steps[0].work);
            let names = [family.to_string(), step.size.to_string(), step.variables.to_string()];
            let figures = [1e6 * step.seconds, time, work].map(|value| format!("{value:.1}"));
            rows.push([&names[..], &figures, &[format!("{:.2}", time / work)]].concat());
        }
        all.extend(steps);
    }
    job.save("json", &serde_json::to_string(&all)?)?;
    let header =
        ["Family", "Size", "Variables", "Step, µs", "Time grew", "Work grew", "Time / work"];
    job.report(&format!(
        "One instance of each size, on one thread, with plain ADMM at a fixed ρ. Medians over \
         {WINDOWS} windows of {WINDOW_STEPS} steps, after the factorization.\nWork is the solver's \
         own count of its arithmetic.\n\n{}",
        table(&header, &rows)
    ))?;
    Ok(Exit::Success)
}

/// An instance with about `growth` times the paper's variables, or the family's largest.
fn grown(family: Family, growth: f64, seed: u64) -> Result<(usize, Problem)> {
    let factor =
        if matches!(family, Family::Kalman | Family::Mpc) { growth } else { growth.sqrt() };
    let size = (factor * family.paper_size() as f64).ceil() as usize;
    Ok(match family.instance(size, seed, 0) {
        Err(Error::Size { max, .. }) => (max, family.instance(max, seed, 0)?),
        problem => (size, problem?),
    })
}

fn measure(family: Family, size: usize, problem: &Problem) -> Result<Step> {
    let mut settings = on_threads(1);
    // No iterate meets this tolerance, so each solve goes on where the last one stopped.
    (settings.eps_abs, settings.eps_rel) = (1e-30, 0.0);
    (settings.max_iter, settings.adaptive_rho) = (WINDOW_STEPS, false);
    settings.method = conic_core::Method::Admm;
    let mut solver = Solver::new(problem, &settings)?;
    solver.solve();
    let windows = [(); WINDOWS].map(|()| {
        let found = solver.solve();
        [found.solve_seconds, found.work].map(|total| total / found.iterations as f64)
    });
    let [seconds, work] =
        [0, 1].map(|i| median(windows.map(|window| window[i])).unwrap_or(f64::NAN));
    Ok(Step { family: family.name(), size, variables: problem.q.len(), seconds, work })
}
