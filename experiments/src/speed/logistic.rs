//! Logistic regression, since no family has exponential cones.

use conic_core::{Cone, Problem};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use sprs::TriMat;

/// Minimizes `½‖w‖² + Σ tᵢ` with `tᵢ ≥ log(1 + exp(−yᵢaᵢᵀw))`, on noisy labels.
pub fn instance(samples: usize, features: usize, seed: u64) -> Problem {
    let mut rng = Pcg64::seed_from_u64(seed);
    let mut normal =
        |count| Vec::from_iter((0..count).map(|_| rng.sample::<f64, _>(StandardNormal)));
    let (truth, variables) = (normal(features), features + 3 * samples);
    let mut p = TriMat::new((variables, variables));
    (0..features).for_each(|j| p.add_triplet(j, j, 1.0));
    let mut a = TriMat::new((7 * samples, variables));
    let (mut q, mut b) = (vec![0.0; variables], vec![0.0; 7 * samples]);
    for i in 0..samples {
        // u + v ≤ 1, with u ≥ exp(−t) and v ≥ exp(−t − yaᵀw).
        let ([t, u, v], first) = ([0, 1, 2].map(|k| features + 3 * i + k), samples + 6 * i);
        (q[t], b[i]) = (1.0, 1.0);
        for (row, term) in [(first, u), (first + 3, v)] {
            a.add_triplet(i, term, 1.0);
            a.add_triplet(row, t, 1.0);
            b[row + 1] = 1.0;
            a.add_triplet(row + 2, term, -1.0);
        }
        let sample = normal(features);
        let label = (conic_kernels::vector::dot(&sample, &truth) + normal(1)[0]).signum();
        (0..features).for_each(|j| a.add_triplet(first + 3, j, label * sample[j]));
    }
    let mut cones = vec![Cone::Nonnegative(samples)];
    cones.resize(1 + 2 * samples, Cone::Exponential);
    Problem::new(p.to_csc(), q, a.to_csc(), b, cones)
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_term_is_the_logistic_loss() {
        let problem = super::instance(6, 2, 0);
        let found = conic_core::solve(&problem, &crate::speed::at_tolerance(1e-8), None).unwrap();
        for i in 0..6 {
            let margin: f64 = (0..2).map(|j| problem.a[[9 + 6 * i, j]] * found.x[j]).sum();
            assert!((found.x[2 + 3 * i] - (-margin).exp().ln_1p()).abs() < 1e-5);
        }
    }
}
