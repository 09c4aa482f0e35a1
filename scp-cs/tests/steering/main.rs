//! Steering against references that share no code with it.

mod dynamics;
mod linear;
mod monte_carlo;
mod nonlinear;
mod refusals;
mod statuses;

use scp_cs::{
    Admm, DoubleIntegrator, Dynamics, Options, Outcome, Scenario, Status, Unicycle, diagonal, steer,
};

const MASS: DoubleIntegrator = DoubleIntegrator::new(0.25);
const UNICYCLE: Unicycle = Unicycle::new(0.2);

/// A point mass with correlated noise and no constraint but the goal.
fn mass_scenario() -> Scenario {
    let mut scenario = Scenario::new(&MASS, 8, vec![0.0, 0.0, 0.0, 1.5], vec![3.0, 0.0, 0.0, 0.0]);
    scenario.initial_covariance = diagonal(&[0.02, 0.01, 0.004, 0.004]);
    (scenario.initial_covariance[0][1], scenario.initial_covariance[1][0]) = (0.008, 0.008);
    scenario.noise_covariance = diagonal(&[1e-4, 1e-4, 2e-3, 3e-3]);
    (scenario.noise_covariance[2][3], scenario.noise_covariance[3][2]) = (-1e-3, -1e-3);
    scenario.state_cost = diagonal(&[0.2, 0.1, 0.05, 0.0]);
    scenario.terminal_cost = diagonal(&[1.0, 2.0, 0.5, 0.5]);
    scenario.target = vec![1.0, 0.5, 0.0, 0.0];
    scenario
}

/// A lane change whose only cost is effort, so that feedback is used only where a bound needs it.
fn unicycle_scenario() -> Scenario {
    let mut scenario = Scenario::new(&UNICYCLE, 10, vec![0.0, 0.0, 0.8], vec![3.0, 1.0, 0.0]);
    scenario.initial_covariance = diagonal(&[1e-3, 1e-3, 4e-4]);
    scenario.noise_covariance = diagonal(&[4e-5, 4e-5, 2e-5]);
    scenario
}

fn run(dynamics: &dyn Dynamics, scenario: &Scenario, options: &Options) -> Outcome {
    steer(dynamics, scenario, &mut Admm::default(), options, |_| {}).unwrap()
}

fn converge(dynamics: &dyn Dynamics, scenario: &Scenario) -> Outcome {
    let outcome = run(dynamics, scenario, &Options::default());
    assert_eq!(outcome.status, Status::Converged, "{:#?}", outcome.iterations);
    outcome
}

fn accurate() -> Options {
    let mut options = Options::default();
    (options.inner_tolerance, options.cost_tolerance) = (1e-8, 1e-7);
    options
}

fn mat(rows: &[Vec<f64>]) -> faer::Mat<f64> {
    faer::Mat::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j])
}

fn col(entries: &[f64]) -> faer::Col<f64> {
    faer::Col::from_fn(entries.len(), |i| entries[i])
}
