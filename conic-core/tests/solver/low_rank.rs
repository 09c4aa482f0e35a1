//! The low-rank method, against the interior-point method.

use std::f64::consts::SQRT_2;

use conic_core::{Cone, Error, Handover, Method, Problem, Solver, Status, matrix_from_triplets};
use planted::{assert_optimal, normals, plant, seeded};
use proptest::prelude::*;

use crate::{assert_near, forcing, settings, solve};

const EPS: f64 = 1e-5;

fn at(i: usize, j: usize) -> usize {
    j * (j + 1) / 2 + i
}

/// What stands beside the identities on the diagonal of `X`.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Extra {
    Nothing,
    /// Some entries of `X` are at least −0.2.
    Inequalities,
    /// `vᵀXv` is given.
    Outer,
    /// Two entries differ from a free variable by given amounts.
    Free,
}

/// A random cost on a matrix variable with identities of this `side` on its diagonal.
fn fixed_diagonal(seed: u64, order: usize, side: usize, extra: Extra) -> Problem {
    let rows = at(0, order);
    let n = rows + usize::from(extra == Extra::Free);
    let mut q = normals(seed, n);
    q.iter_mut().filter(|q| q.abs() < 1.0).for_each(|q| *q = 0.0);
    let (mut entries, mut b) = (Vec::new(), Vec::new());
    let mut row = |bound: f64, terms: &[(usize, f64)]| {
        entries.extend(terms.iter().map(|&(j, value)| (b.len(), j, value)));
        b.push(bound);
        b.len()
    };
    let places = || (0..order).flat_map(|j| (0..=j).map(move |i| (i, j)));
    let fixed = places().filter(|(i, j)| i / side == j / side);
    let mut equalities = fixed.fold(0, |_, (i, j)| row(f64::from(i == j), &[(at(i, j), 1.0)]));
    let mut inequalities = 0;
    match extra {
        Extra::Nothing => {}
        Extra::Inequalities => {
            inequalities = 8;
            (0..8).for_each(|i| _ = row(0.2 * SQRT_2, &[(at(i, order - 1 - i), -1.0)]));
        }
        Extra::Outer => {
            let v = normals(!seed, order);
            let term = |(i, j): (usize, usize)| {
                (at(i, j), v[i] * v[j] * if i == j { 1.0 } else { SQRT_2 })
            };
            equalities = row(order as f64, &Vec::from_iter(places().map(term)));
        }
        Extra::Free => {
            row(0.1, &[(at(0, order - 1), 1.0), (rows, 1.0)]);
            equalities = row(0.3, &[(at(1, order - 2), 1.0), (rows, 1.0)]);
        }
    }
    (0..rows).for_each(|j| _ = row(0.0, &[(j, -1.0)]));
    let a = matrix_from_triplets((b.len(), n), entries).unwrap();
    let cones = vec![Cone::Zero(equalities), Cone::Nonnegative(inequalities), Cone::Psd(order)];
    Problem::new(matrix_from_triplets((n, n), []).unwrap(), q, a, b, cones)
}

/// Returns the width at which it was solved.
#[track_caller]
fn assert_solved_on_a_factor(solver: &mut Solver, problem: &Problem) -> usize {
    let found = solver.solve();
    assert_optimal(problem, found, EPS);
    assert_eq!(found.report.method, Method::LowRank, "{}", found.report);
    let expected = solve(problem, &forcing(Method::InteriorPoint, 0.1 * EPS));
    assert_optimal(problem, &expected, 0.1 * EPS);
    assert_near(found.objective, expected.objective, 10.0 * EPS);
    found.report.rank
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn it_agrees_with_newtons_method_cold_and_after_updates(
        seed: u64,
        side in 1..3usize,
        extra in prop::sample::select(vec![Extra::Nothing, Extra::Inequalities, Extra::Outer, Extra::Free]),
    ) {
        let [first, second] = [seed, seed / 2].map(|seed| fixed_diagonal(seed, 36, side, extra));
        let mut solver = Solver::new(&first, &forcing(Method::LowRank, EPS)).unwrap();
        assert_solved_on_a_factor(&mut solver, &first);
        let mut near = first.clone();
        near.q.iter_mut().zip(&second.q).for_each(|(q, other)| *q += 0.01 * other);
        // The last has lost its matrix of rank one.
        let mut bent = second.clone();
        bent.a.data_mut().iter_mut().filter(|own| own.fract() != 0.0).take(3).for_each(|own| *own += 0.1);
        for problem in [near, second, bent] {
            solver.update(&problem).unwrap();
            assert_solved_on_a_factor(&mut solver, &problem);
        }
    }
}

#[test]
fn the_factor_grows_when_no_thin_one_is_feasible() {
    // It starts with eight columns, and an identity of order ten needs ten.
    let problem = fixed_diagonal(3, 20, 10, Extra::Nothing);
    let mut solver = Solver::new(&problem, &forcing(Method::LowRank, EPS)).unwrap();
    assert!(assert_solved_on_a_factor(&mut solver, &problem) >= 10);
}

#[test]
fn the_plain_solver_takes_it_and_gives_it_up_only_for_an_infeasible_problem() {
    let problem = fixed_diagonal(1, 64, 1, Extra::Nothing);
    let mut solver = Solver::new(&problem, &settings(EPS)).unwrap();
    assert_solved_on_a_factor(&mut solver, &problem);
    let mut negative = problem.b.clone();
    negative[5] = -1.0;
    solver.update_b(&negative).unwrap();
    let found = solver.solve();
    assert_eq!(found.status, Status::PrimalInfeasible);
    assert_eq!(found.report.handovers().next(), Some(Handover::LowRankFailed));
    solver.update_b(&problem.b).unwrap();
    assert_solved_on_a_factor(&mut solver, &problem);
}

#[test]
fn a_solve_that_meets_its_limit_goes_on_with_the_next_call() {
    let problem = fixed_diagonal(2, 64, 1, Extra::Nothing);
    let mut solver = Solver::new(&problem, &settings(EPS)).unwrap();
    solver.set_limits(5, None);
    let found = solver.solve();
    assert!(found.status == Status::IterationLimit && found.objective < 0.0);
    assert!((0..200).any(|_| solver.solve().status == Status::Solved));
}

#[test]
fn other_problems_are_refused_by_name() {
    for (rank, cone) in [(3, Cone::Psd(4)), (0, Cone::SecondOrder(4))] {
        let refused =
            Solver::new(&plant(1, 5, rank, &[cone]).problem, &forcing(Method::LowRank, EPS));
        assert!(matches!(refused, Err(Error::Method { method: Method::LowRank, .. })));
    }
}
