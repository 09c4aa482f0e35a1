//! The interior-point method: its starts, its forms of large cones, and the hand-over to it.

use conic_core::{Cone, Error, Handover, LinearSolver, Method, Solver, Start};
use planted::{any_cones, assert_optimal, dense, normals, plant, seeded};
use proptest::prelude::*;

use crate::{assert_near, forcing, settings, solve};

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn it_starts_from_any_point(seed: u64, cones in any_cones(), decades in -4..6) {
        let planted = plant(seed, 6, 3, &cones);
        let [x, s, z] = [(1, &planted.x), (2, &planted.s), (3, &planted.z)].map(|(stream, part)| {
            let noise = normals(seed ^ stream, part.len());
            Vec::from_iter(part.iter().zip(noise).map(|(value, noise)| value + noise * 10f64.powi(decades)))
        });
        let mut solver = Solver::new(&planted.problem, &forcing(Method::InteriorPoint, 1e-6)).unwrap();
        solver.warm_start(&x, &s, &z).unwrap();
        let solution = solver.solve();
        assert_optimal(&planted.problem, solution, 1e-6);
        assert_near(solution.objective, planted.objective, 1e-4);
        prop_assert_eq!((solution.report.start, solution.report.admm_steps), (Start::Given, 0));
    }
}

/// A transport problem with a planted degenerate optimum. One equality is redundant, and a source
/// without supply leaves no interior. Amounts and costs spread over five decades.
#[test]
fn degenerate_lps_need_no_other_method() {
    const SIDE: usize = 9;
    let n = SIDE * SIDE;
    for seed in 0..12 {
        let draws = normals(seed, 2 * n + 2 * SIDE);
        let size = |k: usize| 10f64.powf(2.5 * draws[k].tanh());
        let used = |j: usize| j >= SIDE && draws[n + j] > 0.8;
        let x = Vec::from_iter((0..n).map(|j| if used(j) { size(j) } else { 0.0 }));
        let reduced = |j: usize| if draws[n + j] > 0.5 { 0.0 } else { size(j) };
        let prices = |j: usize| size(2 * n + j / SIDE) + size(2 * n + SIDE + j % SIDE);
        let q = Vec::from_iter((0..n).map(|j| prices(j) + reduced(j)));
        let entry = |i: usize, j: usize| match i.checked_sub(2 * SIDE) {
            Some(own) => -f64::from(own == j),
            None => f64::from(i == j / SIDE || i == SIDE + j % SIDE),
        };
        let rows =
            Vec::from_iter((0..2 * SIDE + n).map(|i| Vec::from_iter((0..n).map(|j| entry(i, j)))));
        let along = |row: &[f64]| row.iter().zip(&x).map(|(a, x)| a * x).sum::<f64>();
        let b = Vec::from_iter(rows.iter().map(|row| along(row).max(0.0)));
        let rows = Vec::from_iter(rows.iter().map(Vec::as_slice));
        let problem = dense(&[], &q, &rows, &b, &[Cone::Zero(2 * SIDE), Cone::Nonnegative(n)]);
        let solution = solve(&problem, &forcing(Method::InteriorPoint, 1e-8));
        assert_optimal(&problem, &solution, 1e-8);
        assert_near(solution.objective, along(&q), 1e-6);
        assert_eq!(solution.report.admm_steps, 0);
    }
}

/// Few variables make a Schur complement of a PSD block, and many write it out.
#[test]
fn large_cones_in_each_form_reach_a_tight_tolerance() {
    use Cone::*;
    for (n, cones) in [
        (10, vec![Psd(14)]),
        (60, vec![Zero(20), Psd(9), Psd(7)]),
        (80, vec![Psd(4), Nonnegative(120)]),
        (150, vec![SecondOrder(200), Nonnegative(100)]),
    ] {
        for rank in [0, n] {
            let planted = plant(3, n, rank, &cones);
            let solution = solve(&planted.problem, &forcing(Method::InteriorPoint, 1e-8));
            assert_optimal(&planted.problem, &solution, 1e-8);
            assert_near(solution.objective, planted.objective, 1e-6);
        }
    }
}

#[test]
fn the_last_answer_saves_steps() {
    let mut problem = plant(1, 30, 30, &[Cone::Nonnegative(40), Cone::SecondOrder(6)]).problem;
    let mut solver = Solver::new(&problem, &forcing(Method::InteriorPoint, 1e-6)).unwrap();
    let cold = solver.solve().iterations;
    problem.q.iter_mut().for_each(|q| *q *= 1.01);
    solver.update(&problem).unwrap();
    let warm = solver.solve();
    assert_optimal(&problem, warm, 1e-6);
    assert!(warm.iterations < cold, "{} against {cold}", warm.iterations);
}

/// The least `Σ tₖ` with `exp(xₖ) ≤ tₖ` and `xₖ ≥ 10`, on which ADMM alone crawls.
#[test]
fn it_takes_over_when_admm_is_slow() {
    let n = 50;
    let entries = (0..n).flat_map(|k| [(k, k), (n + 3 * k, k), (n + 3 * k + 2, n + k)]);
    let a = conic_core::matrix_from_triplets((4 * n, 2 * n), entries.map(|(i, j)| (i, j, -1.0)));
    let p = conic_core::matrix_from_triplets((2 * n, 2 * n), []);
    let (q, b) = ([vec![0.0; n], vec![1.0; n]], [vec![-10.0; n], [0.0, 1.0, 0.0].repeat(n)]);
    let cones = [vec![Cone::Nonnegative(n)], vec![Cone::Exponential; n]].concat();
    let problem = conic_core::Problem::new(p.unwrap(), q.concat(), a.unwrap(), b.concat(), cones);
    let solution = solve(&problem, &settings(1e-4));
    assert_optimal(&problem, &solution, 1e-4);
    assert_near(solution.objective, n as f64 * 10f64.exp(), 1e-3);
    assert!(solution.report.handovers().any(|why| why == Handover::Slow));
}

#[test]
fn without_a_factorization_it_is_refused_by_name() {
    let mut settings = forcing(Method::InteriorPoint, 1e-6);
    settings.linear_solver = LinearSolver::Cg;
    let refusal = Solver::new(&plant(1, 3, 3, &[Cone::Nonnegative(4)]).problem, &settings);
    assert!(matches!(refusal, Err(Error::Method { method: Method::InteriorPoint, .. })));
}
