//! The decomposition, on problems with a planted optimum and any sparsity pattern.

use std::f64::consts::SQRT_2;

use faer::{Mat, Side};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use sprs::CsMat;

use super::*;
use crate::{Solution, Solver, Status, matrix_from_triplets};

type Edges = Vec<(usize, usize)>;

fn band(order: usize, width: usize) -> Edges {
    triangle(order).filter(|&(i, j)| i < j && j - i <= width).collect()
}

fn arrow(order: usize, head: usize) -> Edges {
    triangle(order).filter(|&(i, j)| i < j && i < head).collect()
}

fn scattered(order: usize, density: f64, rng: &mut Pcg64) -> Edges {
    triangle(order).filter(|&(i, j)| i < j && rng.random_bool(density)).collect()
}

/// One inequality, then a PSD block on each graph, and an optimal point.
///
/// The dual is `vvᵀ`, and the slack is a sum over edges of matrices of rank one that `v` annuls.
fn planted(graphs: &[(usize, Edges)], rng: &mut Pcg64) -> (Problem, Point) {
    let (mut cones, mut s, mut z) = (vec![Cone::Nonnegative(1)], vec![1.0], vec![0.0]);
    let (mut entries, mut x) = (vec![(0, 0, 1.0)], Vec::new());
    for (order, edges) in graphs {
        let (first, v) = (s.len(), Vec::from_iter((0..*order).map(|_| rng.random_range(0.5..1.5))));
        cones.push(Cone::Psd(*order));
        z.extend(triangle(*order).map(|(i, j)| v[i] * v[j] * if i == j { 1.0 } else { SQRT_2 }));
        s.resize(z.len(), 0.0);
        for &(i, j) in edges {
            s[first + packed(i, i)] += v[j] * v[j];
            s[first + packed(j, j)] += v[i] * v[i];
            s[first + packed(i, j)] -= SQRT_2 * v[i] * v[j];
        }
        for i in 0..*order {
            entries.push((first + packed(i, i), x.len(), -1.0));
            let edge = edges.get(rng.random_range(0..=edges.len()));
            entries.extend(edge.map(|&(i, j)| (first + packed(i, j), x.len(), 0.3)));
            x.push(rng.random_range(-1.0..1.0));
        }
    }
    let (n, mut b, mut q) = (x.len(), s.clone(), vec![0.0; x.len()]);
    q[0] = -x[0];
    for &(row, column, value) in &entries {
        b[row] += value * x[column];
        q[column] -= value * z[row];
    }
    let p = matrix_from_triplets((n, n), [(0, 0, 1.0)]).unwrap();
    let a = matrix_from_triplets((b.len(), n), entries).unwrap();
    (Problem::new(p, q, a, b, cones), [x, s, z])
}

fn least_eigenvalue(cones: &[Cone], mut values: &[f64]) -> f64 {
    let mut least = f64::INFINITY;
    for cone in cones {
        let block = values.split_off(..cone.rows()).unwrap();
        if let Cone::Psd(order) = *cone {
            let entry = |i, j| block[packed(i, j)] / if i == j { 1.0 } else { SQRT_2 };
            let spectrum = Mat::from_fn(order, order, entry).self_adjoint_eigenvalues(Side::Lower);
            least = least.min(spectrum.unwrap()[0]);
        }
    }
    least
}

/// The largest violation of the optimality conditions, by this module's own arithmetic.
fn violation(problem: &Problem, [x, s, z]: &Point) -> f64 {
    let mut primal: Vec<f64> = s.iter().zip(&problem.b).map(|(s, b)| s - b).collect();
    let mut dual = problem.q.clone();
    problem.p.iter().for_each(|(value, (i, j))| dual[i] += value * x[j]);
    for (value, (row, column)) in &problem.a {
        primal[row] += value * x[column];
        dual[column] += value * z[row];
    }
    let gap = s.iter().zip(z).map(|(s, z)| s * z).sum::<f64>() / s.len() as f64;
    let outside = [s, z].map(|values| least_eigenvalue(&problem.cones, values).min(0.0));
    let all = primal.into_iter().chain(dual).chain([gap]).chain(outside);
    all.map(f64::abs).max_by(f64::total_cmp).unwrap()
}

