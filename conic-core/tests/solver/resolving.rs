//! Updates and warm starts.

use conic_core::{Cone, Error, Method, Solver, Start, Status, matrix_from_triplets};
use planted::{any_cones, assert_optimal, plant, seeded};
use proptest::prelude::*;

use crate::{assert_near, forcing, settings};

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn an_update_reaches_the_new_optimum(seeds: [u64; 3], rank in 0..6usize, cones in any_cones()) {
        let [first, second, third] = seeds.map(|seed| plant(seed, 6, rank, &cones));
        let mut solver = Solver::new(&first.problem, &settings(1e-7)).unwrap();
        solver.solve();

        solver.update(&second.problem).unwrap();
        let solution = solver.solve();
        assert_optimal(&second.problem, solution, 1e-7);
        assert_near(solution.objective, second.objective, 1e-4);

        solver.update_p(&third.problem.p).unwrap();
        solver.update_q(&third.problem.q).unwrap();
        solver.update_a(&third.problem.a.to_csr()).unwrap();
        solver.update_b(&third.problem.b).unwrap();
        let solution = solver.solve();
        assert_optimal(&third.problem, solution, 1e-7);
        assert_near(solution.objective, third.objective, 1e-4);
    }

    #[test]
    fn small_budgets_add_up_to_an_answer(seed: u64, budget in 1..30usize, cones in any_cones(), update: bool) {
        let problem = plant(seed, 6, 6, &cones).problem;
        let mut solver = Solver::new(&problem, &settings(1e-3)).unwrap();
        solver.set_limits(budget, None);
        let tick = |_| {
            if update {
                solver.update(&problem).unwrap();
            }
            Some(solver.solve().clone()).filter(|found| found.status == Status::Solved)
        };
        assert_optimal(&problem, &(0..5000 / budget).find_map(tick).expect("an answer"), 1e-3);
    }

    #[test]
    fn a_start_at_the_optimum_ends_at_once(seed: u64, cones in any_cones()) {
        let planted = plant(seed, 6, 3, &cones);
        let mut solver = Solver::new(&planted.problem, &settings(1e-6)).unwrap();
        solver.warm_start(&planted.x, &planted.s, &planted.z).unwrap();
        let solution = solver.solve();
        assert_optimal(&planted.problem, solution, 1e-6);
        prop_assert!(solution.iterations <= 1);
    }
}

#[test]
fn a_refused_update_changes_nothing() {
    let problem = plant(1, 12, 2, &[Cone::Nonnegative(9), Cone::Psd(3)]).problem;
    let mut solver = Solver::new(&problem, &settings(1e-6)).unwrap();
    let first = solver.solve().clone();

    let full = matrix_from_triplets((15, 12), (0..12).map(|j| (0, j, 1.0))).unwrap();
    assert!(matches!(solver.update_a(&full), Err(Error::Pattern { matrix: "A", row: 0, .. })));
    assert!(matches!(solver.update_p(&problem.p.map(|v| -v)), Err(Error::NotConvex { .. })));
    assert!(matches!(solver.update_q(&[1.0]), Err(Error::Size { .. })));
    assert!(matches!(solver.update_b(&[f64::NAN; 15]), Err(Error::NotFinite { .. })));
    assert!(matches!(
        solver.warm_start(&[f64::NAN; 12], &first.s, &first.z),
        Err(Error::NotFinite { .. })
    ));
    assert_eq!(solver.update(&plant(1, 12, 2, &[Cone::Zero(15)]).problem), Err(Error::Cones));

    solver.cold_start();
    let again = solver.solve();
    assert_eq!((&again.x, again.iterations), (&first.x, first.iterations));
}

#[test]
fn a_cold_start_repeats_the_first_solve_when_the_cost_is_linear() {
    for seed in 0..20 {
        let problem = plant(seed, 12, 0, &[Cone::Zero(3), Cone::SecondOrder(20)]).problem;
        let mut solver = Solver::new(&problem, &settings(1e-7)).unwrap();
        let first = solver.solve().clone();
        solver.cold_start();
        assert_eq!(solver.solve().x, first.x);
    }
}

