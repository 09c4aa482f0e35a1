//! Problems with a planted optimum are solved to it, whichever way the solver is set.

use conic_core::{
    Cone, LinearSolver, Method, Problem, Settings, Status, matrix_from_triplets, solve_batch,
};
use planted::{any_cones, assert_optimal, plant, seeded};
use proptest::prelude::*;

use crate::{assert_near, forcing, settings, solve};

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_mix_of_cones_is_solved(seed: u64, n in 1..12usize, rank in 0..6usize, cones in any_cones()) {
        let planted = plant(seed, n, rank, &cones);
        for (method, eps) in [(Method::Auto, 1e-8), (Method::Admm, 1e-8), (Method::InteriorPoint, 1e-7)] {
            let solution = solve(&planted.problem, &forcing(method, eps));
            assert_optimal(&planted.problem, &solution, eps);
            assert_near(solution.objective, planted.objective, 1e-5);
        }
    }

    #[test]
    fn every_feature_can_be_turned_off(seed: u64, cones in any_cones(), flags: [bool; 4]) {
        let planted = plant(seed, 6, 8, &cones);
        let mut settings = forcing(Method::Admm, 1e-5);
        [settings.scaling, settings.adaptive_rho, settings.anderson, _] = flags;
        settings.linear_solver = if flags[3] { LinearSolver::Cg } else { LinearSolver::Direct };
        let solution = solve(&planted.problem, &settings);
        assert_optimal(&planted.problem, &solution, 1e-5);
        assert_near(solution.objective, planted.objective, 1e-3);
    }
}

/// Shapes that lead to a dense factor, a sparse reduced one, and the saddle-point matrix.
fn larger_problems() -> Vec<Problem> {
    let cones =
        |rows| [Cone::Zero(rows / 8), Cone::Nonnegative(rows), Cone::SecondOrder(9), Cone::Psd(12)];
    let mut problems: Vec<_> = [(20, 60), (150, 100), (500, 900)]
        .map(|(n, rows)| plant(1, n, n, &cones(rows)).problem)
        .into();
    let mut long_row = plant(2, 300, 300, &[Cone::Nonnegative(200)]).problem;
    let entries =
        long_row.a.iter().map(|(&v, (i, j))| (i, j, v)).chain((0..300).map(|j| (200, j, 1.0)));
    long_row.a = matrix_from_triplets((201, 300), entries).unwrap();
    long_row.b.push(1e3);
    long_row.cones.push(Cone::Nonnegative(1));
    problems.push(long_row);
    problems
}

#[test]
fn cg_takes_the_same_steps_as_the_factorization() {
    for problem in larger_problems() {
        let [direct, cg] = [LinearSolver::Direct, LinearSolver::Cg].map(|linear_solver| {
            let mut settings = Settings::paper();
            (settings.linear_solver, settings.max_iter, settings.cg_tolerance) =
                (linear_solver, 15, 1e-12);
            solve(&problem, &settings)
        });
        direct.x.iter().zip(&cg.x).for_each(|(direct, cg)| assert_near(*cg, *direct, 1e-6));
        assert_optimal(&problem, &solve(&problem, &settings(1e-5)), 1e-5);
    }
}

#[test]
fn answers_do_not_depend_on_the_threads() {
    let cones = [Cone::Psd(45), Cone::Nonnegative(3), Cone::Psd(46), Cone::Psd(3)];
    let problems: Vec<_> = (0..3).map(|seed| plant(seed, 30, 30, &cones).problem).collect();
    let mut settings = settings(1e-3);
    let batch = solve_batch(&problems, &settings, None);
    for (problem, in_batch) in problems.iter().zip(batch) {
        let in_batch = in_batch.unwrap();
        assert_eq!(in_batch.status, Status::Solved);
        for threads in [1, 2] {
            settings.threads = threads;
            let alone = conic_core::solve(problem, &settings, None).unwrap();
            assert_eq!((&alone.x, &alone.z, alone.work), (&in_batch.x, &in_batch.z, in_batch.work));
        }
    }
}

/// Minimizes `500 x₀² − 1000 x₀ + x₁` with `x₁ ≥ 500`, whose terms cancel to an optimum of zero.
#[test]
fn a_small_objective_of_large_terms_is_still_accurate() {
    let p: [&[f64]; 1] = [&[1000.0]];
    let problem =
        planted::dense(&p, &[-1000.0, 1.0], &[&[0.0, -1.0]], &[-500.0], &[Cone::Nonnegative(1)]);
    let mut solver = conic_core::Solver::new(&problem, &settings(1e-3)).unwrap();
    // This start is off by 0.3, which is well within a thousandth of every term.
    solver.warm_start(&[1.0, 500.3], &[0.3], &[1.0]).unwrap();
    solver.set_limits(0, None);
    assert_eq!(solver.solve().status, Status::IterationLimit);
    solver.set_limits(1000, None);
    let solution = solver.solve();
    assert_optimal(&problem, solution, 1e-3);
    assert_near(solution.objective, 0.0, 1e-2);
}

/// Minimizes `10⁴ x₀ + ½ x₁² + ½ x₂² − x₁ − x₂` with `x₀ ≥ 0`, whose optimum is −1.
#[test]
fn one_large_cost_does_not_excuse_the_other_variables() {
    let p: [&[f64]; 3] = [&[], &[0.0, 1.0], &[0.0, 0.0, 1.0]];
    let problem =
        planted::dense(&p, &[1e4, -1.0, -1.0], &[&[-1.0]], &[0.0], &[Cone::Nonnegative(1)]);
    // The two errors cancel in the gap, and the objective is 15% off.
    let (x, s, z) = ([0.0, 0.5 + 0.5f64.sqrt(), 0.5], [0.0], [1e4]);
    assert!(problem.residuals(&x, &s, &z).unwrap().max() < 1e-4);
    let mut solver = conic_core::Solver::new(&problem, &settings(1e-3)).unwrap();
    solver.warm_start(&x, &s, &z).unwrap();
    solver.set_limits(0, None);
    assert_eq!(solver.solve().status, Status::IterationLimit);
    solver.set_limits(1000, None);
    let solution = solver.solve();
    assert_optimal(&problem, solution, 1e-3);
    assert_near(solution.objective, -1.0, 1e-3);
}