fn checked(problem: &Problem) -> Data {
    Data::assuming_convex(problem).unwrap()
}

fn view(point: &Point) -> [&[f64]; 3] {
    point.each_ref().map(Vec::as_slice)
}

fn recover(plan: &Decomposition, point: &Point) -> Point {
    let mut out =
        [plan.variables, plan.targets.len(), plan.targets.len()].map(|size| vec![7.0; size]);
    let parts = out.each_mut().map(Vec::as_mut_slice);
    plan.recover(view(point), parts, &mut Completer::new(&plan.splits));
    out
}

/// Small random graphs, split whether or not that pays, with and without merging.
fn for_any_pattern(check: impl Fn(&Problem, &Point, &Decomposition, &mut Pcg64)) {
    let rng = &mut Pcg64::seed_from_u64(1);
    for case in 0..200 {
        let graphs = [rng.random_range(2..30), rng.random_range(1..8)]
            .map(|order| (order, scattered(order, rng.random_range(0.0..0.4), rng)));
        let (mut problem, optimum) = planted(&graphs, rng);
        if case % 3 == 0 {
            problem.a = problem.a.to_csr();
        }
        let plan = Decomposition::with_trees(&checked(&problem), |order, used| match case % 2 {
            0 => Tree::new(order, &edges(order, used)),
            _ => merged_tree(order, used),
        });
        check(&problem, &optimum, &plan.unwrap(), rng);
    }
}

#[test]
fn an_optimum_lifts_to_an_optimum_and_comes_back() {
    for_any_pattern(|problem, optimum, plan, _| {
        assert!(plan.covers(&problem.b));
        let lifted = plan.lift(view(optimum));
        assert!(
            violation(&stated(&plan.decomposed(&checked(problem)), plan.cones.clone()), &lifted)
                < 1e-8
        );
        assert!(violation(problem, &recover(plan, &lifted)) < 1e-8);
    });
}

#[test]
fn cliques_that_disagree_complete_to_a_nearby_point_of_the_cone() {
    for_any_pattern(|problem, optimum, plan, rng| {
        let mut lifted = plan.lift(view(optimum));
        let noise = 10f64.powf(rng.random_range(-9.0..-1.0));
        lifted[2].iter_mut().for_each(|z| *z += noise * rng.random_range(-1.0..1.0));
        let [_, _, z] = recover(plan, &lifted);
        assert!(least_eigenvalue(&problem.cones, &z) > -1e-10);
        assert!(plan.moves().all(|(row, _)| (z[row] - optimum[2][row]).abs() < 20.0 * noise));
    });
}

#[test]
fn a_dual_of_zero_stays_zero_and_a_nan_is_passed_on() {
    let (problem, optimum) = planted(&[(60, band(60, 2))], &mut Pcg64::seed_from_u64(2));
    let plan = &Decomposition::plan(&checked(&problem)).unwrap();
    let mut lifted = plan.lift(view(&optimum));
    lifted[2].fill(0.0);
    assert!(recover(plan, &lifted)[2].iter().all(|z| z.abs() < 1e-100));
    lifted[2][1] = f64::NAN;
    assert!(recover(plan, &lifted)[2][1].is_nan());
}

#[test]
fn only_large_sparse_blocks_are_split() {
    let rng = &mut Pcg64::seed_from_u64(3);
    for (order, edges, pays) in [
        (100, band(100, 2), true),
        (100, arrow(100, 4), true),
        (100, Vec::new(), true),
        (10, band(10, 1), false),
        (100, band(100, 60), false),
        (100, scattered(100, 0.25, rng), false),
    ] {
        let (problem, _) = planted(&[(order, edges)], rng);
        assert_eq!(Decomposition::plan(&checked(&problem)).is_some(), pays);
    }
}

