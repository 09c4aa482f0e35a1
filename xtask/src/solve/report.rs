//! What became of one file, for people and as JSON.

use std::path::Path;

use conic_cli::exit::{Exit, printable};
use conic_cli::number::significant;
use conic_core::{Solution, Status};
use conic_io::{Format, Model};
use serde::Serialize;

pub enum Outcome {
    Answered(Box<Answer>),
    Refused(anyhow::Error),
    /// Ctrl-C came before the file's turn.
    Skipped,
}

pub struct Answer {
    pub model: Model,
    pub solution: Solution,
}

/// Every line has every field. JSON has no NaN or infinity, so those become `null`.
#[derive(Default, Serialize)]
struct Line<'a> {
    file: String,
    status: &'a str,
    error: Option<String>,
    warnings: Vec<&'a str>,
    objective: Option<f64>,
    iterations: usize,
    setup_seconds: f64,
    solve_seconds: f64,
    primal_residual: Option<f64>,
    dual_residual: Option<f64>,
    gap: Option<f64>,
    violation: Option<f64>,
    report: Option<Report>,
    names: Option<Vec<String>>,
    x: &'a [f64],
    s: &'a [f64],
    z: &'a [f64],
}

#[derive(Serialize)]
struct Report {
    method: &'static str,
    admm_steps: usize,
    interior_point_steps: usize,
    active_set_steps: usize,
    low_rank_steps: usize,
    rank: usize,
    handovers: Vec<&'static str>,
    start: &'static str,
    policy: &'static str,
    linear_solver: &'static str,
    factorizations: usize,
    replaced_pivots: usize,
    unconverged_solves: usize,
    rows_left_out: usize,
    variables_fixed: usize,
    wrong_guesses: usize,
}

impl From<conic_core::Report> for Report {
    fn from(report: conic_core::Report) -> Self {
        Self {
            method: report.method.name(),
            admm_steps: report.admm_steps,
            interior_point_steps: report.interior_point_steps,
            active_set_steps: report.active_set_steps,
            low_rank_steps: report.low_rank_steps,
            rank: report.rank,
            handovers: report.handovers().map(|handover| handover.name()).collect(),
            start: report.start.name(),
            policy: report.policy.name(),
            linear_solver: report.linear_solver,
            factorizations: report.factorizations,
            replaced_pivots: report.replaced_pivots,
            unconverged_solves: report.unconverged_solves,
            rows_left_out: report.rows_left_out,
            variables_fixed: report.variables_fixed,
            wrong_guesses: report.wrong_guesses,
        }
    }
}

impl Answer {
    /// The reader's, and then the solver's.
    fn warnings(&self) -> impl Iterator<Item = &str> {
        self.model.warnings.iter().map(String::as_str).chain(self.solution.warnings.iter().copied())
    }

    /// In the file's own sense. A certificate or an overflow has none.
    pub fn objective(&self) -> Option<f64> {
        use Status::{DualInfeasible, NumericalError, PrimalInfeasible};
        let objective = self.model.objective(self.solution.objective);
        let none =
            matches!(self.solution.status, PrimalInfeasible | DualInfeasible | NumericalError);
        (!none && objective.is_finite()).then_some(objective)
    }
}

impl Outcome {
    pub fn exit(&self) -> Exit {
        match self {
            Outcome::Answered(answer) if answer.solution.status == Status::Solved => Exit::Success,
            Outcome::Answered(_) | Outcome::Skipped => Exit::Unsolved,
            Outcome::Refused(_) => Exit::BadInput,
        }
    }

    /// The lines for standard error.
    pub fn notes(&self, path: &Path) -> Vec<String> {
        let warn = |warning| format!("warning: {}: {warning}", path.display());
        match self {
            Outcome::Answered(answer) => answer.warnings().map(warn).collect(),
            Outcome::Refused(error) => vec![format!("error: {error:#}")],
            Outcome::Skipped => Vec::new(),
        }
    }

    pub fn summary(&self, path: &Path) -> Option<String> {
        let answer = match self {
            Outcome::Answered(answer) => answer,
            Outcome::Refused(_) => return None,
            Outcome::Skipped => return Some(printable(format!("{}: cancelled", path.display()))),
        };
        let Solution { status, iterations, residuals, .. } = &answer.solution;
        let mut parts = vec![format!("{}: {}", path.display(), status.name())];
        if let Some(objective) = answer.objective() {
            parts.push(format!("objective {}", significant(objective, 7)));
            if *status != Status::Solved {
                let (primal, dual, gap) = (residuals.primal, residuals.dual, residuals.gap);
                parts
                    .push(format!("residuals {primal:.1e} primal, {dual:.1e} dual, {gap:.1e} gap"));
                parts.push(format!("worst breach {:.1e}", residuals.violation));
            }
        }
        parts.push(format!("{iterations} iteration{}", if *iterations == 1 { "" } else { "s" }));
        parts.push(match answer.solution.setup_seconds + answer.solution.solve_seconds {
            seconds @ 1.0.. => format!("{} s", significant(seconds, 3)),
            seconds => format!("{} ms", significant(1e3 * seconds, 3)),
        });
        Some(printable(parts.join(", ")))
    }

    pub fn json(&self, path: &Path) -> serde_json::Result<String> {
        let blank = Line { file: path.display().to_string(), ..Line::default() };
        serde_json::to_string(&match self {
            Outcome::Answered(answer) => {
                let Answer { model, solution } = &**answer;
                let named = Format::from_path(path) != Some(Format::Json);
                Line {
                    status: solution.status.name(),
                    warnings: answer.warnings().collect(),
                    objective: answer.objective(),
                    iterations: solution.iterations,
                    setup_seconds: solution.setup_seconds,
                    solve_seconds: solution.solve_seconds,
                    primal_residual: Some(solution.residuals.primal),
                    dual_residual: Some(solution.residuals.dual),
                    gap: Some(solution.residuals.gap),
                    violation: Some(solution.residuals.violation),
                    report: Some(solution.report.into()),
                    names: named.then(|| model.variable_names().collect()),
                    x: &solution.x,
                    s: &solution.s,
                    z: &solution.z,
                    ..blank
                }
            }
            Outcome::Refused(error) => {
                Line { status: "refused", error: Some(format!("{error:#}")), ..blank }
            }
            Outcome::Skipped => Line { status: Status::Cancelled.name(), ..blank },
        })
    }
}
