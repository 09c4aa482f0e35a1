//! Training from end to end, on small problems.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use conic_core::{Cone, Problem, Settings, Solver};
use conic_train::{Checkpoint, Error, Options, Recipe, Trained, train, train_runs};
use planted::{assert_optimal, dense, plant, rolling_window};
use policy_mlp::PolicyFile;

const CONES: [Cone; 4] =
    [Cone::Zero(2), Cone::Nonnegative(12), Cone::SecondOrder(4), Cone::Power(0.4)];

fn family(seeds: std::ops::Range<u64>) -> Vec<Problem> {
    seeds.map(|seed| plant(seed, 10, 12, &CONES).problem).collect()
}

fn options(recipe: Recipe) -> Options {
    let mut options = Options::default();
    (options.recipe, options.effort) = (recipe, 0.03);
    options
}

fn work(problem: &Problem, trained: Option<&Trained>) -> f64 {
    let settings = Settings::default();
    let mut solver = match trained {
        Some(trained) => Solver::with_policy(problem, &settings, trained.file.policy()).unwrap(),
        None => Solver::new(problem, &settings).unwrap(),
    };
    let solution = solver.solve();
    assert_optimal(problem, solution, 1e-3);
    solution.work
}

#[test]
fn the_policy_saves_work_on_its_family_and_still_solves_another() {
    let trained = train(&family(0..42), &options(Recipe::Default), |_| {}).unwrap();
    assert!(trained.gained && trained.file.training.complete);
    assert_eq!(trained.file.training.examples, [30, 6, 6]);
    let total =
        |trained| family(100..130).iter().map(|problem| work(problem, trained)).sum::<f64>();
    assert!(total(Some(&trained)) < 0.9 * total(None));
    work(&plant(1, 30, 0, &[Cone::Psd(7), Cone::Exponential]).problem, Some(&trained));
}

#[test]
fn a_cancelled_run_resumes_to_the_same_policy_on_other_threads() {
    for (recipe, stop_at) in [(Recipe::Default, 2), (Recipe::Default, 8), (Recipe::Paper, 2)] {
        let (problems, mut options) = (family(0..14), options(recipe));
        let whole = train(&problems, &options, |_| {}).unwrap();

        let (flag, mut lines) = (Arc::new(AtomicBool::new(false)), 0);
        (options.cancel, options.threads) = (Some(flag.clone()), 1);
        let stop = |_: &str| {
            lines += 1;
            flag.store(lines >= stop_at, Ordering::Relaxed);
        };
        let part = train(&problems, &options, stop).unwrap();
        assert!(
            !part.file.training.complete
                && part.file.training.updates < whole.file.training.updates
        );
        work(&problems[0], Some(&part));

        let stored = part.checkpoint.unwrap().to_json().unwrap();
        (options.cancel, options.resume) = (None, Some(Checkpoint::from_json(&stored).unwrap()));
        assert_eq!(train(&problems, &options, |_| {}).unwrap().file, whole.file);
        assert!(matches!(train(&problems[1..], &options, |_| {}), Err(Error::Checkpoint(_))));
        assert!(Checkpoint::from_json(&stored[..stored.len() / 2]).is_err());
    }
}

#[test]
fn a_few_examples_of_mixed_sizes_train_and_bad_ones_are_named() {
    let mut problems: Vec<_> =
        (3..7).map(|n| plant(0, n, n, &[Cone::Nonnegative(2 * n), Cone::Psd(n)]).problem).collect();
    problems
        .insert(1, dense(&[], &[1.0], &[&[1.0], &[-1.0]], &[0.0, -1.0], &[Cone::Nonnegative(2)]));
    problems.push(dense(&[&[-1.0]], &[1.0], &[], &[], &[]));
    let trained = train(&problems, &options(Recipe::Default), |_| {}).unwrap();
    let [infeasible, concave] = &trained.skipped[..] else { panic!("{:?}", trained.skipped) };
    assert!(infeasible.index == 1 && infeasible.reason.contains("primal_infeasible"));
    assert!(concave.index == 5 && concave.reason.contains("positive semidefinite"));
    work(&problems[0], Some(&trained));

    let refusal = train(&problems[..3], &options(Recipe::Default), |_| {});
    assert!(matches!(refusal, Err(Error::TooFew { usable: 2, .. })));
}

#[test]
fn it_says_when_there_is_nothing_to_gain() {
    let solved_at_once = vec![dense(&[], &[], &[], &[], &[]); 5];
    let trained = train(&solved_at_once, &options(Recipe::Default), |_| {}).unwrap();
    assert!(!trained.gained && trained.chosen == "plain", "{trained}");
    assert!(trained.to_string().contains("gained nothing"));
}

