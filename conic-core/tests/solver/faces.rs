//! A face, right or wrong, never changes the answer.

use std::sync::Arc;

use conic_core::admm::Theta;
use conic_core::policy::{Plan, View};
use conic_core::{Cone, Method, Policy, Problem, Settings, Solver, Status, matrix_from_triplets};
use conic_face::{Face, Side, Signature, Usage};
use conic_kernels::sparse::Sparse;
use planted::{any_cones, assert_optimal, dense, normals, plant, rolling_window, seeded};
use proptest::prelude::*;

struct Guess(Face);

impl Policy for Guess {
    fn plan(&self) -> Plan {
        let mut plan = Plan::default();
        plan.presolve = false;
        if self.0.usage != Usage::LeaveOut {
            (plan.cold_method, plan.warm_method) = (Method::ActiveSet, Method::ActiveSet);
        }
        plan
    }

    fn act(&self, _view: View, _theta: &mut Theta, _memory: &mut [f64]) -> bool {
        false
    }

    fn face(&self) -> Option<&Face> {
        Some(&self.0)
    }
}

fn guess(problem: &Problem, usage: Usage, side: impl FnMut(usize) -> Side) -> Arc<Guess> {
    let blocks = conic_cones::blocks_of(&problem.cones).unwrap();
    let signature = Signature::of(&Sparse::new(problem.a.view()), &blocks);
    Arc::new(Guess(Face { usage, signature, sides: (0..problem.b.len()).map(side).collect() }))
}

/// Runs of equal sides, so that whole cones are left out too.
fn random_sides(seed: u64) -> impl FnMut(usize) -> Side {
    let sides = [Side::Slack, Side::Tight, Side::Slack, Side::LikelySlack, Side::LikelyTight];
    move |row| sides[(100.0 * normals(seed + row as u64 / 7, 1)[0].abs()) as usize % 5]
}

fn settings() -> Settings {
    let mut settings = Settings::default();
    (settings.eps_abs, settings.eps_rel) = (1e-6, 1e-6);
    settings
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn any_face_gives_the_planted_optimum(seed in 0..1000u64, n in 1..12usize, cones in any_cones()) {
        let linear = [Cone::Zero(n / 3), Cone::Nonnegative(3 * n)];
        for (usage, cones) in [(Usage::LeaveOut, &cones[..]), (Usage::Pivot, &linear)] {
            let planted = plant(seed, n, seed as usize % (n + 1), cones);
            let policy = guess(&planted.problem, usage, random_sides(seed));
            let solution = conic_core::solve(&planted.problem, &settings(), Some(policy)).unwrap();
            assert_optimal(&planted.problem, &solution, 1e-6);
            let error = (solution.objective - planted.objective) / (1.0 + planted.objective.abs());
            prop_assert!(error.abs() < 1e-4, "{usage:?}: {error}");
        }
    }
}

#[test]
fn wrong_faces_follow_a_run_of_bounded_problems() {
    for (seed, usage) in
        (0..9).zip([Usage::LeaveOut, Usage::Pivot, Usage::Follow].into_iter().cycle())
    {
        let mut run = rolling_window(seed, 30, 24);
        // The second half changes its matrices too, and one problem loses its upper bounds.
        for (k, problem) in run.iter_mut().enumerate().skip(12) {
            problem.a.map_inplace(|value| value * (1.0 + 0.01 * k as f64));
        }
        run[5].b[..30].fill(f64::INFINITY);
        let policy = guess(&run[0], usage, random_sides(seed));
        let mut solver = Solver::with_policy(&run[0], &settings(), policy).unwrap();
        let mut wrong_guesses = 0;
        for problem in &run {
            solver.update(problem).unwrap();
            let optimum = conic_core::solve(problem, &settings(), None).unwrap().objective;
            let solution = solver.solve();
            assert_eq!(solution.status, Status::Solved);
            assert!(problem.is_solved_by(&solution.x, &solution.s, &solution.z, 1e-6).unwrap());
            assert!((solution.objective - optimum).abs() < 1e-4 * (1.0 + optimum.abs()));
            assert!(usage == Usage::LeaveOut || solution.report.method == Method::ActiveSet);
            wrong_guesses += solution.report.wrong_guesses;
        }
        assert!(wrong_guesses > 0, "{usage:?} with seed {seed}");
    }
}

#[test]
fn a_limit_at_any_step_around_a_wrong_guess_reports_its_own_point_and_goes_on() {
    let problem = &rolling_window(2, 30, 1)[0];
    let policy = guess(problem, Usage::LeaveOut, |_| Side::Slack);
    let whole = conic_core::solve(problem, &settings(), Some(policy.clone())).unwrap();
    assert!(whole.report.wrong_guesses > 0);
    for limit in 1..whole.iterations {
        let mut solver = Solver::with_policy(problem, &settings(), policy.clone()).unwrap();
        solver.set_limits(limit, None);
        let cut = solver.solve();
        let found = problem.residuals(&cut.x, &cut.s, &cut.z).unwrap();
        assert!((found.violation - cut.residuals.violation).abs() < 1e-12, "at step {limit}");
        assert!(cut.status != Status::Solved || found.violation <= 1e-6, "at step {limit}");
        solver.set_limits(10_000, None);
        assert_optimal(problem, solver.solve(), 1e-6);
    }
}

