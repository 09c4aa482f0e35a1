//! No change of units, and no bound that is never reached, changes the status or spoils the answer.

use std::cell::Cell;
use std::sync::Arc;

use conic_core::{Cone, Method, Problem, Solver, Status, matrix_from_triplets};
use planted::{any_cones, broken_constraint, dense, normals, plant, products, seeded};
use proptest::prelude::*;
use proptest::test_runner::TestRunner;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::steering::Hostile;
use crate::{assert_near, forcing, solve};

const N: usize = 5;

/// A problem in units of about one, with its status and, if it has one, its optimum.
fn original(seed: u64, rank: usize, cones: &[Cone], status: Status) -> (Problem, f64) {
    let cones = [&[Cone::Zero(1), Cone::Nonnegative(2 * N)], cones].concat();
    let planted = plant(seed, N, rank, &cones);
    let (Problem { p, mut q, a, mut b, mut cones, .. }, m) = (planted.problem, planted.s.len());
    let mut entries: Vec<_> = a.iter().map(|(&v, (i, j))| (i, j, v)).collect();
    if status == Status::PrimalInfeasible {
        let row = normals(!seed, N).into_iter().enumerate();
        entries.extend(row.flat_map(|(j, v)| [(m, j, v), (m + 1, j, -v)]));
        b.extend([-1.0, -1.0]);
        cones.push(Cone::Nonnegative(2));
    } else if status == Status::DualInfeasible {
        entries.extend([(1, N, -1.0), (2, N, -0.5)]);
        q.push(-1.0);
    }
    let p = matrix_from_triplets((q.len(), q.len()), p.iter().map(|(&v, (i, j))| (i, j, v)));
    let a = matrix_from_triplets((b.len(), q.len()), entries);
    (Problem::new(p.unwrap(), q, a.unwrap(), b, cones), planted.objective)
}

/// The entries of a map that keeps `cone` and gives its sides other units.
fn automorphism(cone: Cone, unit: &mut impl FnMut(f64) -> f64) -> Vec<(usize, usize, f64)> {
    let (shared, [a, b]) = (unit(5.0), [unit(2.0), unit(2.0)]);
    let diagonal = |factors: Vec<f64>| {
        Vec::from_iter(factors.iter().enumerate().map(|(i, v)| (i, i, shared * v)))
    };
    match cone {
        Cone::Zero(rows) | Cone::Nonnegative(rows) => {
            Vec::from_iter((0..rows).map(|i| (i, i, unit(5.0))))
        }
        Cone::SecondOrder(rows @ 3..) => {
            let [even, odd] = [a + 1.0 / a, a - 1.0 / a].map(|v| shared * v / 2.0);
            let rest = (2..rows).map(|i| (i, i, shared));
            rest.chain([(0, 0, even), (1, 1, even), (0, 1, odd), (1, 0, odd)]).collect()
        }
        Cone::Psd(order) => {
            let sides = &Vec::from_iter((0..order).map(|_| unit(2.0)));
            diagonal((0..order).flat_map(|j| (0..=j).map(move |i| sides[i] * sides[j])).collect())
        }
        Cone::Power(share) => diagonal(vec![a, b, a.powf(share) * b.powf(1.0 - share)]),
        _ => diagonal(vec![1.0; cone.rows()]),
    }
}

/// The same problem in other units and with idle bounds, and the factors that take its `x` back.
fn restated(problem: &Problem, seed: u64) -> (Problem, Vec<f64>) {
    let mut random = Pcg64::seed_from_u64(seed);
    let mut unit = |decades: f64| 10f64.powf(random.random_range(-decades..decades));
    let (n, m) = (problem.q.len(), problem.b.len());
    let (cost, level, idle) = (unit(8.0), unit(3.0), 1e8 * unit(4.0));
    let units = Vec::from_iter((0..n).map(|_| level * unit(4.0)));
    let (mut map, mut first) = (Vec::new(), 0);
    for &cone in &problem.cones {
        map.extend(
            automorphism(cone, &mut unit).into_iter().map(|(i, k, v)| (first + i, first + k, v)),
        );
        first += cone.rows();
    }
    let (mut a, mut b) = (Vec::new(), vec![0.0; m]);
    for &(i, k, factor) in &map {
        let row = problem.a.iter().filter(|(_, (own, _))| *own == k);
        a.extend(row.map(|(v, (_, j))| (i, j, factor * v * units[j])));
        b[i] += factor * problem.b[k];
    }
    a.extend((0..n).map(|j| (m + j, j, -1.0)));
    b.extend(units.iter().map(|unit| idle / unit));
    let p = problem.p.iter().map(|(v, (i, j))| (i, j, cost * v * (units[i] * units[j])));
    let q = problem.q.iter().zip(&units).map(|(q, unit)| cost * q * unit).collect();
    let [p, a] = [matrix_from_triplets((n, n), p), matrix_from_triplets((m + n, n), a)];
    let cones = [&problem.cones[..], &[Cone::Nonnegative(n)]].concat();
    (Problem::new(p.unwrap(), q, a.unwrap(), b, cones), units)
}

