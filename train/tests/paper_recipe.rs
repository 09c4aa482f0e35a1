//! The choices that the paper's recipe makes for itself.

use conic_core::policy::Policy;
use conic_core::{Cone, Problem, Settings};
use conic_train::{Options, Recipe, train};
use conic_unroll::{Loss, Trainer};
use planted::plant;
use policy_mlp::{Model, PaperPolicy};

fn problem() -> Problem {
    plant(0, 6, 8, &[Cone::Zero(2), Cone::Nonnegative(6), Cone::Psd(3)]).problem
}

fn trained(problem: &Problem, eps: f64) -> Model {
    let mut options = Options::default();
    (options.recipe, options.effort, options.eps) = (Recipe::Paper, 0.02, eps);
    train(&vec![problem.clone(); 3], &options, |_| {}).unwrap().file.model
}

#[test]
fn it_unrolls_further_where_the_baseline_needs_longer() {
    let (problem, mut settings) = (problem(), Settings::paper());
    let horizons = [0.3, 1e-8].map(|eps| {
        (settings.eps_abs, settings.eps_rel) = (eps, eps);
        let steps = conic_core::solve(&problem, &settings, None).unwrap().iterations;
        (steps <= 50, trained(&problem, eps).plan().horizon)
    });
    assert_eq!(horizons, [(true, 50), (false, 100)]);
}

#[test]
fn it_never_ends_with_a_larger_residual_than_it_began_with() {
    let (problems, model) = ([problem()], trained(&problem(), 1e-3));
    let steps = model.plan().horizon;
    let trainer = Trainer::new(Settings::paper(), Loss::Paper, steps);
    let [after, before] = [model, PaperPolicy::new(steps, true, 0).into()]
        .map(|model| trainer.median_residual(&model, &problems).unwrap());
    assert!(after <= before, "from {before} to {after}");
}
