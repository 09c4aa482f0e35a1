//! The PSD cone, with Nesterov and Todd's scaling: `Tᵀ S T = Λ = Rᵀ Z R` for `T = R⁻ᵀ`.

use std::f64::consts::FRAC_1_SQRT_2;

use conic_kernels::square::Square;
use conic_kernels::vector::{add_scaled, norm_inf};
use faer::MatRef;
use faer::dyn_stack::MemBuffer;
use psd_dk::{Eigen, Projector, Tracker, packed_len};

use super::{Form, Pair, Part, split};

/// What either scaling needs of eigenvalues.
pub(super) struct Spectral {
    projector: Projector,
    eigen: Eigen,
    tracker: Tracker,
}

fn scale_columns(matrix: &mut Square, factor: impl Fn(usize) -> f64) {
    for j in 0..matrix.order() {
        let factor = factor(j);
        matrix.column_mut(j).iter_mut().for_each(|value| *value *= factor);
    }
}

impl Spectral {
    pub(super) fn new(order: usize) -> Self {
        let (projector, eigen) = (Projector::new(order), Eigen::new(order));
        Self { projector, eigen, tracker: Tracker::new(order) }
    }

    pub(super) fn smooth(
        &mut self,
        out: [&mut [f64]; 2],
        v: &[f64],
        mu: f64,
        scratch: &mut [Square; 2],
    ) {
        let ([s, z], [scaled, whole]) = (out, scratch);
        let n = whole.order();
        if norm_inf(v) == 0.0 {
            s.fill(0.0);
            (0..n).for_each(|j| s[packed_len(j) + j] = mu.sqrt());
            return z.copy_from_slice(s);
        }
        if self.projector.project(s, v, &mut self.eigen).is_err() {
            return s.fill(f64::NAN);
        }
        let vectors = MatRef::from_column_major_slice(self.eigen.vectors(), n, n);
        for (out, sign) in [(s, 1.0), (z, -1.0)] {
            scaled.values.copy_from_slice(self.eigen.vectors());
            scale_columns(scaled, |j| split(sign * self.eigen.values()[j], mu).0);
            whole.multiply(scaled.view(), vectors.transpose(), false);
            whole.pack(out);
        }
    }

    pub(super) fn least(&mut self, v: &[f64]) -> f64 {
        self.tracker.least_eigenvalue(v).unwrap_or(f64::NAN)
    }
}

pub(super) struct Psd {
    lambda: Vec<f64>,
    r: Square,
    t: Square,
    /// `Tᵀ dS T` and `Rᵀ dZ R` of the last step.
    steps: [Square; 2],
    scratch: [Square; 2],
    packed: [Vec<f64>; 2],
    stack: MemBuffer,
    spectral: Spectral,
}

fn triangle(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(|j| (0..=j).map(move |i| (i, j)))
}

/// Overwrites `matrix` with `left · matrix · leftᵀ`.
fn congruence(matrix: &mut Square, left: MatRef<f64>, scratch: &mut Square) {
    scratch.multiply(left, matrix.view(), false);
    matrix.multiply(scratch.view(), left.transpose(), false);
}

impl Psd {
    pub(super) fn new(order: usize) -> Self {
        let (square, packed) = (|| Square::zeros(order), || vec![0.0; packed_len(order)]);
        Self {
            lambda: vec![1.0; order],
            r: square(),
            t: square(),
            steps: [square(), square()],
            scratch: [square(), square()],
            packed: [packed(), packed()],
            stack: Square::cholesky_scratch(order),
            spectral: Spectral::new(order),
        }
    }
}

impl Part for Psd {
    fn degree(&self) -> usize {
        self.lambda.len()
    }

    fn smooth(&mut self, s: &mut [f64], z: &mut [f64], v: &[f64], mu: f64) {
        self.spectral.smooth([s, z], v, mu, &mut self.scratch);
    }

    fn least(&mut self, v: &[f64]) -> Option<f64> {
        Some(self.spectral.least(v))
    }

