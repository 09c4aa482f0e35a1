//! The paper's steering scenarios, and the two families of their subproblems.

use std::f64::consts::PI;

use conic_core::{Problem, Settings};
use rand::RngExt;
use rand_pcg::Pcg64;
use scp_cs::{Admm, DoubleIntegrator, Options, Scenario, Unicycle, diagonal, steer, subproblem};

use crate::Error;
use crate::random::stream;

const DT: f64 = 0.1;

/// The paper's double-integrator scenario for this seed. No family instance uses it.
pub fn double_integrator_scenario(horizon: usize, seed: u64) -> (DoubleIntegrator, Scenario) {
    draw_double_integrator(&mut stream("double-integrator scenario", seed, 0), horizon)
}

/// The paper's unicycle scenario for this seed. No family instance uses it.
pub fn unicycle_scenario(horizon: usize, seed: u64) -> (Unicycle, Scenario) {
    draw_unicycle(&mut stream("unicycle scenario", seed, 0), horizon)
}

fn draw_double_integrator(rng: &mut Pcg64, horizon: usize) -> (DoubleIntegrator, Scenario) {
    let system = DoubleIntegrator::new(DT);
    let goal = vec![rng.random_range(-5.0..5.0), rng.random_range(-5.0..5.0), 0.0, 0.0];
    let mut scenario = Scenario::new(&system, horizon, vec![0.0; 4], goal);
    // This much noise in the acceleration makes the terminal bound active.
    let [position, velocity] = [DT.powi(3) / 3.0, DT].map(|v| 0.75 * 0.75 * v);
    scenario.noise_covariance = diagonal(&[position, position, velocity, velocity]);
    set_spreads(&mut scenario, 0.01, 0.25);
    set_costs(&mut scenario, [1.0, 1.0, 0.3, 0.3], [0.1, 0.1]);
    (system, scenario)
}

fn draw_unicycle(rng: &mut Pcg64, horizon: usize) -> (Unicycle, Scenario) {
    let system = Unicycle::new(DT);
    let start = vec![0.0, 0.0, rng.random_range(-PI..PI)];
    let goal = [5.0, 5.0, PI].map(|reach| rng.random_range(-reach..reach)).to_vec();
    let mut scenario = Scenario::new(&system, horizon, start, goal);
    scenario.noise_covariance = diagonal(&[0.02, 0.02, 0.01].map(|v| DT * v * v));
    set_spreads(&mut scenario, rng.random_range(0.01..0.05), rng.random_range(0.05..0.25));
    set_costs(&mut scenario, [1.0, 1.0, 0.1], [0.1, 0.05]);
    (system, scenario)
}

fn set_spreads(scenario: &mut Scenario, initial: f64, terminal: f64) {
    let sphere = |deviation: f64| diagonal(&vec![deviation * deviation; scenario.start.len()]);
    scenario.initial_covariance = sphere(initial);
    scenario.terminal_covariance = Some(sphere(terminal));
}

fn set_costs<const N: usize>(scenario: &mut Scenario, state: [f64; N], control: [f64; 2]) {
    scenario.state_cost = diagonal(&state);
    scenario.terminal_cost = diagonal(&state.map(|v| 10.0 * v));
    scenario.control_cost = diagonal(&control);
}

fn paper_options() -> Options {
    let mut options = Options::default();
    options.normalize = false;
    options
}

pub(crate) fn double_integrator(rng: &mut Pcg64, horizon: usize) -> Result<Problem, Error> {
    let (system, scenario) = draw_double_integrator(rng, horizon);
    Ok(subproblem(&system, &scenario, None, &paper_options())?)
}

/// One of the first ten subproblems of an SCP run, each as likely as the others. If the run has
/// converged by then, it is the subproblem around the answer.
pub(crate) fn unicycle(rng: &mut Pcg64, horizon: usize) -> Result<Problem, Error> {
    let (system, scenario) = draw_unicycle(rng, horizon);
    let mut settings = Settings::default();
    (settings.threads, settings.max_iter) = (1, 2000);
    let mut run = Options::default();
    run.max_iter = rng.random_range(0..10);
    let so_far = steer(&system, &scenario, &mut Admm::new(settings, None), &run, |_| {})?;
    let mut next = paper_options();
    next.trust_radius = so_far.trust_radius;
    Ok(subproblem(&system, &scenario, Some(so_far.controller.mean()), &next)?)
}
