//! One step and its backward rule from arbitrary states, checked kernel by kernel.

use std::f64::consts::SQRT_2;

use conic_core::admm::{Admm, State, Theta};
use conic_core::backend::{Cpu, Stepper};
use conic_core::policy::Plan;
use conic_core::{Cone, Problem, Settings};
use planted::{normals, plant};

use crate::{assert_close, cuda, exact, mixed};

const TOLERANCE: f64 = 1e-10;

type Fields = [(&'static str, fn(&mut State) -> &mut Vec<f64>); 12];

/// Each field of a state, and the kernel that writes it in a step.
const FIELDS: Fields = [
    ("solve_linear: x_tilde", |state| &mut state.x_tilde),
    ("solve_linear: s_tilde", |state| &mut state.s_tilde),
    ("relax: x", |state| &mut state.current.x),
    ("relax: v", |state| &mut state.v),
    ("relax: last x", |state| &mut state.previous.x),
    ("relax: last s", |state| &mut state.previous.s),
    ("relax: last y", |state| &mut state.previous.y),
    ("project: s", |state| &mut state.current.s),
    ("project: y", |state| &mut state.current.y),
    ("observe: ax", |state| &mut state.ax),
    ("observe: px", |state| &mut state.px),
    ("observe: aty", |state| &mut state.aty),
];

struct Stepped {
    after: State,
    bar: State,
    theta_bar: Theta,
}

/// Takes one step forward and back. `change` may alter the random state, parameters and cotangent.
fn step(
    problem: &Problem,
    stepper: &mut dyn Stepper,
    change: impl Fn(&mut State, &mut Theta, &mut State),
) -> Stepped {
    let mut admm = Admm::new(problem, &exact(Settings::default()), &Plan::default()).unwrap();
    let [mut before, mut bar] = [0, 100].map(|seed| {
        let mut state = State::zeros(admm.problem());
        for (seed, (_, field)) in (seed..).zip(FIELDS) {
            *field(&mut state) = normals(seed, field(&mut state).len());
        }
        state
    });
    let mut theta = Theta::zeros(admm.problem());
    theta.rho = normals(50, theta.rho.len()).into_iter().map(f64::exp).collect();
    (theta.alpha, theta.beta) = (1.4, 0.3);
    change(&mut before, &mut theta, &mut bar);

    let (mut after, mut theta_bar) = (before.clone(), Theta::zeros(admm.problem()));
    (theta_bar.alpha, theta_bar.beta) = (1.0, 2.0);
    stepper.load(&admm, &before, true);
    stepper.step(&mut admm, &mut after, &theta);
    stepper.observe(&admm, &mut after);
    stepper.step_backward(&mut admm, 0, [&before, &after], &theta, (&mut bar, &mut theta_bar));
    stepper.health().unwrap();
    Stepped { after, bar, theta_bar }
}

/// Steps the problems as one batch on the device, and one by one on the CPU.
fn compare(problems: &[Problem], change: impl Fn(&mut State, &mut Theta, &mut State) + Sync) {
    let batch = cuda().map(
        &Vec::from_iter(problems),
        &exact(Settings::default()),
        |problem, _, mut own| Ok(step(problem, &mut *own, &change)),
    );
    for (problem, device) in problems.iter().zip(batch) {
        let (mut device, mut cpu) = (device.unwrap(), step(problem, &mut Cpu::default(), &change));
        for (name, field) in FIELDS {
            assert_close(name, field(&mut device.after), field(&mut cpu.after), TOLERANCE);
        }
        for (name, field) in FIELDS {
            let name = format!("the cotangent of {name}");
            assert_close(&name, field(&mut device.bar), field(&mut cpu.bar), TOLERANCE);
        }
        let [device, cpu] = [device.theta_bar, cpu.theta_bar];
        assert_close("gather_rho", &device.rho, &cpu.rho, TOLERANCE);
        assert_close("α and β", &[device.alpha, device.beta], &[cpu.alpha, cpu.beta], TOLERANCE);
    }
}

/// Leaves a cotangent only in the named fields, so that it passes through few backward kernels.
/// With `α = 0`, none reaches the linear system from the iterate.
fn compare_from(names: &[&str], alpha: f64) {
    compare(&mixed(2), |_, theta, bar| {
        theta.alpha = alpha;
        let others = FIELDS.into_iter().filter(|(name, _)| !names.contains(name));
        others.for_each(|(_, field)| field(bar).fill(0.0));
    });
}

/// Makes `v` the point that is projected.
fn compare_at(cone: Cone, v: &[f64]) {
    compare(&[plant(0, 2, 2, &[cone]).problem], |state, theta, _| {
        (theta.alpha, theta.beta) = (0.0, 0.0);
        state.current.s.copy_from_slice(v);
        state.current.y.fill(0.0);
    });
}

fn packed(order: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let places = (0..order).flat_map(|j| (0..=j).map(move |i| (i, j)));
    places.map(|(i, j)| entry(i, j) * if i == j { 1.0 } else { SQRT_2 }).collect()
}

#[test]
#[ignore = "needs a CUDA device"]
fn every_kernel_on_mixed_batches() {
    (0..5).for_each(|seed| compare(&mixed(seed), |_, _, _| {}));
}

#[test]
#[ignore = "needs a CUDA device"]
fn vectors_and_cones_longer_than_a_block() {
    let cones = [Cone::Zero(20), Cone::Nonnegative(300), Cone::SecondOrder(270), Cone::Psd(35)];
    compare(&[plant(1, 260, 260, &cones).problem], |_, _, _| {});
}

#[test]
#[ignore = "needs a CUDA device"]
fn more_small_cones_than_a_block_has_threads() {
    use Cone::*;
    let mut cones = [SecondOrder(3), Psd(2), SecondOrder(2)].repeat(90);
    cones.splice(7..7, [SecondOrder(17), Psd(5), Psd(6), SecondOrder(16)]);
    compare(&[plant(1, 6, 6, &cones).problem, mixed(0).remove(0)], |_, _, _| {});
}

/// The steps cross the longest queue and a cold start of Jacobi, and each has its own parameters.
#[test]
#[ignore = "needs a CUDA device"]
fn queues_of_different_lengths() {
    let problems = [4, 7, 6].map(|order| plant(2, order, 2, &[Cone::Psd(order)]).problem);
    let walk = |problem: &Problem, settings: &Settings, stepper: &mut dyn Stepper| {
        let mut admm = Admm::new(problem, settings, &Plan::default()).unwrap();
        let (mut state, mut theta) = (State::zeros(admm.problem()), Theta::zeros(admm.problem()));
        stepper.load(&admm, &state, problem.q.len() == 6);
        for step in 0..10 * problem.q.len() {
            theta.rho.fill(1.0 + (step / 3 % 4) as f64);
            theta.alpha = 1.0 + 0.1 * (step % 5) as f64;
            stepper.step(&mut admm, &mut state, &theta);
        }
        stepper.observe(&admm, &mut state);
        state
    };
    let settings = exact(Settings::default());
    let batch = cuda().map(&Vec::from_iter(&problems), &settings, |problem, settings, mut own| {
        Ok(walk(problem, settings, &mut *own))
    });
    for (problem, device) in problems.iter().zip(batch) {
        let (mut device, mut cpu) =
            (device.unwrap(), walk(problem, &settings, &mut Cpu::default()));
        for (name, field) in FIELDS {
            assert_close(name, field(&mut device), field(&mut cpu), TOLERANCE);
        }
    }
}

#[test]
#[ignore = "needs a CUDA device"]
fn a_problem_without_rows_and_one_with_empty_cones() {
    let empty = [Cone::Zero(0), Cone::Psd(0), Cone::Psd(1), Cone::SecondOrder(1)];
    compare(&[plant(1, 2, 4, &[]).problem], |_, _, _| {});
    compare(&[plant(1, 2, 4, &[]).problem, plant(1, 2, 4, &empty).problem], |_, _, _| {});
}

#[test]
#[ignore = "needs a CUDA device"]
fn a_rho_out_of_range_is_bounded() {
    compare(&mixed(0)[2..], |_, theta, _| (theta.rho[0], theta.rho[6]) = (f64::NAN, -1.0));
}

#[test]
#[ignore = "needs a CUDA device"]
fn observe_backward() {
    compare_from(&["observe: ax", "observe: px", "observe: aty"], 0.0);
}

#[test]
#[ignore = "needs a CUDA device"]
fn project_backward() {
    compare_from(&["project: s"], 0.0);
}

#[test]
#[ignore = "needs a CUDA device"]
fn relax_backward() {
    compare_from(&["relax: x", "relax: last x", "relax: last s", "relax: last y"], 0.0);
}

#[test]
#[ignore = "needs a CUDA device"]
fn solve_adjoint_and_gather_rho() {
    compare_from(&["solve_linear: s_tilde"], 1.0);
}

#[test]
#[ignore = "needs a CUDA device"]
fn each_region_of_a_second_order_cone() {
    for head in [-7.0, -5.0, -1.0, 0.0, 5.0, 7.0] {
        compare_at(Cone::SecondOrder(3), &[head, 3.0, -4.0]);
    }
    compare_at(Cone::SecondOrder(3), &[0.0; 3]);
}

#[test]
#[ignore = "needs a CUDA device"]
fn repeated_zero_and_huge_eigenvalues() {
    for order in [2, 5, 8] {
        let cone = Cone::Psd(order);
        for (shift, unit) in [(0.0, 0.0), (1.0, 1.0), (-1.0, 1.0), (1.0, -1.0), (-1.0, 1e100)] {
            // Its eigenvalues are shift + order, and otherwise shift.
            compare_at(cone, &packed(order, |i, j| unit * (1.0 + shift * f64::from(i == j))));
        }
        compare_at(cone, &packed(order, |i, j| if i == j { i as f64 - 1.0 } else { 0.0 }));
    }
}

#[test]
#[ignore = "needs a CUDA device"]
fn a_nan_stays_one_in_every_cone() {
    let problem = &mixed(0)[0];
    let mut stepper = cuda().batch(1, &exact(Settings::default())).remove(0);
    let stepped = step(problem, &mut *stepper, |state, _, _| state.current.x[0] = f64::NAN);
    assert!(stepped.after.current.y.iter().all(|y| y.is_nan()), "{:?}", stepped.after);
}
