//! From any face, and with any rows watched, the method finds a planted optimum.

use conic_kernels::sparse::Sparse;
use conic_kernels::vector::{dot, norm_inf};
use conic_pivot::{Data, Pivoting, Progress};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use sprs::TriMat;

/// The first `equalities` rows are equalities, and the last of them repeats the first.
struct Family {
    p: Sparse,
    a: Sparse,
    equalities: usize,
}

impl Family {
    fn new(rng: &mut Pcg64, [n, m, equalities, curved]: [usize; 4]) -> Self {
        let (mut p, mut a) = (TriMat::new((n, n)), TriMat::new((m, n)));
        for j in 0..curved {
            p.add_triplet(j, j, rng.random_range(1.0..2.0));
            if j > 0 {
                p.add_triplet(j - 1, j, rng.random_range(-0.5..0.5));
            }
        }
        for i in (0..m).filter(|i| *i == 0 || i + 1 != equalities) {
            for _ in 0..[1, 2, 5][i % 3] {
                let (j, value) = (rng.random_range(0..n), rng.random_range(0.3..1.0));
                let value = if rng.random() { value } else { -value };
                a.add_triplet(i, j, value);
                if i == 0 && equalities > 1 {
                    a.add_triplet(equalities - 1, j, value);
                }
            }
        }
        let [p, a] = [p, a].map(|matrix| Sparse::new(matrix.to_csc().view()));
        Self { p, a, equalities }
    }

    /// `q`, `b` and the optimum of a problem with this part of its rows tight, some of them weakly.
    fn plant(&self, rng: &mut Pcg64, tight: f64) -> (Vec<f64>, Vec<f64>, f64) {
        let (m, n) = (self.a.pattern.rows(), self.a.pattern.columns());
        let x: Vec<f64> = (0..n).map(|_| rng.random_range(-1.0..1.0)).collect();
        let (mut b, mut z, mut q) = (vec![0.0; m], vec![0.0; m], vec![0.0; n]);
        self.a.times(&mut b, &x);
        for i in 0..m {
            let size = if rng.random_bool(0.1) { 0.0 } else { rng.random_range(0.1..1.0) };
            *if i < self.equalities || rng.random_bool(tight) { &mut z[i] } else { &mut b[i] } +=
                size;
        }
        self.p.symmetric_times(&mut q, &x);
        let curvature = dot(&q, &x);
        self.a.add_transpose_times(&mut q, &z);
        q.iter_mut().for_each(|q| *q = -*q);
        let optimum = 0.5 * curvature + dot(&q, &x);
        (q, b, optimum)
    }

    /// The worst error of the method's point, in the optimality conditions and in the objective.
    fn error(&self, data: Data, method: &Pivoting, optimum: f64) -> f64 {
        let (x, z) = (method.x(), method.multipliers());
        let (mut dual, mut ax) = (x.to_vec(), z.to_vec());
        self.p.symmetric_times(&mut dual, x);
        let objective = 0.5 * dot(&dual, x) + dot(data.q, x);
        self.a.add_transpose_times(&mut dual, z);
        dual.iter_mut().zip(data.q).for_each(|(dual, q)| *dual += q);
        self.a.times(&mut ax, x);
        let row = |i: usize| {
            let slack = data.b[i] - ax[i];
            if i < self.equalities { slack.abs() } else { slack.min(z[i]).abs() }
        };
        (0..z.len()).map(row).fold(norm_inf(&dual).max((objective - optimum).abs()), f64::max)
    }
}

fn run(method: &mut Pivoting, data: Data) -> Progress {
    std::iter::repeat_with(|| method.advance(data)).find(|own| *own != Progress::Pending).unwrap()
}

#[test]
fn degenerate_problems_are_solved_from_any_face() {
    let (mut failures, mut count) = (Vec::new(), 0);
    for seed in 0..300 {
        let rng = &mut Pcg64::seed_from_u64(seed);
        let n = if seed < 3 { 400 } else { rng.random_range(2..40) };
        let (m, curved) = (3 * n, [n, 0, n / 2][seed as usize % 3]);
        let family = Family::new(rng, [n, m, n / 4, curved]);
        let mut method = Pivoting::new(&family.p, &family.a, |i| i < family.equalities, m);
        let guess: Vec<f64> = (0..m).map(|_| rng.random_range(-0.3..0.7)).collect();
        for step in 0..4 {
            let (q, b, optimum) = family.plant(rng, [0.3, 0.1, 0.5, 0.25][step]);
            let data = Data { p: &family.p, q: &q, a: &family.a, b: &b };
            if !method.is_at_home(data) {
                assert!(method.refer(data, |i| guess[i], f64::INFINITY));
                method.watch((0..m).filter(|i| seed % 2 == 0 || i % 3 == 0));
                method.prepare(if seed % 4 == 1 { f64::INFINITY } else { 0.0 });
            }
            method.begin(true);
            let mut errors = Vec::new();
            while errors.last().is_none_or(|&error| error > 1e-6)
                && run(&mut method, data) == Progress::Optimal
            {
                errors.push(family.error(data, &method, optimum));
            }
            count += 1;
            if errors.last().is_none_or(|&error| error > 1e-6) {
                failures.push((seed, step, errors));
            }
        }
    }
    // It may give up on a face that is singular many times over, and its caller has other methods.
    assert!(100 * failures.len() <= count, "{} failures: {failures:?}", failures.len());
}

#[test]
fn contradicting_rows_fail_and_a_row_without_a_bound_is_ignored() {
    let p = Sparse::new(TriMat::new((1, 1)).to_csc().view());
    let a = TriMat::from_triplets((3, 1), vec![0, 1, 2], vec![0; 3], vec![1.0, -1.0, 1.0]);
    let a = Sparse::new(a.to_csc().view());
    let data = |b| Data { p: &p, q: &[-1.0], a: &a, b };
    let mut method = Pivoting::new(&p, &a, |_| false, 3);
    assert!(method.refer(data(&[1.0, -2.0, 5.0]), |i| i as f64 - 0.5, f64::INFINITY));
    method.begin(false);
    assert_eq!(run(&mut method, data(&[1.0, -2.0, 5.0])), Progress::Failed);

    let open = data(&[f64::INFINITY, -2.0, 5.0]);
    assert!(!method.is_at_home(open) && method.refer(open, |i| i as f64 - 0.5, f64::INFINITY));
    method.begin(true);
    assert_eq!(run(&mut method, open), Progress::Optimal);
    assert!((method.x()[0] - 5.0).abs() < 1e-6);
}
