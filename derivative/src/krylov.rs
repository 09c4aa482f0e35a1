//! Two iterations for a symmetric system that may be singular. Both start from zero, so that a
//! consistent system gets its solution of least norm, and both return the relative residual.

use conic_kernels::vector::{add_scaled, dot, vectorized};

/// The relative residual that a solve aims for, and the one that it may end with. MINRES pays much
/// more for each digit, and aims lower.
pub(crate) const TARGET: f64 = 1e-9;
const MINRES_TARGET: f64 = 2e-7;
pub(crate) const ACCEPTED: f64 = 1e-6;

const MAX_CORRECTIONS: usize = 25;
/// A correction that leaves more than this share of the residual has stalled.
const STALLED: f64 = 0.99;

pub(crate) fn norm(vector: &[f64]) -> f64 {
    vectorized(
        #[inline(always)]
        || dot(vector, vector).sqrt(),
    )
}

/// Vectors that serve from one solve to the next.
#[derive(Default)]
pub(crate) struct Krylov(Vec<f64>);

impl Krylov {
    fn room(&mut self, length: usize) -> &mut [f64] {
        self.0.resize(length.max(self.0.len()), 0.0);
        &mut self.0[..length]
    }

    /// Generalized conjugate residuals. `correct(step, product)` turns a residual into the
    /// preconditioned step, and writes the matrix times that.
    pub(crate) fn refine(
        &mut self,
        out: &mut [f64],
        rhs: &[f64],
        mut correct: impl FnMut(&mut [f64], &mut [f64]),
    ) -> f64 {
        let (size, first) = (rhs.len(), norm(rhs));
        let (mut left, mut stalls) = (first, 0);
        out.fill(0.0);
        self.room(size).copy_from_slice(rhs);
        for round in 0..MAX_CORRECTIONS {
            if left <= TARGET * first || stalls == 2 {
                break;
            }
            let (residual, pairs) = self.room(size * (2 * round + 3)).split_at_mut(size);
            let (earlier, own) = pairs.split_at_mut(2 * size * round);
            let (step, product) = own.split_at_mut(size);
            step.copy_from_slice(residual);
            correct(step, product);
            for (old_step, old_product) in earlier.chunks_exact(2 * size).map(|p| p.split_at(size))
            {
                let along = dot(product, old_product);
                add_scaled(product, -along, old_product);
                add_scaled(step, -along, old_step);
            }
            let length = norm(product);
            // What is left then lies in the null space.
            if length.is_nan() || length <= ACCEPTED * left {
                break;
            }
            step.iter_mut().chain(product.iter_mut()).for_each(|entry| *entry *= length.recip());
            let along = dot(product, residual);
            add_scaled(out, along, step);
            add_scaled(residual, -along, product);
            let before = std::mem::replace(&mut left, norm(residual));
            stalls = if left > STALLED * before { stalls + 1 } else { 0 };
        }
        if first > 0.0 { left / first } else { first }
    }

    /// Paige and Saunders's MINRES. It also returns whether the residual lies in the null space.
    pub(crate) fn minres(
        &mut self,
        out: &mut [f64],
        rhs: &[f64],
        steps: usize,
        mut multiply: impl FnMut(&mut [f64], &[f64]),
    ) -> (f64, bool) {
        let (size, first) = (rhs.len(), norm(rhs));
        out.fill(0.0);
        if first == 0.0 {
            return (0.0, false);
        }
        let room = self.room(5 * size);
        room.fill(0.0);
        let mut parts = room.chunks_exact_mut(size);
        let [mut last, mut basis, mut next, mut older, mut direction] =
            [(); 5].map(|()| parts.next().unwrap_or_default());
        add_scaled(basis, first.recip(), rhs);
        // The last two Givens rotations of the Lanczos matrix, each as its cosine and sine.
        let (mut old, mut new) = ((1.0, 0.0), (1.0, 0.0));
        let (mut beta, mut left, mut largest) = (0.0, first, 0.0f64);
        for _ in 0..steps {
            multiply(next, basis);
            add_scaled(next, -beta, last);
            let alpha = dot(next, basis);
            add_scaled(next, -alpha, basis);
            let following = norm(next);
            largest = largest.max(alpha.hypot(following));
            let (far, above) = (old.1 * beta, old.0 * beta);
            let (near, pivot) = (new.0 * above + new.1 * alpha, new.0 * alpha - new.1 * above);
            if pivot.hypot(new.0 * following) <= 0.1 * ACCEPTED * largest {
                return (left.abs() / first, true);
            }
            let length = pivot.hypot(following);
            (old, new) = (new, (pivot / length, following / length));
            for (older, (basis, direction)) in older.iter_mut().zip(basis.iter().zip(&*direction)) {
                *older = (basis - near * direction - far * *older) * length.recip();
            }
            (older, direction) = (direction, older);
            add_scaled(out, new.0 * left, direction);
            left *= -new.1;
            if left.is_nan() || left.abs() <= MINRES_TARGET * first {
                break;
            }
            next.iter_mut().for_each(|entry| *entry *= following.recip());
            (last, basis, next, beta) = (basis, next, last, following);
        }
        (left.abs() / first, false)
    }
}
