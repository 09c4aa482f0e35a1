//! Linear systems, where the predictions are exact.

use faer::linalg::solvers::Solve;
use scp_cs::{ChanceConstraint, CovarianceBound, Dynamics, Linear, Scenario, Status, diagonal};

use crate::dynamics::StepOnly;
use crate::monte_carlo::{Samples, assert_active, largest_share, share_of_risk};
use crate::{MASS, accurate, converge, mass_scenario, mat, run};

#[test]
fn with_no_active_constraint_the_feedback_is_the_riccati_one() {
    for (normalize, slack_bound) in [(true, false), (true, true), (false, true)] {
        let (mut scenario, mut options) = (mass_scenario(), accurate());
        scenario.terminal_covariance = slack_bound.then(|| diagonal(&[1.0; 4]));
        options.normalize = normalize;
        let outcome = run(&MASS, &scenario, &options);
        assert_eq!((outcome.status, outcome.iterations.len()), (Status::Converged, 1));

        let (a, b) = MASS.jacobians(0, &[], &[]);
        let (a, b, mut value) = (mat(&a), mat(&b), mat(&scenario.terminal_cost));
        let mut lqr = Vec::new();
        for _ in 0..scenario.horizon {
            let curvature = mat(&scenario.control_cost) + b.transpose() * &value * &b;
            let gain = -curvature.partial_piv_lu().solve(b.transpose() * &value * &a);
            value = mat(&scenario.state_cost) + a.transpose() * &value * (&a + &b * &gain);
            lqr.insert(0, gain);
        }
        // Disturbance k reaches step t through the closed loop, where the state gain acts on it.
        for k in 0..scenario.horizon {
            let mut carried = mat(&diagonal(&[1.0; 4]));
            for (gain, found) in lqr.iter().zip(outcome.controller.gains()).skip(k) {
                let error = (mat(&found[k]) - gain * &carried).norm_max();
                assert!(error < 1e-3, "disturbance {k} is off by {error}");
                carried = (&a + &b * gain) * carried;
            }
        }
    }
}

#[test]
fn the_least_effort_path_has_its_closed_form() {
    // For x' = 2x + u, the goal is Σ 2^(3 − t) u[t], so u is a multiple of (8, 4, 2, 1).
    let system = Linear::new(vec![vec![2.0]], vec![vec![1.0]]).unwrap();
    let outcome = run(&system, &Scenario::new(&system, 4, vec![0.0], vec![85.0]), &accurate());
    for (found, expected) in outcome.controller.mean().controls.iter().zip([8.0, 4.0, 2.0, 1.0]) {
        assert!((found[0] - expected).abs() < 1e-5, "{found:?}");
    }
    assert!((outcome.cost - 85.0).abs() < 1e-5);
}

#[test]
fn the_papers_matrices_have_the_same_optimum_under_active_constraints() {
    let (mut scenario, mut options) = (mass_scenario(), accurate());
    scenario.terminal_covariance = Some(diagonal(&[0.003, 0.003, 0.01, 0.01]));
    scenario.control_constraints = vec![ChanceConstraint::new(vec![-1.0, 0.0], 3.6, 0.1)];
    let normalized = run(&MASS, &scenario, &options);
    options.normalize = false;
    let paper = run(&MASS, &scenario, &options);
    assert_eq!([normalized.status, paper.status], [Status::Converged; 2]);
    assert!(
        (paper.cost / normalized.cost - 1.0).abs() < 1e-5,
        "{} {}",
        paper.cost,
        normalized.cost
    );
}

#[test]
fn the_nonlinear_loop_finds_the_same_optimum() {
    let mut scenario = mass_scenario();
    scenario.state_constraints = vec![ChanceConstraint::new(vec![0.0, 1.0, 0.0, 0.0], 0.55, 0.05)];
    let (direct, looped) = (converge(&MASS, &scenario), converge(&StepOnly(&MASS), &scenario));
    assert!((looped.cost / direct.cost - 1.0).abs() < 3e-3, "{} {}", looped.cost, direct.cost);
}

#[test]
fn active_covariance_bounds_hold_in_simulation() {
    let mut scenario = mass_scenario();
    let free = Samples::draw(&MASS, &scenario, &converge(&MASS, &scenario).controller);
    let mut terminal = diagonal(&[0.004, 0.004, 0.01, 0.01]);
    (terminal[0][1], terminal[1][0]) = (-0.001, -0.001);
    let mut gate = CovarianceBound::new(diagonal(&[0.006, 1.0, 1.0, 1.0]));
    gate.steps = Some(3..=4);
    assert!(largest_share(&free.states[8..], &terminal) > 2.0);
    assert!(largest_share(&free.states[3..=4], &gate.bound) > 2.0);

    scenario.terminal_covariance = Some(terminal.clone());
    scenario.covariance_bounds = vec![gate.clone()];
    let outcome = converge(&MASS, &scenario);
    assert_eq!(outcome.iterations.len(), 1);
    for sample in [Samples::draw, Samples::simulated] {
        let samples = sample(&MASS, &scenario, &outcome.controller);
        samples.assert_predicted(&scenario, &outcome);
        assert_active(largest_share(&samples.states[8..], &terminal), 0.05);
        assert_active(largest_share(&samples.states[3..=4], &gate.bound), 0.05);
    }
}

#[test]
fn active_chance_constraints_hold_in_simulation() {
    let mut scenario = mass_scenario();
    let wall = ChanceConstraint::new(vec![0.0, 2.0, 0.0, 0.0], 1.1, 0.05);
    let thrust = ChanceConstraint::new(vec![1.0, 0.0], 3.4, 0.1);
    let free = Samples::draw(&MASS, &scenario, &converge(&MASS, &scenario).controller);
    assert!(share_of_risk(&free.states[1..], &wall) > 2.0);
    assert!(share_of_risk(&free.controls, &thrust) > 2.0);

    scenario.state_constraints = vec![wall.clone()];
    scenario.control_constraints = vec![thrust.clone()];
    let outcome = converge(&MASS, &scenario);
    let samples = Samples::draw(&MASS, &scenario, &outcome.controller);
    samples.assert_predicted(&scenario, &outcome);
    assert_active(share_of_risk(&samples.states[1..], &wall), 0.12);
    assert!(share_of_risk(&samples.controls, &thrust) < 1.1);
}

#[test]
fn a_control_limit_that_competes_with_feedback_is_met_at_its_risk() {
    let mut scenario = mass_scenario();
    scenario.terminal_covariance = Some(diagonal(&[0.003, 0.003, 0.01, 0.01]));
    let brake = ChanceConstraint::new(vec![-1.0, 0.0], 3.3, 0.1);
    scenario.control_constraints = vec![brake.clone()];
    let samples = Samples::draw(&MASS, &scenario, &converge(&MASS, &scenario).controller);
    // The last step brakes at the limit with no feedback, so its rate is that of rounding.
    assert_active(share_of_risk(&samples.controls[..7], &brake), 0.1);
    assert!(samples.controls[7].row(0).iter().all(|u| (u + 3.3).abs() < 1e-2));
}
