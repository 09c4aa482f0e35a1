//! Both derivatives against central differences of solves, and against each other.

use conic_core::{Cone, LinearSolver, Method, Problem, Settings, Status, solve};
use conic_derivative::{Derivative, Options, Quality};
use planted::{Planted, any_cones, dense, normals, plant, seeded};
use proptest::prelude::*;

type Point = [Vec<f64>; 3];
type Data = [Vec<f64>; 4];

fn slices<const N: usize>(parts: &[Vec<f64>; N]) -> [&[f64]; N] {
    parts.each_ref().map(Vec::as_slice)
}

fn inner<const N: usize>(one: &[Vec<f64>; N], other: &[Vec<f64>; N]) -> f64 {
    one.iter().flatten().zip(other.iter().flatten()).map(|(a, b)| a * b).sum()
}

#[track_caller]
fn assert_near(found: &[Vec<f64>], expected: &[Vec<f64>], tolerance: f64) {
    let size = expected.iter().flatten().fold(1.0, |most, value| value.abs().max(most));
    for (a, b) in found.iter().flatten().zip(expected.iter().flatten()) {
        assert!((a - b).abs() <= tolerance * size, "{found:?} should be {expected:?}");
    }
}

fn answer(problem: &Problem, method: Method, eps: f64) -> Option<Point> {
    let mut settings = Settings::default();
    (settings.eps_abs, settings.eps_rel, settings.method) = (eps, eps, method);
    settings.max_iter = 5000;
    let solution = solve(problem, &settings, None).unwrap();
    (solution.status == Status::Solved).then_some([solution.x, solution.s, solution.z])
}

fn at(problem: &Problem, point: &Point, linear_solver: LinearSolver, smoothing: f64) -> Derivative {
    let mut options = Options::default();
    (options.linear_solver, options.smoothing) = (linear_solver, smoothing);
    Derivative::new(problem, slices(point), &options).unwrap()
}

fn forward(derivative: &mut Derivative, problem: &Problem, change: &Data) -> (Point, Quality) {
    let mut out = [&problem.q, &problem.b, &problem.b].map(|like| vec![f64::NAN; like.len()]);
    let quality = derivative.forward(slices(change), out.each_mut().map(Vec::as_mut_slice));
    (out, quality.unwrap())
}

fn adjoint(derivative: &mut Derivative, problem: &Problem, weights: &Point) -> (Data, Quality) {
    let lengths = [problem.p.nnz(), problem.q.len(), problem.a.nnz(), problem.b.len()];
    let mut out = lengths.map(|length| vec![f64::NAN; length]);
    let quality = derivative.adjoint(slices(weights), out.each_mut().map(Vec::as_mut_slice));
    (out, quality.unwrap())
}

/// A random change. That of `P` is `EP + PE` for a diagonal `E`, which keeps it convex.
fn direction(problem: &Problem, seed: u64) -> Data {
    let stretch = normals(seed, problem.q.len());
    let p = problem.p.iter().map(|(value, (i, j))| value * (stretch[i] + stretch[j])).collect();
    let [q, a, b] = [(1, problem.q.len()), (2, problem.a.nnz()), (3, problem.b.len())]
        .map(|(part, length)| normals(seed ^ part, length));
    [p, q, a, b]
}

fn moved(problem: &Problem, change: &Data, step: f64) -> Problem {
    let mut moved = problem.clone();
    let Problem { p, q, a, b, .. } = &mut moved;
    for (part, change) in [p.data_mut(), q, a.data_mut(), b].into_iter().zip(change) {
        part.iter_mut().zip(change).for_each(|(value, change)| *value += step * change);
    }
    moved
}

fn differences(problem: &Problem, change: &Data, find: impl Fn(&Problem) -> Point) -> Point {
    const STEP: f64 = 1e-4;
    let [ahead, behind] = [STEP, -STEP].map(|step| find(&moved(problem, change, step)));
    [0, 1, 2]
        .map(|k| ahead[k].iter().zip(&behind[k]).map(|(a, b)| (a - b) / (2.0 * STEP)).collect())
}

