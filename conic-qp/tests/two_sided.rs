//! Answers meet the optimality conditions of the two-sided form, checked here from its definition.

use conic_core::{Settings, Status, matrix_from_triplets};
use conic_qp::{Problem, Solution, Solver, Update};
use planted::normals;
use sprs::CsMat;

const INF: f64 = f64::INFINITY;
const ROWS: usize = 4;
const VARIABLES: usize = 6;

fn settings() -> Settings {
    let mut settings = Settings::default();
    (settings.eps_abs, settings.eps_rel) = (1e-8, 1e-8);
    settings
}

fn times(matrix: &CsMat<f64>, x: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; matrix.rows()];
    matrix.iter().for_each(|(value, (i, j))| product[i] += value * x[j]);
    product
}

/// Limits around a point, each pair at random an equality, a range, one-sided or free.
fn around(point: &[f64], seed: u64) -> (Vec<f64>, Vec<f64>) {
    let kinds = [(0.0, 0.0), (-0.2, 0.3), (-INF, 0.1), (-0.1, 1e30), (-1e20, INF)];
    let kind = |draw: f64| kinds[(1e3 * draw.abs()) as usize % kinds.len()];
    let pairs = point.iter().zip(normals(seed, point.len()).into_iter().map(kind));
    pairs.map(|(value, (below, above))| (value + below, value + above)).unzip()
}

fn draw(seed: u64, matrices: u64) -> Problem {
    let entries = normals(matrices, ROWS * VARIABLES).into_iter().enumerate();
    let entries = entries.map(|(k, value)| (k % ROWS, k / ROWS, value));
    let a = matrix_from_triplets((ROWS, VARIABLES), entries).unwrap();
    let weights = normals(matrices + 1, VARIABLES).into_iter().enumerate();
    let p = matrix_from_triplets((VARIABLES, VARIABLES), weights.map(|(i, v)| (i, i, 1.0 + v * v)));
    let feasible = normals(10 * seed, VARIABLES);
    let (l, u) = around(&times(&a, &feasible), 10 * seed + 1);
    let mut problem = Problem::new(p.unwrap(), normals(10 * seed + 2, VARIABLES), a, l, u);
    (problem.lb, problem.ub) = around(&feasible, 10 * seed + 3);
    problem
}

fn vectors(problem: &Problem) -> Update<'_> {
    let Problem { q, l, u, lb, ub, .. } = problem;
    let [q, l, u, lb, ub] = [q, l, u, lb, ub].map(|vector| Some(&vector[..]));
    Update { q, l, u, lb, ub, ..Update::default() }
}

fn assert_optimal(problem: &Problem, Solution { conic, x, y, w, .. }: Solution) {
    assert_eq!(conic.status, Status::Solved);
    let (px, aty) = (times(&problem.p, x), times(&problem.a.transpose_view().to_owned(), y));
    assert!((0..x.len()).all(|j| (px[j] + problem.q[j] + aty[j] + w[j]).abs() < 1e-5));
    let ax = times(&problem.a, x);
    for (values, multipliers, lower, upper) in
        [(&ax[..], y, &problem.l, &problem.u), (x, w, &problem.lb, &problem.ub)]
    {
        for (i, (&value, &multiplier)) in values.iter().zip(multipliers).enumerate() {
            let (lower, upper) = (lower.get(i).unwrap_or(&-INF), upper.get(i).unwrap_or(&INF));
            // This holds only inside the limits, and with a multiplier of the right sign.
            assert!(((value + multiplier).clamp(*lower, *upper) - value).abs() < 1e-4);
        }
    }
}

#[test]
fn constraints_change_their_kind_from_one_update_to_the_next() {
    for first in 1..6 {
        let mut problem = draw(100 * first, 0);
        if first % 2 == 0 {
            (problem.lb, problem.ub) = (Vec::new(), Vec::new());
        }
        let mut solver = Solver::new(&problem, &settings()).unwrap();
        assert_optimal(&problem, solver.solve());
        for step in 1..9 {
            let problem = draw(100 * first + step, step / 3);
            let mut update = vectors(&problem);
            let by_rows = problem.a.to_csr();
            if step % 3 == 0 {
                let a = if step == 3 { &problem.a } else { &by_rows };
                (update.p, update.a) = (Some(&problem.p), Some(a));
            }
            solver.update(update).unwrap();
            assert_optimal(&problem, solver.solve());
        }
    }
}

