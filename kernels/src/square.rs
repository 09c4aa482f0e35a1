//! Dense square matrices, for the interior-point method on a PSD block.

use std::f64::consts::FRAC_1_SQRT_2;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use crate::vector::{add_scaled, vectorized};

/// The work of a multiplication in a dense product, and in a sum of scaled columns.
pub const PRODUCT_RATE: f64 = 0.055;
pub const COLUMN_RATE: f64 = 0.2;
/// A product is cut into panels of about this many columns, whether or not threads share them.
const PANEL: usize = 256;

/// By columns.
#[derive(Clone, Debug)]
pub struct Square {
    order: usize,
    pub values: Vec<f64>,
}

impl Square {
    pub fn zeros(order: usize) -> Self {
        Self { order, values: vec![0.0; order * order] }
    }

    pub fn order(&self) -> usize {
        self.order
    }

    pub fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.values, self.order, self.order)
    }

    pub fn view_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.values, self.order, self.order)
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.values[j * self.order..][..self.order]
    }

    #[inline(always)]
    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.values[j * self.order..][..self.order]
    }

    pub fn unpack(&mut self, packed: &[f64]) {
        psd_dk::unpack(&mut self.values, packed).expect("the orders agree");
    }

    /// Packs the symmetric part.
    pub fn pack(&self, packed: &mut [f64]) {
        psd_dk::pack(packed, &self.values).expect("the orders agree");
    }

    /// Becomes `ab`.
    pub fn multiply(&mut self, a: MatRef<f64>, b: MatRef<f64>, parallel: bool) {
        let n = self.order;
        let width = if n <= PANEL { n } else { n.div_ceil(2 * n.div_ceil(2 * PANEL)) };
        let panel = |(index, out): (usize, &mut [f64])| {
            let count = out.len() / n;
            let out = MatMut::from_column_major_slice_mut(out, n, count);
            matmul(out, Accum::Replace, a, b.subcols(index * width, count), 1.0, Par::Seq);
        };
        if parallel && width < n {
            self.values.par_chunks_mut(n * width).enumerate().for_each(panel);
        } else {
            self.values.chunks_mut(n * width).enumerate().for_each(panel);
        }
    }

    /// Becomes `aV` for the packed `V`, whose zeros are skipped if that pays. Returns the work.
    pub fn multiply_packed(
        &mut self,
        a: &Self,
        v: &[f64],
        scratch: &mut Self,
        parallel: bool,
    ) -> f64 {
        let (n, used) = (self.order as f64, v.iter().filter(|v| **v != 0.0).count() as f64);
        let [sparse, dense] =
            [2.0 * used * (3.0 + COLUMN_RATE * n), n * n * (1.0 + PRODUCT_RATE * n)];
        if dense <= sparse {
            scratch.unpack(v);
            self.multiply(a.view(), scratch.view(), parallel);
            return dense;
        }
        self.values.fill(0.0);
        vectorized(
            #[inline(always)]
            || {
                for j in 0..self.order {
                    let column = &v[psd_dk::packed_len(j)..][..=j];
                    add_scaled(self.column_mut(j), column[j], a.column(j));
                    for (i, &value) in column[..j].iter().enumerate().filter(|own| *own.1 != 0.0) {
                        add_scaled(self.column_mut(j), FRAC_1_SQRT_2 * value, a.column(i));
                        add_scaled(self.column_mut(i), FRAC_1_SQRT_2 * value, a.column(j));
                    }
                }
            },
        );
        sparse + n * n
    }

    /// Scratch for [`Square::factorize`].
    pub fn cholesky_scratch(order: usize) -> MemBuffer {
        MemBuffer::new(cholesky_in_place_scratch::<f64>(order, Par::Seq, Default::default()))
    }

    /// Becomes the lower Cholesky factor of `packed`, if that has one.
    pub fn factorize(&mut self, packed: &[f64], scratch: &mut MemBuffer) -> bool {
        self.unpack(packed);
        let (stack, plain) = (MemStack::new(scratch), Default::default());
        let outcome =
            cholesky_in_place(self.view_mut(), plain, Par::Seq, stack, Default::default());
        (1..self.order).for_each(|j| self.column_mut(j)[..j].fill(0.0));
        outcome.is_ok()
    }
}
