//! Training on SDPs whose answers have a low rank.

use conic_core::{Cone, Method, Problem, Settings, Solver, matrix_from_triplets};
use conic_train::{Options, train};
use planted::{assert_optimal, normals};
use policy_mlp::PolicyFile;

/// Finds signs from their noisy products. The matrix of the answer has a rank of one or two.
fn synchronization(order: usize, seed: u64) -> Problem {
    let (n, signs) = (order * (order + 1) / 2, normals(!seed, order));
    let places = (0..order).flat_map(|j| (0..=j).map(move |i| (i, j)));
    let q =
        places.zip(normals(seed, n)).map(|((i, j), noise)| noise - (signs[i] * signs[j]).signum());
    let fixed = (0..order).map(|j| (j, j * (j + 3) / 2, 1.0));
    let a = matrix_from_triplets((order + n, n), fixed.chain((0..n).map(|j| (order + j, j, -1.0))));
    let (p, b) = (matrix_from_triplets((n, n), []), [vec![1.0; order], vec![0.0; n]].concat());
    Problem::new(p.unwrap(), q.collect(), a.unwrap(), b, vec![Cone::Zero(order), Cone::Psd(order)])
}

#[test]
fn the_rank_of_small_examples_is_saved_and_serves_a_large_problem() {
    let examples: Vec<_> = (0..14).map(|seed| synchronization(100, seed)).collect();
    let trained = train(&examples, &Options::default(), |_| {}).unwrap();
    let policy = PolicyFile::from_json(&trained.file.to_json().unwrap()).unwrap().policy();
    assert_eq!(policy.plan().rank, 4);

    let (large, settings) = (synchronization(250, 99), Settings::default());
    let plain = Solver::new(&large, &settings).unwrap().solve().clone();
    let learned = Solver::with_policy(&large, &settings, policy).unwrap().solve().clone();
    assert_optimal(&large, &learned, 1e-3);
    assert_eq!(learned.report.method, Method::LowRank);
    assert!(learned.report.rank < plain.report.rank && learned.work < plain.work);
}

#[test]
fn the_plain_solver_narrows_its_factor_to_the_rank_of_its_last_answer() {
    let mut settings = Settings::default();
    (settings.eps_abs, settings.eps_rel) = (1e-5, 1e-5);
    let mut solver = Solver::new(&synchronization(150, 0), &settings).unwrap();
    let (first, next) = (solver.solve().report.rank, synchronization(150, 1));
    solver.update(&next).unwrap();
    let solution = solver.solve();
    assert_optimal(&next, solution, 1e-5);
    assert!(solution.report.method == Method::LowRank && solution.report.rank < first);
}
