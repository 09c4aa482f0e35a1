//! A large PSD block, with the scaling `H⁻¹V = ½(Z V S⁻¹ + S⁻¹ V Z)` of Helmberg, Kojima, Monteiro
//! and their coauthors. It needs no eigenvectors, and a sparse `dS` stays sparse in it.

use conic_kernels::lanczos::{Lanczos, Ritz};
use conic_kernels::square::Square;
use conic_kernels::vector::{add_scaled, dot, peak, vectorized};
use faer::Par;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::inverse::{inverse, inverse_scratch};

use super::psd::Spectral;
use super::{Form, Pair, Part};

/// The most products for a step length, and the relative error at which they end.
const LANCZOS: (usize, f64) = (40, 0.01);
/// A very short step ends this part before the boundary, and a whole one at it, much as in SDPT3.
/// Without that, SDPLIB's `gpp100` loses the central path.
const CAUTION: f64 = 0.09;

pub(super) struct Hkm {
    /// The Cholesky factors of `S` and `Z`.
    factors: [Square; 2],
    z: Vec<f64>,
    inverse: Square,
    scratch: [Square; 2],
    /// `dZ` of the last step.
    change: Square,
    vector: Vec<f64>,
    stack: MemBuffer,
    lanczos: Lanczos,
    spectral: Spectral,
}

impl Hkm {
    pub(super) fn new(order: usize) -> Self {
        let square = || Square::zeros(order);
        Self {
            factors: [square(), square()],
            z: vec![0.0; psd_dk::packed_len(order)],
            inverse: square(),
            scratch: [square(), square()],
            change: square(),
            vector: vec![0.0; order],
            // This is a square, and so enough for the factorization too.
            stack: MemBuffer::new(inverse_scratch::<f64>(order, Par::Seq)),
            lanczos: Lanczos::new(order, LANCZOS.0),
            spectral: Spectral::new(order),
        }
    }

    /// A bound on minus the least eigenvalue of `L⁻¹ D L⁻ᵀ`, for the factor `L` of one side.
    fn inverse_length(&mut self, side: usize, step: &[f64]) -> f64 {
        self.change.unpack(step);
        let Self { factors, change, vector, lanczos, .. } = self;
        let l = &factors[side];
        let Ritz { value, error } = vectorized(
            #[inline(always)]
            || {
                lanczos.least(
                    #[inline(always)]
                    |out, v| {
                        for j in (0..v.len()).rev() {
                            let column = &l.column(j)[j..];
                            vector[j] =
                                (v[j] - dot(&column[1..], &vector[j + 1..])) * column[0].recip();
                        }
                        for (j, out) in out.iter_mut().enumerate() {
                            *out = dot(change.column(j), vector);
                        }
                        for j in 0..v.len() {
                            let (column, own) =
                                (&l.column(j)[j..], out[j] * l.column(j)[j].recip());
                            out[j] = own;
                            add_scaled(&mut out[j + 1..], -own, &column[1..]);
                        }
                    },
                    |ritz| ritz.error <= LANCZOS.1 * (-ritz.value).max(1.0 + ritz.value),
                )
            },
        );
        let bound = error - value;
        let bound = if bound < 0.0 { 0.0 } else { bound };
        bound / (1.0 - CAUTION * (1.0 - bound.recip().min(1.0)))
    }
}

impl Part for Hkm {
    fn degree(&self) -> usize {
        self.vector.len()
    }

    fn smooth(&mut self, s: &mut [f64], z: &mut [f64], v: &[f64], mu: f64) {
        self.spectral.smooth([s, z], v, mu, &mut self.scratch);
    }

    fn least(&mut self, v: &[f64]) -> Option<f64> {
        Some(self.spectral.least(v))
    }

    fn scale(&mut self, _diagonal: &mut [f64], Pair(s, z): Pair) -> bool {
        let [l, k] = &mut self.factors;
        if !(l.factorize(s, &mut self.stack) && k.factorize(z, &mut self.stack)) {
            return false;
        }
        self.z.copy_from_slice(z);
        inverse(self.inverse.view_mut(), l.view(), Par::Seq, MemStack::new(&mut self.stack));
        let (n, values) = (self.vector.len(), &mut self.inverse.values);
        (0..n).for_each(|j| (0..j).for_each(|i| values[j * n + i] = values[i * n + j]));
        true
    }

    fn write(&self, form: Form, out: &mut [f64]) {
        match form {
            Form::Congruence => out.copy_from_slice(&self.inverse.values),
            Form::Partner if psd_dk::unpack(out, &self.z).is_ok() => {}
            _ => out.fill(f64::NAN),
        }
    }

    fn inverse_step(&mut self, point: Pair, step: Pair) -> f64 {
        peak(self.inverse_steps(point, step))
    }

    fn inverse_steps(&mut self, _point: Pair, Pair(ds, dz): Pair) -> [f64; 2] {
        [self.inverse_length(0, ds), self.inverse_length(1, dz)]
    }

    /// `H⁻¹c` is `Z − target S⁻¹` and the symmetric part of `S⁻¹ dS dZ`.
    fn offset(&mut self, out: &mut [f64], Pair(_, z): Pair, Pair(ds, _): Pair, target: f64) {
        let [half, whole] = &mut self.scratch;
        half.multiply_packed(&self.inverse, ds, whole, false);
        whole.multiply(half.view(), self.change.view(), false);
        add_scaled(&mut whole.values, -target, &self.inverse.values);
        whole.pack(out);
        add_scaled(out, 1.0, z);
    }
}
