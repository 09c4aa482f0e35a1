//! Completes a dual block, known only on the cliques, to a positive semidefinite matrix.

use std::f64::consts::SQRT_2;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::matmul::matmul;
use faer::{Accum, Col, Mat, Par};

use super::split::{Piece, Split, packed, submatrix};

/// The least eigenvalue of each clique, relative to its largest.
const MARGIN: f64 = 1e-13;

/// Memory for completing the blocks, so that a solve allocates none.
pub(super) struct Completer {
    square: Mat<f64>,
    weights: Mat<f64>,
    links: Mat<f64>,
    filled: Mat<f64>,
    spectrum: Col<f64>,
    scratch: MemBuffer,
    raises: Vec<f64>,
    known: Vec<usize>,
    others: Vec<usize>,
}

impl Completer {
    pub(super) fn new(splits: &[Split]) -> Self {
        let order = splits.iter().map(|split| split.order).max().unwrap_or(0);
        let sizes =
            || splits.iter().flat_map(|split| &split.pieces).map(|piece| piece.vertices.len());
        let (size, no_vectors) = (sizes().max().unwrap_or(0), ComputeEigenvectors::No);
        let scratch = sizes()
            .map(|size| {
                evd::self_adjoint_evd_scratch::<f64>(size, no_vectors, Par::Seq, Default::default())
            })
            .fold(
                llt::factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()),
                |a, b| a.or(b),
            );
        Self {
            square: Mat::zeros(size, size),
            weights: Mat::zeros(size, size),
            links: Mat::zeros(order, size),
            filled: Mat::zeros(order, size),
            spectrum: Col::zeros(size),
            scratch: MemBuffer::new(scratch),
            raises: vec![0.0; order],
            known: Vec::with_capacity(order),
            others: Vec::with_capacity(order),
        }
    }

    /// Fills the entries of the block of `z` outside its cliques, or fails if one is not finite.
    ///
    /// Iterates agree on the separators only to the tolerance, so the diagonal is first raised
    /// until each clique is definite. The rest is the completion of maximum determinant.
    pub(super) fn complete(&mut self, split: &Split, z: &mut [f64]) -> Option<()> {
        let z = &mut z[split.first_row..];
        self.raises.fill(0.0);
        for Piece { vertices, .. } in &split.pieces {
            let raise = self.shortfall(z, vertices)?;
            vertices
                .iter()
                .for_each(|&vertex| self.raises[vertex] = self.raises[vertex].max(raise));
        }
        (0..split.order).for_each(|vertex| z[packed(vertex, vertex)] += self.raises[vertex]);
        self.known.clear();
        split.pieces.iter().try_for_each(|piece| self.join(z, piece))
    }

    /// The least multiple of the identity that makes a clique safely definite.
    fn shortfall(&mut self, z: &[f64], vertices: &[usize]) -> Option<f64> {
        let mut matrix = submatrix(&mut self.square, z, vertices, vertices);
        if !matrix.is_all_finite() {
            return None;
        }
        // The floor keeps the factorization of a zero clique clear of underflow.
        let size = matrix.norm_max().max(f64::MIN_POSITIVE.sqrt());
        matrix /= faer::Scale(size);
        let values = self.spectrum.subrows_mut(0, vertices.len()).as_diagonal_mut();
        let stack = MemStack::new(&mut self.scratch);
        evd::self_adjoint_evd(matrix.as_ref(), values, None, Par::Seq, stack, Default::default())
            .ok()?;
        let (least, largest) = (self.spectrum[0], self.spectrum[vertices.len() - 1]);
        Some(size * (MARGIN * largest.max(1.0) - least).max(0.0))
    }

    /// `Z[others, own] = Z[others, separator] Z[separator, separator]⁻¹ Z[separator, own]`, for the
    /// other vertices of the cliques before this one.
    fn join(&mut self, z: &mut [f64], piece: &Piece) -> Option<()> {
        let (separator, own) = piece.vertices.split_at(piece.shared);
        self.others.clear();
        self.others
            .extend(self.known.iter().filter(|vertex| separator.binary_search(vertex).is_err()));
        self.known.extend(own);

        let mut factor = submatrix(&mut self.square, z, separator, separator);
        let mut weights = submatrix(&mut self.weights, z, separator, own);
        let (stack, plain) = (MemStack::new(&mut self.scratch), Default::default());
        llt::factor::cholesky_in_place(factor.as_mut(), plain, Par::Seq, stack, Default::default())
            .ok()?;
        llt::solve::solve_in_place(factor.as_ref(), weights.as_mut(), Par::Seq, stack);
        let links = submatrix(&mut self.links, z, &self.others, separator);
        let mut filled = self.filled.submatrix_mut(0, 0, self.others.len(), own.len());
        matmul(filled.as_mut(), Accum::Replace, links, weights, SQRT_2, Par::Seq);
        for (column, &j) in filled.as_ref().col_iter().zip(own) {
            column.iter().zip(&self.others).for_each(|(&value, &i)| z[packed(i, j)] = value);
        }
        Some(())
    }
}
