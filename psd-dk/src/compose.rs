//! The projection from the eigenpairs on one side of zero.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use pulp::Simd;

use crate::lanes::{BATCH, Buffer, Strip, flatten, transpose};
use crate::packed_len;
use crate::pairs::Pairs;

/// One side of zero.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Side {
    Negative,
    Positive,
}

impl Side {
    pub fn sign(self) -> f64 {
        if self == Self::Negative { -1.0 } else { 1.0 }
    }
}

/// The factor `F = Z |Θ|^½` of the part of a matrix on one side of zero.
#[derive(Debug, Clone)]
pub struct Factor {
    order: usize,
    /// For each eight rows of `F`, their columns.
    panels: Buffer,
    stride: usize,
    columns: Range<usize>,
}

impl Factor {
    pub fn new(order: usize) -> Self {
        let panels = Buffer::new(order.next_multiple_of(8).pow(2));
        Self { order, panels, stride: 0, columns: 0..0 }
    }

    /// Takes the pairs in `range` whose values lie on `side`.
    #[inline(always)]
    pub fn load<S: Simd>(&mut self, simd: S, pairs: &mut Pairs, range: Range<usize>, side: Side) {
        let halves = range.start / 8..range.end.div_ceil(8);
        self.stride = 8 * halves.len();
        self.columns = range.start % 8..range.start % 8 + range.len();
        let panels = self.panels.lanes::<S, 8>(simd);
        for (place, half) in halves.enumerate() {
            let values = Strip::load(simd, &pairs.values[8 * half..]) * side.sign();
            let roots = values.if_below(0.0, values.filled(0.0), values).sqrt();
            let vectors = pairs.batch(simd, 8 * half / BATCH).as_chunks::<8>().0;
            for (block, rows) in vectors.iter().enumerate() {
                let mut tile = [roots; 8];
                for (scaled, row) in tile.iter_mut().zip(rows) {
                    *scaled = row.half(half % 2) * roots;
                }
                panels[block * self.stride + 8 * place..][..8].copy_from_slice(&transpose(tile));
            }
        }
    }

    /// Overwrites the packed matrix `out` with `norm · F Fᵀ`, plus `input` for the negative side.
    #[inline(always)]
    pub fn compose<S: Simd>(
        &mut self,
        simd: S,
        out: &mut [f64],
        input: &[f64],
        norm: f64,
        side: Side,
    ) {
        let panels = &*self.panels.lanes::<S, 8>(simd);
        let panel = |block: usize| &panels[block * self.stride..][self.columns.clone()];
        let (zero, rows) = (Strip::splat(simd, 0.0), Strip::indices(simd));
        let kept = zero.filled(if side == Side::Negative { 1.0 } else { 0.0 });
        for block in 0..self.order.div_ceil(8) {
            for i in 0..=block {
                let mut tile = [zero; 8];
                for (left, right) in panel(i).iter().zip(flatten(panel(block)).as_chunks::<8>().0) {
                    for c in 0..8 {
                        tile[c] = tile[c].plus_product(*left, zero.filled(right[c]));
                    }
                }
                for (j, strip) in (8 * block..self.order).zip(tile) {
                    let span = packed_len(j) + 8 * i..packed_len(j + 1);
                    let strip = rows.if_below((j - 8 * i) as f64, strip * SQRT_2, strip) * norm;
                    let sum = strip.plus_product(Strip::load(simd, &input[span.clone()]), kept);
                    sum.store(&mut out[span]);
                }
            }
        }
    }
}
