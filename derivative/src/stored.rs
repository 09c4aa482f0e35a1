//! The user's matrices in the user's own order, which is that of gradients and of changes.

use conic_core::{Error, matrix_from_triplets};
use conic_kernels::sparse::Sparse;
use sprs::CsMat;

pub(crate) struct Stored {
    given: CsMat<f64>,
    /// The position of each entry in the matrix by columns.
    moves: Vec<u32>,
    symmetric: bool,
    /// The share that an entry off the diagonal has in its pair: a half if `P` is given whole.
    share: f64,
}

impl Stored {
    /// Also returns the pattern by columns: of the upper triangle if the matrix is `symmetric`.
    pub(crate) fn new(given: &CsMat<f64>, symmetric: bool) -> Result<(Self, Sparse), Error> {
        let place = |(i, j): (usize, usize)| if symmetric && i > j { (j, i) } else { (i, j) };
        let places = || given.iter().map(|(_, at)| place(at));
        let (columns, moves) = if given.is_csc() && given.iter().all(|(_, at)| place(at) == at) {
            (Sparse::new(given.view()), (0..given.nnz() as u32).collect())
        } else {
            let own = matrix_from_triplets(given.shape(), places().map(|(i, j)| (i, j, 0.0)))?;
            let moves = places().filter_map(|(i, j)| own.nnz_index(i, j)).map(|k| k.0 as u32);
            (Sparse::new(own.view()), moves.collect())
        };
        let mut stored = Self { given: given.clone(), moves, symmetric, share: 1.0 };
        stored.find_share();
        Ok((stored, columns))
    }

    pub(crate) fn entries(&self) -> usize {
        self.moves.len()
    }

    pub(crate) fn has_pattern(&self, other: &CsMat<f64>) -> bool {
        (self.given.storage(), self.given.shape()) == (other.storage(), other.shape())
            && self.given.indptr().raw_storage() == other.indptr().raw_storage()
            && self.given.indices() == other.indices()
    }

    /// Takes values for the same pattern, and returns whether they differ.
    pub(crate) fn take(&mut self, values: &[f64]) -> bool {
        let differ = self.given.data().iter().zip(values).fold(false, |any, (a, b)| any | (a != b));
        if differ {
            self.given.data_mut().copy_from_slice(values);
            self.find_share();
        }
        differ
    }

    /// As in the solver, nonzeros on one side alone make a triangle.
    fn find_share(&mut self) {
        if !self.symmetric {
            return;
        }
        let (mut stored, mut nonzero) = ([false; 2], [false; 2]);
        for (&value, (i, j)) in self.given.iter().filter(|(_, (i, j))| i != j) {
            stored[usize::from(i > j)] = true;
            nonzero[usize::from(i > j)] |= value != 0.0;
        }
        self.share = if stored == [true; 2] && nonzero[0] == nonzero[1] { 0.5 } else { 1.0 };
    }

    /// Calls `visit(position, row, column)` for each entry.
    #[inline(always)]
    fn for_each(&self, mut visit: impl FnMut(usize, usize, usize)) {
        let (by_rows, mut k) = (self.given.is_csr(), 0);
        for (outer, line) in self.given.outer_iterator().enumerate() {
            for &inner in line.indices() {
                if by_rows {
                    visit(k, outer, inner)
                } else {
                    visit(k, inner, outer)
                }
                k += 1;
            }
        }
    }

    /// Writes the values into the matrix by columns.
    pub(crate) fn write(&self, columns: &mut Sparse) {
        columns.values.fill(0.0);
        self.for_each(|k, i, j| {
            let share = if i == j { 1.0 } else { self.share };
            columns.values[self.moves[k] as usize] += share * self.given.data()[k];
        });
    }

    /// The gradient of `leftᵀ M right` in the entries of a symmetric `M`.
    pub(crate) fn symmetric_gradient(&self, out: &mut [f64], left: &[f64], right: &[f64]) {
        self.for_each(|k, i, j| {
            let share = if i == j { 0.5 } else { self.share };
            out[k] = share * (left[i] * right[j] + left[j] * right[i]);
        });
    }

    /// The entries of `z dqᵀ − db xᵀ`.
    pub(crate) fn gradient(&self, out: &mut [f64], [z, dq, db, x]: [&[f64]; 4]) {
        self.for_each(|k, i, j| out[k] = z[i] * dq[j] - db[i] * x[j]);
    }

    /// `out −= M x`, for the symmetric `M` with these values.
    pub(crate) fn subtract_symmetric(&self, out: &mut [f64], values: &[f64], x: &[f64]) {
        self.for_each(|k, i, j| {
            let value = values[k] * if i == j { 0.5 } else { self.share };
            out[i] -= value * x[j];
            out[j] -= value * x[i];
        });
    }

    /// `columns −= Mᵀ z` and `rows −= M x`, for the `M` with these values.
    pub(crate) fn subtract(
        &self,
        [columns, rows]: [&mut [f64]; 2],
        values: &[f64],
        [x, z]: [&[f64]; 2],
    ) {
        self.for_each(|k, i, j| {
            columns[j] -= values[k] * z[i];
            rows[i] -= values[k] * x[j];
        });
    }
}
