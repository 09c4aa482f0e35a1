//! The active-set method: exact answers, dependent rows, and polishing.

use conic_core::{Cone, Error, Method, Problem, Solver, Status, matrix_from_triplets};
use planted::{assert_optimal, dense, normals, plant, products, seeded};
use proptest::prelude::*;

use crate::{assert_near, forcing, solve};

/// Appends each inequality again times `factor`, with `gap` more room.
fn repeated(mut problem: Problem, equalities: usize, factor: f64, gap: f64) -> Problem {
    let (m, n) = problem.a.shape();
    let entries = || problem.a.iter().map(|(&v, (i, j))| (i, j, v));
    let copies = entries().filter(|own| own.0 >= equalities);
    let copies = copies.map(|(i, j, v)| (m + i - equalities, j, factor * v));
    problem.a = matrix_from_triplets((2 * m - equalities, n), entries().chain(copies)).unwrap();
    problem.b.extend_from_within(equalities..);
    problem.b[m..].iter_mut().for_each(|b| *b = factor * *b + gap);
    problem.cones.push(Cone::Nonnegative(m - equalities));
    problem
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn repeated_and_mirrored_rows_change_nothing(
        seed: u64,
        equalities in 0..4usize,
        rows in 0..12usize,
        (factor, gap) in prop::sample::select(vec![(1.0, 0.0), (3.0, 0.0), (-1.0, 20.0)]),
    ) {
        let planted = plant(seed, 8, 30, &[Cone::Zero(equalities), Cone::Nonnegative(rows)]);
        let problem = repeated(planted.problem, equalities, factor, gap);
        let solution = solve(&problem, &forcing(Method::ActiveSet, 1e-7));
        assert_optimal(&problem, &solution, 1e-7);
        assert_near(solution.objective, planted.objective, 1e-6);
        prop_assert_eq!(solution.report.method, Method::ActiveSet);
    }

    /// With rank zero it is an LP, whose vertex has more active rows than variables.
    #[test]
    fn it_follows_changes_of_all_the_data(seeds: [u64; 3], rank in prop::sample::select(vec![0, 3, 30])) {
        let steps = seeds.map(|seed| plant(seed, 8, rank, &[Cone::Zero(2), Cone::Nonnegative(24)]));
        let mut solver = Solver::new(&steps[0].problem, &forcing(Method::ActiveSet, 1e-7)).unwrap();
        for planted in steps {
            solver.update(&planted.problem).unwrap();
            let solution = solver.solve();
            assert_optimal(&planted.problem, solution, 1e-7);
            assert_near(solution.objective, planted.objective, 1e-5);
        }
    }

    #[test]
    fn a_vertex_where_every_row_is_active_does_not_cycle(seed: u64) {
        let planted = plant(seed, 5, 20, &[Cone::Nonnegative(30)]);
        let mut problem = planted.problem;
        problem.b = products(&problem, &planted.x, &planted.z)[0].clone();
        let solution = solve(&problem, &forcing(Method::ActiveSet, 1e-7));
        assert_optimal(&problem, &solution, 1e-7);
        assert_near(solution.objective, planted.objective, 1e-6);
    }

    #[test]
    fn polishing_makes_a_rough_answer_exact(seed: u64) {
        let planted = plant(seed, 10, 30, &[Cone::Zero(2), Cone::Nonnegative(10)]);
        let mut settings = forcing(Method::Admm, 1e-3);
        settings.polish = true;
        let solution = solve(&planted.problem, &settings);
        assert_optimal(&planted.problem, &solution, 1e-5);
    }
}

