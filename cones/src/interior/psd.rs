//! The PSD cone, with Nesterov and Todd's scaling: `Tᵀ S T = Λ = Rᵀ Z R` for `T = R⁻ᵀ`.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use conic_kernels::vector::{add_scaled, vectorized};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use psd_dk::{Eigen, Projector, Tracker, packed_len};

use super::{Form, Pair, Part, split};

pub(super) struct Psd {
    lambda: Vec<f64>,
    r: Mat<f64>,
    t: Mat<f64>,
    /// `Tᵀ dS T` and `Rᵀ dZ R` of the last step.
    steps: [Mat<f64>; 2],
    scratch: [Mat<f64>; 2],
    packed: [Vec<f64>; 2],
    projector: Projector,
    eigen: Eigen,
    tracker: Tracker,
}

fn triangle(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(|j| (0..=j).map(move |i| (i, j)))
}

fn unpack(out: &mut Mat<f64>, packed: &[f64]) {
    for j in 0..out.nrows() {
        let column = &packed[packed_len(j)..][..=j];
        for (i, value) in column[..j].iter().enumerate() {
            (out[(i, j)], out[(j, i)]) = (FRAC_1_SQRT_2 * value, FRAC_1_SQRT_2 * value);
        }
        out[(j, j)] = column[j];
    }
}

/// Packs the upper triangle.
fn pack(out: &mut [f64], matrix: &Mat<f64>) {
    for j in 0..matrix.nrows() {
        let (out, column) = (&mut out[packed_len(j)..][..=j], matrix.col_as_slice(j));
        out.iter_mut().zip(column).for_each(|(out, value)| *out = SQRT_2 * value);
        out[j] = column[j];
    }
}

fn product(out: &mut Mat<f64>, a: MatRef<f64>, b: MatRef<f64>) {
    matmul(out, Accum::Replace, a, b, 1.0, Par::Seq);
}

/// Overwrites `matrix` with `left · matrix · leftᵀ`.
fn congruence(matrix: &mut Mat<f64>, left: MatRef<f64>, scratch: &mut Mat<f64>) {
    product(scratch, left, matrix.as_ref());
    product(matrix, scratch.as_ref(), left.transpose());
}

fn scale_columns(matrix: &mut Mat<f64>, factor: impl Fn(usize) -> f64) {
    for j in 0..matrix.ncols() {
        let factor = factor(j);
        matrix.col_as_slice_mut(j).iter_mut().for_each(|value| *value *= factor);
    }
}

/// Writes the lower Cholesky factor of `packed`, if it has one. `column` is scratch.
fn cholesky(out: &mut Mat<f64>, packed: &[f64], column: &mut [f64]) -> bool {
    unpack(out, packed);
    vectorized(
        #[inline(always)]
        || {
            (0..out.nrows()).all(|j| {
                let column = &mut column[j..out.nrows()];
                column.copy_from_slice(&out.col_as_slice(j)[j..]);
                for k in 0..j {
                    let known = &out.col_as_slice(k)[j..];
                    add_scaled(column, -known[0], known);
                }
                let (inverse, (above, below)) =
                    (column[0].sqrt().recip(), out.col_as_slice_mut(j).split_at_mut(j));
                above.fill(0.0);
                below.iter_mut().zip(&*column).for_each(|(out, value)| *out = value * inverse);
                column[0] > 0.0
            })
        },
    )
}

impl Psd {
    pub(super) fn new(order: usize) -> Self {
        let (square, packed) = (|| Mat::zeros(order, order), || vec![0.0; packed_len(order)]);
        Self {
            lambda: vec![1.0; order],
            r: square(),
            t: square(),
            steps: [square(), square()],
            scratch: [square(), square()],
            packed: [packed(), packed()],
            projector: Projector::new(order),
            eigen: Eigen::new(order),
            tracker: Tracker::new(order),
        }
    }
}

impl Part for Psd {
    fn degree(&self) -> usize {
        self.lambda.len()
    }

    fn smooth(&mut self, s: &mut [f64], z: &mut [f64], v: &[f64], mu: f64) {
        let (n, [scaled, whole]) = (self.lambda.len(), &mut self.scratch);
        if self.projector.project(s, v, &mut self.eigen).is_err() {
            return s.fill(f64::NAN);
        }
        let vectors = MatRef::from_column_major_slice(self.eigen.vectors(), n, n);
        for (out, sign) in [(s, 1.0), (z, -1.0)] {
            scaled.copy_from(vectors);
            scale_columns(scaled, |j| split(sign * self.eigen.values()[j], mu).0);
            product(whole, scaled.as_ref(), vectors.transpose());
            pack(out, whole);
        }
    }