#[test]
fn a_policy_for_a_badly_scaled_family_gives_its_optima() {
    let member = |seed| plant(seed, 10, 12, &CONES).in_units(1, -2.0..4.0);
    let problems: Vec<_> = (0..28).map(|seed| member(seed).problem).collect();
    let trained = train(&problems, &options(Recipe::Default), |_| {}).unwrap();
    for planted in (100..130).map(member) {
        let policy = Some(trained.file.policy());
        let solution = conic_core::solve(&planted.problem, &Settings::default(), policy).unwrap();
        assert_optimal(&planted.problem, &solution, 1e-3);
        let error = (solution.objective - planted.objective) / (1.0 + planted.objective.abs());
        assert!(error.abs() < 1e-2, "{error}");
    }
}

#[test]
fn training_on_runs_saves_work_along_a_fresh_one() {
    let runs: Vec<_> = (0..6).map(|seed| rolling_window(seed, 60, 12)).collect();
    let trained = train_runs(&runs, &options(Recipe::Default), |_| {}).unwrap();
    assert!(trained.gained && trained.file.training.examples.iter().all(|count| count % 12 == 0));
    let (run, settings) = (rolling_window(99, 60, 20), Settings::default());
    let total = |solver: Result<Solver, _>| {
        let mut solver = solver.unwrap();
        solver.solve();
        let step = |problem| {
            solver.update(problem).unwrap();
            let solution = solver.solve();
            assert_optimal(problem, solution, 1e-3);
            solution.work
        };
        run[1..].iter().map(step).sum::<f64>()
    };
    let learned = total(Solver::with_policy(&run[0], &settings, trained.file.policy()));
    assert!(learned < 0.9 * total(Solver::new(&run[0], &settings)));
}

/// The nearest point to one that varies in a few entries, in a box whose corners are barely cut off.
fn boxed(seed: u64, curved: bool) -> Problem {
    let (mut problem, noise) = (rolling_window(0, 150, 1).remove(0), planted::normals(seed, 12));
    problem.q.iter_mut().step_by(13).zip(noise).for_each(|(q, noise)| *q += noise);
    let cuts = (0..12_000).map(|k| (300 + k / 20, (k / 20 + k % 20 * (1 + k / 3000)) % 150, 1.0));
    let ball = [(901, 0, -1.0), (902, 1, -1.0)].into_iter().filter(|_| curved);
    let entries = problem.a.iter().map(|(&value, (i, j))| (i, j, value)).chain(cuts).chain(ball);
    problem.b.resize(900, 9.5);
    problem.cones = vec![Cone::Nonnegative(900)];
    if curved {
        problem.b.extend([0.1, 0.0, 0.0]);
        problem.cones.push(Cone::SecondOrder(3));
    }
    problem.a = conic_core::matrix_from_triplets((problem.b.len(), 150), entries).unwrap();
    problem
}

#[test]
fn a_learned_face_leaves_rows_out_and_survives_its_file_and_a_surprise() {
    for curved in [false, true] {
        let run = |k: u64| Vec::from_iter((8 * k..8 * k + 8).map(|seed| boxed(seed, curved)));
        let runs = Vec::from_iter((0..6).map(run));
        let trained = train_runs(&runs, &options(Recipe::Default), |_| {}).unwrap();
        assert_eq!(trained.earned[0].0, "face", "{trained}");
        let text = trained.file.to_json().unwrap();
        let file = PolicyFile::from_json(&text).unwrap();
        assert!(text.contains("\"version\":3") && file == trained.file);
        let damaged = PolicyFile::from_json(&text.replace("\"sides\":\"", "\"sides\":\"x"));
        assert!(damaged.unwrap_err().to_string().contains("'x' in row 0"));

        let (usual, mut odd) = (boxed(99, curved), boxed(99, curved));
        odd.q.iter_mut().for_each(|q| *q *= -3.0);
        let mut solver = Solver::with_policy(&usual, &Settings::default(), file.policy()).unwrap();
        assert_optimal(&usual, solver.solve(), 1e-3);
        assert!(solver.solve().report.rows_left_out > 700);
        solver.update(&odd).unwrap();
        let solution = solver.solve();
        assert_optimal(&odd, solution, 1e-3);
        assert!(solution.report.wrong_guesses > 0);
    }
}

#[test]
fn one_long_run_is_cut_into_stretches_and_short_ones_are_refused() {
    let options = options(Recipe::Default);
    let trained = train_runs(&[rolling_window(0, 8, 40)], &options, |_| {}).unwrap();
    assert!(trained.test.len() > 1 && trained.test.array_windows().all(|[a, b]| a + 1 == *b));
    let singles: Vec<_> = (0..9).map(|seed| rolling_window(seed, 8, 1)).collect();
    assert!(matches!(train_runs(&singles, &options, |_| {}), Err(Error::ShortRuns { .. })));
}