    /// With `S = LLᵀ`, `Z = KKᵀ` and `KᵀL = UΛVᵀ`: `R = L V Λ^(−1/2)` and `T = K U Λ^(−1/2)`. Near
    /// the central path `Λ` is well conditioned, so the eigenvectors of `VΛ²Vᵀ` are accurate.
    fn scale(&mut self, _diagonal: &mut [f64], Pair(s, z): Pair) -> bool {
        let Self { lambda, r, t, steps: [l, k], scratch: [both, other], stack, .. } = self;
        let ([square, unused], Spectral { projector, eigen, .. }) =
            (&mut self.packed, &mut self.spectral);
        if !(l.factorize(s, stack) && k.factorize(z, stack)) {
            return false;
        }
        both.multiply(k.view().transpose(), l.view(), false);
        other.multiply(both.view().transpose(), both.view(), false);
        other.pack(square);
        if projector.project(unused, square, eigen).is_err() || eigen.values()[0] <= 0.0 {
            return false;
        }
        lambda.iter_mut().zip(eigen.values()).for_each(|(out, square)| *out = square.sqrt());
        let v = MatRef::from_column_major_slice(eigen.vectors(), lambda.len(), lambda.len());
        r.multiply(l.view(), v, false);
        scale_columns(r, |j| lambda[j].sqrt().recip());
        other.multiply(both.view(), v, false);
        t.multiply(k.view(), other.view(), false);
        scale_columns(t, |j| (lambda[j] * lambda[j].sqrt()).recip());
        true
    }

    fn write(&self, form: Form, out: &mut [f64]) {
        let (n, t) = (self.lambda.len(), self.t.view());
        if form != Form::Root {
            let out = faer::MatMut::from_column_major_slice_mut(out, n, n);
            let (replace, alone) = (faer::Accum::Replace, faer::Par::Seq);
            return faer::linalg::matmul::matmul(out, replace, t, t.transpose(), 1.0, alone);
        }
        // The matrix of V ↦ Tᵀ V T, on packed matrices.
        let weight = |i: usize, j: usize| if i == j { FRAC_1_SQRT_2 } else { 1.0 };
        let places = triangle(n).flat_map(|row| triangle(n).map(move |column| (row, column)));
        for (out, ((i, j), (k, l))) in out.iter_mut().zip(places) {
            *out = weight(i, j) * weight(k, l) * (t[(k, i)] * t[(l, j)] + t[(l, i)] * t[(k, j)]);
        }
    }

    fn inverse_step(&mut self, point: Pair, step: Pair) -> f64 {
        conic_kernels::vector::peak(self.inverse_steps(point, step))
    }

    fn inverse_steps(&mut self, _point: Pair, Pair(ds, dz): Pair) -> [f64; 2] {
        let [packed, roots] = &mut self.packed;
        roots.iter_mut().zip(&self.lambda).for_each(|(root, lambda)| *root = lambda.sqrt().recip());
        [(0, ds, &self.t), (1, dz, &self.r)].map(|(side, step, frame)| {
            let scaled = &mut self.steps[side];
            scaled.unpack(step);
            congruence(scaled, frame.view().transpose(), &mut self.scratch[0]);
            scaled.pack(packed);
            for j in 0..self.lambda.len() {
                let column = packed[packed_len(j)..][..=j].iter_mut();
                column.zip(&*roots).for_each(|(value, root)| *value *= root * roots[j]);
            }
            let least = self.spectral.least(packed);
            if least >= 0.0 { 0.0 } else { -least }
        })
    }

    /// `H⁻¹c = Z + T (Λ ∖ (dS̃ ∘ dZ̃ − target I)) Tᵀ`, in the cone's Jordan algebra.
    fn offset(&mut self, out: &mut [f64], Pair(_, z): Pair, _predictor: Pair, target: f64) {
        let ([both, scratch], lambda) = (&mut self.scratch, &self.lambda);
        both.multiply(self.steps[0].view(), self.steps[1].view(), false);
        let (n, values) = (lambda.len(), &mut both.values);
        for j in 0..n {
            for i in 0..j {
                let value = (values[j * n + i] + values[i * n + j]) / (lambda[i] + lambda[j]);
                (values[j * n + i], values[i * n + j]) = (value, value);
            }
            values[j * n + j] = (values[j * n + j] - target) / lambda[j];
        }
        congruence(both, self.t.view(), scratch);
        both.pack(out);
        add_scaled(out, 1.0, z);
    }
}
