//! An up-looking `L D Lᵀ` for factors with short columns, where dense kernels only add overhead.

use conic_kernels::sparse::{Pattern, Sparse, scatter};
use conic_kernels::vector::vectorized;

pub(crate) const ROOT: u32 = u32::MAX;

/// What stands in for a pivot that rounding has left at `least` or below, on the side of `sign`.
///
/// With a positive `least`, the matrix is expected to be singular to rounding, and the unknown is
/// frozen as in interior-point codes. Anything smaller would blow up the pivots after it.
#[inline(always)]
pub(crate) fn replacement(pivot: f64, diagonal: f64, sign: i8, least: f64) -> Option<f64> {
    let (sign, size) = (f64::from(sign), diagonal.abs());
    let (noise, factor) =
        if least > 0.0 { (least.max(f64::EPSILON * size), 1e8) } else { (0.0, 1e-8) };
    (pivot * sign <= noise || pivot.is_nan())
        .then(|| sign * pivot.abs().max(factor * size.max(1e8 * least)))
}

/// The elimination tree, and the length of each column of `L`.
pub(crate) struct Tree {
    pub(crate) parents: Vec<u32>,
    pub(crate) counts: Vec<u32>,
}

impl Tree {
    /// Gives up once `L` has more than `limit` entries.
    pub(crate) fn new(upper: &Pattern, limit: usize) -> Option<Self> {
        let n = upper.columns();
        let (mut parents, mut counts, mut seen) = (vec![ROOT; n], vec![0; n], vec![ROOT; n]);
        let mut total = 0;
        for k in 0..n {
            seen[k] = k as u32;
            for &start in upper.column(k) {
                let mut j = start as usize;
                while seen[j] != k as u32 {
                    parents[j] = parents[j].min(k as u32);
                    counts[j] += 1;
                    total += 1;
                    seen[j] = k as u32;
                    j = parents[j] as usize;
                }
            }
            if total > limit {
                return None;
            }
        }
        Some(Self { parents, counts })
    }

    /// The same tree with node `k` at `places[k]`.
    pub(crate) fn permuted(&self, places: &[u32]) -> Self {
        let mut tree = Self { parents: vec![ROOT; places.len()], counts: vec![0; places.len()] };
        for ((&place, &parent), &count) in places.iter().zip(&self.parents).zip(&self.counts) {
            tree.parents[place as usize] = places.get(parent as usize).copied().unwrap_or(ROOT);
            tree.counts[place as usize] = count;
        }
        tree
    }

    /// The entries of `L`, and the multiplications that compute them.
    pub(crate) fn size(&self) -> (f64, f64) {
        let counts = self.counts.iter().map(|&count| f64::from(count));
        (counts.clone().sum(), counts.map(|count| 0.5 * count * (count + 1.0)).sum())
    }
}

pub(crate) struct Simplicial {
    l: Sparse,
    /// The columns in each row of `L`, in ascending order.
    rows: Pattern,
    inverse_pivots: Vec<f64>,
    /// Where each column's next entry goes.
    ends: Vec<u32>,
    /// The row being computed. All zero between rows.
    row: Vec<f64>,
}

impl Simplicial {
    pub(crate) fn new(upper: &Pattern, tree: &Tree) -> Self {
        let n = upper.columns();
        let mut starts = vec![0; n + 1];
        for j in 0..n {
            starts[j + 1] = starts[j] + tree.counts[j];
        }
        let (mut ends, mut seen) = (starts[..n].to_vec(), vec![ROOT; n]);
        let mut indices = vec![0; starts[n] as usize];
        for k in 0..n {
            seen[k] = k as u32;
            for &start in upper.column(k) {
                let mut j = start as usize;
                while seen[j] != k as u32 {
                    indices[ends[j] as usize] = k as u32;
                    ends[j] += 1;
                    seen[j] = k as u32;
                    j = tree.parents[j] as usize;
                }
            }
        }
        let l = Sparse::zeros(Pattern::new(n, starts, indices));
        let rows = l.pattern.transposed().0;
        Self { l, rows, inverse_pivots: vec![0.0; n], ends, row: vec![0.0; n] }
    }

    /// Returns the first pivot that had the wrong sign.
    pub(crate) fn refactor(
        &mut self,
        upper: &Pattern,
        values: &[f64],
        signs: &[i8],
        least: f64,
    ) -> Option<usize> {
        let Self { l, rows, inverse_pivots, ends, row } = self;
        let (starts, indices) = (l.pattern.starts(), l.pattern.indices());
        ends.copy_from_slice(&starts[..signs.len()]);
        let mut first_wrong = None;
        vectorized(
            #[inline(always)]
            || {
                for (k, &sign) in signs.iter().enumerate() {
                    for (&i, &value) in upper.column(k).iter().zip(&values[upper.span(k)]) {
                        row[i as usize] = value;
                    }
                    let diagonal = std::mem::take(&mut row[k]);
                    let mut pivot = diagonal;
                    for j in rows.column(k).iter().map(|&j| j as usize) {
                        let value = std::mem::take(&mut row[j]);
                        let known = starts[j] as usize..ends[j] as usize;
                        scatter(row, -value, (&indices[known.clone()], &l.values[known.clone()]));
                        l.values[known.end] = value * inverse_pivots[j];
                        pivot -= value * l.values[known.end];
                        ends[j] += 1;
                    }
                    if let Some(other) = replacement(pivot, diagonal, sign, least) {
                        first_wrong.get_or_insert(k);
                        pivot = other;
                    }
                    inverse_pivots[k] = pivot.recip();
                }
            },
        );
        first_wrong
    }

    pub(crate) fn solve(&self, x: &mut [f64]) {
        self.l.solve_ldl(x, &self.inverse_pivots);
    }
}
