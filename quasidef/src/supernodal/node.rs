//! One supernode: its factorization, and its part of a solve.

use std::ops::Range;

use conic_kernels::panel::{PANEL, add_columns, dots, from_fn, tile};
use conic_kernels::vector::add_scaled;
use conic_kernels::with_width;

use super::Pivots;

/// Columns of `L` with the same rows below them, stored as one dense matrix.
pub(super) struct Node {
    pub(super) first: usize,
    pub(super) width: usize,
    /// The rows that hold its own square: `width`, or one if that square is diagonal.
    pub(super) head: usize,
    /// The distance between its columns, which zeros fill up to whole vectors.
    pub(super) stride: usize,
    /// Where its rows below the square are listed.
    pub(super) rows: Range<usize>,
    /// Where its values start.
    pub(super) offset: usize,
    pub(super) updates: Range<usize>,
}

impl Node {
    /// Its values, with room for a vector that starts in the last row.
    #[inline(always)]
    pub(super) fn size(&self) -> usize {
        self.width * self.stride + PANEL
    }

    #[inline(always)]
    fn is_diagonal(&self) -> bool {
        self.head < self.width
    }

    /// Factorizes its `values`, which have received all their updates.
    #[inline(always)]
    pub(super) fn eliminate(
        &self,
        values: &mut [f64],
        pivots: &mut Pivots,
        weights: &mut [[f64; PANEL]],
    ) {
        let stride = self.stride;
        if self.is_diagonal() {
            for (j, column) in values.chunks_exact_mut(stride).take(self.width).enumerate() {
                let inverse = pivots.accept(self.first + j, std::mem::take(&mut column[0]));
                column.iter_mut().for_each(|value| *value *= inverse);
            }
            return;
        }
        for start in (0..self.width).step_by(PANEL) {
            let (known, own) = values.split_at_mut(start * stride);
            let count = PANEL.min(self.width - start);
            if start > 0 {
                for (k, weights) in weights[..start].iter_mut().enumerate() {
                    let (row, pivot) =
                        (&known[k * stride + start..][..PANEL], pivots.values[self.first + k]);
                    *weights = from_fn(|c| row[c] * pivot);
                }
                with_width!(N = count, subtract::<N>(own, known, stride, &weights[..start]));
            }
            for c in 0..count {
                let (column, later) = own[c * stride..].split_at_mut(stride);
                let column = &mut column[start..];
                let inverse = pivots.accept(self.first + start + c, column[c]);
                // The unused upper triangle is computed too, which keeps the vectors whole.
                for other in c + 1..count {
                    let out = &mut later[(other - c - 1) * stride + start..];
                    add_scaled(out, -column[other] * inverse, column);
                }
                column.iter_mut().for_each(|value| *value *= inverse);
            }
        }
    }