#[test]
fn distant_answers_are_dropped_once_they_prove_slower() {
    let mut solver = None;
    let began_cold = (0..12).map(|seed| {
        let mut problem = plant(seed, 6, 6, &[Cone::Nonnegative(12)]).problem;
        // Every other answer is far larger, and so a long way to come back from.
        let factor = if seed % 2 == 0 { 1e4 } else { 1.0 };
        problem.q.iter_mut().chain(&mut problem.b).for_each(|entry| *entry *= factor);
        let solver = solver
            .get_or_insert_with(|| Solver::new(&problem, &forcing(Method::Admm, 1e-4)).unwrap());
        solver.update(&problem).unwrap();
        let solution = solver.solve();
        assert_optimal(&problem, solution, 1e-4);
        solution.report.start == Start::Cold
    });
    let began_cold: Vec<bool> = began_cold.collect();
    assert!(!began_cold[1] && began_cold[2..].contains(&true));
}

#[test]
fn an_update_with_the_same_matrices_factorizes_nothing_in_any_layout() {
    let mut problem = plant(1, 12, 20, &[Cone::Zero(2), Cone::Nonnegative(15)]).problem;
    let upper = problem.p.iter().filter(|(_, (i, j))| i <= j).map(|(&v, (i, j))| (i, j, v));
    let upper = matrix_from_triplets((12, 12), upper).unwrap();
    // The planted P is symmetric only to rounding.
    let mirrored = upper.iter().flat_map(|(&v, (i, j))| [(i, j, v), (j, i, v * f64::from(i != j))]);
    problem.p = matrix_from_triplets((12, 12), mirrored).unwrap();
    let layouts = [problem.p.clone(), problem.p.to_csr(), upper.transpose_view().to_csc(), upper];
    for method in [Method::Admm, Method::ActiveSet] {
        let mut settings = forcing(method, 1e-5);
        (settings.adaptive_rho, problem.p) = (false, layouts[0].clone());
        let mut solver = Solver::new(&problem, &settings).unwrap();
        assert!(solver.solve().report.factorizations > 0);
        for (p, by_rows) in layouts.iter().flat_map(|p| [(p, true), (p, false)]) {
            problem.a = if by_rows { problem.a.to_csr() } else { problem.a.to_csc() };
            (problem.p, problem.q[0]) = (p.clone(), problem.q[0] + 0.1);
            solver.update(&problem).unwrap();
            let solution = solver.solve();
            assert_optimal(&problem, solution, 1e-5);
            assert_eq!(solution.report.factorizations, 0, "{method}");
        }
        problem.p.map_inplace(|value| 1.1 * value);
        solver.update(&problem).unwrap();
        assert!(solver.solve().report.factorizations > 0);
    }
}

#[test]
fn rows_without_a_bound_do_not_keep_a_loop_from_its_best_method() {
    let mut run = planted::rolling_window(1, 1500, 8);
    let first = run[0].q.clone();
    for problem in &mut run {
        problem.q.iter_mut().zip(&first).for_each(|(q, first)| *q = first + 0.01 * *q);
        problem.b.iter_mut().enumerate().filter(|own| own.0 % 20 > 0).for_each(|own| *own.1 = 1e30);
    }
    let last_work = |method| {
        let mut solver = Solver::new(&run[0], &forcing(method, 1e-3)).unwrap();
        run.iter().fold(0.0, |_, problem| {
            solver.update(problem).unwrap();
            assert_optimal(problem, solver.solve(), 1e-3);
            solver.update(&run[0]).unwrap();
            solver.solve().work
        })
    };
    assert!(last_work(Method::Auto) < 1.1 * last_work(Method::ActiveSet));
}

#[test]
fn a_first_solve_that_takes_no_step_still_leads_to_the_active_set_method() {
    let run = planted::rolling_window(0, 8, 2);
    let first = crate::solve(&run[0], &settings(1e-9));
    let mut solver = Solver::new(&run[0], &settings(1e-3)).unwrap();
    solver.warm_start(&first.x, &first.s, &first.z).unwrap();
    assert_eq!(solver.solve().iterations, 0);
    solver.update(&run[1]).unwrap();
    assert_eq!(solver.solve().report.method, Method::ActiveSet);
}
