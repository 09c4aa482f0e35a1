//! What a finished supernode subtracts from the later ones.

use conic_kernels::panel::{PANEL, from_fn, tile};
use conic_kernels::vector::vectorized;
use conic_kernels::with_width;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::layout::{Layout, Update};
use super::node::Node;

/// From this many multiplications, an update repays the packing of a general matrix product.
const LARGE_UPDATE: usize = 400_000;

/// A factorized node.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub(super) layout: &'a Layout,
    pub(super) node: &'a Node,
    pub(super) values: &'a [f64],
    pub(super) pivots: &'a [f64],
}

impl Source<'_> {
    fn updates(&self) -> &[Update] {
        &self.layout.updates[self.node.updates.clone()]
    }

    /// Updates `later`, the values of all nodes after this one.
    #[inline(always)]
    pub(super) fn pass_on(self, later: &mut [f64], weights: &mut [[f64; PANEL]]) {
        let end = self.node.offset + self.node.size();
        for update in self.updates() {
            let out = &mut later[self.layout.nodes[update.target].offset - end..];
            self.apply(update, out, weights);
        }
    }

    /// The same, with a task for each target. No sum changes its order.
    pub(super) fn pass_on_in_parallel(self, mut later: &mut [f64], room: usize) {
        let mut end = self.node.offset + self.node.size();
        let mut tasks = Vec::with_capacity(self.updates().len());
        for update in self.updates() {
            let target = &self.layout.nodes[update.target];
            let (out, rest) = later[target.offset - end..].split_at_mut(target.size());
            (later, end) = (rest, target.offset + target.size());
            tasks.push((update, out));
        }
        let scratch = || vec![[0.0; PANEL]; room];
        tasks.into_iter().par_bridge().for_each_init(scratch, |weights, (update, out)| {
            vectorized(
                #[inline(always)]
                || self.apply(update, out, weights),
            );
        });
    }

    #[inline(always)]
    fn apply(self, update: &Update, out: &mut [f64], weights: &mut [[f64; PANEL]]) {
        let (&Node { width, stride, .. }, columns) = (self.node, update.columns);
        let (first, places) = self.layout.rows_in[update.places.clone()].split_at(1);
        let distance = self.layout.nodes[update.target].stride;
        let (out, top) = (&mut out[first[0] as usize * distance..], places[0] as usize);
        let own = &self.values[self.node.head + self.node.rows.len() - places.len()..];
        let solid = places[places.len() - 1] as usize - top == places.len() - 1;
        if solid && places.len() * columns * width >= LARGE_UPDATE {
            let scaled = &mut weights.as_flattened_mut()[..columns * width];
            for (k, scaled) in scaled.chunks_exact_mut(columns).enumerate() {
                let pivot = self.pivots[k];
                scaled.iter_mut().zip(&own[k * stride..]).for_each(|(out, l)| *out = l * pivot);
            }
            let out = MatMut::from_column_major_slice_mut(
                &mut out[..columns * distance],
                distance,
                columns,
            );
            let own = MatRef::from_column_major_slice_with_stride(own, places.len(), width, stride);
            let scaled = MatRef::from_row_major_slice(scaled, width, columns);
            return matmul(
                out.subrows_mut(top, places.len()),
                Accum::Add,
                own,
                scaled,
                -1.0,
                Par::Seq,
            );
        }
        let weights = &mut weights[..width];
        for start in (0..columns).step_by(PANEL) {
            let (own, places) = (&own[start..], &places[start..]);
            for (k, (weights, pivot)) in weights.iter_mut().zip(self.pivots).enumerate() {
                let row = &own[k * stride..][..PANEL];
                *weights = from_fn(|c| row[c] * pivot);
            }
            with_width!(N = columns - start, {
                let bases: [usize; N] = from_fn(|c| (places[c] as usize - top) * distance);
                let mut row = 0;
                while row + PANEL < places.len() {
                    subtract(
                        out,
                        bases,
                        &places[row..],
                        &tile::<8, N>(&own[row..], stride, weights),
                    );
                    row += 2 * PANEL;
                }
                if row < places.len() {
                    subtract(
                        out,
                        bases,
                        &places[row..],
                        &tile::<4, N>(&own[row..], stride, weights),
                    );
                }
            });
        }
    }
}

/// Subtracts a tile from the columns that start at `bases`, in the rows `places`.
#[inline(always)]
fn subtract<const ROWS: usize, const N: usize>(
    out: &mut [f64],
    bases: [usize; N],
    places: &[u32],
    sums: &[[f64; ROWS]; N],
) {
    if places.get(ROWS - 1).is_some_and(|last| (last - places[0]) as usize == ROWS - 1) {
        for c in 0..N {
            let out = &mut out[bases[c] + places[0] as usize..][..ROWS];
            let left: [f64; ROWS] = from_fn(|i| out[i] - sums[c][i]);
            out.copy_from_slice(&left);
        }
    } else {
        for (i, &place) in places.iter().take(ROWS).enumerate() {
            (0..N).for_each(|c| out[bases[c] + place as usize] -= sums[c][i]);
        }
    }
}
