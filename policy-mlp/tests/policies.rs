//! What holds for every policy, trained or not.

use std::sync::Arc;

use conic_core::admm::Admm;
use conic_core::policy::{Answer, Learnable, Plan};
use conic_core::{Cone, Method, Problem, Settings, Solution, Solver, Start};
use planted::{any_cones, assert_optimal, normals, plant, rolling_window, seeded};
use policy_mlp::{AffineStart, GroupedPolicy, Model, PaperPolicy, PolicyFile, Record, Shift};
use proptest::prelude::*;

fn solve(problem: &Problem, settings: &Settings, model: Model) -> Solution {
    Solver::with_policy(problem, settings, Arc::new(model)).unwrap().solve().clone()
}

fn cosmo_constants(horizon: usize) -> Plan {
    let mut plan = Plan::default();
    (plan.rho, plan.alpha) = ([100.0, 0.1, 0.1, 0.1, 0.1], 1.6);
    (plan.scaling_passes, plan.adaptive_rho, plan.horizon) = (0, false, horizon);
    plan
}

fn untrained(seed: u64) -> [Model; 4] {
    [
        PaperPolicy::new(20, false, seed).into(),
        PaperPolicy::new(20, true, seed).into(),
        GroupedPolicy::new(cosmo_constants(20), 3, false, seed).into(),
        GroupedPolicy::new(cosmo_constants(20), 1, true, seed).into(),
    ]
}

fn randomized(mut model: Model, seed: u64, size: f64) -> Model {
    let noise = normals(seed, model.weights().len());
    model.weights_mut().iter_mut().zip(noise).for_each(|(weight, noise)| *weight = size * noise);
    model
}

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn an_untrained_policy_is_admm_with_fixed_rho(seed: u64, cones in any_cones()) {
        let problem = plant(seed, 6, 8, &cones).problem;
        let mut settings = Settings::paper();
        (settings.max_iter, settings.eps_abs, settings.eps_rel) = (12, 1e-12, 0.0);
        let fixed = solve(&problem, &settings, cosmo_constants(0).into());
        for model in untrained(seed) {
            let steered = solve(&problem, &settings, model);
            let pairs = steered.x.iter().zip(&fixed.x).chain(steered.z.iter().zip(&fixed.z));
            prop_assert!(pairs.into_iter().all(|(a, b)| (a - b).abs() <= 1e-6 * (1.0 + b.abs())));
        }
    }

    #[test]
    fn random_weights_still_end_at_the_optimum(seed: u64, cones in any_cones(), decades in -1..4) {
        let problem = plant(seed, 6, 8, &cones).problem;
        for model in untrained(seed) {
            let model = randomized(model, seed, 10f64.powi(decades));
            assert_optimal(&problem, &solve(&problem, &Settings::default(), model), 1e-3);
        }
    }

    #[test]
    fn a_damaged_file_is_refused_or_still_gives_the_optimum(seed: u64, place in 0..420usize, byte in "[0-9eE.,:\\-\\[\\]{}\" ]") {
        let problem = plant(seed, 4, 6, &[Cone::Nonnegative(5), Cone::Psd(3)]).problem;
        for model in untrained(seed) {
            let mut text = PolicyFile::new(model, Record::default()).to_json().unwrap();
            prop_assert!(PolicyFile::from_json(&text[..place]).is_err());
            text.replace_range(place..=place, &byte);
            if let Ok(file) = PolicyFile::from_json(&text) {
                assert_optimal(&problem, &solve(&problem, &Settings::default(), file.model), 1e-3);
            }
        }
    }
}

#[test]
fn a_file_keeps_every_bit() {
    for model in untrained(1).into_iter().chain([cosmo_constants(0).into()]) {
        let file = PolicyFile::new(randomized(model, 2, 1.0), Record::default());
        assert_eq!(PolicyFile::from_json(&file.to_json().unwrap()).unwrap(), file);
    }
}

#[test]
fn a_bad_file_is_refused_with_its_cause() {
    let good = PolicyFile::new(PaperPolicy::new(5, false, 0), Record::default());
    let text = good.to_json().unwrap();
    for (old, new, cause) in [
        ("\"version\":1", "\"version\":99", "format version 99"),
        ("conic-unfold-policy", "other", "\"format\" is not"),
        ("\"weights\":[", "\"weights\":[0,", "weights, but should be"),
        ("\"alpha\":1.6", "\"alpha\":-1", "alpha is -1"),
        ("[100.0,", "[0,", "rho is 0"),
    ] {
        let message = PolicyFile::from_json(&text.replace(old, new)).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    assert!(
        PolicyFile::load("no-such-policy.json")
            .unwrap_err()
            .to_string()
            .contains("no-such-policy.json")
    );
}

#[test]
fn a_model_that_cannot_be_stored_leaves_the_old_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("policy.json");
    let good = PolicyFile::new(PaperPolicy::new(5, false, 0), Record::default());
    good.save(&path).unwrap();
    let broken = PolicyFile::new(randomized(good.model.clone(), 0, f64::NAN), Record::default());
    assert!(broken.save(&path).is_err());
    assert_eq!(PolicyFile::load(&path).unwrap(), good);
}

