//! Odd data that must be accepted, and bad data that must be refused by name.

use conic_core::{Cone, Problem, Settings, Solver, Status, matrix_from_triplets};
use planted::{assert_optimal, dense, plant};

use crate::{assert_near, settings, solve};

/// Minimizes `x₀² + x₀x₁ + x₁² − 3x₀ − 3x₁`, whose free minimum is at (1, 1).
fn bowl(a: &[&[f64]], b: &[f64], cones: &[Cone]) -> Problem {
    dense(&[&[2.0, 1.0], &[1.0, 2.0]], &[-3.0, -3.0], a, b, cones)
}

#[track_caller]
fn assert_solves_to(problem: &Problem, x: &[f64]) {
    let solution = solve(problem, &settings(1e-8));
    assert_optimal(problem, &solution, 1e-8);
    solution.x.iter().zip(x).for_each(|(found, x)| assert_near(*found, *x, 1e-6));
}

#[track_caller]
fn assert_refused(problem: &Problem, cause: &str) {
    let message = Solver::new(problem, &Settings::default()).expect_err("a refusal").to_string();
    assert!(message.contains(cause), "{message:?} does not name {cause:?}");
}

#[test]
fn no_rows_and_no_variables() {
    assert_solves_to(&bowl(&[], &[], &[]), &[1.0, 1.0]);
    assert_solves_to(&dense(&[], &[], &[], &[], &[]), &[]);
    assert_solves_to(&dense(&[], &[], &[&[]], &[1.0], &[Cone::Nonnegative(1)]), &[]);
    let impossible = dense(&[], &[], &[&[]], &[-1.0], &[Cone::Nonnegative(1)]);
    assert_eq!(solve(&impossible, &settings(1e-6)).status, Status::PrimalInfeasible);
    assert_eq!(
        solve(&dense(&[], &[1.0], &[], &[], &[]), &settings(1e-6)).status,
        Status::DualInfeasible
    );
}

#[test]
fn empty_cones_and_cones_of_one_row() {
    use Cone::*;
    let cones = [Zero(0), SecondOrder(1), Psd(0), SecondOrder(0), Psd(1), Nonnegative(0)];
    assert_solves_to(&bowl(&[&[1.0, 0.0], &[0.0, 1.0]], &[0.5, 0.25], &cones), &[0.5, 0.25]);
}

#[test]
fn rows_and_columns_of_zeros() {
    for cone in [Cone::Zero(1), Cone::Nonnegative(1)] {
        assert_solves_to(&bowl(&[&[0.0, 0.0]], &[-3e-17], &[cone]), &[1.0, 1.0]);
    }
    assert_solves_to(
        &dense(&[], &[1.0, 0.0], &[&[-1.0, 0.0]], &[-2.0], &[Cone::Nonnegative(1)]),
        &[2.0, 0.0],
    );
}

#[test]
fn missing_bounds_at_setup_and_on_update() {
    for none in [1e20, 1e30, f64::INFINITY] {
        let problem = |b: &[f64]| bowl(&[&[1.0, 0.0], &[0.0, 1.0]], b, &[Cone::Nonnegative(2)]);
        let mut solver = Solver::new(&problem(&[none, 0.0]), &settings(1e-8)).unwrap();
        for (b, x) in
            [([none, 0.0], [1.5, 0.0]), ([0.0, none], [0.0, 1.5]), ([none, none], [1.0, 1.0])]
        {
            solver.update_b(&b).unwrap();
            let solution = solver.solve();
            assert_optimal(&problem(&b), solution, 1e-8);
            solution.x.iter().zip(x).for_each(|(found, x)| assert_near(*found, x, 1e-6));
        }
    }
}

#[test]
fn a_far_bound_does_not_loosen_the_others() {
    let problem = bowl(&[&[1.0, 0.0], &[0.0, 1.0]], &[1e10, 0.0], &[Cone::Nonnegative(2)]);
    let solution = solve(&problem, &settings(1e-4));
    assert_optimal(&problem, &solution, 1e-4);
    assert_near(solution.x[1], 0.0, 5e-3);
}

#[test]
fn p_whole_or_as_either_triangle_in_any_order() {
    let diagonal = [(1, 1, 0.5), (0, 0, 2.0), (1, 1, 1.5)];
    for off in [&[(0, 1, 1.0)][..], &[(1, 0, 1.0)], &[(1, 0, 1.0), (0, 1, 0.25), (0, 1, 0.75)]] {
        let mut problem = bowl(&[&[1.0, 0.0]], &[0.0], &[Cone::Zero(1)]);
        problem.p = matrix_from_triplets((2, 2), off.iter().chain(&diagonal).copied()).unwrap();
        assert_solves_to(&problem, &[0.0, 1.5]);
        (problem.p, problem.a) = (problem.p.to_csr(), problem.a.to_csr());
        assert_solves_to(&problem, &[0.0, 1.5]);
    }
}