    /// `N` columns from `first` on, without their rows before `top`.
    #[inline(always)]
    fn columns<'a, const N: usize>(
        &self,
        values: &'a [f64],
        first: usize,
        top: usize,
    ) -> [&'a [f64]; N] {
        from_fn(|k| &values[self.offset + (first + k) * self.stride..][top..self.stride])
    }

    /// Whether its solve is one pass, which gains nothing from gathering the unknowns first.
    #[inline(always)]
    fn is_narrow(&self) -> bool {
        self.width <= PANEL && !self.is_diagonal()
    }

    #[inline(always)]
    fn forward_narrow<const N: usize>(
        &self,
        x: &mut [f64],
        values: &[f64],
        [own, below]: [&[u32]; 2],
    ) {
        let columns = self.columns::<N>(values, 0, 0);
        let mut known: [f64; N] = from_fn(|k| x[own[k] as usize]);
        for k in 1..N {
            (0..k).for_each(|c| known[k] -= columns[c][k] * known[c]);
            x[own[k] as usize] = known[k];
        }
        let columns: [_; N] = from_fn(|k| &columns[k][N..][..below.len()]);
        for (row, &i) in below.iter().enumerate() {
            let first = columns[0][row] * known[0];
            x[i as usize] -= (1..N).fold(first, |sum, k| sum + columns[k][row] * known[k]);
        }
    }

    #[inline(always)]
    fn backward_narrow<const N: usize>(
        &self,
        x: &mut [f64],
        values: &[f64],
        [own, below]: [&[u32]; 2],
    ) {
        let columns = self.columns::<N>(values, 0, 0);
        let lower: [_; N] = from_fn(|k| &columns[k][N..][..below.len()]);
        let mut left: [f64; N] = from_fn(|k| x[own[k] as usize]);
        // The nearest rows come last, since their unknowns may still be in flight.
        for (row, &i) in below.iter().enumerate().rev() {
            let value = x[i as usize];
            (0..N).for_each(|k| left[k] -= lower[k][row] * value);
        }
        for k in (0..N).rev() {
            (k + 1..N).for_each(|c| left[k] -= columns[k][c] * left[c]);
            x[own[k] as usize] = left[k];
        }
    }

    /// The node's part of `x ← L⁻¹ x`. `own` and `below` are the unknowns of its columns and rows.
    #[inline(always)]
    pub(super) fn forward(
        &self,
        x: &mut [f64],
        values: &[f64],
        [own, below]: [&[u32]; 2],
        panel: &mut [f64],
    ) {
        if self.is_narrow() {
            return with_width!(N = self.width, self.forward_narrow::<N>(x, values, [own, below]));
        }
        let panel = &mut panel[..self.stride];
        panel.fill(0.0);
        for start in (0..self.width).step_by(PANEL) {
            with_width!(N = self.width - start, {
                let own = &own[start..][..N];
                let mut minus: [f64; N] = from_fn(|k| -x[own[k] as usize]);
                let top = if self.is_diagonal() { 0 } else { start };
                let columns = self.columns::<N>(values, start, top);
                if !self.is_diagonal() {
                    for k in 0..N {
                        minus[k] -= panel[start + k];
                        (0..k).for_each(|c| minus[k] -= columns[c][k] * minus[c]);
                        x[own[k] as usize] = -minus[k];
                    }
                }
                add_columns(&mut panel[top..], columns, minus);
            });
        }
        panel[self.head..].iter().zip(below).for_each(|(value, &i)| x[i as usize] += value);
    }

    /// The node's part of `x ← L⁻ᵀ x`.
    #[inline(always)]
    pub(super) fn backward(
        &self,
        x: &mut [f64],
        values: &[f64],
        [own, below]: [&[u32]; 2],
        panel: &mut [f64],
    ) {
        if self.is_narrow() {
            return with_width!(N = self.width, self.backward_narrow::<N>(x, values, [own, below]));
        }
        let panel = &mut panel[..self.stride];
        panel.fill(0.0);
        panel[self.head..].iter_mut().zip(below).for_each(|(out, &i)| *out = x[i as usize]);
        for start in (0..self.width.div_ceil(PANEL)).rev().map(|block| block * PANEL) {
            with_width!(N = self.width - start, {
                let own = &own[start..][..N];
                let top = if self.is_diagonal() { 0 } else { start };
                let columns = self.columns::<N>(values, start, top);
                let mut sums = dots(columns, &panel[top..]);
                for k in (0..N).rev() {
                    sums[k] = x[own[k] as usize] - sums[k];
                    if !self.is_diagonal() {
                        (k + 1..N).for_each(|c| sums[k] -= columns[k][c] * sums[c]);
                        panel[start + k] = sums[k];
                    }
                    x[own[k] as usize] = sums[k];
                }
            });
        }
    }
}

/// Subtracts the `known` columns of a node, times `weights`, from its next `N`.
#[inline(always)]
fn subtract<const N: usize>(
    out: &mut [f64],
    known: &[f64],
    stride: usize,
    weights: &[[f64; PANEL]],
) {
    let mut row = weights.len();
    while row + 2 * PANEL <= stride {
        for (c, sums) in tile::<8, N>(&known[row..], stride, weights).iter().enumerate() {
            add_scaled(&mut out[c * stride + row..][..8], -1.0, sums);
        }
        row += 2 * PANEL;
    }
    if row < stride {
        for (c, sums) in tile::<4, N>(&known[row..], stride, weights).iter().enumerate() {
            add_scaled(&mut out[c * stride + row..][..4], -1.0, sums);
        }
    }
}