/// With only equalities, the solution of a QP is exactly affine in `q` and `b`.
#[test]
fn an_affine_start_predicts_an_affine_solution_and_ignores_other_sizes() {
    let mut exact = Settings::default();
    (exact.eps_abs, exact.eps_rel) = (1e-10, 1e-10);
    let member = |seed| {
        let (mut problem, noise) = (plant(0, 8, 12, &[Cone::Zero(3)]).problem, normals(seed, 3));
        (problem.q[0], problem.q[5], problem.b[1]) = (100.0 * noise[0], noise[1], 0.1 * noise[2]);
        let solution = solve(&problem, &exact, Plan::default().into());
        (problem, solution)
    };
    let examples: Vec<_> = (0..10).map(member).collect();
    let start = AffineStart::fit(&examples, 1e-12, 1e-9).unwrap();
    let text = PolicyFile::new(Model::from(Plan::default()).with_start(start), Record::default())
        .to_json()
        .unwrap();
    let model = PolicyFile::from_json(&text).unwrap().model;

    let ((unseen, _), mut no_steps) = (member(99), Settings::default());
    no_steps.max_iter = 0;
    assert_optimal(&unseen, &solve(&unseen, &no_steps, model.clone()), 1e-5);
    let other = plant(0, 9, 12, &[Cone::Zero(3)]).problem;
    assert_eq!(solve(&other, &exact, model).x, solve(&other, &exact, Plan::default().into()).x);
    assert!(PolicyFile::from_json(&text.replace("\"rank\":3", "\"rank\":4")).is_err());
    assert!(AffineStart::fit(&examples[..1], 1e-12, 1e-9).is_none());
}

#[test]
fn a_shift_finds_a_rolling_window_and_survives_its_file() {
    let run = rolling_window(1, 12, 30);
    let mut exact = Settings::default();
    (exact.eps_abs, exact.eps_rel) = (1e-9, 1e-9);
    let answer = |problem| Answer::new(problem, &solve(problem, &exact, Plan::default().into()));
    let answers: Vec<_> = run.iter().map(answer).collect();
    let pairs: Vec<_> = answers.array_windows().map(|[last, next]| [last, next]).collect();
    let shift = Shift::fit(&pairs, &run[0].cones).unwrap().corrected(&pairs, 1e-4, 1e-6);
    let mut plan = Plan::default();
    (plan.warm_method, plan.smoothing) = (Method::Admm, 1e-2);
    let file = PolicyFile::new(Model::from(plan).with_shift(shift), Record::default());
    let text = file.to_json().unwrap();
    assert!(text.contains("\"version\":2") && PolicyFile::from_json(&text).unwrap() == file);
    for (old, new, cause) in [
        ("\"variables\":[", "\"variables\":[99,", "sizes of the learned shift"),
        ("\"warm\":\"admm\"", "\"warm\":\"simplex\"", "no method \"simplex\""),
    ] {
        let message = PolicyFile::from_json(&text.replace(old, new)).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }

    // With no steps, the start is what comes back.
    let next_start = |run: &[Problem]| {
        let mut solver = Solver::with_policy(&run[0], &exact, file.policy()).unwrap();
        solver.solve();
        solver.update(&run[1]).unwrap();
        solver.set_limits(0, None);
        solver.solve().clone()
    };
    let unseen = rolling_window(2, 12, 2);
    let (start, [last, next]) = (next_start(&unseen), [&unseen[0], &unseen[1]].map(answer));
    let miss = |x: &[f64]| x.iter().zip(&next.x).map(|(a, b)| (a - b).abs()).sum::<f64>();
    assert!(start.report.start == Start::Shifted && miss(&start.x) < 0.4 * miss(&last.x));
    assert_ne!(next_start(&rolling_window(2, 13, 2)).report.start, Start::Shifted);
}

#[test]
fn a_metric_for_other_cones_is_idle_and_warns_once() {
    let [own, other] = [5, 6].map(|rows| plant(1, 4, 6, &[Cone::Nonnegative(rows)]).problem);
    let admm = Admm::new(&own, &Settings::default(), &Plan::default()).unwrap();
    let network = GroupedPolicy::new(cosmo_constants(20), 3, false, 0);
    let policy = Arc::new(network.with_metric(admm.problem().blocks()));
    for (problem, warnings) in [(own, [0, 0]), (other, [1, 0])] {
        let mut solver =
            Solver::with_policy(&problem, &Settings::default(), policy.clone()).unwrap();
        assert_eq!([(); 2].map(|()| solver.solve().warnings.len()), warnings);
    }
}