#[test]
fn the_plain_solver_pivots_around_its_last_answer_to_a_large_lp() {
    let (n, m, values) = (300, 2000, normals(1, 6000));
    let entries = (0..3 * m).map(|k| (k / 3, (k / 3 + [0, 1, 8][k % 3]) % n, values[k]));
    let (p, a) = (matrix_from_triplets((n, n), []), matrix_from_triplets((m, n), entries));
    let cones = vec![Cone::Nonnegative(m)];
    let mut problem = Problem::new(p.unwrap(), normals(2, n), a.unwrap(), vec![1.0; m], cones);
    let mut solver = Solver::new(&problem, &settings()).unwrap();
    solver.solve();
    let (mut works, mut method) = ([0.0; 2], Method::Auto);
    for seed in 0..6 {
        problem.b.iter_mut().zip(normals(seed, m)).for_each(|(b, noise)| *b = 1.0 + 3e-3 * noise);
        solver.update(&problem).unwrap();
        let cold = conic_core::solve(&problem, &settings(), None).unwrap();
        let solution = solver.solve();
        assert_optimal(&problem, solution, 1e-6);
        assert!((solution.objective - cold.objective).abs() < 1e-5 * (1.0 + cold.objective.abs()));
        (works, method) = ([solution.work, cold.work], solution.report.method);
    }
    assert_eq!(method, Method::ActiveSet);
    assert!(2.0 * works[0] < works[1], "{works:?}");
}

#[test]
fn a_right_face_leaves_out_all_that_it_is_sure_of() {
    let problem = &rolling_window(1, 40, 1)[0];
    let answer = conic_core::solve(problem, &settings(), None).unwrap();
    let side = |i: usize| match (answer.s[i] > 1e-2, answer.z[i] > 1e-2) {
        (true, _) => Side::Slack,
        (_, true) => Side::Tight,
        _ => Side::LikelySlack,
    };
    let count = |wanted| (0..80).filter(|&i| side(i) == wanted).count();
    assert!(count(Side::Tight) > 0);
    for (usage, fixed) in [(Usage::LeaveOut, count(Side::Tight)), (Usage::Pivot, 0)] {
        let own =
            conic_core::solve(problem, &settings(), Some(guess(problem, usage, side))).unwrap();
        assert_optimal(problem, &own, 1e-6);
        assert_eq!(own.report.rows_left_out, count(Side::Slack) + count(Side::Tight));
        assert_eq!((own.report.variables_fixed, own.report.wrong_guesses), (fixed, 0));
    }
}

#[test]
fn certificates_are_those_of_the_whole_problem() {
    // The cost −x, under x ≥ 0, low ≤ x + y ≤ high and y ≥ 0.
    let problem = |high: f64, low: f64| {
        let a: [&[f64]; 4] = [&[-1.0, 0.0], &[1.0, 1.0], &[-1.0, -1.0], &[0.0, -1.0]];
        dense(&[], &[-1.0, 0.0], &a, &[0.0, high, -low, 0.0], &[Cone::Nonnegative(4)])
    };
    let cases = [
        (problem(2.0, 1.0), Status::Solved),
        (problem(1.0, 2.0), Status::PrimalInfeasible),
        (problem(f64::INFINITY, 1.0), Status::DualInfeasible),
    ];
    for (problem, status) in &cases {
        for (code, usage) in
            (0..81).flat_map(|code| [(code, Usage::LeaveOut), (code, Usage::Pivot)])
        {
            let sides = [Side::Slack, Side::Tight, Side::LikelySlack];
            let policy = guess(problem, usage, |row| sides[code / 3usize.pow(row as u32) % 3]);
            let solution = conic_core::solve(problem, &settings(), Some(policy)).unwrap();
            assert_eq!(solution.status, *status, "{usage:?} with face {code}");
        }
    }
}

#[test]
fn a_face_for_another_pattern_is_idle_and_warns_once() {
    let (run, other) = (rolling_window(0, 10, 2), &rolling_window(0, 11, 1)[0]);
    for usage in [Usage::LeaveOut, Usage::Pivot] {
        let policy = guess(other, usage, |_| Side::Slack);
        let mut solver = Solver::with_policy(&run[0], &settings(), policy).unwrap();
        for (problem, warnings) in run.iter().zip([1, 0]) {
            solver.update(problem).unwrap();
            let solution = solver.solve();
            assert_optimal(problem, solution, 1e-6);
            assert_eq!((solution.report.rows_left_out, solution.warnings.len()), (0, warnings));
        }
    }
}
