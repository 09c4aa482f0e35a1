//! The optimality conditions at a point, in the scaled units: `Px + q + Aᵀz = 0` and `Ax + s = b`,
//! where `s` and `z` are the two parts of one `v`.

use conic_cones::ConeKind;
use conic_core::Problem;
use conic_kernels::vector::{add_scaled, norm_inf, peak};

use crate::Quality;
use crate::krylov::norm;
use crate::linear::Linear;
use crate::scaled::NO_BOUND;
use crate::system::System;

/// A kink that is within this many times the answer's error may be on either side of it.
const DOUBT: f64 = 4.0;
/// A point with a larger relative error is no answer.
const FAR: f64 = 0.03;
/// The limits of Newton's method on its way to the central path, and its relative tolerance.
const MAX_NEWTON_STEPS: usize = 60;
const MAX_HALVINGS: usize = 30;
const CENTRAL: f64 = 1e-9;

pub(crate) struct Conditions {
    pub(crate) system: System,
    pub(crate) linear: Linear,
    /// The rows that have no bound.
    free: Vec<usize>,
    /// Each has a number for each variable and then for each row: `x` and `v`, `q` and `b`, what
    /// the conditions lack, and a solution.
    point: Vec<f64>,
    data: Vec<f64>,
    residual: Vec<f64>,
    solution: Vec<f64>,
}

impl Conditions {
    pub(crate) fn new(system: System, linear: Linear) -> Self {
        let size = system.variables() + system.scaled.rows.len();
        let [point, data, residual, solution] = [(); 4].map(|()| vec![0.0; size]);
        Self { system, linear, free: Vec::new(), point, data, residual, solution }
    }

    pub(crate) fn clear_free(&self, rows: &mut [f64]) {
        self.free.iter().for_each(|&i| rows[i] = 0.0);
    }

    /// Linearizes at the answer, or at the point of the central path with this `mu`.
    pub(crate) fn place(
        &mut self,
        Problem { q, b, .. }: &Problem,
        [x, s, z]: [&[f64]; 3],
        mu: f64,
    ) -> Quality {
        let (n, (size, rescaled)) = (x.len(), self.system.scaled.balance([x, z, q, b]));
        if rescaled {
            self.linear.forget();
        }
        let (columns, rows) = (&self.system.scaled.columns, &self.system.scaled.rows);
        for (j, unit) in columns.iter().enumerate() {
            (self.point[j], self.data[j]) = (x[j] / unit, q[j] * unit);
        }
        for (i, unit) in rows.iter().enumerate() {
            (self.point[n + i], self.data[n + i]) = (s[i] * unit - z[i] / unit, b[i] * unit);
        }
        let inequalities =
            self.system.blocks.iter().filter(|block| block.kind == ConeKind::Nonnegative);
        self.free.clear();
        self.free
            .extend(inequalities.flat_map(|own| own.rows.clone()).filter(|&i| b[i] >= NO_BOUND));
        self.free.iter().for_each(|&i| self.point[n + i] = 1e100);
        let size = size.max(mu.sqrt()).max(1e-100);
        if mu > 0.0 {
            return self.centre(mu, size);
        }
        self.evaluate(0.0);
        let error = self.error(size);
        if error.is_nan() || error > FAR * size {
            Quality::Inexact
        } else if self.system.jacobian.is_near_kink(DOUBT * error + 1e-12 * size) {
            Quality::Kink
        } else {
            Quality::Exact
        }
    }

    /// Splits the present point, and finds its residual.
    fn evaluate(&mut self, mu: f64) {
        let (x, v) = self.point.split_at(self.system.variables());
        let System { scaled, jacobian, .. } = &mut self.system;
        if jacobian.split(v, mu) {
            self.linear.forget();
        }
        let (top, bottom) = self.residual.split_at_mut(x.len());
        scaled.p.symmetric_times(top, x);
        scaled.a.add_transpose_times(top, &jacobian.z);
        top.iter_mut().zip(&self.data).for_each(|(top, q)| *top = -*top - q);
        scaled.a.times(bottom, x);
        for (bottom, (b, s)) in bottom.iter_mut().zip(self.data[x.len()..].iter().zip(&jacobian.s))
        {
            *bottom = b - s - *bottom;
        }
        self.free.iter().for_each(|&i| bottom[i] = 0.0);
    }

    /// The largest residual. That of a far bound counts by its share of the bound.
    fn error(&self, size: f64) -> f64 {
        peak(self.residual.iter().zip(&self.data).map(|(r, own)| r * size / size.max(own.abs())))
    }

    /// Newton's method with backtracking, from the answer to the central path.
    fn centre(&mut self, mu: f64, size: f64) -> Quality {
        let n = self.system.variables();
        self.evaluate(mu);
        for _ in 0..MAX_NEWTON_STEPS {
            if self.error(size) <= CENTRAL * size {
                break;
            }
            let (before, start) = (norm(&self.residual), self.point.clone());
            let mut step = self.residual.clone();
            self.solve(&mut step);
            // The step holds dx and dz, and dv is ds − dz.
            let (dx, dv) = step.split_at_mut(n);
            dv.iter_mut().zip(&self.residual[n..]).for_each(|(dv, r)| *dv = r - *dv);
            self.system.subtract_rows(dv, dx);
            let improves = (0..MAX_HALVINGS).any(|halvings| {
                let length = 0.5f64.powi(halvings as i32);
                self.point.copy_from_slice(&start);
                add_scaled(&mut self.point, length, &step);
                self.evaluate(mu);
                norm(&self.residual) <= (1.0 - 1e-4 * length) * before
            });
            if !improves {
                self.point = start;
                self.evaluate(mu);
                break;
            }
        }
        if self.error(size) <= 1e3 * CENTRAL * size { Quality::Exact } else { Quality::Inexact }
    }

    /// Writes `x` and `z` in the user's units. A `z` that broke down becomes zero.
    pub(crate) fn write_point(&self, x: &mut [f64], z: &mut [f64]) {
        let System { scaled, jacobian, .. } = &self.system;
        for (out, own, units) in [(x, &self.point, &scaled.columns), (z, &jacobian.z, &scaled.rows)]
        {
            out.iter_mut().zip(own.iter().zip(units)).for_each(|(out, (v, unit))| *out = v * unit);
            if !norm_inf(out).is_finite() {
                out.fill(0.0);
            }
        }
    }

    /// Overwrites `r₁` and `r₂` with `dx` and `dz`.
    pub(crate) fn solve(&mut self, vector: &mut [f64]) -> Quality {
        let n = self.system.variables();
        self.system.enter(&mut vector[n..]);
        // The iterations square their numbers, which must then neither vanish nor overflow.
        let size = norm_inf(vector);
        if !size.is_normal() {
            vector.fill(0.0);
            return if size.is_finite() { Quality::Exact } else { Quality::Inexact };
        }
        vector.iter_mut().for_each(|entry| *entry *= size.recip());
        let quality = self.linear.solve(&mut self.system, &mut self.solution, vector);
        vector.iter_mut().zip(&self.solution).for_each(|(out, own)| *out = own * size);
        self.system.leave(&mut vector[n..]);
        quality
    }
}
