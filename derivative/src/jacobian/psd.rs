//! The PSD cone. At `U Λ Uᵀ`, the eigenvectors are the entries of `Uᵀ V U`.

use conic_kernels::vector::add_scaled;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use psd_dk::{Eigen, Projector, pack, unpack};
use quasidef::Shape;

use super::{Curved, REGULARIZATION, Split, ratio, split_number};

/// In the factorization, no eigenvalue counts as less than this share of the largest.
const LEAST_EIGENVALUE: f64 = 1e-4;

pub(super) struct Psd {
    projector: Projector,
    eigen: Eigen,
    mu: f64,
    squares: [Vec<f64>; 2],
}

impl Psd {
    pub(super) fn new(order: usize) -> Self {
        let squares = [(); 2].map(|()| vec![0.0; order * order]);
        Self { projector: Projector::new(order), eigen: Eigen::new(order), mu: 0.0, squares }
    }

    fn vectors(eigen: &Eigen) -> MatRef<'_, f64> {
        let order = eigen.values().len();
        MatRef::from_column_major_slice(eigen.vectors(), order, order)
    }

    /// The Nesterov–Todd scaling at a small `μ`. Between a positive and a negative eigenvalue it
    /// is exact, since `μ` cancels there.
    fn write_scaling(&self, out: &mut [f64], inverse: bool) {
        let (values, u) = (self.eigen.values(), Self::vectors(&self.eigen));
        let most = values.iter().fold(1e-100, |most, value| value.abs().max(most));
        let size = |value: f64| value.abs().max(LEAST_EIGENVALUE * most);
        let least = values.iter().fold(most, |least, &value| size(value).min(least));
        let mu = self.mu.max(REGULARIZATION * most * least);
        out.fill(0.0);
        for (k, &value) in values.iter().enumerate() {
            let large = split_number(size(value), self.mu).0;
            let weight =
                if (value > 0.0) != inverse { mu.sqrt() / large } else { large / mu.sqrt() };
            let vector = &self.eigen.vectors()[k * u.nrows()..][..u.nrows()];
            for (column, &entry) in out.chunks_exact_mut(u.nrows()).zip(vector) {
                add_scaled(column, weight * entry, vector);
            }
        }
    }

    /// Writes `U f(Λ) Uᵀ`, packed.
    fn compose(&mut self, out: &mut [f64], f: impl Fn(f64) -> f64) {
        out.fill(0.0);
        for (j, &value) in self.eigen.values().iter().enumerate() {
            out[j * (j + 3) / 2] = f(value);
        }
        self.rotate(out, true);
    }
}

impl Curved for Psd {
    fn split(&mut self, v: &[f64], mu: f64, Split { s, z, ratios }: Split) {
        self.mu = mu;
        if self.projector.project(s, v, &mut self.eigen).is_err() {
            s.fill(f64::NAN);
        } else if mu > 0.0 {
            self.compose(s, |value| split_number(value, mu).0);
        }
        z.iter_mut().zip(s.iter().zip(v)).for_each(|(z, (s, v))| *z = s - v);
        let (values, mut ratios) = (self.eigen.values(), ratios.iter_mut());
        for (j, &value) in values.iter().enumerate() {
            let own = split_number(value, mu);
            for (&other, out) in values[..=j].iter().zip(&mut ratios) {
                *out = ratio(own, split_number(other, mu));
            }
        }
    }

    fn is_near_kink(&mut self, distance: f64) -> bool {
        self.eigen.values().iter().any(|value| value.abs() <= distance)
    }

    fn rotate(&mut self, v: &mut [f64], back: bool) {
        let (u, [dense, half]) = (Self::vectors(&self.eigen), &mut self.squares);
        let (u, order) = (if back { u.transpose() } else { u }, u.nrows());
        let mut half = MatMut::from_column_major_slice_mut(half, order, order);
        let unpacked = unpack(dense, v);
        let mut whole = MatMut::from_column_major_slice_mut(dense, order, order);
        matmul(&mut half, Accum::Replace, &whole, u, 1.0, Par::Seq);
        matmul(&mut whole, Accum::Replace, u.transpose(), &half, 1.0, Par::Seq);
        unpacked.and(pack(v, dense)).expect("the block has the rows of its order");
    }

    fn shape(&self) -> Shape {
        Shape::Congruence
    }

    fn write(&self, _ratios: &[f64], out: &mut [f64]) {
        self.write_scaling(out, false);
    }

    fn write_inverse(&self, out: &mut [f64]) {
        self.write_scaling(out, true);
    }
}