/// One problem, and how it is solved.
#[derive(Clone, Debug)]
struct Case {
    seed: u64,
    rank: usize,
    cones: Vec<Cone>,
    status: Status,
    eps: f64,
    steered: bool,
    updated: bool,
}

fn any_case() -> impl Strategy<Value = Case> {
    use Status::*;
    let status = prop::sample::select(&[Solved, Solved, PrimalInfeasible, DualInfeasible]);
    let (eps, flags) = (prop::sample::select(&[1e-3, 1e-6]), any::<[bool; 2]>());
    (any::<u64>(), 0..8usize, any_cones(), status, eps, flags).prop_map(
        |(seed, rank, cones, status, eps, [steered, updated])| Case {
            seed,
            rank,
            cones,
            status,
            eps,
            steered,
            updated,
        },
    )
}

/// Whether the solve of the restated problem ends with a verdict. It panics if that is wrong.
fn reaches_the_verdict(case: &Case, method: Method) -> bool {
    let cones = if method == Method::ActiveSet { &[] } else { &case.cones[..] };
    let (problem, optimum) = original(case.seed, case.rank, cones, case.status);
    let (given, units) = restated(&problem, !case.seed);
    let mut settings = forcing(method, case.eps);
    settings.max_iter = 5000;
    let policy = Arc::new(Hostile { seed: case.seed | 1, poison: 5.0, place: 6 });
    let mut solver = match case.steered {
        true => Solver::with_policy(&given, &settings, policy).unwrap(),
        false => Solver::new(&given, &settings).unwrap(),
    };
    for factor in [1e3, -1.0, 1.0].into_iter().filter(|_| case.updated) {
        let [q, b] = [&given.q, &given.b].map(|own| Vec::from_iter(own.iter().map(|v| factor * v)));
        solver.solve();
        solver.update_parts(None, Some(&q), None, Some(&b)).unwrap();
    }
    let solution = solver.solve();
    if matches!(solution.status, Status::IterationLimit | Status::Stalled | Status::NumericalError)
    {
        return false;
    }
    assert_eq!(solution.status, case.status, "{method}: {}", solution.report);
    if case.status == Status::Solved {
        let x = Vec::from_iter(solution.x.iter().zip(&units).map(|(x, unit)| x * unit));
        let [_, px, _] = products(&problem, &x, &problem.b);
        let objective: f64 = (0..N).map(|j| x[j] * (0.5 * px[j] + problem.q[j])).sum();
        assert_eq!(broken_constraint(&problem, &x, 30.0 * case.eps), None, "{method}");
        assert_near(objective, optimum, 30.0 * case.eps);
    }
    true
}