    fn least(&mut self, v: &[f64]) -> Option<f64> {
        Some(self.tracker.least_eigenvalue(v).unwrap_or(f64::NAN))
    }

    /// With `S = LLᵀ`, `Z = KKᵀ` and `KᵀL = UΛVᵀ`: `R = L V Λ^(−1/2)` and `T = K U Λ^(−1/2)`. Near
    /// the central path `Λ` is well conditioned, so the eigenvectors of `VΛ²Vᵀ` are accurate.
    fn scale(&mut self, _diagonal: &mut [f64], Pair(s, z): Pair) -> bool {
        let Self {
            lambda,
            r,
            t,
            steps: [l, k],
            scratch: [both, other],
            packed: [square, unused],
            ..
        } = self;
        if !(cholesky(l, s, square) && cholesky(k, z, square)) {
            return false;
        }
        product(both, k.transpose(), l.as_ref());
        product(other, both.transpose(), both.as_ref());
        pack(square, other);
        if self.projector.project(unused, square, &mut self.eigen).is_err()
            || self.eigen.values()[0] <= 0.0
        {
            return false;
        }
        lambda.iter_mut().zip(self.eigen.values()).for_each(|(out, square)| *out = square.sqrt());
        let v = MatRef::from_column_major_slice(self.eigen.vectors(), lambda.len(), lambda.len());
        product(r, l.as_ref(), v);
        scale_columns(r, |j| lambda[j].sqrt().recip());
        product(other, both.as_ref(), v);
        product(t, k.as_ref(), other.as_ref());
        scale_columns(t, |j| (lambda[j] * lambda[j].sqrt()).recip());
        true
    }

    fn write(&self, form: Form, out: &mut [f64]) {
        let (n, t) = (self.lambda.len(), &self.t);
        if form == Form::Congruence {
            let out = faer::MatMut::from_column_major_slice_mut(out, n, n);
            return matmul(out, Accum::Replace, t, t.transpose(), 1.0, Par::Seq);
        }
        // The matrix of V ↦ Tᵀ V T, on packed matrices.
        let weight = |i: usize, j: usize| if i == j { FRAC_1_SQRT_2 } else { 1.0 };
        let places = triangle(n).flat_map(|row| triangle(n).map(move |column| (row, column)));
        for (out, ((i, j), (k, l))) in out.iter_mut().zip(places) {
            *out = weight(i, j) * weight(k, l) * (t[(k, i)] * t[(l, j)] + t[(l, i)] * t[(k, j)]);
        }
    }

    fn inverse_step(&mut self, _point: Pair, Pair(ds, dz): Pair) -> f64 {
        let (mut most, [packed, roots]) = (0.0, &mut self.packed);
        roots.iter_mut().zip(&self.lambda).for_each(|(root, lambda)| *root = lambda.sqrt().recip());
        for (scaled, (step, frame)) in self.steps.iter_mut().zip([(ds, &self.t), (dz, &self.r)]) {
            unpack(scaled, step);
            congruence(scaled, frame.transpose(), &mut self.scratch[0]);
            pack(packed, scaled);
            for j in 0..self.lambda.len() {
                let column = packed[packed_len(j)..][..=j].iter_mut();
                column.zip(&*roots).for_each(|(value, root)| *value *= root * roots[j]);
            }
            most = self
                .tracker
                .least_eigenvalue(packed)
                .map_or(f64::INFINITY, |least| f64::max(most, -least));
        }
        most
    }

    /// `H⁻¹c = Z + T (Λ ∖ (dS̃ ∘ dZ̃ − target I)) Tᵀ`, in the cone's Jordan algebra.
    fn offset(&mut self, out: &mut [f64], Pair(_, z): Pair, _predictor: Pair, target: f64) {
        let ([both, scratch], lambda) = (&mut self.scratch, &self.lambda);
        product(both, self.steps[0].as_ref(), self.steps[1].as_ref());
        for j in 0..lambda.len() {
            for i in 0..j {
                let value = (both[(i, j)] + both[(j, i)]) / (lambda[i] + lambda[j]);
                (both[(i, j)], both[(j, i)]) = (value, value);
            }
            both[(j, j)] = (both[(j, j)] - target) / lambda[j];
        }
        congruence(both, self.t.as_ref(), scratch);
        pack(out, both);
        add_scaled(out, 1.0, z);
    }
}