#[test]
fn the_plain_solver_uses_it_along_a_run() {
    let mut problem = plant(1, 20, 60, &[Cone::Zero(3), Cone::Nonnegative(16)]).problem;
    let mut solver = Solver::new(&problem, &crate::settings(1e-6)).unwrap();
    solver.solve();
    for tick in 0..10 {
        problem.q.iter_mut().zip(normals(tick, 20)).for_each(|(q, noise)| *q += 0.2 * noise);
        solver.update_q(&problem.q).unwrap();
        let solution = solver.solve();
        assert_optimal(&problem, solution, 1e-6);
        assert_eq!(solution.report.method, Method::ActiveSet);
        assert!(tick == 0 || solution.report.factorizations == 0);
    }
}

#[test]
fn rows_that_stop_mirroring_each_other_are_told_apart() {
    let problem = |slope: f64| {
        let p: [&[f64]; 2] = [&[1.0], &[0.0, 1.0]];
        dense(&p, &[4.0, 4.0], &[&[1.0, 1.0], &[-1.0, slope]], &[1.0; 2], &[Cone::Nonnegative(2)])
    };
    let mut solver = Solver::new(&problem(-1.0), &forcing(Method::ActiveSet, 1e-8)).unwrap();
    for problem in [-1.0, -2.0, -1.0].map(problem) {
        solver.update(&problem).unwrap();
        let solution = solver.solve();
        assert_optimal(&problem, solution, 1e-8);
        assert_eq!(solution.report.method, Method::ActiveSet);
    }
}

#[test]
fn a_contradiction_is_handed_over_and_a_curved_cone_is_refused() {
    let settings = forcing(Method::ActiveSet, 1e-6);
    let problem =
        dense(&[&[1.0]], &[1.0], &[&[1.0], &[-1.0]], &[0.0, -1.0], &[Cone::Nonnegative(2)]);
    assert_eq!(solve(&problem, &settings).status, Status::PrimalInfeasible);
    let refusal = Solver::new(&plant(1, 3, 3, &[Cone::SecondOrder(3)]).problem, &settings);
    assert!(matches!(refusal, Err(Error::Method { method: Method::ActiveSet, .. })));
}

/// A chain `x[k + 1] = a x[k] + u[k]` with bounded `u`, and a soft limit `x[k] ≤ 0.3 + e[k]`.
#[test]
fn a_controller_with_soft_limits_and_new_dynamics_agrees_with_newtons_method() {
    const N: usize = 70;
    let problem = |tick: u64| {
        let (gain, [u, e]) = (0.9 + 0.02 * tick as f64, [N, 2 * N]);
        let dynamics = (0..N).flat_map(|k| [(k, k, 1.0), (k, u + k, -1.0)]);
        let memory = (1..N).map(|k| (k, k - 1, -gain));
        let limits = (0..N).flat_map(|k| {
            let row = N + 4 * k;
            [
                (row, u + k, 1.0),
                (row + 1, u + k, -1.0),
                (row + 2, e + k, -1.0),
                (row + 3, k, 1.0),
                (row + 3, e + k, -1.0),
            ]
        });
        let a = matrix_from_triplets((5 * N, 3 * N), dynamics.chain(memory).chain(limits));
        let p = matrix_from_triplets((3 * N, 3 * N), (0..3 * N).map(|j| (j, j, 1.0)));
        let q = [normals(tick, N), vec![0.0; N], vec![0.2; N]].concat();
        let b = [vec![0.0; N], [0.2, 0.2, 0.0, 0.3].repeat(N)].concat();
        let cones = vec![Cone::Zero(N), Cone::Nonnegative(4 * N)];
        Problem::new(p.unwrap(), q, a.unwrap(), b, cones)
    };
    let mut settings = forcing(Method::ActiveSet, 1e-3);
    settings.presolve = false;
    let mut solver = Solver::new(&problem(0), &settings).unwrap();
    for problem in (0..4).map(problem) {
        solver.update(&problem).unwrap();
        let (found, expected) =
            (solver.solve(), solve(&problem, &forcing(Method::InteriorPoint, 1e-9)));
        assert_eq!(found.report.method, Method::ActiveSet);
        assert_optimal(&problem, found, 1e-9);
        assert_near(found.objective, expected.objective, 1e-7);
    }
}
