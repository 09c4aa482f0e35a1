//! One supernode, and its part of a solve.

use std::ops::Range;

use conic_kernels::sparse::{gather, scatter};
use conic_kernels::vector::{add_scaled, dot};

/// Adjacent columns of `L` with the same rows below them. They are stored as one dense matrix,
/// with `D` on its diagonal.
pub(super) struct Node {
    pub(super) first: usize,
    pub(super) width: usize,
    /// Where its rows below the square are listed.
    pub(super) rows: Range<usize>,
    /// Where its values start.
    pub(super) offset: usize,
}

impl Node {
    #[inline(always)]
    pub(super) fn height(&self) -> usize {
        self.width + self.rows.len()
    }

    #[inline(always)]
    fn column<'a>(&self, values: &'a [f64], j: usize) -> &'a [f64] {
        let height = self.height();
        &values[self.offset + j * height..][..height]
    }

    /// Gathers the unknowns of the node's columns and rows at the start of `panel`.
    #[inline(always)]
    fn gather<'a>(&self, x: &[f64], rows: &[u32], panel: &'a mut [f64]) -> &'a mut [f64] {
        let panel = &mut panel[..self.width + rows.len()];
        let (own, below) = panel.split_at_mut(self.width);
        own.copy_from_slice(&x[self.first..][..self.width]);
        below.iter_mut().zip(rows).for_each(|(out, &i)| *out = x[i as usize]);
        panel
    }

    /// The node's part of `x ← D⁻¹ L⁻¹ x`.
    #[inline(always)]
    pub(super) fn forward(&self, x: &mut [f64], values: &[f64], rows: &[u32], panel: &mut [f64]) {
        if self.width == 1 {
            let column = self.column(values, 0);
            scatter(x, -x[self.first], (rows, &column[1..]));
            x[self.first] /= column[0];
            return;
        }
        let panel = self.gather(x, rows, panel);
        for j in 0..self.width {
            let (column, value) = (self.column(values, j), panel[j]);
            add_scaled(&mut panel[j + 1..], -value, &column[j + 1..]);
            x[self.first + j] = value / column[j];
        }
        panel[self.width..].iter().zip(rows).for_each(|(&value, &i)| x[i as usize] = value);
    }

    /// The node's part of `x ← L⁻ᵀ x`.
    #[inline(always)]
    pub(super) fn backward(&self, x: &mut [f64], values: &[f64], rows: &[u32], panel: &mut [f64]) {
        if self.width == 1 {
            x[self.first] -= gather(x, (rows, &self.column(values, 0)[1..]));
            return;
        }
        let panel = self.gather(x, rows, panel);
        for j in (0..self.width).rev() {
            panel[j] -= dot(&panel[j + 1..], &self.column(values, j)[j + 1..]);
            x[self.first + j] = panel[j];
        }
    }
}
