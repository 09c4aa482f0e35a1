//! Bad input is an error that names its field.

use scp_cs::{
    Admm, ChanceConstraint, CovarianceBound, Dynamics, Error, Options, Scenario, Trajectory,
    diagonal, steer,
};

use crate::{MASS, UNICYCLE, converge, mass_scenario, unicycle_scenario};

fn refusal(dynamics: &dyn Dynamics, scenario: &Scenario, options: &Options) -> Error {
    steer(dynamics, scenario, &mut Admm::default(), options, |_| {}).unwrap_err()
}

#[test]
fn each_bad_field_is_named() {
    fn limit(normal: &[f64], bound: f64, risk: f64) -> Vec<ChanceConstraint> {
        vec![ChanceConstraint::new(normal.to_vec(), bound, risk)]
    }
    type Spoil = fn(&mut Scenario, &mut Options);
    let cases: [(&str, Spoil); 15] = [
        ("horizon", |s, _| s.horizon = 0),
        ("horizon", |s, _| s.horizon = usize::MAX),
        ("start", |s, _| s.start.push(0.0)),
        ("goal", |s, _| s.goal[1] = f64::NAN),
        ("initial_covariance", |s, _| s.initial_covariance[0][1] = 1e-4),
        ("noise_covariance", |s, _| s.noise_covariance[2][2] = -1e-5),
        ("state_cost[1]", |s, _| s.state_cost[1].clear()),
        ("control_cost", |s, _| s.control_cost[0][0] = 0.0),
        ("terminal_covariance", |s, _| s.terminal_covariance = Some(diagonal(&[1.0, 1.0, 0.0]))),
        ("state_constraints[0].normal", |s, _| s.state_constraints = limit(&[0.0; 3], 1.0, 0.1)),
        ("control_constraints[0].risk", |s, _| s.control_constraints = limit(&[1.0; 2], 1.0, 0.9)),
        ("covariance_bounds[0].steps", |s, _| {
            s.covariance_bounds = vec![CovarianceBound::new(diagonal(&[1.0; 3]))];
            s.covariance_bounds[0].steps = Some(5..=11);
        }),
        ("guess.states", |s, _| s.guess = Some(Trajectory::new(vec![], vec![]))),
        ("penalty", |_, o| o.penalty = f64::INFINITY),
        ("tolerance", |_, o| o.tolerance = f64::NAN),
    ];
    for (expected, spoil) in cases {
        let (mut scenario, mut options) = (unicycle_scenario(), Options::default());
        spoil(&mut scenario, &mut options);
        let error = refusal(&UNICYCLE, &scenario, &options);
        assert!(matches!(&error, Error::Field { field, .. } if field == expected), "{error}");
    }
}

#[test]
fn broken_dynamics_are_refused() {
    struct Constant(Vec<f64>);
    impl Dynamics for Constant {
        fn states(&self) -> usize {
            3
        }
        fn controls(&self) -> usize {
            2
        }
        fn step(&self, _: usize, _: &[f64], _: &[f64]) -> Vec<f64> {
            self.0.clone()
        }
    }
    let error = |next| refusal(&Constant(next), &unicycle_scenario(), &Options::default());
    assert_eq!(error(vec![0.0, f64::NAN, 0.0]), Error::Dynamics { step: 0 });
    assert!(error(vec![0.0; 2]).to_string().starts_with("`dynamics`"));
}

#[test]
fn a_run_refuses_bad_states_and_ends_at_the_horizon() {
    let controller = converge(&MASS, &mass_scenario()).controller;
    let (mut run, mean) = (controller.run(), controller.mean());
    assert!(run.control(&[0.0; 3]).is_err() && run.control(&[f64::NAN; 4]).is_err());
    for (state, feedforward) in mean.states.iter().zip(&mean.controls) {
        let control = run.control(state).unwrap();
        assert!(control.iter().zip(feedforward).all(|(a, b)| (a - b).abs() < 1e-6));
    }
    assert_eq!(run.control(&mean.states[8]), Err(Error::PastHorizon { horizon: 8 }));
}