#[test]
fn merging_joins_small_cliques_with_large_overlaps() {
    for edges in [arrow(100, 4), band(100, 6)] {
        let mut tree = Tree::new(100, &edges).unwrap();
        let (count, cost) = (tree.top_down().len(), tree.cost());
        tree.merge();
        assert!(2 * tree.top_down().len() < count && tree.cost() < cost);
        assert!(tree.cliques.iter().all(|clique| clique.order() <= 25));
    }
}

fn solver(problem: &Problem, chordal: bool, eps: f64) -> Solver {
    let settings = Settings { chordal, eps_abs: eps, eps_rel: eps, ..Settings::default() };
    Solver::new(problem, &settings).unwrap()
}

fn point(solution: &Solution) -> Point {
    [&solution.x, &solution.s, &solution.z].map(Vec::clone)
}

/// A problem that the solver splits.
fn sparse(seed: u64) -> (Problem, Point) {
    let rng = &mut Pcg64::seed_from_u64(seed);
    let edges = [band(70, 2), arrow(70, 2), scattered(70, 0.02, rng)][seed as usize % 3].clone();
    let (problem, optimum) = planted(&[(70, edges), (3, band(3, 2))], rng);
    assert!(problem.decomposed().unwrap().is_some());
    (problem, optimum)
}

fn assert_agrees_with_the_whole(problem: &Problem, solution: &Solution) {
    let whole = solver(problem, false, 1e-6).solve().clone();
    assert_eq!([solution.status, whole.status], [Status::Solved; 2]);
    assert!((solution.objective - whole.objective).abs() < 1e-4 * (1.0 + whole.objective.abs()));
    assert!(violation(problem, &point(solution)) < 1e-3);
}

#[test]
fn a_solved_problem_passes_the_test_on_its_original_data() {
    for (seed, eps) in (0..3).flat_map(|seed| [(seed, 1e-3), (seed, 1e-7)]) {
        let (problem, [x, ..]) = sparse(seed);
        let solution = solver(&problem, true, eps).solve().clone();
        assert_eq!(solution.status, Status::Solved);
        assert!(problem.residuals(&solution.x, &solution.s, &solution.z).unwrap().max() <= eps);
        assert!(
            [&solution.s, &solution.z].iter().all(|v| least_eigenvalue(&problem.cones, v) > -1e-9)
        );
        let optimum = 0.5 * x[0] * x[0] + x.iter().zip(&problem.q).map(|(x, q)| x * q).sum::<f64>();
        assert!((solution.objective - optimum).abs() < 30.0 * eps * (1.0 + optimum.abs()));
    }
}

#[test]
fn certificates_hold_on_the_original_data() {
    // Each asks for `x I + B ⪰ 0`, where `B` is a band of ones. The first also for `x ≤ 1`.
    let order = 70;
    let mut b = vec![1.0];
    b.extend(triangle(order).map(|(i, j)| if j == i + 1 { SQRT_2 } else { 0.0 }));
    for (bound, status) in [(1.0, Status::PrimalInfeasible), (0.0, Status::DualInfeasible)] {
        let diagonal = (0..order).map(|i| (1 + packed(i, i), 0, -1.0));
        let a = matrix_from_triplets((b.len(), 1), diagonal.chain([(0, 0, bound)])).unwrap();
        let cones = vec![Cone::Nonnegative(1), Cone::Psd(order)];
        let mut problem = Problem::new(CsMat::zero((1, 1)), vec![-1.0], a, b.clone(), cones);
        assert!(problem.decomposed().unwrap().is_some());
        let solution = solver(&problem, true, 1e-3).solve().clone();
        assert_eq!(solution.status, status);
        let bz: f64 = b.iter().zip(&solution.z).map(|(b, z)| b * z).sum();
        assert!((bz - solution.x[0] + 1.0).abs() < 1e-9);
        // A ray is an optimum of the problem without `q` and `b`.
        problem.q.fill(0.0);
        problem.b.fill(0.0);
        assert!(violation(&problem, &point(&solution)) <= 1e-6);
    }
}

