//! faer's supernodal `L D Lᵀ`, for factors with long columns.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::{LdltError, LdltRegularization};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Par, Side};

use crate::sparse::{Pattern, gather, scatter};
use crate::vector::{add_scaled, dot, vectorized};

/// A square pattern as faer sees it.
pub(super) fn symbolic(pattern: &Pattern) -> SymbolicSparseColMatRef<'_, u32> {
    let (n, starts) = (pattern.columns(), pattern.starts());
    SymbolicSparseColMatRef::new_unsorted_checked(n, n, starts, None, pattern.indices())
}

pub(super) struct Supernodal {
    structure: SymbolicCholesky<u32>,
    values: Vec<f64>,
    scratch: MemBuffer,
    nodes: Vec<Node>,
    rows: Vec<u32>,
    panel: Vec<f64>,
}

impl Supernodal {
    /// `None` if the factor does not fit in memory.
    pub(super) fn new(upper: &Pattern) -> Option<Self> {
        let params = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold::FORCE_SUPERNODAL,
            ..Default::default()
        };
        let order = SymmetricOrdering::Identity;
        let structure =
            factorize_symbolic_cholesky(symbolic(upper), Side::Upper, order, params).ok()?;
        let factor = structure.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let mut values = Vec::new();
        values.try_reserve_exact(structure.len_val()).ok()?;
        values.resize(structure.len_val(), 0.0);
        let SymbolicCholeskyRaw::Supernodal(layout) = structure.raw() else { return None };
        let (mut nodes, mut rows) = (Vec::with_capacity(layout.n_supernodes()), Vec::new());
        for index in 0..layout.n_supernodes() {
            let (node, listed) = (layout.supernode(index), rows.len());
            rows.extend(node.pattern());
            nodes.push(Node {
                first: node.start(),
                width: layout.supernode_end()[index] as usize - node.start(),
                rows: listed..rows.len(),
                offset: layout.col_ptr_for_val()[index] as usize,
            });
        }
        let (scratch, panel) = (MemBuffer::try_new(factor).ok()?, vec![0.0; upper.columns()]);
        Some(Self { structure, values, scratch, nodes, rows, panel })
    }

    /// Returns the first pivot that had the wrong sign.
    pub(super) fn refactor(
        &mut self,
        upper: &Pattern,
        values: &[f64],
        signs: &[i8],
    ) -> Option<usize> {
        let regularization = LdltRegularization {
            dynamic_regularization_signs: Some(signs),
            dynamic_regularization_delta: REPLACEMENT,
            dynamic_regularization_epsilon: f64::MIN_POSITIVE,
        };
        let outcome = self.structure.factorize_numeric_ldlt(
            &mut self.values,
            SparseColMatRef::new(symbolic(upper), values),
            Side::Upper,
            regularization,
            Par::Seq,
            MemStack::new(&mut self.scratch),
            Default::default(),
        );
        match outcome {
            Ok(_) => self.first_replaced(),
            Err(LdltError::ZeroPivot { index }) => {
                self.values.fill(f64::NAN);
                Some(index.min(signs.len() - 1))
            }
        }
    }

    fn first_replaced(&self) -> Option<usize> {
        self.nodes.iter().find_map(|node| {
            let replaced = |&j: &usize| node.column(&self.values, j)[j].abs() == REPLACEMENT;
            (0..node.width).find(replaced).map(|j| node.first + j)
        })
    }

    /// faer's own solve spends more on each of many thin supernodes than on their arithmetic.
    pub(super) fn solve(&mut self, x: &mut [f64]) {
        let Self { nodes, rows, values, panel, .. } = self;
        vectorized(
            #[inline(always)]
            || {
                for node in nodes.iter() {
                    node.forward(x, values, &rows[node.rows.clone()], panel);
                }
                for node in nodes.iter().rev() {
                    node.backward(x, values, &rows[node.rows.clone()], panel);
                }
            },
        );
    }
}

/// Adjacent columns of `L` with the same rows below them. They are stored as one dense matrix,
/// with `D` on its diagonal.
struct Node {
    first: usize,
    width: usize,
    /// Where its rows below the square are listed.
    rows: Range<usize>,
    /// Where its values start.
    offset: usize,
}

impl Node {
    #[inline(always)]
    fn column<'a>(&self, values: &'a [f64], j: usize) -> &'a [f64] {
        let height = self.width + self.rows.len();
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
    fn forward(&self, x: &mut [f64], values: &[f64], rows: &[u32], panel: &mut [f64]) {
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
    fn backward(&self, x: &mut [f64], values: &[f64], rows: &[u32], panel: &mut [f64]) {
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

/// Stands in for a pivot of the wrong sign. faer marks those in no other way than by this value.
const REPLACEMENT: f64 = 1.000_000_123_456_789e-6;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sparse::Sparse;

    /// Lone columns with and without rows below them, then blocks that all touch a dense corner.
    #[test]
    fn a_solve_undoes_the_product() {
        const SIZE: usize = 150;
        let linked = |i: usize, j: usize| match i {
            0..20 => false,
            20..60 => j >= 110 && (i + j).is_multiple_of(7),
            _ => i / 10 == j / 10 || j >= 110,
        };
        let (mut starts, mut indices) = (vec![0], Vec::new());
        for j in 0..SIZE {
            indices.extend((0..=j).filter(|&i| i == j || linked(i, j)).map(|i| i as u32));
            starts.push(indices.len() as u32);
        }
        let Sparse { pattern, mut values } = Sparse::zeros(Pattern::new(SIZE, starts, indices));
        let signs: Vec<i8> = (0..SIZE).map(|i| if i % 3 == 0 { -1 } else { 1 }).collect();
        pattern.for_each(|k, i, j| {
            values[k] = if i == j { 100.0 * f64::from(signs[i]) } else { (k as f64).sin() };
        });
        let mut factor = Supernodal::new(&pattern).unwrap();
        assert_eq!(factor.refactor(&pattern, &values, &signs), None);
        let kinds = [(true, true), (true, false), (false, false)];
        let kind = |node: &Node| (node.width == 1, node.rows.is_empty());
        assert!(kinds.iter().all(|own| factor.nodes.iter().any(|node| kind(node) == *own)));

        let (expected, mut x) = (Vec::from_iter((0..SIZE).map(|i| (i as f64).cos())), [0.0; SIZE]);
        Sparse { pattern, values }.symmetric_times(&mut x, &expected);
        factor.solve(&mut x);
        assert!(x.iter().zip(expected).all(|(x, expected)| (x - expected).abs() < 1e-13));
    }
}
