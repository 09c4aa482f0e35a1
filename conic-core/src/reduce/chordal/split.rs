//! One PSD block as a set of cliques: where they lie, and its separation into summands.

use std::f64::consts::SQRT_2;

use faer::{Mat, MatMut};

/// Relative to its clique, a smaller pivot is rounding.
const LEAST_PIVOT: f64 = 1e-11;

/// A clique, as a block of the decomposed problem.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    pub(super) first_row: usize,
    /// Those of the separator come first.
    pub(super) vertices: Vec<usize>,
    /// The size of the separator.
    pub(super) shared: usize,
}

/// A PSD block of the original problem.
#[derive(Clone, Debug)]
pub(super) struct Split {
    pub(super) first_row: usize,
    pub(super) order: usize,
    /// Each comes after its parent.
    pub(super) pieces: Vec<Piece>,
}

/// The position of entry `(i, j)` in a packed triangle.
pub(super) fn packed(i: usize, j: usize) -> usize {
    i.max(j) * (i.max(j) + 1) / 2 + i.min(j)
}

/// The entries of a packed triangle, in order.
pub(super) fn triangle(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(|j| (0..=j).map(move |i| (i, j)))
}

fn weight(i: usize, j: usize) -> f64 {
    if i == j { 1.0 } else { SQRT_2 }
}

/// The given rows and columns of a packed matrix, in a corner of `space`.
pub(super) fn submatrix<'a>(
    space: &'a mut Mat<f64>,
    values: &[f64],
    rows: &[usize],
    columns: &[usize],
) -> MatMut<'a, f64> {
    for (column, &j) in columns.iter().enumerate() {
        for (entry, &i) in space.col_as_slice_mut(column).iter_mut().zip(rows) {
            *entry = values[packed(i, j)] / weight(i, j);
        }
    }
    space.submatrix_mut(0, 0, rows.len(), columns.len())
}

impl Split {
    /// Writes one matrix per clique to `parts`, with the block of `s` as their sum. They are
    /// positive semidefinite if it is: each takes its own vertices' columns of a Cholesky factor.
    pub(super) fn separate(&self, s: &[f64], parts: &mut [f64]) {
        let mut rest = s[self.first_row..][..packed(0, self.order)].to_vec();
        for Piece { first_row, vertices, shared } in self.pieces.iter().rev() {
            let mut space = Mat::zeros(vertices.len(), vertices.len());
            let whole = submatrix(&mut space, &rest, vertices, vertices);
            let (mut left, smallest) = (whole.to_owned(), LEAST_PIVOT * whole.norm_max());
            for k in (*shared..vertices.len()).rev() {
                if left[(k, k)] > smallest {
                    for (i, j) in triangle(k) {
                        left[(i, j)] -= left[(i, k)] / left[(k, k)] * left[(j, k)];
                    }
                }
            }
            for ((i, j), part) in triangle(vertices.len()).zip(&mut parts[*first_row..]) {
                let passed_up = if j < *shared { left[(i, j)] } else { 0.0 };
                *part = weight(i, j) * (whole[(i, j)] - passed_up);
                rest[packed(vertices[i], vertices[j])] = weight(i, j) * passed_up;
            }
        }
    }
}
