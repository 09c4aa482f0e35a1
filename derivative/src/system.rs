//! The linearized optimality conditions, as a symmetric matrix that is known by its products.
//!
//! `P dx + Aᵀdz = r₁` and `A dx + ds = r₂` become `[P, AᵀC; CA, −D] (dx, y) = (r₁, C r₂)`, with
//! `dz = C y`. The second half is held in the eigenvectors of `D`, where `C` and `D` are diagonal.

use conic_cones::Block;
use conic_kernels::sparse::Sparse;
use conic_kernels::vector::add_scaled;

use crate::jacobian::Jacobian;
use crate::scaled::Scaled;

pub(crate) struct System {
    pub(crate) blocks: Vec<Block>,
    pub(crate) scaled: Scaled,
    pub(crate) jacobian: Jacobian,
    scratch: Vec<f64>,
}

impl System {
    pub(crate) fn new(p: Sparse, a: Sparse, blocks: Vec<Block>) -> Self {
        let (scaled, jacobian) = (Scaled::new(p, a, &blocks), Jacobian::new(&blocks));
        Self { scratch: vec![0.0; scaled.rows.len()], blocks, scaled, jacobian }
    }

    pub(crate) fn variables(&self) -> usize {
        self.scaled.columns.len()
    }

    /// Turns `r₂` into the second half of a right-hand side.
    pub(crate) fn enter(&mut self, rows: &mut [f64]) {
        self.jacobian.rotate(rows, false);
        rows.iter_mut().zip(&self.jacobian.c).for_each(|(row, c)| *row *= c);
    }

    /// Turns the second half of a solution into `dz`.
    pub(crate) fn leave(&mut self, rows: &mut [f64]) {
        rows.iter_mut().zip(&self.jacobian.c).for_each(|(row, c)| *row *= c);
        self.jacobian.rotate(rows, true);
    }

    pub(crate) fn multiply(&mut self, out: &mut [f64], vector: &[f64]) {
        let (dx, y) = vector.split_at(self.variables());
        let (first, second) = out.split_at_mut(dx.len());
        second.copy_from_slice(y);
        self.leave(second);
        self.scaled.p.symmetric_times(first, dx);
        self.scaled.a.add_transpose_times(first, second);
        self.scaled.a.times(second, dx);
        self.enter(second);
        second
            .iter_mut()
            .zip(self.jacobian.d.iter().zip(y))
            .for_each(|(out, (d, y))| *out -= d * y);
    }

    /// Subtracts `A dx` from `rows`, which turns `r₂` into `ds`.
    pub(crate) fn subtract_rows(&mut self, rows: &mut [f64], dx: &[f64]) {
        self.scaled.a.times(&mut self.scratch, dx);
        add_scaled(rows, -1.0, &self.scratch);
    }
}
