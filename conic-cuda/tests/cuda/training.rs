//! Unrolled gradients and the trainer's updates, against the CPU's.

use conic_core::Settings;
use conic_core::admm::Admm;
use conic_core::policy::{Learnable, Plan, Policy};
use conic_unroll::{Adam, Loss, Tape, Trainer};
use policy_mlp::{GroupedPolicy, Model, PaperPolicy};

use crate::{assert_close, cuda, exact, mixed, shaken};

const STEPS: usize = 12;

fn grouped() -> Model {
    let mut plan = Plan::default();
    (plan.horizon, plan.rho) = (STEPS, [3.0, 1.0, 0.5, 2.0, 1.0]);
    shaken(GroupedPolicy::new(plan, 2, false, 0), 0.05)
}

/// Returns the steps of each rollout.
fn compare(model: &Model, settings: Settings, loss: Loss) -> Vec<usize> {
    let (problems, settings) = (mixed(4), exact(settings));
    let gradient = |problem: &_, mut tape: Tape| {
        let mut admm = Admm::new(problem, &settings, &model.plan())?;
        let result = tape.gradient(&mut admm, model, loss, STEPS);
        tape.health().map(|()| result)
    };
    let batch = cuda().map(&Vec::from_iter(&problems), &settings, |problem, _, stepper| {
        gradient(problem, Tape::on(stepper))
    });
    let steps = problems.iter().zip(batch).map(|(problem, device)| {
        let (device, cpu) = (device.unwrap(), gradient(problem, Tape::default()).unwrap());
        assert_eq!(device.0.steps, cpu.0.steps);
        assert_close("the loss", &[device.0.loss], &[cpu.0.loss], 1e-8);
        assert!(cpu.1.iter().any(|slope| slope.abs() > 1e-2), "there is no gradient to compare");
        assert_close("the gradient", &device.1, &cpu.1, 1e-8);
        cpu.0.steps
    });
    steps.collect()
}

#[test]
#[ignore = "needs a CUDA device"]
fn the_papers_policy_warm_start_and_loss() {
    compare(&shaken(PaperPolicy::new(STEPS, true, 0), 0.005), Settings::paper(), Loss::Paper);
}

#[test]
#[ignore = "needs a CUDA device"]
fn rollouts_that_end_at_different_steps() {
    let steps = compare(&grouped(), Settings::default(), Loss::StepsTo(0.2));
    assert!(steps.iter().min() < steps.iter().max(), "{steps:?}");
}

/// With the default settings the CPU factorizes, so this also checks CG against that.
#[test]
#[ignore = "needs a CUDA device"]
fn the_trainer_reaches_the_weights_that_it_reaches_on_the_cpu() {
    let problems = mixed(4);
    let [device, cpu] = [Some(cuda()), None].map(|backend| {
        let mut trainer = Trainer::new(Settings::default(), Loss::StepsTo(1e-3), STEPS);
        trainer.backend = backend;
        let (mut model, mut adam) = (grouped(), Adam::new([1e-2, 1e-2], 1.0, 3));
        while adam.done() < adam.updates() {
            trainer.update(&mut model, &mut adam, &problems).unwrap();
        }
        (trainer.median_residual(&model, &problems).unwrap(), model)
    });
    assert_ne!(cpu.1, grouped());
    assert_close("the weights", device.1.weights(), cpu.1.weights(), 1e-4);
    assert_close("the median residual", &[device.0], &[cpu.0], 1e-4);
}
