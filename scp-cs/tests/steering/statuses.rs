//! Scenarios that cannot be met, and solvers that cannot be trusted, never end as converged.

use std::time::Duration;

use conic_core::Problem;
use scp_cs::{
    Admm, Answer, ChanceConstraint, Error, Linear, Options, Request, Scenario, Status,
    SubproblemSolver, diagonal, steer,
};

use crate::{MASS, UNICYCLE, mass_scenario, run, unicycle_scenario};

#[test]
fn a_bound_below_one_step_of_noise_is_infeasible() {
    let mut scenario = unicycle_scenario();
    scenario.terminal_covariance = Some(diagonal(&[3e-5; 3]));
    assert_eq!(run(&UNICYCLE, &scenario, &Options::default()).status, Status::Infeasible);
}

#[test]
fn a_goal_behind_a_wall_is_infeasible_at_once() {
    let mut scenario = unicycle_scenario();
    scenario.state_constraints = vec![ChanceConstraint::new(vec![0.0, 1.0, 0.0], 1.0, 0.05)];
    let outcome = run(&UNICYCLE, &scenario, &Options::default());
    assert_eq!((outcome.status, outcome.iterations.len()), (Status::Infeasible, 0));
    // With the wall gone for the last step, the same goal can be reached.
    scenario.state_constraints[0].steps = Some(1..=9);
    assert_eq!(run(&UNICYCLE, &scenario, &Options::default()).status, Status::Converged);
}

#[test]
fn a_spread_that_no_control_can_touch_is_infeasible() {
    let system = Linear::new(diagonal(&[1.0, 1.0]), vec![vec![1.0], vec![0.0]]).unwrap();
    let mut scenario = Scenario::new(&system, 5, vec![0.0, 0.0], vec![1.0, 0.0]);
    scenario.noise_covariance = diagonal(&[0.01, 0.01]);
    // The second variance ends at five times 0.01.
    for (bound, status) in [(0.04, Status::Infeasible), (0.06, Status::Converged)] {
        scenario.terminal_covariance = Some(diagonal(&[bound; 2]));
        assert_eq!(run(&system, &scenario, &Options::default()).status, status);
    }
}

#[test]
fn a_goal_beyond_the_control_limits_is_not_reached() {
    let mut scenario = mass_scenario();
    scenario.control_constraints = vec![ChanceConstraint::new(vec![1.0, 0.0], 0.5, 0.1)];
    assert_eq!(run(&MASS, &scenario, &Options::default()).status, Status::Infeasible);

    // Two seconds at a speed of 1 do not cover a distance of 3.
    let mut scenario = unicycle_scenario();
    let limit = |sign| ChanceConstraint::new(vec![sign, 0.0], 1.0, 0.1);
    scenario.control_constraints = vec![limit(1.0), limit(-1.0)];
    let outcome = run(&UNICYCLE, &scenario, &Options::default());
    assert_eq!(outcome.status, Status::Unreachable, "{:#?}", outcome.iterations);
    assert!(outcome.residuals.max() > 0.01);
}

#[test]
fn limits_end_the_loop() {
    let mut options = Options::default();
    options.max_iter = 1;
    let outcome = run(&UNICYCLE, &unicycle_scenario(), &options);
    assert_eq!((outcome.status, outcome.iterations.len()), (Status::IterationLimit, 1));
    options.time_limit = Some(Duration::ZERO);
    assert_eq!(run(&UNICYCLE, &unicycle_scenario(), &options).status, Status::TimeLimit);
}

/// A solver that spoils each answer and still calls it solved.
struct Liar(Admm, fn(&mut Vec<f64>));

impl SubproblemSolver for Liar {
    fn solve(&mut self, problem: &Problem, request: &Request) -> Result<Answer, Error> {
        let mut x = self.0.solve(problem, &Request::new(request.tolerance.max(1e-4)))?.x;
        (self.1)(&mut x);
        Ok(Answer::new(conic_core::Status::Solved, x, 1))
    }
}

#[test]
fn a_lying_solver_is_found_out() {
    let mut scenario = unicycle_scenario();
    scenario.terminal_covariance = Some(diagonal(&[6e-4; 3]));
    let lies: [fn(&mut Vec<f64>); 5] = [
        |x| x.fill(0.0),
        |x| x[0] = f64::NAN,
        |x| x.fill(1e300),
        |x| x.truncate(3),
        // The mean is right and the feedback is missing.
        |x| x[113..].fill(0.0),
    ];
    for (index, lie) in lies.into_iter().enumerate() {
        let mut liar = Liar(Admm::default(), lie);
        let outcome = steer(&UNICYCLE, &scenario, &mut liar, &Options::default(), |_| {});
        assert_ne!(outcome.unwrap().status, Status::Converged, "lie {index}");
    }
}
