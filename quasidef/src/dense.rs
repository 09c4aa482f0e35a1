//! The dense Cholesky factorization `M = Uᵀ U`, for a reduced matrix that is small or full.

use std::array::from_fn;
use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{
    LltRegularization, cholesky_in_place, cholesky_in_place_scratch,
};
use faer::{MatMut, Par};

use crate::cost::Cost;
use crate::rows::{Rows, Terms};
use conic_kernels::vector::{add_scaled, dot, vectorized};

/// A solve takes this many columns in one pass over the vector.
const PANEL: usize = 4;

/// The product of each column with `x`, whose length is a multiple of the panel.
#[inline(always)]
fn dots(columns: [&[f64]; PANEL], x: &[f64]) -> [f64; PANEL] {
    let x = x.as_chunks::<PANEL>().0;
    let columns: [_; PANEL] = from_fn(|k| &columns[k].as_chunks::<PANEL>().0[..x.len()]);
    let mut sums = [[0.0; PANEL]; PANEL];
    for (i, x) in x.iter().enumerate() {
        for k in 0..PANEL {
            sums[k] = from_fn(|lane| sums[k][lane] + columns[k][i][lane] * x[lane]);
        }
    }
    from_fn(|k| (sums[k][0] + sums[k][2]) + (sums[k][1] + sums[k][3]))
}

pub(crate) struct Dense {
    /// By columns. Only the upper triangle is used.
    u: Vec<f64>,
    inverse_diagonal: Vec<f64>,
    scratch: MemBuffer,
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

    pub(crate) fn new(n: usize) -> Self {
        let scratch =
            MemBuffer::new(cholesky_in_place_scratch::<f64>(n, Par::Seq, Default::default()));
        Self { u: vec![0.0; n * n], inverse_diagonal: vec![0.0; n], scratch }
    }

    /// Returns whether every pivot was positive.
    pub(crate) fn refactor(&mut self, rows: &Rows, terms: &Terms) -> bool {
        let n = self.inverse_diagonal.len();
        vectorized(
            #[inline(always)]
            || {
                for j in 0..n {
                    let column = &mut self.u[j * n..][..=j];
                    column.fill(0.0);
                    rows.add_column(column, j, terms);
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
                        let sums = dots(from_fn(|k| column(j + k, 0..j)), known);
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
                        let [a, b, c, d] = from_fn(|k| column(j + k, 0..j));
                        let own: [f64; PANEL] = from_fn(|k| own[k]);
                        for ((x, (a, b)), (c, d)) in
                            rest.iter_mut().zip(a.iter().zip(b)).zip(c.iter().zip(d))
                        {
                            *x -= (own[0] * a + own[1] * b) + (own[2] * c + own[3] * d);
                        }
                    }
                }
            },
        );
    }
}