/// No verdict is wrong, and few solves end without one. ADMM alone is slow on degenerate problems.
#[test]
fn every_method_gives_the_same_answer_in_any_units() {
    let most =
        [(Method::Auto, 2), (Method::InteriorPoint, 4), (Method::ActiveSet, 2), (Method::Admm, 30)];
    for (method, most) in most {
        let unfinished = Cell::new(0);
        let run = |case: Case| {
            unfinished.set(unfinished.get() + usize::from(!reaches_the_verdict(&case, method)));
            Ok(())
        };
        TestRunner::new(seeded(200)).run(&any_case(), run).unwrap();
        assert!(unfinished.get() <= most, "{method} left {} of 200 unfinished", unfinished.get());
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn admm_takes_about_as_many_steps_in_any_units(seed: u64) {
        let (problem, _) = original(seed, 2 * N, &[Cone::SecondOrder(3), Cone::Psd(2)], Status::Solved);
        let mut settings = forcing(Method::Admm, 1e-4);
        // Large units would be asked for more digits by the absolute tolerance.
        settings.eps_abs = 1e20;
        let [plain, other] = [&problem, &restated(&problem, !seed).0].map(|own| solve(own, &settings));
        prop_assert_eq!([plain.status, other.status], [Status::Solved; 2]);
        prop_assert!(other.iterations < 500 + 10 * plain.iterations);
    }

    #[test]
    fn an_answer_of_the_active_set_method_is_exact_at_any_tolerance(seed: u64, polished: bool) {
        let planted = plant(seed, N, 2 * N, &[Cone::Zero(1), Cone::Nonnegative(4)]);
        let mut settings = forcing(if polished { Method::Admm } else { Method::ActiveSet }, 1e-2);
        settings.polish = polished;
        let solution = solve(&planted.problem, &settings);
        if solution.report.method == Method::ActiveSet {
            assert_near(solution.objective, planted.objective, 1e-6);
            prop_assert_eq!(broken_constraint(&planted.problem, &solution.x, 1e-6), None);
        }
    }
}

#[test]
fn prices_that_change_sign_beside_a_large_penalty_move_the_answer() {
    let rows: [&[f64]; 4] = [&[1.0, 1.0, -1.0], &[-1.0], &[0.0, -1.0], &[0.0, 0.0, -1.0]];
    let problem =
        dense(&[], &[1.0, 2.0, 1e4], &rows, &[100.0, 0.0, 0.0, 0.0], &[Cone::Nonnegative(4)]);
    for method in [Method::Auto, Method::Admm, Method::InteriorPoint, Method::ActiveSet] {
        let mut solver = Solver::new(&problem, &forcing(method, 1e-3)).unwrap();
        solver.solve();
        solver.update_q(&[-1.0, -2.0, 1e4]).unwrap();
        assert_near(solver.solve().objective, -200.0, 1e-2);
    }
}

#[test]
fn convexity_is_judged_in_each_variables_own_units() {
    let with = |p: &[&[f64]]| dense(p, &[1.0; 3], &[], &[], &[]).validate();
    assert!(with(&[&[1.0, 50.0], &[50.0, 1.0], &[0.0, 0.0, 1e6]]).is_err());
    assert!(with(&[&[1e-8, 0.9], &[0.9, 1e8], &[0.0, 0.0, 1.0]]).is_ok());
    let single = f64::from(0.3f32);
    assert!(with(&[&[1.0, 0.3], &[single, 1.0], &[0.0, 0.0, 1.0]]).is_ok());
}

#[test]
fn the_constant_counts_in_the_size_of_the_objective() {
    // The least ½‖x − 100‖² with x ≤ 99.9, whose terms cancel against the constant.
    let n = 40;
    let identity = || matrix_from_triplets((n, n), (0..n).map(|j| (j, j, 1.0))).unwrap();
    let problem = Problem::new(
        identity(),
        vec![-100.0; n],
        identity(),
        vec![99.9; n],
        vec![Cone::Nonnegative(n)],
    );
    let mut settings = forcing(Method::Admm, 1e-4);
    settings.objective_constant = 5e3 * n as f64;
    let total = solve(&problem, &settings).objective + settings.objective_constant;
    assert_near(total, 0.005 * n as f64, 1e-3);
}

#[test]
fn a_cone_at_the_origin_says_nothing_of_the_size() {
    let [p, a] =
        [1.0, -1.0].map(|one| matrix_from_triplets((3, 3), (0..3).map(|j| (j, j, one))).unwrap());
    for cone in [Cone::SecondOrder(3), Cone::Psd(2), Cone::Exponential, Cone::Power(0.5)] {
        let problem =
            Problem::new(p.clone(), vec![-0.5, -0.3, -0.1], a.clone(), vec![0.0; 3], vec![cone]);
        planted::assert_optimal(&problem, &solve(&problem, &forcing(Method::Auto, 1e-6)), 1e-6);
    }
}
