//! Large congruence blocks with every kind of constraint matrix, against dense algebra.

use conic_kernels::sparse::{Pattern, Sparse};
use faer::Mat;
use quasidef::{Block, Regularization, Saddle, Scaling, Shape};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// `L`, `G`, and the diagonal.
struct Sides(Mat<f64>, Mat<f64>, Vec<f64>);

fn flat(matrix: &Mat<f64>) -> Vec<f64> {
    (0..matrix.ncols()).flat_map(|j| matrix.col_as_slice(j).to_vec()).collect()
}

fn packed(matrix: &Mat<f64>) -> Vec<f64> {
    let mut out = vec![0.0; psd_dk::packed_len(matrix.nrows())];
    psd_dk::pack(&mut out, &flat(matrix)).unwrap();
    out
}

impl Scaling for Sides {
    fn diagonal(&self) -> &[f64] {
        &self.2
    }

    fn block(&self, _index: usize, _shape: Shape, out: &mut [f64]) {
        out.copy_from_slice(&flat(&self.1));
    }

    fn partner(&self, _index: usize, out: &mut [f64]) -> bool {
        out.copy_from_slice(&flat(&self.0));
        self.0 != self.1
    }
}

/// By `kind`: a diagonal entry, a few entries, a cross, an outer product, and a full submatrix.
fn constraint(n: usize, kind: usize, k: usize, rng: &mut Pcg64) -> Mat<f64> {
    let v: Vec<f64> = (0..n).map(|i| f64::from(i % 3 > 0) * rng.random_range(0.5..1.5)).collect();
    let half = Mat::from_fn(n, n, |i, j| match kind {
        0 => f64::from(i == j && i == k % n),
        1 => f64::from((i + 7 * j + k).is_multiple_of(n * n / 4)) * rng.random_range(-1.0..1.0),
        2 => f64::from(i == k % n) * rng.random_range(-1.0..1.0),
        3 => -v[i] * v[j],
        _ => v[i] * v[j] * rng.random_range(-1.0..1.0),
    });
    &half + half.transpose()
}

fn check(n: usize, count: usize, kinds: usize, same: bool) {
    let rng = &mut Pcg64::seed_from_u64((n + count) as u64);
    let mut definite = || {
        let root = Mat::from_fn(n, n, |_, _| rng.random_range(-1.0..1.0) / n as f64);
        &root * root.transpose() + Mat::<f64>::identity(n, n)
    };
    let (g, m) = (definite(), psd_dk::packed_len(n));
    let sides = Sides(if same { g.clone() } else { definite() }, g, vec![0.0; m]);
    let matrices: Vec<_> = (0..count).map(|k| constraint(n, k % kinds, k, rng)).collect();
    let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
    for column in matrices.iter().map(packed) {
        rows.extend((0..m as u32).filter(|&i| column[i as usize] != 0.0));
        values.extend(column.iter().filter(|value| **value != 0.0));
        starts.push(rows.len() as u32);
    }
    let mut a = Sparse::zeros(Pattern::new(m, starts, rows));
    a.values = values;
    let p = Sparse::zeros(Pattern::new(count, vec![0; count + 1], Vec::new()));
    let f: Vec<f64> = (0..count).map(|_| rng.random_range(-1.0..1.0)).collect();
    let right = constraint(n, kinds - 1, 1, rng);

    let [(x, z), threaded] = [1, 2].map(|threads| {
        let blocks = [Block::new(0..m, Shape::Congruence)];
        let mut system = Saddle::new(&p, &a, &blocks, usize::MAX).unwrap();
        system.set_threads(threads);
        assert!(system.factor(&p, &sides, Regularization::new(1.0, 0.0)));
        let (mut x, mut z) = (f.clone(), packed(&right));
        system.solve(&mut x, &mut z);
        (x, z)
    });
    assert!(threaded == (x.clone(), z.clone()));
    let left = matrices.iter().zip(&x).fold(-right, |sum, (matrix, x)| sum + *x * matrix);
    let (expected, mut image) = (packed(&(&sides.0 * left * &sides.1)), vec![0.0; count]);
    assert!(z.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-9));
    a.transpose_times(&mut image, &z);
    assert!((0..count).all(|k| (x[k] + image[k] - f[k]).abs() < 1e-8));
}

#[test]
fn the_solution_meets_both_halves_of_the_system() {
    for (n, count, kinds) in [(5, 9, 5), (20, 70, 5), (60, 100, 2), (60, 40, 5), (260, 12, 3)] {
        check(n, count, kinds, false);
        check(n, count, kinds, true);
    }
}
