//! The equilibrated problem: `c·DPD`, `c·Dq`, `EAD` and `Eb`.

use std::sync::Arc;

use sprs::CsMatViewI;

use super::{Block, ConeKind, ruiz};
use crate::data::{Data, is_free};
use crate::sparse::Sparse;

/// The problem that the steps work on. A row without a bound has `b = 0` and no constraint.
#[derive(Debug)]
pub struct ScaledProblem {
    pub(crate) p: Sparse,
    pub(crate) q: Vec<f64>,
    pub(crate) a: Sparse,
    pub(crate) b: Vec<f64>,
    pub(crate) blocks: Arc<[Block]>,
    pub(crate) free: Vec<u32>,
    pub(crate) d: Vec<f64>,
    pub(crate) e: Vec<f64>,
    pub(crate) c: f64,
    pub(crate) passes_done: usize,
    pub(crate) row_weights: Vec<f64>,
    pub(crate) column_weights: Vec<f64>,
}

impl ScaledProblem {
    pub(crate) fn new(data: &Data, passes: usize) -> Self {
        let (n, m) = (data.q.len(), data.b.len());
        let mut scaled = Self {
            p: data.p.clone(),
            q: vec![0.0; n],
            a: data.a.clone(),
            b: vec![0.0; m],
            blocks: data.blocks.clone(),
            free: Vec::with_capacity(m),
            d: vec![1.0; n],
            e: vec![1.0; m],
            c: 1.0,
            passes_done: 0,
            row_weights: vec![1.0; m],
            column_weights: vec![1.0; n],
        };
        scaled.equilibrate(data, passes);
        scaled
    }

    /// Chooses a new scaling for `data`, whose patterns are unchanged.
    pub(crate) fn equilibrate(&mut self, data: &Data, passes: usize) {
        let Self { d, e, column_weights, row_weights, .. } = self;
        (self.c, self.passes_done) =
            ruiz::equilibrate([d, e], [column_weights, row_weights], data, passes);
        self.load_matrices(data);
        self.load_vectors(data);
    }

    pub(crate) fn load_matrices(&mut self, data: &Data) {
        let Self { p, a, d, e, c, .. } = self;
        data.p.pattern.for_each(|k, i, j| p.values[k] = data.p.values[k] * (*c * d[i] * d[j]));
        data.a.pattern.for_each(|k, i, j| a.values[k] = data.a.values[k] * (e[i] * d[j]));
    }

    pub(crate) fn load_vectors(&mut self, data: &Data) {
        let columns = self.q.iter_mut().zip(&mut self.column_weights);
        for ((q, weight), (given, d)) in columns.zip(data.q.iter().zip(&self.d)) {
            (*q, *weight) = (self.c * d * given, (self.c * d).recip());
        }
        let rows = self.b.iter_mut().zip(&mut self.row_weights);
        for ((b, weight), (given, e)) in rows.zip(data.b.iter().zip(&self.e)) {
            (*b, *weight) = (e * given, e.recip());
        }
        self.free.clear();
        for block in self.blocks.iter().filter(|block| block.kind == ConeKind::Nonnegative) {
            for row in block.rows.clone().filter(|&row| is_free(block.kind, data.b[row])) {
                (self.b[row], self.row_weights[row]) = (0.0, 0.0);
                self.free.push(row as u32);
            }
        }
    }

    /// The upper triangle of `P`, by columns.
    pub fn p(&self) -> CsMatViewI<'_, f64, u32> {
        self.p.view()
    }

    /// The linear cost.
    pub fn q(&self) -> &[f64] {
        &self.q
    }

    /// `A`, by columns.
    pub fn a(&self) -> CsMatViewI<'_, f64, u32> {
        self.a.view()
    }

    /// The right-hand side.
    pub fn b(&self) -> &[f64] {
        &self.b
    }

    /// The cones.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// The factors that bring `s`, `b` and `Ax` to the user's units. A row without a bound has 0.
    pub fn row_weights(&self) -> &[f64] {
        &self.row_weights
    }

    /// The factors that bring `q`, `Px` and `Aᵀy` to the user's units.
    pub fn column_weights(&self) -> &[f64] {
        &self.column_weights
    }

    /// The factor that brings the objective to the user's units.
    pub fn cost_weight(&self) -> f64 {
        self.c.recip()
    }
}