#[test]
fn splitting_keeps_every_proof_of_infeasibility() {
    // `diag(x) + B ⪰ 0` for a sparse `B` with a zero diagonal, and too small a sum of `x`.
    const ORDER: usize = 80;
    for seed in 0..9 {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let graphs = [band(ORDER, 3), arrow(ORDER, 3), scattered(ORDER, 0.025, rng)];
        let mut b = vec![0.0; 1 + packed(0, ORDER)];
        for &(i, j) in &graphs[seed as usize % 3] {
            b[1 + packed(i, j)] = SQRT_2 * rng.random_range(-2.0..2.0);
        }
        b[0] = 0.8 * ORDER as f64;
        let entries = (0..ORDER).flat_map(|i| [(0, i, 1.0), (1 + packed(i, i), i, -1.0)]);
        let a = matrix_from_triplets((b.len(), ORDER), entries).unwrap();
        let cones = vec![Cone::Nonnegative(1), Cone::Psd(ORDER)];
        let problem = Problem::new(CsMat::zero((ORDER, ORDER)), vec![1.0; ORDER], a, b, cones);
        assert!(problem.decomposed().unwrap().is_some());
        let statuses = [true, false].map(|chordal| solver(&problem, chordal, 1e-3).solve().status);
        assert_eq!(statuses, [Status::PrimalInfeasible; 2], "seed {seed}");
    }
}

#[test]
fn updates_match_a_fresh_solve_even_where_b_leaves_the_cliques() {
    let (mut problem, _) = sparse(0);
    let mut solver = solver(&problem, true, 1e-6);
    solver.solve();
    problem.q.iter_mut().for_each(|q| *q *= 2.0);
    problem.a.data_mut().iter_mut().for_each(|a| *a *= 1.5);
    solver.update(&problem).unwrap();
    assert_agrees_with_the_whole(&problem, solver.solve());

    let corner = 1 + packed(0, 69);
    problem.b[corner] = f64::NAN;
    let error = solver.update_b(&problem.b).unwrap_err();
    assert!(error.to_string().starts_with(&format!("b[{corner}] is NaN")), "{error}");
    problem.b[corner] = 3.0;
    solver.update_b(&problem.b).unwrap();
    assert_agrees_with_the_whole(&problem, solver.solve());

    triangle(70).for_each(|(i, j)| problem.b[1 + packed(i, j)] += 0.01);
    solver.update_b(&problem.b).unwrap();
    assert_agrees_with_the_whole(&problem, solver.solve());
}

#[test]
fn warm_starts_and_limits_apply_to_the_original_problem() {
    let (problem, [x, s, z]) = sparse(1);
    let mut solver = solver(&problem, true, 1e-6);
    solver.set_limits(3, None);
    let solution = solver.solve();
    assert_eq!((solution.status, solution.iterations), (Status::IterationLimit, 3));
    assert_eq!(problem.residuals(&solution.x, &solution.s, &solution.z), Ok(solution.residuals));
    assert!(solver.warm_start(&x, &s[1..], &z).is_err());
    solver.warm_start(&x, &s, &z).unwrap();
    assert_eq!(solver.solve().status, Status::Solved);
}

#[test]
fn the_interior_point_method_solves_the_split_form() {
    for (problem, _) in (0..3).map(sparse) {
        let settings = Settings {
            method: crate::Method::InteriorPoint,
            eps_abs: 1e-6,
            eps_rel: 1e-6,
            ..Settings::default()
        };
        assert_agrees_with_the_whole(&problem, Solver::new(&problem, &settings).unwrap().solve());
    }
}

#[test]
fn a_stalled_solve_ends_early_with_its_cause_and_its_best_point() {
    let (problem, _) = sparse(0);
    let mut solver = solver(&problem, true, 1e-30);
    let solution = solver.solve();
    assert_eq!((solution.status, solution.warnings.len()), (Status::Stalled, 1));
    assert!(solution.iterations < Settings::default().max_iter / 2);
    assert!(violation(&problem, &point(solution)) < 1e-6);
}
