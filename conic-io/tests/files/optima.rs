//! Each fixture, read and solved, has the optimum that its constraints give on paper.

use std::f64::consts::E;

use conic_core::{Settings, Solver, Status};
use conic_io::Format::{self, Cbf, Json, Mps, Sdpa};

use crate::{BLOCKS, BOWL, CONES, DISC, HIGHS, PLAN, PULP, PYOMO, model};

fn check(text: &str, format: Format, objective: f64, variables: &[f64]) {
    let (model, mut settings) = (model(text, format), Settings::default());
    (settings.eps_abs, settings.eps_rel) = (1e-8, 1e-8);
    let mut solver = Solver::new(&model.problem, &settings).unwrap();
    let solution = solver.solve();
    assert_eq!(solution.status, Status::Solved);
    assert!((model.objective(solution.objective) - objective).abs() < 1e-5, "{solution:?}");
    assert_eq!(model.variable_names().count(), variables.len());
    for ((name, found), expected) in model.variable_names().zip(&solution.x).zip(variables) {
        assert!((found - expected).abs() < 1e-4, "{name} is {found}, not {expected}");
    }
}

#[test]
fn mps() {
    check(PLAN, Mps, 46.5, &[4.0, 1.0, 5.0, -1.0, 6.0, -2.0, 2.5, -8.0, 9.0]);
    check(BOWL, Mps, -3.0, &[2.0, -1.0]);
}

#[test]
fn mps_from_other_tools() {
    // Maximize 5 beams + 2 planks with 2 beams + planks ≤ 10 and beams ≤ 3.
    check(PULP, Mps, 23.0, &[3.0, 4.0]);
    // Minimize c0² − 4 c0 + c1² with c0 ≤ 1, c1 ≥ 3 and c2 = 7. The last in order is c1.
    check(HIGHS, Mps, 6.0, &[1.0, 7.0, 3.0]);
    // Maximize 4 + 3x − x² − xy − y². A third variable carries the constant.
    check(PYOMO, Mps, 7.0, &[2.0, -1.0, 1.0]);
}

#[test]
fn sdpa() {
    check(BLOCKS, Sdpa, 2.5, &[2.0, 0.5]);
}

#[test]
fn cbf() {
    let variables = [2.0, E, E.powi(-2), 2.0, 2.0, 4.0, 4.0, 5.0, 7.0, 2.0, 1.0, 0.5];
    check(CONES, Cbf, 1.0 - E - E.powi(-2), &variables);
}

#[test]
fn json() {
    check(DISC, Json, -25.0, &[-3.0, -4.0]);
}
