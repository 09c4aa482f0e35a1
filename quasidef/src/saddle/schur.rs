//! The Schur complement `⟨Fᵢ, G Fⱼ G⟩` of a congruence block, where `Fⱼ` is the symmetric matrix
//! of variable `j`. Each `Fⱼ` is used as sparsely as it pays (Fujisawa, Kojima and Nakata, 1997).

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use conic_kernels::sparse::{Pattern, Sparse};
use conic_kernels::vector::add_scaled;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// The work of a multiplication inside a matrix product.
const PRODUCT_RATE: f64 = 0.1;

/// An entry on or above the diagonal of some `Fⱼ`.
#[derive(Clone, Copy, Default)]
struct Entry {
    row: u32,
    column: u32,
    /// Its position in `Aᵀ`.
    position: u32,
    /// Its variable's turn.
    turn: u32,
    /// Its value, halved on the diagonal, so that `F` is the sum of the entries and their mirror images.
    value: f64,
}

pub(super) struct Schur {
    order: usize,
    /// By turns: dense matrices come last, and so are met by the fewest others.
    entries: Vec<Entry>,
    /// For each turn, the variable's place in the clique and the end of its entries.
    turns: Vec<(usize, usize)>,
    pub(super) g: Vec<f64>,
    /// The rows that the present `Fⱼ` touches.
    touched: Vec<usize>,
    squares: [Vec<f64>; 3],
    sums: Vec<f64>,
    pub(super) work: f64,
}

/// The work of `G F G` on `count` entries, one by one and as a whole, if `F` has `rank` rows.
fn costs(order: usize, rank: usize, count: usize) -> [f64; 2] {
    let (order, rank, count) = (order as f64, rank as f64, count as f64);
    [count * (1.5 + 0.5 * rank), 100.0 + order * order * (0.3 + PRODUCT_RATE * rank) + count]
}

fn product(out: &mut [f64], a: MatRef<f64>, b: MatRef<f64>) {
    let out = MatMut::from_column_major_slice_mut(out, a.nrows(), b.ncols());
    matmul(out, Accum::Replace, a, b, 1.0, Par::Seq);
}

impl Schur {
    pub(super) fn new(transpose: &Pattern, rows: Range<usize>, variables: &[u32]) -> Self {
        let order = (2 * rows.len()).isqrt();
        let (mut entries, mut counts) = (Vec::new(), vec![0; variables.len()]);
        let places =
            (0..order as u32).flat_map(|column| (0..=column).map(move |row| (row, column)));
        for (i, (row, column)) in rows.zip(places) {
            for (position, j) in transpose.span(i).zip(transpose.column(i)) {
                let turn = variables.partition_point(|other| other < j) as u32;
                counts[turn as usize] += 1;
                entries.push(Entry { row, column, position: position as u32, turn, value: 0.0 });
            }
        }
        let mut turns: Vec<_> = counts.iter().copied().enumerate().collect();
        turns.sort_by_key(|turn| turn.1);
        let (mut end, mut work) = (0, 0.0);
        for (turn, (place, count)) in turns.iter_mut().enumerate() {
            let [sparse, dense] = costs(order, order.min(2 * *count), end + *count);
            work += sparse.min(dense) + (*count * order + 2 * turn) as f64;
            end += *count;
            (counts[*place], *count) = (turn, end);
        }
        entries.iter_mut().for_each(|entry| entry.turn = counts[entry.turn as usize] as u32);
        entries.sort_by_key(|entry| entry.turn);
        let square = || vec![0.0; order * order];
        let (touched, sums) = (Vec::with_capacity(order), vec![0.0; turns.len()]);
        Self {
            order,
            entries,
            turns,
            g: square(),
            touched,
            squares: [square(), square(), square()],
            sums,
            work,
        }
    }

    /// The work of [`Self::apply`].
    pub(super) fn apply_work(&self) -> f64 {
        let order = self.order as f64;
        200.0 + order * order * (2.0 + 2.0 * PRODUCT_RATE * order)
    }

    pub(super) fn load(&mut self, transpose: &Sparse) {
        for entry in &mut self.entries {
            let weight = if entry.row == entry.column { 0.5 } else { FRAC_1_SQRT_2 };
            entry.value = weight * transpose.values[entry.position as usize];
        }
    }

    /// Adds the complement to `out`, at the positions `pairs` of its packed upper triangle.
    #[inline(always)]
    pub(super) fn add(&mut self, out: &mut [f64], pairs: &[u32]) {
        let Self { order, entries, turns, g, touched, squares: [left, right, whole], sums, .. } =
            self;
        let (n, mut start) = (*order, 0);
        for (turn, &(place, end)) in turns.iter().enumerate() {
            // G F G = left · rightᵀ, with the touched columns of G and of G F.
            touched.clear();
            for entry in &entries[start..end] {
                for (own, other) in [(entry.row, entry.column), (entry.column, entry.row)] {
                    let k =
                        touched.iter().rposition(|&row| row == own as usize).unwrap_or_else(|| {
                            let k = touched.len();
                            touched.push(own as usize);
                            left[k * n..][..n].copy_from_slice(&g[own as usize * n..][..n]);
                            right[k * n..][..n].fill(0.0);
                            k
                        });
                    add_scaled(
                        &mut right[k * n..][..n],
                        entry.value,
                        &g[other as usize * n..][..n],
                    );
                }
            }
            let rank = touched.len();
            let [sparse, dense] = costs(n, rank, end);
            sums[..=turn].fill(0.0);
            if dense < sparse {
                let [left, right] = [&left, &right]
                    .map(|part| MatRef::from_column_major_slice(&part[..rank * n], n, rank));
                product(whole, left, right.transpose());
                for entry in &entries[..end] {
                    sums[entry.turn as usize] +=
                        entry.value * whole[entry.column as usize * n + entry.row as usize];
                }
            } else {
                for entry in &entries[..end] {
                    let (row, column) = (entry.row as usize, entry.column as usize);
                    let value: f64 =
                        (0..rank).map(|k| left[k * n + row] * right[k * n + column]).sum();
                    sums[entry.turn as usize] += entry.value * value;
                }
            }
            for (&(other, _), sum) in turns.iter().zip(&sums[..=turn]) {
                let (i, j) = (place.min(other), place.max(other));
                out[pairs[j * (j + 1) / 2 + i] as usize] += 2.0 * sum;
            }
            start = end;
        }
    }

    /// Overwrites the packed matrix `v` with `G V G`.
    pub(super) fn apply(&mut self, v: &mut [f64]) {
        let (n, [dense, half, _]) = (self.order, &mut self.squares);
        if psd_dk::unpack(dense, v).is_err() {
            return v.fill(f64::NAN);
        }
        let g = MatRef::from_column_major_slice(&self.g, n, n);
        product(half, MatRef::from_column_major_slice(dense, n, n), g);
        product(dense, g, MatRef::from_column_major_slice(half, n, n));
        psd_dk::pack(v, dense).unwrap_or_else(|_| v.fill(f64::NAN));
    }
}