fn precisely(problem: &Problem) -> Point {
    let mut tries = [Method::Admm, Method::Auto].into_iter();
    tries.find_map(|method| answer(problem, method, 1e-10)).expect("the problem has an answer")
}

/// A problem with a unique answer and unique multipliers: `P` is definite and `A` has full row rank.
fn regular(seed: u64, cones: &[Cone]) -> Planted {
    let rows: usize = cones.iter().map(|cone| cone.rows()).sum();
    let mut planted = plant(seed, rows + 2, 3, cones);
    let Problem { p, q, a, b, .. } = &mut planted.problem;
    let diagonal = |shape: (usize, usize), value| {
        conic_core::matrix_from_triplets(shape, (0..shape.0).map(|i| (i, i, value))).unwrap()
    };
    (*p, *a) = (&*p + &diagonal(p.shape(), 1.0), &*a + &diagonal(a.shape(), 6.0));
    for (j, x) in planted.x.iter().enumerate() {
        q[j] -= x + 6.0 * planted.z.get(j).unwrap_or(&0.0);
        b.get_mut(j).into_iter().for_each(|b| *b += 6.0 * x);
    }
    planted
}

fn point_of(planted: &Planted) -> Point {
    [planted.x.clone(), planted.s.clone(), planted.z.clone()]
}

fn weights_like(point: &Point, seed: u64) -> Point {
    [0, 1, 2].map(|k| normals(seed ^ (8 + k as u64), point[k].len()))
}

