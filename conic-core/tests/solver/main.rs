//! The solver as its users see it.

mod active_set;
mod certificates;
mod data;
mod dual;
mod faces;
mod interior_point;
mod invariance;
mod large_units;
mod limits;
mod low_rank;
mod optimum;
mod report;
mod resolving;
mod steering;
mod units;

use conic_core::{Method, Problem, Settings, Solution, Solver};

fn settings(eps: f64) -> Settings {
    let mut settings = Settings::default();
    (settings.eps_abs, settings.eps_rel) = (eps, eps);
    settings
}

fn forcing(method: Method, eps: f64) -> Settings {
    let mut settings = settings(eps);
    settings.method = method;
    settings
}

fn solve(problem: &Problem, settings: &Settings) -> Solution {
    Solver::new(problem, settings).unwrap().solve().clone()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance * (1.0 + expected.abs()),
        "{found} is not {expected}"
    );
}
