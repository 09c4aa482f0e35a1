//! "Solved" means that each constraint holds in its own units, whatever the others' are.

use std::sync::Arc;

use conic_core::{Cone, Method, Problem, Status};
use planted::{any_cones, assert_optimal, broken_constraint, dense, plant, seeded};
use proptest::prelude::*;

use crate::steering::Hostile;
use crate::{assert_near, forcing, settings, solve};

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn whatever_is_called_solved_holds_each_constraint(seed: u64, rank in 0..8usize, cones in any_cones(), place in 4..7usize) {
        let planted = plant(seed, 6, rank, &cones).in_units(!seed, -4.0..6.0);
        let hostile = Arc::new(Hostile { seed, poison: 5.0, place });
        for (method, policy) in [(Method::Admm, None), (Method::Admm, Some(hostile.clone())), (Method::Auto, Some(hostile))] {
            let mut settings = forcing(method, 1e-3);
            settings.max_iter = 2000;
            let solution = conic_core::solve(&planted.problem, &settings, policy.map(|own| own as _)).unwrap();
            prop_assert!(!matches!(solution.status, Status::PrimalInfeasible | Status::DualInfeasible));
            if solution.status == Status::Solved {
                assert_optimal(&planted.problem, &solution, 1e-3);
            }
        }
    }

    #[test]
    fn the_plain_solver_finishes_in_any_units(seed: u64, rank in 0..8usize, cones in any_cones()) {
        let planted = plant(seed, 6, rank, &cones).in_units(!seed, -4.0..6.0);
        for eps in [1e-3, 1e-6] {
            assert_optimal(&planted.problem, &solve(&planted.problem, &settings(eps)), eps);
        }
    }

    #[test]
    fn a_tight_tolerance_gives_the_optimum_in_any_units(seed: u64, rank in 0..8usize) {
        let planted = plant(seed, 10, rank, &[Cone::Zero(3), Cone::Nonnegative(20)]).in_units(!seed, -3.0..3.0);
        let solution = solve(&planted.problem, &settings(1e-8));
        assert_optimal(&planted.problem, &solution, 1e-8);
        assert_near(solution.objective, planted.objective, 1e-4);
    }

    #[test]
    fn the_breach_of_an_unfinished_solve_is_reported(seed: u64, cones in any_cones(), budget in 0..4usize) {
        let problem = plant(seed, 6, 3, &cones).in_units(!seed, -2.0..3.0).problem;
        let mut settings = settings(1e-9);
        settings.max_iter = budget;
        let solution = solve(&problem, &settings);
        let (x, breach) = (&solution.x, solution.residuals.violation);
        prop_assert_eq!(broken_constraint(&problem, x, 1.001 * breach + 1e-12), None);
        prop_assert!(breach < 1e-9 || broken_constraint(&problem, x, 0.1 * breach).is_some());
    }

    #[test]
    fn a_far_bound_neither_loosens_the_test_nor_blocks_it(seed: u64, cones in any_cones(), decades in 9..20) {
        let planted = plant(seed, 6, 3, &cones);
        let (mut problem, m) = (planted.problem, planted.s.len());
        let entries = problem.a.iter().map(|(&v, (i, j))| (i, j, v)).chain([(m, 0, 1.0)]);
        problem.a = conic_core::matrix_from_triplets((m + 1, 6), entries).unwrap();
        problem.b.push(10f64.powi(decades));
        problem.cones.push(Cone::Nonnegative(1));
        let solution = solve(&problem, &settings(1e-6));
        assert_optimal(&problem, &solution, 1e-6);
        assert_near(solution.objective, planted.objective, 1e-4);
    }
}

/// Meets a demand of 10 at a price of 1 through a closed gate, or else at a price of 5.
fn gate(big_m: f64) -> Problem {
    let rows: [&[f64]; 5] =
        [&[0.0, 0.0, 1.0], &[-1.0, -1.0], &[1.0, 0.0, -big_m], &[-1.0], &[0.0, -1.0]];
    let cones = [Cone::Zero(1), Cone::Nonnegative(4)];
    dense(&[], &[1.0, 5.0, 0.0], &rows, &[0.0, -10.0, 0.0, 0.0, 0.0], &cones)
}

#[test]
fn nothing_leaks_through_a_big_m() {
    for problem in [1e3, 1e5, 1e8].map(gate) {
        let solution = solve(&problem, &settings(1e-3));
        assert_optimal(&problem, &solution, 1e-3);
        assert_near(solution.objective, 50.0, 1e-2);
    }
}
