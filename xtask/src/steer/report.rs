//! What `steer` prints.

use conic_cli::exit;
use conic_cli::subproblem::Kind;
use scp_cs::{Iteration, Matrix, Outcome, Residuals};

use super::{Model, Task};

/// Shows one outer iteration on standard error.
pub fn progress(step: &Iteration) {
    if step.number == 1 {
        exit::note(
            "outer         cost    defect  covariance    chance    radius    ratio  inner        ms",
        );
    }
    let Residuals { defect, covariance, chance, .. } = step.residuals;
    let radius = step.trust_radius.map_or("-".into(), |radius| format!("{radius:.3}"));
    let ratio = step.ratio.map_or("-".into(), |ratio| format!("{:.2}", ratio.max(-999.0)));
    exit::note(format_args!(
        "{:5} {:12.4} {defect:9.1e} {covariance:11.1e} {chance:9.1e} {radius:>9} {ratio:>8} {:6} {:9.1}{}",
        step.number,
        step.cost,
        step.inner_iterations,
        1e3 * step.seconds,
        if step.ratio.is_some() && !step.accepted { "  rejected" } else { "" },
    ));
}

pub fn summary(outcome: &Outcome) -> String {
    format!(
        "{}: {}\nexpected cost {:.4}, largest residual {:.1e}, outer iterations {}, {:.3} s",
        outcome.status.name(),
        outcome.status.reason(),
        outcome.cost,
        outcome.residuals.max(),
        outcome.iterations.len(),
        outcome.seconds,
    )
}

#[derive(serde::Serialize)]
struct Report<'a> {
    status: &'a str,
    reason: &'a str,
    seconds: f64,
    cost: f64,
    residuals: Residuals,
    model: Model,
    solver: Kind,
    dt: Option<f64>,
    start: &'a [f64],
    goal: &'a [f64],
    initial_covariance: &'a Matrix,
    noise_covariance: &'a Matrix,
    terminal_covariance: Option<&'a Matrix>,
    controls: &'a Matrix,
    gains: &'a [Vec<Matrix>],
    means: &'a Matrix,
    covariances: &'a [Matrix],
    iterations: &'a [Iteration],
}

pub fn json(task: &Task, solver: Kind, outcome: &Outcome) -> serde_json::Result<String> {
    let (scenario, controller) = (&task.scenario, &outcome.controller);
    serde_json::to_string(&Report {
        status: outcome.status.name(),
        reason: outcome.status.reason(),
        seconds: outcome.seconds,
        cost: outcome.cost,
        residuals: outcome.residuals,
        model: task.model,
        solver,
        dt: task.dt,
        start: &scenario.start,
        goal: &scenario.goal,
        initial_covariance: &scenario.initial_covariance,
        noise_covariance: &scenario.noise_covariance,
        terminal_covariance: scenario.terminal_covariance.as_ref(),
        controls: &controller.mean().controls,
        gains: controller.gains(),
        means: &controller.mean().states,
        covariances: controller.covariances(),
        iterations: &outcome.iterations,
    })
}
