//! The least eigenvalue of a symmetric operator, by Lanczos's method.

use crate::vector::{add_scaled, dot, noise};

/// The tridiagonal matrix is examined after every so many products.
const STRIDE: usize = 4;

/// A Ritz value, which is no less than the least eigenvalue. Some eigenvalue is within `error`.
#[derive(Clone, Copy, Debug)]
pub struct Ritz {
    pub value: f64,
    pub error: f64,
}

#[derive(Clone, Debug)]
pub struct Lanczos {
    order: usize,
    basis: Vec<f64>,
    /// Each diagonal entry of the tridiagonal matrix, and the entry below it.
    tridiagonal: Vec<[f64; 2]>,
    /// The last Ritz vector, in the basis.
    weights: Vec<f64>,
}

impl Lanczos {
    /// For operators of this order, with at most `steps` products.
    pub fn new(order: usize, steps: usize) -> Self {
        let steps = steps.min(order);
        Self {
            order,
            basis: vec![0.0; order * (steps + 1)],
            tridiagonal: Vec::with_capacity(steps),
            weights: Vec::with_capacity(steps),
        }
    }

    /// Iterates from a fixed start until `enough`. `times(out, v)` overwrites `out`.
    #[inline(always)]
    pub fn least(
        &mut self,
        mut times: impl FnMut(&mut [f64], &[f64]),
        enough: impl Fn(Ritz) -> bool,
    ) -> Ritz {
        let (n, mut size) = (self.order, 0.0f64);
        let steps = self.basis.len() / n - 1;
        self.tridiagonal.clear();
        self.basis[..n].iter_mut().enumerate().for_each(|(i, value)| *value = noise(i));
        let mut length = dot(&self.basis[..n], &self.basis[..n]).sqrt();
        loop {
            let k = self.tridiagonal.len();
            let (known, next) = self.basis[..(k + 2) * n].split_at_mut((k + 1) * n);
            let inverse = length.recip();
            known[k * n..].iter_mut().for_each(|value| *value *= inverse);
            times(next, &known[k * n..]);
            let diagonal = dot(next, &known[k * n..]);
            for vector in known.chunks_exact(n).rev() {
                add_scaled(next, -dot(next, vector), vector);
            }
            length = dot(next, next).sqrt();
            self.tridiagonal.push([diagonal, length]);
            size = size.max(diagonal.abs() + 2.0 * length);
            let last = k + 1 == steps || length <= 1e-10 * size || length.is_nan();
            if last || (k + 1).is_multiple_of(STRIDE) {
                let ritz = self.ritz();
                if last || enough(ritz) {
                    return ritz;
                }
            }
        }
    }

    fn ritz(&mut self) -> Ritz {
        let (entries, mut radius, mut above) = (&self.tridiagonal, f64::MIN_POSITIVE, 0.0);
        for &[diagonal, below] in entries {
            radius = radius.max(diagonal.abs() + below + std::mem::replace(&mut above, below));
        }
        // Newton's method on the characteristic polynomial rises to its least root. Laguerre's
        // does so in a few steps. The polynomial is the product of the pivots of T − λI.
        let (mut value, degree) = (-1.001 * radius, entries.len() as f64);
        for _ in 0..20 {
            let ([mut first, mut second], [mut ratio, mut slope, mut bend]) = ([0.0; 2], [0.0; 3]);
            for &[diagonal, below] in entries {
                let inverse = (diagonal - value - ratio).recip();
                bend = ratio * (bend + 2.0 * slope * slope) * inverse;
                slope = (1.0 + ratio * slope) * inverse;
                (first, second) = (first + slope, second + slope * slope + bend);
                ratio = below * below * inverse;
            }
            let spread = ((degree - 1.0) * (degree * second - first * first)).max(0.0).sqrt();
            let step = degree / (first + spread);
            // Staying a little short keeps the pivots positive.
            value += step * (1.0 - 1e-6);
            if step <= 1e-6 * radius || step.is_nan() {
                break;
            }
        }
        // The vector, by the recurrence from its small end.
        self.weights.clear();
        self.weights.resize(entries.len(), 1.0);
        for k in (1..entries.len()).rev() {
            let next = self.weights.get(k + 1).map_or(0.0, |next| entries[k][1] * next);
            self.weights[k - 1] =
                ((value - entries[k][0]) * self.weights[k] - next) / entries[k - 1][1];
        }
        let inverse = dot(&self.weights, &self.weights).sqrt().recip();
        self.weights.iter_mut().for_each(|weight| *weight *= inverse);
        Ritz { value, error: above * inverse }
    }

    /// The products that the last call took.
    pub fn steps(&self) -> usize {
        self.tridiagonal.len()
    }

    /// Writes the Ritz vector of the last call.
    pub fn vector(&self, out: &mut [f64]) {
        out.fill(0.0);
        for (vector, &weight) in self.basis.chunks_exact(self.order).zip(&self.weights) {
            add_scaled(out, weight, vector);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_least_entry_of_a_diagonal_and_its_place() {
        for (order, scale) in [(1, 1.0), (3, 1e-9), (40, 1.0), (300, 1e12)] {
            let entry = |i: usize| scale * if i == order / 2 { -1.5 } else { noise(7 * i) };
            let times = |out: &mut [f64], v: &[f64]| {
                (0..order).for_each(|i| out[i] = entry(i) * v[i]);
            };
            let (mut lanczos, mut vector) = (Lanczos::new(order, 40), vec![0.0; order]);
            let ritz = lanczos.least(times, |ritz| ritz.error < 1e-4 * scale);
            lanczos.vector(&mut vector);
            assert!((ritz.value / scale + 1.5).abs() < 1e-6, "{ritz:?}");
            assert!((vector[order / 2].abs() - 1.0).abs() < 1e-6);
        }
    }
}
