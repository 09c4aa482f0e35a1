//! The nonnegative orthant. A row with `z = 0` that never moves drops out of the problem.

use conic_kernels::vector::{Peak, vectorized};

use super::{Form, Pair, Part, split};

/// Stands for an infinite `H`, which would turn into NaN in a factorization.
const ABSENT: f64 = 1e40;

pub(super) struct Orthant(pub(super) usize);

impl Part for Orthant {
    fn degree(&self) -> usize {
        self.0
    }

    fn smooth(&mut self, s: &mut [f64], z: &mut [f64], v: &[f64], mu: f64) {
        s.iter_mut().zip(z).zip(v).for_each(|((s, z), &v)| (*s, *z) = split(v, mu));
    }

    fn least(&mut self, v: &[f64]) -> Option<f64> {
        v.iter().copied().reduce(f64::min)
    }

    fn scale(&mut self, diagonal: &mut [f64], Pair(s, z): Pair) -> bool {
        let mut inside = true;
        for (h, (s, z)) in diagonal.iter_mut().zip(s.iter().zip(z)) {
            *h = if s / z < ABSENT { s / z } else { ABSENT };
            inside &= (*s > 0.0) & (*z >= 0.0);
        }
        inside
    }

    fn write(&self, _form: Form, out: &mut [f64]) {
        out.fill(f64::NAN);
    }

    fn inverse_step(&mut self, point: Pair, step: Pair) -> f64 {
        vectorized(
            #[inline(always)]
            || {
                let mut most = Peak::default();
                for (values, changes) in [(point.0, step.0), (point.1, step.1)] {
                    for (value, &change) in values.iter().zip(changes) {
                        most.see(if change >= 0.0 { 0.0 } else { change / value });
                    }
                }
                most.get()
            },
        )
    }

    fn offset(&mut self, out: &mut [f64], Pair(s, z): Pair, Pair(ds, dz): Pair, target: f64) {
        for (((out, s), z), (ds, dz)) in out.iter_mut().zip(s).zip(z).zip(ds.iter().zip(dz)) {
            *out = s + (ds * dz - target) / z;
        }
    }
}
