//! The exponential and power cones, with the scaling and the corrector of Dahl and Andersen,
//! *A primal-dual interior-point algorithm for nonsymmetric exponential-cone optimization* (2022).

use super::barrier::{Barrier, Root, Triple, add, dot};
use super::{Form, Pair, Part};
use crate::projection::triple;

/// Nearer than this to the central path, the Hessian is the scaling to within rounding.
const CENTRAL: f64 = 1e-7;
/// A step that leaves the cone is cut by this factor until it does not, as in Clarabel.
const BACKTRACK: f64 = 0.8;
const MAX_BACKTRACKS: i32 = 60;

pub(super) struct Nonsymmetric {
    barrier: Barrier,
    /// The `s` that would be central for `z` at `μ = 1`.
    shadow: Triple,
    hessian: Root,
    /// `R`, with `H⁻¹ = RᵀR`.
    root: [Triple; 3],
}

fn cross(a: Triple, b: Triple) -> Triple {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn over(v: Triple, divisor: f64) -> Triple {
    v.map(|entry| entry / divisor)
}

impl Nonsymmetric {
    pub(super) fn new(barrier: Barrier) -> Self {
        Self { barrier, shadow: [0.0; 3], hessian: Root::default(), root: [[0.0; 3]; 3] }
    }

    /// The root of the `H` that maps `z` to `s`, and the shadow of `s` to that of `z`.
    fn secant_root(&self, s: Triple, z: Triple, mu: f64) -> Option<[Triple; 3]> {
        let (shadow_of_s, decrement) = self.barrier.minimize(over(z, mu), 0.0, s, 1e-8);
        let (ds, dz) = (add(s, -mu, self.shadow), add(z, -mu, shadow_of_s));
        let apart = dot(ds, dz);
        if !(decrement < 1e-4 && apart > CENTRAL * mu) {
            return None;
        }
        // H⁻¹ is a sum of three terms of rank one. The last is what remains of the Hessian's inverse.
        let axis = cross(s, ds);
        let bent = self.hessian.0.map(|row| dot(row, axis));
        let root = [
            over(z, (3.0 * mu).sqrt()),
            over(dz, apart.sqrt()),
            over(axis, (mu * dot(bent, bent)).sqrt()),
        ];
        root.as_flattened().iter().all(|entry| entry.is_finite()).then_some(root)
    }
}

impl Part for Nonsymmetric {
    fn degree(&self) -> usize {
        3
    }

    /// `z` minimizes `½ ‖z + v‖² + μ barrier(z)`. It is followed down from a large `μ`.
    fn smooth(&mut self, s: &mut [f64], z: &mut [f64], v: &[f64], mu: f64) {
        let v = triple(v);
        let mut level = dot(v, v).min(f64::MAX).max(mu);
        let mut point = self.barrier.inner_point().map(|entry| entry * level.sqrt());
        while level > mu {
            point = self.barrier.minimize(point, level.recip(), over(v, level), 0.5).0;
            level = (0.2 * level).max(mu);
        }
        point = self.barrier.minimize(point, mu.recip(), over(v, mu), 1e-8).0;
        z.copy_from_slice(&point);
        s.copy_from_slice(&self.barrier.derivatives(point).0.map(|entry| mu * entry));
    }

    fn least(&mut self, _v: &[f64]) -> Option<f64> {
        None
    }

    fn scale(&mut self, _diagonal: &mut [f64], Pair(s, z): Pair) -> bool {
        let (s, z) = (triple(s), triple(z));
        let mu = dot(s, z) / 3.0;
        if !(self.barrier.has_primal(s) && self.barrier.has_dual(z) && mu > 0.0) {
            return false;
        }
        (self.shadow, self.hessian) = self.barrier.derivatives(z);
        self.root = self.secant_root(s, z, mu).unwrap_or_else(|| {
            let unit = |i: usize| [0, 1, 2].map(|j| if i == j { mu.sqrt().recip() } else { 0.0 });
            let columns = [0, 1, 2].map(|i| self.hessian.half_solve(unit(i)));
            [0, 1, 2].map(|i| columns.map(|column| column[i]))
        });
        true
    }

    fn write(&self, _form: Form, out: &mut [f64]) {
        out.copy_from_slice(self.root.as_flattened());
    }

    fn inverse_step(&mut self, Pair(s, z): Pair, Pair(ds, dz): Pair) -> f64 {
        let [s, z, ds, dz] = [s, z, ds, dz].map(triple);
        let inside = |&length: &f64| {
            self.barrier.has_primal(add(s, length, ds)) && self.barrier.has_dual(add(z, length, dz))
        };
        (0..MAX_BACKTRACKS)
            .map(|k| BACKTRACK.powi(k))
            .find(inside)
            .map_or(f64::INFINITY, f64::recip)
    }

    fn offset(&mut self, out: &mut [f64], Pair(s, z): Pair, Pair(ds, dz): Pair, target: f64) {
        let third = self.barrier.third(triple(z), triple(dz), self.hessian.solve(triple(ds)));
        out.copy_from_slice(&add(add(triple(s), -target, self.shadow), -0.5, third));
    }
}
