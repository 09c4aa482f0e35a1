//! The rows that are eliminated by hand, and the dense blocks that are turned to make `H = I`.

#![allow(clippy::needless_range_loop, reason = "loops over constant ranges unroll")]

use conic_kernels::sparse::{Pattern, Sparse};
use conic_kernels::vector::{add_scaled, dot, vectorized};

use super::structure::Structure;
use super::{Saddle, Shape};

/// The share of the dual regularization that a row with one entry gets.
const BOUND_SHARE: f64 = 1e-6;

/// `H⁻¹ A` on the folded rows, and nothing on the others. A congruence block has only its `A`.
pub(super) struct Folded {
    pub(super) matrix: Sparse,
    /// The position in `Aᵀ` of each entry.
    sources: Vec<u32>,
}

impl Folded {
    pub(super) fn new(Structure { transpose, kept, .. }: &Structure) -> Self {
        let rows = || {
            let mut kept = kept.iter().peekable();
            (0..transpose.columns())
                .filter(move |&i| kept.next_if(|&&row| row as usize == i).is_none())
        };
        let mut starts = vec![0u32; transpose.rows() + 2];
        rows().for_each(|i| transpose.column(i).iter().for_each(|&j| starts[j as usize + 2] += 1));
        (2..starts.len()).for_each(|j| starts[j] += starts[j - 1]);
        let count = starts[starts.len() - 1] as usize;
        let (mut indices, mut sources) = (vec![0; count], vec![0; count]);
        for i in rows() {
            for (position, &j) in transpose.span(i).zip(transpose.column(i)) {
                let place = &mut starts[j as usize + 1];
                (indices[*place as usize], sources[*place as usize]) = (i as u32, position as u32);
                *place += 1;
            }
        }
        starts.pop();
        Self { matrix: Sparse::zeros(Pattern::new(transpose.columns(), starts, indices)), sources }
    }
}

/// Calls `kernel(rows)`, with a constant for the small cones that come by the thousand.
#[inline(always)]
fn unrolled(rows: usize, mut kernel: impl FnMut(usize)) {
    match rows {
        1 => kernel(1),
        3 => kernel(3),
        4 => kernel(4),
        _ => kernel(rows),
    }
}

impl Saddle {
    /// Multiplies the rows of `A` in each dense block by its `R`.
    pub(super) fn scale_dense_blocks(&mut self) {
        let dense = self.blocks.iter().zip(&self.spans).filter(|own| own.0.shape == Shape::Dense);
        for (block, span) in dense {
            let (first, root) =
                (self.transpose.pattern.span(block.rows.start), &self.numbers[span.clone()]);
            let (all, length) =
                (first.start..first.start + block.rows.len() * first.len(), first.len());
            let (out, given) = (&mut self.transpose.values[all.clone()], &self.unscaled[all]);
            unrolled(
                block.rows.len(),
                #[inline(always)]
                |rows| {
                    for (i, weights) in root[..rows * rows].chunks_exact(rows).enumerate() {
                        let out = &mut out[i * length..][..length];
                        if rows <= 4 {
                            for (j, out) in out.iter_mut().enumerate() {
                                *out = (0..rows).map(|k| weights[k] * given[k * length + j]).sum();
                            }
                        } else {
                            out.fill(0.0);
                            vectorized(
                                #[inline(always)]
                                || {
                                    for (k, &weight) in weights.iter().enumerate() {
                                        add_scaled(out, weight, &given[k * length..]);
                                    }
                                },
                            );
                        }
                    }
                },
            );
        }
    }

    /// Adds `Aᵀ H⁻¹ A` of the folded rows.
    pub(super) fn fold(&mut self, dual: f64) {
        let (values, inverse) = (&mut self.values[..], &mut self.inverse[..]);
        let (structure, entries, diagonal) =
            (&self.structure, &self.transpose.values[..], &self.diagonal[..]);
        // A bound adds to one entry, where nothing can cancel.
        for &[i, j, k] in &structure.bounds {
            let weight = (diagonal[i as usize] + BOUND_SHARE * dual).recip();
            inverse[i as usize] = weight;
            values[structure.diagonal[j as usize] as usize] += weight * entries[k as usize].powi(2);
        }
        let mut schurs = self.schurs.iter_mut();
        for clique in &structure.cliques {
            let (pairs, first) = (&structure.pairs[clique.pairs..], clique.rows.start);
            // A block is not singular, and its `H` has been turned into `I`.
            let single = clique.rows.len() == 1 && clique.congruence.is_none();
            let weight = if single { (diagonal[first] + dual).recip() } else { 1.0 };
            inverse[clique.rows.clone()].fill(weight);
            if let Some(schur) = clique.congruence.and_then(|_| schurs.next()) {
                schur.add(values, pairs);
                continue;
            }
            let (own, length) =
                (&entries[structure.transpose.span(first).start..], clique.variables.len());
            unrolled(
                clique.rows.len(),
                #[inline(always)]
                |rows| {
                    for j in 0..length {
                        for (i, &place) in pairs[j * (j + 1) / 2..][..=j].iter().enumerate() {
                            let mut sum = 0.0;
                            for k in 0..rows {
                                sum += own[k * length + i] * own[k * length + j];
                            }
                            values[place as usize] += weight * sum;
                        }
                    }
                },
            );
        }
        let Folded { matrix: Sparse { pattern, values }, sources } = &mut self.folded;
        for (value, (&i, &k)) in values.iter_mut().zip(pattern.indices().iter().zip(&*sources)) {
            *value = inverse[i as usize] * entries[k as usize];
        }
    }

    /// Multiplies the rows of each dense block by its `R`, or on the way `back` by `Rᵀ`.
    pub(super) fn turn(&mut self, z: &mut [f64], back: bool) {
        let dense = self.blocks.iter().zip(&self.spans).filter(|own| own.0.shape == Shape::Dense);
        for (block, span) in dense {
            let (z, root) = (&mut z[block.rows.start..], &self.numbers[span.start..]);
            let (mut small, large) = ([0.0; 4], &mut self.buffers.rows[..]);
            unrolled(
                block.rows.len(),
                #[inline(always)]
                |rows| {
                    let (z, given) = (
                        &mut z[..rows],
                        if rows <= 4 { &mut small[..rows] } else { &mut large[..rows] },
                    );
                    given.iter_mut().zip(&mut *z).for_each(|(given, z)| *given = std::mem::take(z));
                    for (k, row) in root[..rows * rows].chunks_exact(rows).enumerate() {
                        if back {
                            add_scaled(z, given[k], row);
                        } else {
                            z[k] = dot(row, given);
                        }
                    }
                },
            );
        }
    }
}
