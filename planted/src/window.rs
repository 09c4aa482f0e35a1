//! A run whose answers move by one place at each step, as a controller's do.

use conic_core::{Cone, Problem, matrix_from_triplets};

use crate::normals;

/// Smooths a window of `n` samples of noise between −½ and ½. The window moves on by one sample
/// at each of `steps` steps.
pub fn rolling_window(seed: u64, n: usize, steps: usize) -> Vec<Problem> {
    let p = (0..n).map(|j| (j, j, 2.0)).chain((1..n).map(|j| (j - 1, j, -0.8)));
    let a = (0..n).flat_map(|j| [(j, j, 1.0), (n + j, j, -1.0)]);
    let p = matrix_from_triplets((n, n), p).expect("the places fit");
    let a = matrix_from_triplets((2 * n, n), a).expect("the places fit");
    let problem = |q: &[f64]| {
        let cones = vec![Cone::Nonnegative(2 * n)];
        Problem::new(p.clone(), q.to_vec(), a.clone(), vec![0.5; 2 * n], cones)
    };
    normals(seed, n + steps - 1).windows(n).map(problem).collect()
}