#[test]
fn psd_blocks_of_unequal_size_in_any_order() {
    for orders in [[2, 9, 4], [9, 4, 2], [4, 2, 9]] {
        let planted = plant(3, 8, 8, &orders.map(Cone::Psd));
        assert_solves_to(&planted.problem, &planted.x);
    }
}

#[test]
fn one_variable_with_anderson() {
    assert_solves_to(
        &dense(&[&[1.0]], &[-2.0], &[&[1.0]], &[1.0], &[Cone::Nonnegative(1)]),
        &[1.0],
    );
}

#[test]
fn bad_data_is_refused_with_its_place() {
    let good =
        || bowl(&[&[1.0, 0.0], &[0.0, 1.0]], &[1.0, 1.0], &[Cone::Zero(1), Cone::Nonnegative(1)]);
    let changed = |change: &dyn Fn(&mut Problem)| {
        let mut problem = good();
        change(&mut problem);
        problem
    };
    for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        assert_refused(&changed(&|problem| problem.q[1] = bad), "q[1]");
        assert_refused(&changed(&|problem| problem.b[0] = bad), "b[0]");
        assert_refused(&changed(&|problem| problem.a.set(1, 0, bad)), "A[1, 0]");
        assert_refused(&changed(&|problem| problem.p.set(1, 1, bad)), "P[1, 1]");
    }
    assert_refused(&changed(&|problem| problem.b[1] = f64::NEG_INFINITY), "b[1]");
    assert_refused(
        &changed(&|problem| problem.p.set(0, 1, 0.5)),
        "P[0, 1] is 0.5, but P[1, 0] is 1",
    );
    assert_refused(&changed(&|problem| problem.p.set(1, 1, -1.0)), "not positive semidefinite");
    assert_refused(&changed(&|problem| problem.p.set(1, 1, 0.4)), "not positive semidefinite");
    assert_refused(&changed(&|problem| problem.q.push(0.0)), "rows of P is 2, but should be 3");
    assert_refused(&changed(&|problem| problem.b.push(0.0)), "rows of A is 2, but should be 3");
    assert_refused(
        &changed(&|problem| problem.cones.push(Cone::Psd(usize::MAX))),
        "rows in the cones",
    );
    assert_refused(
        &dense(&[], &[], &[&[], &[], &[]], &[1.0; 3], &[Cone::Power(1.0)]),
        "exponent 1",
    );
    assert!(
        matrix_from_triplets((2, 2), [(2, 0, 1.0)]).unwrap_err().to_string().contains("(2, 0)")
    );
    assert!(
        matrix_from_triplets((2_000_000_000, 2), []).unwrap_err().to_string().contains("limit")
    );
    assert!(Solver::new(&good(), &settings(f64::NAN)).is_err());
}

#[test]
fn overflow_is_a_numerical_error() {
    for cone in [Cone::Nonnegative(3), Cone::SecondOrder(3), Cone::Psd(2), Cone::Exponential] {
        let a: [&[f64]; 3] = [&[1.0, 0.0], &[0.0, 1.0], &[1.0, 1.0]];
        let problem =
            dense(&[&[1.0, 0.0], &[0.0, 1.0]], &[1e308, 1e308], &a, &[-1e308; 3], &[cone]);
        assert_eq!(solve(&problem, &settings(1e-3)).status, Status::NumericalError, "{cone:?}");
    }
}

/// `P` is the identity less `1 + depth` along the ones, so each 2 × 2 minor is positive.
#[test]
fn a_p_that_is_indefinite_by_rounding_warns_and_one_beyond_that_is_refused() {
    let problem = |n: usize, depth: f64| {
        let entry = |i, j| f64::from(i == j) - (1.0 + depth) / n as f64;
        let p = (0..n * n).map(|k| (k / n, k % n, entry(k / n, k % n)));
        let a = (0..n).flat_map(|j| [(j, j, 1.0), (n + j, j, -1.0)]);
        let [p, a] = [matrix_from_triplets((n, n), p), matrix_from_triplets((2 * n, n), a)];
        let cones = vec![Cone::Nonnegative(2 * n)];
        Problem::new(p.unwrap(), vec![1.0; n], a.unwrap(), vec![1.0; 2 * n], cones)
    };
    for n in [4, 300] {
        for (depth, warnings) in [(0.0, 0), (1e-4, 1)] {
            let solution = solve(&problem(n, depth), &settings(1e-6));
            assert_optimal(&problem(n, depth), &solution, 1e-6);
            assert_eq!(solution.warnings.len(), warnings);
        }
        assert_refused(&problem(n, 1e-2), "not positive semidefinite");
    }
}
