//! Every backward rule, and the whole unrolled gradient, against central differences.

use conic_core::admm::{Admm, Spectra, State, Theta};
use conic_core::policy::{Learnable, Plan, Policy};
use conic_core::{Cone, LinearSolver, Problem, Settings};
use conic_unroll::{Loss, Tape};
use planted::{any_cones, normals, plant, seeded};
use policy_mlp::{GroupedPolicy, Model, PaperPolicy};
use proptest::prelude::*;

const STEPS: usize = 6;

/// A kink of a ReLU or a projection may lie within one spacing, but hardly within all three.
#[track_caller]
fn assert_slope(claimed: f64, mut along: impl FnMut(f64) -> f64) {
    let slopes = [1e-4, 1e-5, 1e-6].map(|h| (along(h) - along(-h)) / (2.0 * h));
    let close = |slope: &f64| (slope - claimed).abs() <= 1e-4 * claimed.abs() + 1e-6;
    assert!(slopes.iter().any(close), "the rule gives {claimed}, and differences {slopes:?}");
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A problem with every path in use: a quadratic cost, and a row without a bound.
fn problem(seed: u64, mut cones: Vec<Cone>) -> Problem {
    cones.extend([Cone::SecondOrder(3), Cone::Nonnegative(4)]);
    let mut problem = plant(seed, 5, 6, &cones).problem;
    *problem.b.last_mut().unwrap() = f64::INFINITY;
    problem
}

/// Moves every weight, since a last layer of zeros would hide the layers before it.
fn shaken(policy: impl Into<Model>, seed: u64, size: f64) -> Model {
    let mut model = policy.into();
    let noise = normals(seed, model.weights().len());
    model.weights_mut().iter_mut().zip(noise).for_each(|(weight, noise)| *weight += size * noise);
    model
}

/// Checks the slope along a random direction in the weights `from..`.
fn assert_gradient(problem: &Problem, settings: &Settings, model: &Model, loss: Loss, from: usize) {
    let mut admm = Admm::new(problem, settings, &model.plan()).unwrap();
    let (_, gradient) = Tape::default().gradient(&mut admm, model, loss, STEPS);
    let mut direction = normals(1, gradient.len());
    direction[..from].fill(0.0);
    assert_slope(0.1 * dot(&gradient, &direction), |h| {
        let mut moved = model.clone();
        moved
            .weights_mut()
            .iter_mut()
            .zip(&direction)
            .for_each(|(weight, d)| *weight += 0.1 * h * d);
        Tape::default().rollout(&mut admm, &moved, loss, STEPS).loss
    });
}

/// The inputs of a step, end to end.
fn inputs<'a>(state: &'a mut State, theta: &'a mut Theta) -> impl Iterator<Item = &'a mut f64> {
    let points = [&mut state.current, &mut state.previous];
    let parts = points.into_iter().flat_map(|point| [&mut point.x, &mut point.s, &mut point.y]);
    parts.flatten().chain(&mut theta.rho).chain([&mut theta.alpha, &mut theta.beta])
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn one_step(seed: u64, cones in any_cones(), cg: bool) {
        let mut settings = Settings::default();
        settings.linear_solver = if cg { LinearSolver::Cg } else { LinearSolver::Direct };
        settings.cg_tolerance = 1e-13;
        let mut admm = Admm::new(&problem(seed, cones), &settings, &Plan::default()).unwrap();
        let zeros = (State::zeros(admm.problem()), Theta::zeros(admm.problem()));
        let filled = |seed| {
            let (mut state, mut theta) = zeros.clone();
            inputs(&mut state, &mut theta).zip(normals(seed, 1000)).for_each(|(value, noise)| *value = noise);
            (state, theta)
        };
        let ((mut before, mut theta), (mut weights, _), mut direction) = (filled(seed), filled(!seed), filled(3));
        theta.rho.iter_mut().for_each(|rho| *rho = rho.exp());
        before.s_tilde.copy_from_slice(admm.problem().b());
        let direction: Vec<f64> = inputs(&mut direction.0, &mut direction.1).map(|value| *value).collect();

        let (mut after, mut spectra) = (before.clone(), Spectra::default());
        admm.step(&mut after, &theta, &mut spectra);
        let (mut bar, mut theta_bar) = (weights.clone(), zeros.1.clone());
        admm.step_backward([&before, &after], &theta, &spectra, &mut bar, &mut theta_bar);
        let claimed = inputs(&mut bar, &mut theta_bar).zip(&direction).map(|(bar, d)| *bar * d).sum();

        assert_slope(claimed, |h| {
            let (mut state, mut theta) = (before.clone(), theta.clone());
            inputs(&mut state, &mut theta).zip(&direction).for_each(|(value, d)| *value += h * d);
            admm.step(&mut state, &theta, &mut spectra);
            inputs(&mut state, &mut theta).zip(inputs(&mut weights, &mut zeros.1.clone())).map(|(a, b)| *a * *b).sum()
        });
    }

    #[test]
    fn the_grouped_policy(seed: u64, cones in any_cones(), period in 1..4usize, tied: bool, paper_loss: bool) {
        let mut plan = Plan::default();
        (plan.horizon, plan.rho) = (STEPS, [3.0, 1.0, 0.5, 2.0, 1.0]);
        let (problem, mut policy) = (problem(seed, cones), GroupedPolicy::new(plan.clone(), period, tied, seed));
        if seed % 2 == 0 {
            policy = policy.with_metric(Admm::new(&problem, &Settings::default(), &plan).unwrap().problem().blocks());
        }
        let model = shaken(if seed % 3 == 0 { policy.steady() } else { policy }, seed, 0.05);
        let loss = if paper_loss { Loss::Paper } else { Loss::StepsTo(1e-6) };
        assert_gradient(&problem, &Settings::default(), &model, loss, 0);
    }

    #[test]
    fn the_papers_policy(seed: u64, cones in any_cones()) {
        let model = shaken(PaperPolicy::new(STEPS, false, seed), seed, 0.005);
        assert_gradient(&problem(seed, cones), &Settings::paper(), &model, Loss::Paper, 0);
    }

    /// The paper's loss holds its divisors fixed, which differences cannot, so this uses the other.
    #[test]
    fn the_warm_start(seed: u64, cones in any_cones()) {
        let model = shaken(PaperPolicy::new(STEPS, true, seed), seed, 0.005);
        let from = PaperPolicy::new(STEPS, false, seed).weights().len();
        assert_gradient(&problem(seed, cones), &Settings::paper(), &model, Loss::StepsTo(1e-6), from);
    }
}
