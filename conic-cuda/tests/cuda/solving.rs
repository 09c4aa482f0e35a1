//! Whole solves, against the CPU and against planted optima.

use std::sync::Arc;

use conic_core::backend::{Backend, Cpu, MAX_BATCH, Stepper};
use conic_core::policy::Plan;
use conic_core::{Cone, Error, LinearSolver, Policy, Problem, Settings, Solution, Status};
use planted::{assert_optimal, dense, plant};
use policy_mlp::{GroupedPolicy, PaperPolicy};

use crate::{assert_close, cuda, exact, mixed, shaken};

/// The CPU's steps under a device's schedule of tests, which the adaptive `ρ` depends on.
#[derive(Debug)]
struct Twin;

impl Backend for Twin {
    fn check(&self, _problem: &Problem) -> Result<(), Error> {
        Ok(())
    }

    fn batch(&self, count: usize, _settings: &Settings) -> Vec<Box<dyn Stepper>> {
        (0..count).map(|_| Box::new(Cpu::default()) as _).collect()
    }
}

fn settings(eps: f64) -> Settings {
    let mut settings = Settings::default();
    (settings.anderson, settings.eps_abs, settings.eps_rel) = (false, eps, eps);
    settings
}

fn solve(problems: &[Problem], settings: &Settings) -> Vec<Solution> {
    cuda().solve_batch(problems, settings, None).into_iter().map(Result::unwrap).collect()
}

fn assert_same(device: Vec<Result<Solution, Error>>, cpu: Vec<Result<Solution, Error>>) {
    assert_eq!(device.len(), cpu.len());
    for (device, cpu) in device.into_iter().zip(cpu) {
        let (device, cpu) = (device.unwrap(), cpu.unwrap());
        assert_eq!((device.status, device.iterations), (Status::Solved, cpu.iterations));
        assert_close("x", &device.x, &cpu.x, 1e-8);
        assert_close("z", &device.z, &cpu.z, 1e-8);
    }
}

#[test]
#[ignore = "needs a CUDA device"]
fn the_papers_baseline_takes_the_steps_of_the_cpu_solver() {
    let (problems, settings) = (mixed(1), exact(Settings::paper()));
    let cpu = (&Twin as &dyn Backend).solve_batch(&problems, &settings, None);
    assert_same(cuda().solve_batch(&problems, &settings, None), cpu);
}

#[test]
#[ignore = "needs a CUDA device"]
fn policies_steer_both_sides_alike() {
    let (mut plan, mut hopeless) = (Plan::default(), Plan::default());
    plan.horizon = 15;
    // The plain solver takes over from this one, with a new scaling.
    (hopeless.scaling_passes, hopeless.alpha, hopeless.patience) = (0, 1e-3, 5);
    let policies: [Arc<dyn Policy>; 3] = [
        Arc::new(shaken(GroupedPolicy::new(plan, 2, false, 0), 0.05)),
        Arc::new(shaken(PaperPolicy::new(15, true, 0), 0.005)),
        Arc::new(hopeless),
    ];
    let (problems, settings, twin) = (mixed(3), exact(Settings::default()), &Twin as &dyn Backend);
    for policy in policies.map(Some) {
        let cpu = twin.solve_batch(&problems, &settings, policy.clone());
        assert_same(cuda().solve_batch(&problems, &settings, policy), cpu);
    }
}

#[test]
#[ignore = "needs a CUDA device"]
fn planted_optima_are_found_and_do_not_depend_on_the_batch() {
    let cones = [Cone::Zero(2), Cone::Nonnegative(5), Cone::SecondOrder(4), Cone::Psd(4)];
    let planted = [0, 4, 8].map(|rank| plant(5, 8, rank, &cones));
    let problems = planted.each_ref().map(|planted| planted.problem.clone());
    let solutions = solve(&problems, &settings(1e-6));
    for (planted, solution) in planted.iter().zip(&solutions) {
        assert_optimal(&planted.problem, solution, 1e-6);
        assert_close("the objective", &[solution.objective], &[planted.objective], 1e-4);
    }
    assert_eq!(solve(&problems[2..], &settings(1e-6))[0].x, solutions[2].x);
}

#[test]
#[ignore = "needs a CUDA device"]
fn certificates_and_limits() {
    let scalar =
        |q, a: f64, b: [f64; 2]| dense(&[], &[q], &[&[a], &[-1.0]], &b, &[Cone::Nonnegative(2)]);
    let solutions =
        solve(&[scalar(0.0, 1.0, [0.0, -1.0]), scalar(-1.0, -2.0, [0.0, 1.0])], &settings(1e-3));
    assert_eq!(solutions[0].status, Status::PrimalInfeasible);
    assert_eq!(solutions[1].status, Status::DualInfeasible);

    let mut short = settings(1e-9);
    short.max_iter = 7;
    for solution in solve(&mixed(0), &short) {
        assert_eq!((solution.status, solution.iterations), (Status::IterationLimit, 7));
        assert!(solution.x.iter().any(|&x| x != 0.0), "the steps were not fetched");
    }
}

#[test]
#[ignore = "needs a CUDA device"]
fn more_problems_than_one_batch_keep_their_order() {
    let bowl = |k| dense(&[&[1.0]], &[-(k as f64)], &[], &[], &[]);
    let solutions = solve(&Vec::from_iter((0..=MAX_BATCH).map(bowl)), &settings(1e-3));
    let rounded: Vec<_> = solutions.iter().map(|solution| solution.x[0].round() as usize).collect();
    assert_eq!(rounded, Vec::from_iter(0..=MAX_BATCH));
}

#[test]
#[ignore = "needs a CUDA device"]
fn what_is_not_supported_is_named_and_spares_the_rest_of_the_batch() {
    let mut problems = [Cone::Exponential, Cone::Power(0.3), Cone::Zero(1), Cone::Zero(1)]
        .map(|cone| plant(0, 2, 2, &[cone]).problem);
    problems[2].q[0] = f64::NAN;
    let outcomes = cuda().solve_batch(&problems, &settings(1e-3), None);
    assert_eq!(outcomes[0], Err(Error::Unsupported("the exponential cone")));
    assert_eq!(outcomes[1], Err(Error::Unsupported("the power cone")));
    assert!(matches!(outcomes[2], Err(Error::NotFinite { .. })));
    assert_optimal(&problems[3], outcomes[3].as_ref().unwrap(), 1e-3);

    let mut direct = settings(1e-3);
    direct.linear_solver = LinearSolver::Direct;
    for (settings, name) in
        [(direct, "the direct linear solver"), (Settings::default(), "Anderson acceleration")]
    {
        assert_eq!(
            cuda().solve_batch(&problems[3..], &settings, None),
            [Err(Error::Unsupported(name))]
        );
    }
}
