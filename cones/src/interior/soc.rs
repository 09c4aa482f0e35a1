//! The second-order cone, with Nesterov and Todd's scaling `H = W² = η² (2wwᵀ − J)`.

use std::f64::consts::FRAC_1_SQRT_2;

use conic_kernels::vector::{add_scaled, dot};

use super::{Form, Pair, Part, Trial, split};

/// `V` is an array for the small sizes that come by the thousand, whose loops then unroll.
struct SecondOrder<V> {
    eta: f64,
    w: V,
    /// `Wz = W⁻¹s`.
    lambda: V,
    scratch: [V; 2],
    /// The roots of the determinants of `s` and `z`.
    sizes: [f64; 2],
}

#[inline(always)]
fn tail_norm(v: &[f64]) -> f64 {
    dot(&v[1..], &v[1..]).sqrt()
}

/// The root of the determinant.
#[inline(always)]
fn size(v: &[f64]) -> f64 {
    let norm = tail_norm(v);
    ((v[0] - norm) * (v[0] + norm)).sqrt()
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

/// Overwrites `a` with the Jordan product `a ∘ b`.
#[inline(always)]
fn multiply(a: &mut [f64], b: &[f64]) {
    let (head, first) = (dot(a, b), a[0]);
    a.iter_mut().zip(b).for_each(|(a, own)| *a = first * own + b[0] * *a);
    a[0] = head;
}

pub(super) fn of_size(rows: usize) -> Box<dyn Part> {
    match rows {
        3 => Box::new(SecondOrder::new([0.0; 3])),
        4 => Box::new(SecondOrder::new([0.0; 4])),
        _ => Box::new(SecondOrder::new(vec![0.0; rows])),
    }
}

impl<V: AsRef<[f64]> + AsMut<[f64]> + Clone> SecondOrder<V> {
    fn new(zeros: V) -> Self {
        let scratch = [zeros.clone(), zeros.clone()];
        Self { eta: 1.0, w: zeros.clone(), lambda: zeros, scratch, sizes: [1.0; 2] }
    }

    /// The same slices, with a length that the compiler may know.
    #[inline(always)]
    fn sized<'a>(&self, Pair(s, z): Pair<'a>) -> Pair<'a> {
        Pair(&s[..self.w.as_ref().len()], &z[..self.w.as_ref().len()])
    }

    /// Replaces the two vectors `s` and `z` of the scratch by `W⁻¹s ∘ Wz`, which it returns.
    #[inline(always)]
    fn scaled_product(&mut self) -> &mut [f64] {
        let [s, z] = &mut self.scratch;
        apply(s.as_mut(), self.w.as_ref(), self.eta, -1.0);
        apply(z.as_mut(), self.w.as_ref(), self.eta, 1.0);
        multiply(s.as_mut(), z.as_ref());
        s.as_mut()
    }

    /// `W (λ ∖ v)` for the first vector `v` of the scratch.
    #[inline(always)]
    fn divided(&mut self) -> &[f64] {
        let (v, lambda) = (self.scratch[0].as_mut(), self.lambda.as_ref());
        v[0] = (lambda[0] * v[0] - dot(&lambda[1..], &v[1..])) / (self.sizes[0] * self.sizes[1]);
        let (first, inverse) = (v[0], lambda[0].recip());
        v[1..].iter_mut().zip(&lambda[1..]).for_each(|(v, own)| *v = (*v - first * own) * inverse);
        apply(v, self.w.as_ref(), self.eta, 1.0);
        v
    }
}

impl<V: AsRef<[f64]> + AsMut<[f64]> + Clone + Send + Sync> Part for SecondOrder<V> {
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

    fn scale(&mut self, diagonal: &mut [f64], point: Pair) -> bool {
        let Pair(s, z) = self.sized(point);
        let (w, lambda) = (self.w.as_mut(), self.lambda.as_mut());
        self.sizes = [size(s), size(z)];
        let [of_s, of_z] = [self.sizes[0].recip(), self.sizes[1].recip()];
        let factor = (2.0 + 2.0 * dot(s, z) * of_s * of_z).sqrt().recip();
        for (w, (s, z)) in w.iter_mut().zip(s.iter().zip(z)) {
            *w = factor * (s * of_s - z * of_z);
        }
        w[0] = (1.0 + dot(&w[1..], &w[1..])).sqrt();
        self.eta = (self.sizes[0] * of_z).sqrt();
        diagonal[..w.len()].fill(self.eta * self.eta);
        lambda.copy_from_slice(z);
        apply(lambda, w, self.eta, 1.0);
        s[0] > 0.0 && z[0] > 0.0 && lambda[0].is_finite()
    }

    fn write(&self, form: Form, out: &mut [f64]) {
        let (w, rows) = (self.w.as_ref(), self.w.as_ref().len());
        if form == Form::Root {
            let (inverse, bend) = (self.eta.recip(), (1.0 + w[0]).recip());
            for (i, row) in out[..rows * rows].chunks_exact_mut(rows).enumerate() {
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

    fn inverse_step(&mut self, point: Pair, step: Pair) -> f64 {
        let [primal, dual] = self.inverse_steps(point, step);
        if primal > dual || primal.is_nan() { primal } else { dual }
    }

    fn inverse_steps(&mut self, point: Pair, step: Pair) -> [f64; 2] {
        let (Pair(s, z), Pair(ds, dz)) = (self.sized(point), self.sized(step));
        [inverse_step(s, self.sizes[0], ds), inverse_step(z, self.sizes[1], dz)]
    }

    /// The products are the two eigenvalues of `W⁻¹s ∘ Wz`.
    fn recentre(&mut self, offset: &mut [f64], point: Pair, step: Pair, trial: Trial) {
        let (Pair(s, z), Pair(ds, dz)) = (self.sized(point), self.sized(step));
        for (k, (value, change)) in [(s, ds), (z, dz)].into_iter().enumerate() {
            self.scratch[k].as_mut().copy_from_slice(value);
            add_scaled(self.scratch[k].as_mut(), trial.lengths[k], change);
        }
        let product = self.scaled_product();
        let norm = tail_norm(product);
        let [high, low] =
            [trial.correction(product[0] + norm), trial.correction(product[0] - norm)];
        if high != 0.0 || low != 0.0 {
            let factor = 0.5 * (high - low) / norm.max(f64::MIN_POSITIVE);
            product.iter_mut().for_each(|value| *value *= factor);
            product[0] = 0.5 * (high + low);
            add_scaled(&mut offset[..s.len()], -1.0, self.divided());
        }
    }

    /// `c = s + W (λ ∖ (W⁻¹ds ∘ W dz − target e))`, in the cone's Jordan algebra.
    fn offset(&mut self, out: &mut [f64], point: Pair, step: Pair, target: f64) {
        let (Pair(s, _), Pair(ds, dz)) = (self.sized(point), self.sized(step));
        self.scratch[0].as_mut().copy_from_slice(ds);
        self.scratch[1].as_mut().copy_from_slice(dz);
        self.scaled_product()[0] -= target;
        out[..s.len()].iter_mut().zip(s).zip(self.divided()).for_each(|((out, s), c)| *out = s + c);
    }
}