#[test]
fn a_problem_may_have_no_rows_or_no_constraints() {
    let Problem { p, q, ub, .. } = draw(1, 0);
    let a = matrix_from_triplets((0, VARIABLES), []).unwrap();
    let mut problem = Problem::new(p, q, a, Vec::new(), Vec::new());
    assert_optimal(&problem, Solver::new(&problem, &settings()).unwrap().solve());
    problem.ub = ub;
    assert_optimal(&problem, Solver::new(&problem, &settings()).unwrap().solve());
}

#[test]
fn the_multipliers_certify_infeasibility() {
    let one = matrix_from_triplets((1, 1), [(0, 0, 1.0)]).unwrap();
    let mut problem = Problem::new(one.clone(), vec![0.0], one, vec![2.0], vec![3.0]);
    (problem.lb, problem.ub) = (vec![-1.0], vec![1.0]);
    let mut solver = Solver::new(&problem, &settings()).unwrap();
    let Solution { conic, y, w, .. } = solver.solve();
    assert_eq!(conic.status, Status::PrimalInfeasible);
    assert!((y[0] + w[0]).abs() < 1e-5 && w[0] > 0.0 && 2.0 * y[0] + w[0] < -0.99);
}

#[test]
fn a_warm_start_at_the_answer_needs_no_more_than_one_step() {
    let problem = draw(7, 0);
    let [mut first, mut second] = [(); 2].map(|()| Solver::new(&problem, &settings()).unwrap());
    let Solution { x, y, w, .. } = first.solve();
    second.warm_start(x, y, w).unwrap();
    second.set_tolerance(1e-5, 1e-5).unwrap();
    second.set_limits(1, None);
    assert_optimal(&problem, second.solve());
}

#[test]
fn a_refused_update_names_its_cause_and_changes_nothing() {
    let mut problem = draw(3, 0);
    let sparse = problem.a.iter().map(|(&value, (i, j))| (i, j, value)).skip(1);
    let full = problem.a.clone();
    problem.a = matrix_from_triplets(full.shape(), sparse).unwrap();
    (problem.l, problem.u) = (vec![0.0, -9.0, -9.0, -9.0], vec![0.0, 9.0, 9.0, 9.0]);
    (problem.lb, problem.ub) = (Vec::new(), Vec::new());
    let (concave, broken) = (problem.p.map(|value| -value), problem.a.map(|_| f64::NAN));
    let mut solver = Solver::new(&problem, &settings()).unwrap();
    let before = solver.conic().clone();
    let base = Update { q: Some(&[5.0; VARIABLES]), ..Update::default() };
    for (update, cause) in [
        (Update { l: Some(&[0.0, 10.0, 0.0, 0.0]), ..base }, "between l[1] = 10 and u[1] = 9"),
        (Update { ub: Some(&[f64::NAN; VARIABLES]), ..base }, "ub[0] = NaN"),
        (Update { lb: Some(&[INF; VARIABLES]), ..base }, "lb[0] = inf"),
        (Update { u: Some(&[1.0]), ..base }, "the length of u is 1, but should be 4"),
        (Update { a: Some(&full), ..base }, "A[0, 0] was not stored"),
        (Update { a: Some(&broken), ..base }, "A[1, 0] is NaN"),
        (Update { p: Some(&concave), u: Some(&[1.0; ROWS]), ..base }, "not positive"),
        (Update { q: Some(&[INF; VARIABLES]), u: Some(&[0.0; ROWS]), ..base }, "q[0] is inf"),
    ] {
        let error = solver.update(update).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
        solver.update(Update { a: Some(&problem.a), ..Update::default() }).unwrap();
        assert_eq!(solver.conic(), &before);
        assert_optimal(&problem, solver.solve());
    }
}
