//! The dense Cholesky factorization `M = Uᵀ U`, for a reduced matrix that is small or full.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{
    LltRegularization, cholesky_in_place, cholesky_in_place_scratch,
};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};

use crate::cost::Cost;
use crate::rows::{Rows, Terms};
use conic_kernels::panel::{PANEL, add_columns, dots, from_fn};
use conic_kernels::sparse::scatter;
use conic_kernels::vector::{add_scaled, dot, vectorized};

/// The most full rows of `A` that enter one matrix product, and the fewest that are worth one.
const BATCH: (usize, usize) = (128, 4);

pub(crate) struct Dense {
    /// By columns. Only the upper triangle is used.
    u: Vec<f64>,
    inverse_diagonal: Vec<f64>,
    scratch: MemBuffer,
    /// The full rows of `A`, and room for a batch of them.
    full: Vec<usize>,
    batch: Vec<f64>,
}

fn full_rows(rows: &Rows) -> Vec<usize> {
    let full = Vec::from_iter((0..rows.transpose.pattern.columns()).filter(|&i| rows.is_full(i)));
    if full.len() < BATCH.1 { Vec::new() } else { full }
}

impl Dense {
    pub(crate) fn cost(n: usize) -> Cost {
        let n = n as f64;
        Cost {
            entries: n * n,
            factor: 0.01 * n.powi(3) + n * n + 30.0 * n,
            solve: 0.2 * n * n + 10.0 * n,
        }
    }

    /// The work of forming the matrix.
    pub(crate) fn forming(rows: &Rows) -> f64 {
        let (full, n) = (full_rows(rows).len() as f64, rows.transpose.pattern.rows() as f64);
        0.6 * rows.pairs(|i| full == 0.0 || !rows.is_full(i)) + 0.035 * full * n * n
    }

    pub(crate) fn new(rows: &Rows) -> Self {
        let (full, n) = (full_rows(rows), rows.transpose.pattern.rows());
        let scratch =
            MemBuffer::new(cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default()));
        let batch = vec![0.0; n * full.len().min(BATCH.0)];
        Self { u: vec![0.0; n * n], inverse_diagonal: vec![0.0; n], scratch, full, batch }
    }

    /// Adds `Aᵀ D(ρ) A` of the full rows.
    fn add_full_rows(&mut self, rows: &Rows, rho: &[f64]) {
        let n = self.inverse_diagonal.len();
        for some in self.full.chunks(BATCH.0) {
            let batch = &mut self.batch[..n * some.len()];
            batch.fill(0.0);
            for (out, &i) in batch.chunks_exact_mut(n).zip(some) {
                scatter(out, rho[i].sqrt(), rows.transpose.column(i));
            }
            let root = MatRef::from_column_major_slice(batch, n, some.len());
            let out = MatMut::from_column_major_slice_mut(&mut self.u, n, n);
            let (upper, whole) = (BlockStructure::TriangularUpper, BlockStructure::Rectangular);
            matmul(out, upper, Accum::Add, root, whole, root.transpose(), whole, 1.0, Par::Seq);
        }
    }

    /// Returns whether every pivot was positive.
    pub(crate) fn refactor(&mut self, rows: &Rows, terms: &Terms) -> bool {
        let n = self.inverse_diagonal.len();
        self.u.fill(0.0);
        self.add_full_rows(rows, terms.rho);
        vectorized(
            #[inline(always)]
            || {
                for j in 0..n {
                    let wanted = |i| self.full.is_empty() || !rows.is_full(i);
                    rows.add_column(&mut self.u[j * n..][..=j], j, terms, wanted);
                }
            },
        );
        let regularization = LltRegularization {
            dynamic_regularization_delta: terms.sigma,
            dynamic_regularization_epsilon: f64::MIN_POSITIVE,
        };
        let lower = MatMut::from_row_major_slice_mut(&mut self.u, n, n);
        let stack = MemStack::new(&mut self.scratch);
        let outcome = cholesky_in_place(lower, regularization, Par::Seq, stack, Default::default());
        for (j, inverse) in self.inverse_diagonal.iter_mut().enumerate() {
            *inverse = if outcome.is_err() { f64::NAN } else { self.u[j * n + j].recip() };
        }
        outcome.is_ok_and(|info| info.dynamic_regularization_count == 0)
    }

    pub(crate) fn solve(&self, x: &mut [f64]) {
        let n = x.len();
        vectorized(
            #[inline(always)]
            || {
                let column = |j: usize, rows: Range<usize>| &self.u[j * n..][rows];
                let whole = n / PANEL * PANEL;
                for j in 0..n {
                    let first = if j < whole { j / PANEL * PANEL } else { 0 };
                    if j == first && j < whole {
                        let (known, own) = x.split_at_mut(j);
                        let sums = dots::<PANEL>(from_fn(|k| column(j + k, 0..j)), known);
                        own.iter_mut().zip(sums).for_each(|(x, sum)| *x -= sum);
                    }
                    x[j] =
                        (x[j] - dot(column(j, first..j), &x[first..])) * self.inverse_diagonal[j];
                }
                for j in (0..n).rev() {
                    let first = if j < whole { j / PANEL * PANEL } else { 0 };
                    x[j] *= self.inverse_diagonal[j];
                    let factor = -x[j];
                    add_scaled(&mut x[first..], factor, column(j, first..j));
                    if j == first && j < whole {
                        let (rest, own) = x.split_at_mut(j);
                        let columns = from_fn(|k| column(j + k, 0..j));
                        add_columns::<PANEL>(rest, columns, from_fn(|k| -own[k]));
                    }
                }
            },
        );
    }
}
