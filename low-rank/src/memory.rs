//! The pairs of L-BFGS, and its two loops.

use conic_kernels::vector::{add_scaled, dot};

/// With two, SDPLIB's `thetaG11` does not converge.
const PAIRS: usize = 4;

#[derive(Debug, Default)]
struct Pair {
    step: Vec<f64>,
    change: Vec<f64>,
    product: f64,
}

/// The newest pair comes first.
#[derive(Debug)]
pub(crate) struct Memory {
    pairs: [Pair; PAIRS],
    count: usize,
}

impl Memory {
    pub(crate) fn new(capacity: usize) -> Self {
        let room = || Vec::with_capacity(capacity);
        let pairs = std::array::from_fn(|_| Pair { step: room(), change: room(), product: 0.0 });
        Self { pairs, count: 0 }
    }

    pub(crate) fn clear(&mut self) {
        self.count = 0;
    }

    /// Notes a step of `length` along `direction`, which took the gradient from `old` to `new`.
    #[inline(always)]
    pub(crate) fn push(&mut self, length: f64, direction: &[f64], [old, new]: [&[f64]; 2]) {
        self.pairs.rotate_right(1);
        let Pair { step, change, product } = &mut self.pairs[0];
        step.resize(old.len(), 0.0);
        change.resize(old.len(), 0.0);
        step.iter_mut().zip(direction).for_each(|(out, d)| *out = length * d);
        change.iter_mut().zip(new.iter().zip(old)).for_each(|(out, (new, old))| *out = new - old);
        *product = dot(step, change);
        self.count = if *product > 0.0 { (self.count + 1).min(PAIRS) } else { 0 };
    }

    /// Writes the quasi-Newton direction. `precondition` applies the first guess of the inverse.
    #[inline(always)]
    pub(crate) fn direction(
        &self,
        out: &mut [f64],
        gradient: &[f64],
        precondition: impl FnOnce(&mut [f64]),
    ) {
        let (pairs, mut weights) = (&self.pairs[..self.count], [0.0; PAIRS]);
        out.iter_mut().zip(gradient).for_each(|(out, g)| *out = -g);
        for (pair, weight) in pairs.iter().zip(&mut weights) {
            *weight = dot(&pair.step, out) / pair.product;
            add_scaled(out, -*weight, &pair.change);
        }
        precondition(out);
        for (pair, weight) in pairs.iter().zip(weights).rev() {
            add_scaled(out, weight - dot(&pair.change, out) / pair.product, &pair.step);
        }
    }
}
