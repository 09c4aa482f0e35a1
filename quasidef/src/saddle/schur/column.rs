//! One column of the Schur complement, from thin matrices with `L Fⱼ G = left · rightᵀ`.

use conic_kernels::square::{PRODUCT_RATE, Square};
use conic_kernels::vector::{add_scaled, vectorized};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatRef, Par};

use super::constraints::{Constraints, Outer};

/// The work of that product on `count` entries, one by one and as a whole.
pub(super) fn costs(order: usize, rank: usize, count: usize) -> [f64; 2] {
    let (order, rank, count) = (order as f64, rank as f64, count as f64);
    [count * (1.0 + 0.8 * rank), 150.0 + order * order * (0.2 + PRODUCT_RATE * rank) + 0.7 * count]
}

/// `L` and `G`, and whether they are the same.
#[derive(Clone, Copy)]
pub(super) struct Sides<'a>(pub(super) [&'a Square; 2], pub(super) bool);

/// What one thread works in.
pub(super) struct Workspace {
    /// `left`, `right`, and `left` again.
    thin: Vec<f64>,
    whole: Square,
}

/// Adds columns of `matrix`, four in a pass.
#[inline(always)]
fn add_columns<T>(
    out: &mut [f64],
    matrix: &Square,
    items: &[T],
    term: impl Fn(&T) -> (usize, f64),
) {
    let (fours, rest) = items.as_chunks::<4>();
    for [a, b, c, d] in fours {
        let (a, b, c, d) = (term(a), term(b), term(c), term(d));
        let pairs = |i: usize, j: usize| matrix.column(i).iter().zip(matrix.column(j));
        for (out, ((u, v), (w, x))) in out.iter_mut().zip(pairs(a.0, b.0).zip(pairs(c.0, d.0))) {
            *out += (a.1 * u + b.1 * v) + (c.1 * w + d.1 * x);
        }
    }
    for (j, value) in rest.iter().map(term) {
        add_scaled(out, value, matrix.column(j));
    }
}

impl Workspace {
    pub(super) fn new(order: usize, rank: usize) -> Self {
        Self { thin: vec![0.0; 3 * order * rank], whole: Square::zeros(order) }
    }

    /// Writes `left` and `right`, and returns their width.
    #[inline(always)]
    fn expand(&mut self, all: &Constraints, turn: usize, [l, g]: [&Square; 2]) -> usize {
        let (n, matrix) = (g.order(), &all.matrices[turn]);
        if let Some(Outer { support, v, sign: Some(sign) }) = matrix.outer.as_deref() {
            for (out, (side, sign)) in self.thin.chunks_exact_mut(n).zip([(l, *sign), (g, 1.0)]) {
                out.fill(0.0);
                for (&j, v) in support.iter().zip(v) {
                    add_scaled(out, sign * v, side.column(j as usize));
                }
            }
            return 1;
        }
        let terms = &all.terms[matrix.terms.clone()];
        let (left, right) = self.thin.split_at_mut(n * terms.len());
        for (term, (left, right)) in terms.iter().zip(left.chunks_mut(n).zip(right.chunks_mut(n))) {
            let ((unit, own), (sum, other)) =
                if term.is_row { ((left, l), (right, g)) } else { ((right, g), (left, l)) };
            unit.copy_from_slice(own.column(term.unit as usize));
            sum.fill(0.0);
            add_columns(sum, other, &all.links[term.links.clone()], |&[j, entry]| {
                (j as usize, all.values[entry as usize] * if j == term.unit { 2.0 } else { 1.0 })
            });
        }
        terms.len()
    }

    /// Writes `⟨Fᵢ, L Fⱼ G⟩` for the `Fⱼ` of this turn, and each `Fᵢ` up to it.
    pub(super) fn column(&mut self, out: &mut [f64], all: &Constraints, turn: usize, sides: Sides) {
        vectorized(
            #[inline(always)]
            || {
                let (n, rank) = (self.whole.order(), self.expand(all, turn, sides.0));
                let [sparse, dense] = costs(n, rank, all.matrices[turn].entries.end);
                let out = &mut out[..=turn];
                if dense < sparse {
                    self.through_square(out, all, rank, sides.1);
                } else {
                    self.by_entries(out, all, rank);
                }
            },
        );
    }

    #[inline(always)]
    fn through_square(&mut self, out: &mut [f64], all: &Constraints, rank: usize, same: bool) {
        let (n, width) = (self.whole.order(), if same { rank } else { 2 * rank });
        // The product and its transpose add up to [left right] · [right left]ᵀ.
        self.thin.copy_within(..n * (width - rank), 2 * n * rank);
        let part = |first: usize| {
            MatRef::from_column_major_slice(&self.thin[first..][..n * width], n, width)
        };
        let (upper, full) = (BlockStructure::TriangularUpper, BlockStructure::Rectangular);
        let (a, b, weight) = (part(0), part(n * rank).transpose(), if same { 2.0 } else { 1.0 });
        matmul(self.whole.view_mut(), upper, Accum::Replace, a, full, b, full, weight, Par::Seq);
        let whole = &self.whole.values[..];
        for (out, matrix) in out.iter_mut().zip(&all.matrices) {
            let (offsets, last_offsets) = all.offsets[matrix.entries.clone()].as_chunks::<4>();
            let (values, last_values) = all.values[matrix.entries.clone()].as_chunks::<4>();
            let mut sums = [0.0; 4];
            for (offsets, values) in offsets.iter().zip(values) {
                (0..4).for_each(|k| sums[k] += values[k] * whole[offsets[k] as usize]);
            }
            for (&offset, value) in last_offsets.iter().zip(last_values) {
                sums[0] += value * whole[offset as usize];
            }
            *out = (sums[0] + sums[1]) + (sums[2] + sums[3]);
        }
    }

    #[inline(always)]
    fn by_entries(&mut self, out: &mut [f64], all: &Constraints, rank: usize) {
        let (n, count) = (self.whole.order(), all.matrices[out.len() - 1].entries.end);
        let (left, right) = self.thin[..2 * n * rank].split_at(n * rank);
        let mut entries = all.places[..count].iter().zip(&all.values);
        for (out, matrix) in out.iter_mut().zip(&all.matrices) {
            *out = 0.0;
            for (&[i, j], value) in entries.by_ref().take(matrix.entries.len()) {
                let (mut i, mut j, mut sum) = (i as usize, j as usize, 0.0);
                for _ in 0..rank {
                    sum += left[i] * right[j] + left[j] * right[i];
                    (i, j) = (i + n, j + n);
                }
                *out += value * sum;
            }
        }
    }
}