/// Checks both derivatives at `point` against `expected`, by both linear solvers.
#[track_caller]
fn check(problem: &Problem, point: &Point, smoothing: f64, change: &Data, expected: &Point) {
    for linear_solver in [LinearSolver::Direct, LinearSolver::Cg] {
        let mut derivative = at(problem, point, linear_solver, smoothing);
        let (found, quality) = forward(&mut derivative, problem, change);
        assert_near(&found, expected, 1e-3);
        let weights = weights_like(point, 5);
        let (gradient, other) = adjoint(&mut derivative, problem, &weights);
        assert_near(&[vec![inner(&gradient, change)]], &[vec![inner(&weights, &found)]], 2e-5);
        assert_eq!([quality, other], [Quality::Exact; 2], "{linear_solver:?}");
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn each_cone_and_method_matches_differences(seed: u64, cones in any_cones()) {
        let Planted { problem, .. } = regular(seed, &cones);
        let change = direction(&problem, seed);
        let expected = differences(&problem, &change, precisely);
        let linear = cones.iter().all(|cone| matches!(cone, Cone::Zero(_) | Cone::Nonnegative(_)));
        let methods = [Method::Auto, Method::Admm, Method::InteriorPoint, Method::ActiveSet];
        for method in methods.into_iter().filter(|&own| linear || own != Method::ActiveSet) {
            check(&problem, &answer(&problem, method, 1e-8).unwrap(), 0.0, &change, &expected);
        }
    }

    #[test]
    fn storage_and_triangles_do_not_matter(seed: u64, cones in any_cones()) {
        let planted = regular(seed, &cones);
        let (point, mut problem) = (point_of(&planted), planted.problem);
        let lower = problem.p.iter().filter(|(_, (i, j))| i >= j).map(|(&v, (i, j))| (i, j, v));
        problem.p = conic_core::matrix_from_triplets(problem.p.shape(), lower).unwrap();
        (problem.p, problem.a) = (problem.p.to_csr(), problem.a.to_csr());
        let change = direction(&problem, seed);
        check(&problem, &point, 0.0, &change, &differences(&problem, &change, precisely));
    }

    #[test]
    fn units_do_not_matter(seed: u64, cones in any_cones()) {
        let [plain, restated] = [0.0..1e-300, -4.0..4.0].map(|decades| {
            let planted = regular(seed, &cones).in_units(seed, decades);
            let (point, problem) = (point_of(&planted), &planted.problem);
            // Relative changes of the data, and of x, have no units.
            let mut change = direction(problem, seed);
            for (change, data) in change[1..].iter_mut().zip([&problem.q, problem.a.data(), &problem.b]) {
                change.iter_mut().zip(data).for_each(|(change, value)| *change *= value);
            }
            let mut derivative = at(problem, &point, LinearSolver::Auto, 0.0);
            let ([dx, ..], _) = forward(&mut derivative, problem, &change);
            [dx.iter().zip(&planted.x).map(|(dx, x)| dx / x).collect::<Vec<_>>()]
        });
        assert_near(&restated, &plain, 1e-4);
    }

    /// The central path is the answer of the problem that adds the barrier, which has cones too.
    #[test]
    fn smoothing_follows_the_central_path(seed: u64, rows in 3..8usize) {
        const MU: f64 = 0.3;
        let planted = regular(seed, &[Cone::Zero(1), Cone::Nonnegative(rows)]);
        let (problem, n) = (&planted.problem, planted.x.len());
        let central = |given: &Problem| {
            // Each inequality gets a variable t, with the cost −μt and (t, 1, s) in an exponential cone.
            let place = |i: usize| 3 * i;
            let entries = given.a.iter().map(|(&value, (i, j))| (place(i), j, value));
            let entries = entries.chain((0..rows).map(|k| (3 * k + 1, n + k, -1.0)));
            let a = conic_core::matrix_from_triplets((1 + 3 * rows, n + rows), entries).unwrap();
            let p = given.p.iter().map(|(&value, (i, j))| (i, j, value));
            let p = conic_core::matrix_from_triplets((n + rows, n + rows), p).unwrap();
            let b = [given.b[0]].into_iter().chain(given.b[1..].iter().flat_map(|&b| [0.0, 1.0, b]));
            let cones = [vec![Cone::Zero(1)], vec![Cone::Exponential; rows]].concat();
            let q = [given.q.clone(), vec![-MU; rows]].concat();
            let [x, s, z] = precisely(&Problem::new(p, q, a, b.collect(), cones));
            let own = |all: Vec<f64>| (0..=rows).map(|i| all[place(i)]).collect();
            [x[..n].to_vec(), own(s), own(z)]
        };
        let change = direction(problem, seed);
        check(problem, &point_of(&planted), MU, &change, &differences(problem, &change, central));
    }

    #[test]
    fn a_little_smoothing_changes_little_in_any_cone(seed: u64, cones in any_cones()) {
        let planted = regular(seed, &cones);
        let (problem, change) = (&planted.problem, direction(&planted.problem, seed));
        check(problem, &point_of(&planted), 1e-7, &change, &differences(problem, &change, precisely));
    }

    #[test]
    fn earlier_answers_leave_no_trace(seed: u64, cones in any_cones()) {
        let [first, second] = [seed, !seed].map(|seed| regular(seed, &cones));
        let mut used = at(&first.problem, &point_of(&first), LinearSolver::Auto, 0.0);
        let mut vectors = first.problem.clone();
        vectors.q.iter_mut().for_each(|q| *q *= 30.0);
        let far = answer(&vectors, Method::Auto, 1e-6).unwrap();
        for (problem, point) in [(&vectors, far), (&first.problem, point_of(&first)), (&second.problem, point_of(&second))] {
            let weights = weights_like(&point, seed);
            used.move_to(problem, slices(&point)).unwrap();
            let fresh = adjoint(&mut at(problem, &point, LinearSolver::Auto, 0.0), problem, &weights);
            prop_assert_eq!(adjoint(&mut used, problem, &weights), fresh);
        }
    }

    /// A relaxation of max-cut, with one more variable. It is factorized by way of its dual.
    #[test]
    fn matrix_variables_match_differences(seed: u64, order in 4..7usize) {
        let size = Cone::Psd(order).rows();
        let cones = vec![Cone::Zero(order), Cone::Psd(order), Cone::Nonnegative(1)];
        let diagonal = (0..order).map(|i| (i, 1 + i * (i + 3) / 2, 1.0));
        let own = (0..size).map(|k| (order + k, 1 + k, -2.0));
        let entries = diagonal.chain(own).chain([(0, 0, 0.1), (order + size, 0, 1.0)]);
        let a = conic_core::matrix_from_triplets((order + size + 1, size + 1), entries).unwrap();
        let p = conic_core::matrix_from_triplets((size + 1, size + 1), [(0, 0, 1.0)]).unwrap();
        let b = [vec![1.0; order], vec![0.0; size], vec![0.3]].concat();
        let problem = Problem::new(p, normals(seed, size + 1), a, b, cones);
        let (point, change) = (precisely(&problem), direction(&problem, seed));
        let expected = differences(&problem, &change, precisely);
        // Near a kink, the differences reach across it.
        prop_assume!(inner(&expected, &expected) < 1e4);
        let (found, quality) = forward(&mut at(&problem, &point, LinearSolver::Direct, 0.0), &problem, &change);
        assert_near(&found, &expected, 2e-3);
        prop_assert_eq!(quality, Quality::Exact);
    }

    /// Most of these have too many active rows, or too little curvature.
    #[test]
    fn a_degenerate_problem_is_finite_and_right_or_flagged(seed: u64, n in 1..8usize, rank in 0..4usize, cones in any_cones()) {
        let planted = plant(seed, n, rank, &cones);
        let (point, problem) = (point_of(&planted), &planted.problem);
        let mut change = direction(problem, seed);
        change[0].fill(0.0);
        let mut derivative = at(problem, &point, LinearSolver::Auto, 0.0);
        let (found, quality) = forward(&mut derivative, problem, &change);
        prop_assert!(found.iter().flatten().all(|value| value.abs() < 1e8), "{found:?}");
        if quality == Quality::Exact && inner(&found, &found) < 1e4 {
            assert_near(&found, &differences(problem, &change, precisely), 1e-3);
        }
    }
}

const IDENTITY: &[&[f64]] = &[&[1.0, 0.0], &[0.0, 1.0]];

/// The gradient of `x[0]`.
fn first_gradient(problem: &Problem, linear_solver: LinearSolver) -> (Data, Quality) {
    let point = answer(problem, Method::Auto, 1e-9).unwrap();
    let mut weights = [vec![0.0; problem.q.len()], vec![], vec![]];
    weights[0][0] = 1.0;
    adjoint(&mut at(problem, &point, linear_solver, 0.0), problem, &weights)
}

#[test]
fn redundant_equalities_share_their_gradient() {
    let rows: &[&[f64]] = &[&[1.0, 1.0], &[1.0, 1.0]];
    let problem = dense(IDENTITY, &[1.0, 0.0], rows, &[1.0, 1.0], &[Cone::Zero(2)]);
    for linear_solver in [LinearSolver::Direct, LinearSolver::Cg] {
        let ([_, dq, _, db], quality) = first_gradient(&problem, linear_solver);
        assert_near(&[dq, db], &[vec![-0.5, 0.5], vec![0.25, 0.25]], 1e-5);
        assert_eq!(quality, Quality::Exact);
        // Moving one of the two alone leaves no answer.
        let mut derivative = at(&problem, &precisely(&problem), linear_solver, 0.0);
        let change = [vec![], vec![], vec![], vec![1.0, 0.0]];
        let ([dx, _, dz], quality) = forward(&mut derivative, &problem, &change);
        assert_near(&[dx, dz], &[vec![0.25; 2], vec![-0.125; 2]], 1e-5);
        assert_eq!(quality, Quality::NotUnique);
    }
}

#[test]
fn repeated_eigenvalues_are_no_kink() {
    // The projection of diag(2, 2, −1, −1).
    let rows = Cone::Psd(4).rows();
    let identity =
        |sign| conic_core::matrix_from_triplets((rows, rows), (0..rows).map(|i| (i, i, sign)));
    let mut q = vec![0.0; rows];
    (q[0], q[2], q[5], q[9]) = (-2.0, -2.0, 1.0, 1.0);
    let (p, a) = (identity(1.0).unwrap(), identity(-1.0).unwrap());
    let problem = Problem::new(p, q, a, vec![0.0; rows], vec![Cone::Psd(4)]);
    let change = direction(&problem, 1);
    check(&problem, &precisely(&problem), 0.0, &change, &differences(&problem, &change, precisely));
}

#[test]
fn a_kink_is_flagged_in_each_cone() {
    let on_boundary = [
        (Cone::Nonnegative(3), [0.0, 1.0, 1.0]),
        (Cone::SecondOrder(3), [5.0, 3.0, 4.0]),
        (Cone::Psd(2), [1.0, 2f64.sqrt(), 1.0]),
        (Cone::Exponential, [0.0, 1.0, 1.0]),
        (Cone::Power(0.5), [1.0, 4.0, 2.0]),
    ];
    for (cone, target) in on_boundary {
        let [p, a] = [1.0, -1.0].map(|one| [[one, 0.0, 0.0], [0.0, one, 0.0], [0.0, 0.0, one]]);
        let [p, a] = [&p, &a].map(|rows| rows.each_ref().map(|row| &row[..]));
        let problem = dense(&p, &target.map(|entry| -entry), &a, &[0.0; 3], &[cone]);
        let ([_, dq, ..], quality) = first_gradient(&problem, LinearSolver::Auto);
        assert_eq!(quality, Quality::Kink, "{cone:?}");
        assert!((-1.001..=0.001).contains(&dq[0]), "{cone:?} has {dq:?}");
    }
}

#[test]
fn an_answer_that_is_not_unique_is_flagged() {
    let free = dense(&[], &[1.0, 1.0], &[&[-1.0, -1.0]], &[-1.0], &[Cone::Nonnegative(1)]);
    let ([_, dq, _, db], quality) = first_gradient(&free, LinearSolver::Auto);
    assert_near(&[dq, db], &[vec![0.0; 2], vec![-0.5]], 1e-5);
    assert_eq!(quality, Quality::NotUnique);

    let twice = dense(&[&[1.0]], &[0.0], &[&[-1.0], &[-1.0]], &[-1.0; 2], &[Cone::Nonnegative(2)]);
    let point = [vec![1.0], vec![0.0; 2], vec![0.5; 2]];
    let mut derivative = at(&twice, &point, LinearSolver::Auto, 0.0);
    let ([.., db], quality) = adjoint(&mut derivative, &twice, &[vec![1.0], vec![], vec![]]);
    assert_near(&[db], &[vec![-0.5; 2]], 1e-5);
    assert_eq!(quality, Quality::NotUnique);
}

#[test]
fn a_row_without_a_bound_has_no_gradient() {
    let cones = [Cone::Nonnegative(2)];
    let problem =
        dense(IDENTITY, &[-2.0, 0.0], &[&[1.0, 1.0], &[1.0, 0.0]], &[f64::INFINITY, 1.0], &cones);
    let ([_, _, da, db], quality) = first_gradient(&problem, LinearSolver::Auto);
    assert_near(&[da, db], &[vec![0.0, -1.0, 0.0, 0.0], vec![0.0, 1.0]], 1e-5);
    assert_eq!(quality, Quality::Exact);
}

#[test]
fn bad_input_is_named_and_a_bad_point_is_flagged() {
    let problem = dense(IDENTITY, &[1.0, 0.0], &[&[1.0, 1.0]], &[1.0], &[Cone::Zero(1)]);
    let mut derivative =
        at(&problem, &[vec![5.0; 2], vec![0.0], vec![0.0]], LinearSolver::Auto, 0.0);
    let mut pull =
        |dx: &[f64]| derivative.adjoint([dx, &[], &[]], [&mut [], &mut [], &mut [], &mut []]);
    assert_eq!(pull(&[1.0, 0.0]), Ok(Quality::Inexact));
    assert!(pull(&[1.0]).unwrap_err().to_string().contains("dx"));
    assert!(pull(&[1.0, f64::NAN]).unwrap_err().to_string().contains("dx[1]"));
    let error = derivative.move_to(&problem, [&[0.0; 2], &[0.0], &[f64::NAN]]).unwrap_err();
    assert!(error.to_string().contains("z[0]"));
}
