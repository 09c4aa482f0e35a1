//! Matrix variables, which the solver restates as matrix inequalities.

use conic_cones::blocks_of;
use conic_core::{Cone, Method, Problem, Solver, Status, matrix_from_triplets};
use conic_dual::Dual;
use conic_kernels::sparse::Sparse;
use conic_reduce::{Changed, Program, Step};
use planted::{
    Planted, any_cones, assert_optimal, normals, outside_cone, outside_dual_cone, plant, products,
    seeded,
};
use proptest::prelude::*;

use crate::{assert_near, forcing, solve};

const ORDER: usize = 12;
const ROWS: usize = ORDER * (ORDER + 1) / 2;

/// A matrix variable in odd units, with some entries fixed or shared, beside `others`.
fn matrix_variable(seed: u64, rank: usize, others: &[Cone]) -> Planted {
    let cones = [&[Cone::Psd(ORDER), Cone::Zero(3)], others].concat();
    let mut planted = plant(seed, ROWS + 2, rank, &cones);
    let (Planted { problem, x, s, z, objective }, sizes) = (&mut planted, normals(seed, ROWS));
    let variable = |i: usize| if i == 9 { 8 } else { i };
    let own = (0..ROWS).filter(|&i| i != 2).map(|i| (i, variable(i), sizes[i] + sizes[i].signum()));
    let rest = problem.a.iter().filter(|(_, (i, _))| *i >= ROWS).map(|(&v, (i, j))| (i, j, v));
    problem.a = matrix_from_triplets(problem.a.shape(), own.chain(rest)).unwrap();
    let [ax, px, atz] = products(problem, x, z);
    problem.b = ax.iter().zip(&*s).map(|(ax, s)| ax + s).collect();
    problem.q = px.iter().zip(&atz).map(|(px, atz)| -px - atz).collect();
    *objective = (0..x.len()).map(|j| x[j] * (0.5 * px[j] + problem.q[j])).sum();
    planted
}

fn is_restated(problem: &Problem) -> bool {
    let upper = problem.p.iter().filter(|(_, (i, j))| i <= j).map(|(&v, (i, j))| (i, j, v));
    let p = Sparse::new(matrix_from_triplets(problem.p.shape(), upper).unwrap().view());
    let (q, a, b) = (problem.q.clone(), Sparse::new(problem.a.view()), problem.b.clone());
    let blocks = blocks_of(&problem.cones).unwrap().into();
    let mut step = Dual::new(true);
    step.update(&Program { p, q, a, b, blocks, constant: 0.0 }, Changed::Pattern);
    step.reduced().is_some()
}

/// Solves it, and makes sure that the solver did not have to leave the dual.
#[track_caller]
fn assert_solved(solver: &mut Solver, planted: &Planted) -> usize {
    let found = solver.solve();
    assert_optimal(&planted.problem, found, 1e-6);
    assert_near(found.objective, planted.objective, 1e-4);
    assert!(found.report.handovers().all(|why| why.name() != "put_back"));
    found.iterations
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_dual_gives_the_optimum_of_the_problem_as_stated(seed: u64, rank in 0..3usize, others in any_cones()) {
        let others = &others[..others.len().min(2)];
        let [first, second] = [seed, !seed].map(|seed| matrix_variable(seed, rank, others));
        prop_assert!(is_restated(&first.problem));
        let unreduced = solve(&first.problem, &forcing(Method::Admm, 1e-6));
        assert_near(unreduced.objective, first.objective, 1e-4);
        for method in [Method::Auto, Method::InteriorPoint] {
            let mut solver = Solver::new(&first.problem, &forcing(method, 1e-6)).unwrap();
            prop_assert!(assert_solved(&mut solver, &first) > 0);
            solver.update(&second.problem).unwrap();
            assert_solved(&mut solver, &second);
            solver.update(&first.problem).unwrap();
            solver.warm_start(&first.x, &first.s, &first.z).unwrap();
            prop_assert_eq!(assert_solved(&mut solver, &first), 0);
        }
    }
}

/// `X ⪰ 0` with `X₀₁ = 1` and `trace X ≤ bound`, at the cost `weight · trace X`.
fn bounded_trace(weight: f64, bound: f64) -> Problem {
    let diagonal = || (0..ORDER).map(|j| j * (j + 3) / 2);
    let own = (0..ROWS).map(|j| (2 + j, j, -1.0)).chain([(0, 1, 1.0)]);
    let a = matrix_from_triplets((2 + ROWS, ROWS), own.chain(diagonal().map(|j| (1, j, 1.0))));
    let (mut q, mut b) = (vec![0.0; ROWS], vec![0.0; 2 + ROWS]);
    diagonal().for_each(|j| q[j] = weight);
    (b[0], b[1]) = (2f64.sqrt(), bound);
    let cones = vec![Cone::Zero(1), Cone::Nonnegative(1), Cone::Psd(ORDER)];
    Problem::new(matrix_from_triplets((ROWS, ROWS), []).unwrap(), q, a.unwrap(), b, cones)
}

#[test]
fn certificates_and_missing_bounds_pass_through_the_dual() {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for method in [Method::Auto, Method::InteriorPoint] {
        let mut solver = Solver::new(&bounded_trace(1.0, 5.0), &forcing(method, 1e-6)).unwrap();
        for (weight, bound, optimum) in [
            (1.0, 5.0, 2.0),
            (1.0, 1.0, f64::INFINITY),
            (-1.0, f64::INFINITY, f64::NEG_INFINITY),
            (1.0, f64::INFINITY, 2.0),
            (-1.0, 5.0, -5.0),
        ] {
            let problem = bounded_trace(weight, bound);
            assert!(is_restated(&problem));
            solver.update(&problem).unwrap();
            let found = solver.solve();
            let [ax, _, atz] = products(&problem, &found.x, &found.z);
            if optimum.is_finite() {
                assert_optimal(&problem, found, 1e-6);
                assert_near(found.objective, optimum, 1e-5);
            } else if optimum > 0.0 {
                assert_eq!(found.status, Status::PrimalInfeasible);
                assert!(dot(&problem.b, &found.z) < -0.99 && dot(&atz, &atz) < 1e-10);
                assert_eq!(outside_dual_cone(&problem.cones, &found.z, 1e-8), None);
            } else {
                assert_eq!(found.status, Status::DualInfeasible);
                assert!(dot(&problem.q, &found.x) < -0.99 && ax[0].abs() < 1e-5);
                assert_eq!(outside_cone(&[Cone::Psd(ORDER)], &found.x, 1e-5), None);
            }
        }
    }
}

#[test]
fn a_matrix_inequality_in_few_variables_stays_as_it_is() {
    assert!(!is_restated(&plant(1, 10, 0, &[Cone::Psd(ORDER)]).problem));
}
