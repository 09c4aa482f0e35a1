//! The second-order cone, with Nesterov and Todd's scaling `H = W² = η² (2wwᵀ − J)`.

use std::f64::consts::FRAC_1_SQRT_2;

use conic_kernels::vector::dot;

use super::{Form, Pair, Part, split};

pub(super) struct SecondOrder {
    eta: f64,
    w: Vec<f64>,
    /// `Wz = W⁻¹s`.
    lambda: Vec<f64>,
    scratch: Vec<f64>,
    /// The roots of the determinants of `s` and `z`.
    sizes: [f64; 2],
}

#[inline(always)]
fn tail_norm(v: &[f64]) -> f64 {
    dot(&v[1..], &v[1..]).sqrt()
}

/// Multiplies `v` by `W`, or by `W⁻¹` if `sign` is −1.
#[inline(always)]
fn apply(v: &mut [f64], w: &[f64], eta: f64, sign: f64) {
    let (along, factor) = (dot(&w[1..], &v[1..]), if sign > 0.0 { eta } else { eta.recip() });
    let shift = sign * v[0] + along / (1.0 + w[0]);
    v[0] = factor * (w[0] * v[0] + sign * along);
    v[1..].iter_mut().zip(&w[1..]).for_each(|(v, w)| *v = factor * (*v + shift * w));
}

/// Minus the least eigenvalue of `step`, seen from where `point` is the identity.
#[inline(always)]
fn inverse_step(point: &[f64], size: f64, step: &[f64]) -> f64 {
    let inverse = size.recip();
    let head = (point[0] * step[0] - dot(&point[1..], &step[1..])) * inverse;
    let shift = (head + step[0]) / (point[0] + size);
    let tail: f64 = point[1..].iter().zip(&step[1..]).map(|(p, d)| (d - shift * p).powi(2)).sum();
    (tail.sqrt() - head) * inverse
}

impl SecondOrder {
    pub(super) fn new(rows: usize) -> Self {
        let zeros = || vec![0.0; rows];
        Self { eta: 1.0, w: zeros(), lambda: zeros(), scratch: zeros(), sizes: [1.0; 2] }
    }
}

impl Part for SecondOrder {
    fn degree(&self) -> usize {
        1
    }

    fn smooth(&mut self, s: &mut [f64], z: &mut [f64], v: &[f64], mu: f64) {
        let norm = tail_norm(v);
        let (high, low) = (split(v[0] + norm, mu), split(v[0] - norm, mu));
        for (out, high, low) in [(s, high.0, low.0), (z, high.1, low.1)] {
            let factor = if norm > 0.0 { 0.5 * (high - low) / norm } else { 0.0 };
            out.iter_mut().zip(v).for_each(|(out, v)| *out = factor * v);
            out[0] = 0.5 * (high + low);
        }
    }

    fn least(&mut self, v: &[f64]) -> Option<f64> {
        Some(v[0] - tail_norm(v))
    }

    fn scale(&mut self, diagonal: &mut [f64], Pair(s, z): Pair) -> bool {
        self.sizes = [s, z].map(|v| {
            let norm = tail_norm(v);
            ((v[0] - norm) * (v[0] + norm)).sqrt()
        });
        let [of_s, of_z] = self.sizes.map(f64::recip);
        let factor = (2.0 + 2.0 * dot(s, z) * of_s * of_z).sqrt().recip();
        for (w, (s, z)) in self.w.iter_mut().zip(s.iter().zip(z)) {
            *w = factor * (s * of_s - z * of_z);
        }
        self.w[0] = (1.0 + dot(&self.w[1..], &self.w[1..])).sqrt();
        self.eta = (self.sizes[0] * of_z).sqrt();
        diagonal.fill(self.eta * self.eta);
        self.lambda.copy_from_slice(z);
        apply(&mut self.lambda, &self.w, self.eta, 1.0);
        s[0] > 0.0 && z[0] > 0.0 && self.lambda[0].is_finite()
    }

    fn write(&self, form: Form, out: &mut [f64]) {
        let (w, rows) = (&self.w, self.w.len());
        if form == Form::Root {
            let (inverse, bend) = (self.eta.recip(), (1.0 + w[0]).recip());
            for (i, row) in out.chunks_exact_mut(rows).enumerate() {
                let weight = inverse * if i == 0 { -1.0 } else { bend * w[i] };
                row.iter_mut().zip(w).for_each(|(out, w)| *out = weight * w);
                row[i] += inverse;
                row[0] = inverse * if i == 0 { w[0] } else { -w[i] };
            }
            return;
        }
        // H / η² is the identity but for the eigenvalues (w₀ ± ‖w₁‖)².
        let norm = tail_norm(w);
        let rise = 2.0 * norm * (w[0] + norm);
        for (out, (change, sign)) in
            out.chunks_exact_mut(rows).zip([(rise, 1.0), (rise / (1.0 + rise), -1.0)])
        {
            let length = FRAC_1_SQRT_2 * self.eta * change.sqrt();
            out.iter_mut()
                .zip(w)
                .for_each(|(out, w)| *out = sign * length * w / norm.max(f64::MIN_POSITIVE));
            out[0] = length;
        }
    }

    fn inverse_step(&mut self, Pair(s, z): Pair, Pair(ds, dz): Pair) -> f64 {
        let (primal, dual) =
            (inverse_step(s, self.sizes[0], ds), inverse_step(z, self.sizes[1], dz));
        if primal > dual || primal.is_nan() { primal } else { dual }
    }

    /// `c = s + W (λ ∖ (W⁻¹ds ∘ W dz − target e))`, in the cone's Jordan algebra.
    fn offset(&mut self, out: &mut [f64], Pair(s, _): Pair, Pair(ds, dz): Pair, target: f64) {
        let Self { eta, w, lambda, scratch, sizes } = self;
        out.copy_from_slice(ds);
        apply(out, w, *eta, -1.0);
        scratch.copy_from_slice(dz);
        apply(scratch, w, *eta, 1.0);
        let (head, first) = (dot(out, scratch) - target, out[0]);
        out.iter_mut().zip(&*scratch).for_each(|(a, b)| *a = first * b + scratch[0] * *a);
        out[0] = (lambda[0] * head - dot(&lambda[1..], &out[1..])) / (sizes[0] * sizes[1]);
        let (first, inverse) = (out[0], lambda[0].recip());
        out[1..]
            .iter_mut()
            .zip(&lambda[1..])
            .for_each(|(out, lambda)| *out = (*out - first * lambda) * inverse);
        apply(out, w, *eta, 1.0);
        out.iter_mut().zip(s).for_each(|(out, s)| *out += s);
    }
}
