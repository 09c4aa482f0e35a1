//! The nonnegative orthant. A row with `z = 0` that never moves drops out of the problem.

use conic_kernels::vector::{peak, vectorized};

use super::{Form, Pair, Part, Trial, split};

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
        vectorized(
            #[inline(always)]
            || {
                let mut inside = true;
                for (h, (s, z)) in diagonal.iter_mut().zip(s.iter().zip(z)) {
                    *h = if s / z < ABSENT { s / z } else { ABSENT };
                    inside &= (*s > 0.0) & (*z >= 0.0);
                }
                inside
            },
        )
    }

    fn write(&self, _form: Form, out: &mut [f64]) {
        out.fill(f64::NAN);
    }

    fn inverse_step(&mut self, point: Pair, step: Pair) -> f64 {
        peak(self.inverse_steps(point, step))
    }

    fn inverse_steps(&mut self, point: Pair, step: Pair) -> [f64; 2] {
        [(point.0, step.0), (point.1, step.1)].map(|(values, changes)| {
            let inverse =
                |(value, &change): (&f64, &f64)| if change >= 0.0 { 0.0 } else { change / value };
            vectorized(
                #[inline(always)]
                || peak(values.iter().zip(changes).map(inverse)),
            )
        })
    }

    fn recentre(&mut self, offset: &mut [f64], point: Pair, step: Pair, trial: Trial) {
        let [primal, dual] = trial.lengths;
        change(offset, point, step, |c, [s, z, ds, dz]| {
            c - trial.correction((s + primal * ds) * (z + dual * dz)) / z
        });
    }

    fn offset(&mut self, out: &mut [f64], point: Pair, step: Pair, target: f64) {
        change(out, point, step, |_, [s, z, ds, dz]| s + (ds * dz - target) / z);
    }
}

/// Replaces each entry of `out` by a function of it and of its row's `s`, `z`, `ds` and `dz`.
fn change(
    out: &mut [f64],
    Pair(s, z): Pair,
    Pair(ds, dz): Pair,
    rule: impl Fn(f64, [f64; 4]) -> f64,
) {
    vectorized(
        #[inline(always)]
        || {
            for (((out, s), z), (ds, dz)) in out.iter_mut().zip(s).zip(z).zip(ds.iter().zip(dz)) {
                *out = rule(*out, [*s, *z, *ds, *dz]);
            }
        },
    );
}
