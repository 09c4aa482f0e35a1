//! An up-looking `L D Lᵀ` for factors with short columns, where dense kernels only add overhead.

use conic_kernels::sparse::{Pattern, SHORT_COLUMN, Sparse, scatter};
use conic_kernels::substitution::Substitution;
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

    /// The nodes by their height. Those of one height do not wait for each other.
    fn by_height(&self) -> Vec<u32> {
        let n = self.parents.len();
        let (mut heights, mut starts) = (vec![0; n], vec![0; n + 1]);
        for (k, &parent) in self.parents.iter().enumerate() {
            let above = heights[k] + 1;
            starts[above] += 1;
            heights.get_mut(parent as usize).into_iter().for_each(|own| *own = above.max(*own));
        }
        (0..n).for_each(|height| starts[height + 1] += starts[height]);
        let mut nodes = vec![0; n];
        for (k, &height) in heights.iter().enumerate() {
            nodes[starts[height]] = k as u32;
            starts[height] += 1;
        }
        nodes
    }

    /// The entries of `L`, and the multiplications that compute them.
    pub(crate) fn size(&self) -> (f64, f64) {
        let counts = self.counts.iter().map(|&count| f64::from(count));
        (counts.clone().sum(), counts.map(|count| 0.5 * count * (count + 1.0)).sum())
    }
}

pub(crate) struct Simplicial {
    /// Short columns are stored by their height in the tree, so that the processor can overlap them.
    l: Sparse,
    /// The pivot of each stored column.
    pivots: Vec<u32>,
    /// The stored columns in each row of `L`, in ascending order.
    rows: Pattern,
    inverse_pivots: Vec<f64>,
    /// Where each stored column's next entry goes.
    ends: Vec<u32>,
    /// The row being computed. All zero between rows.
    row: Vec<f64>,
    flat: Option<Flat>,
}

/// The solve with short columns, which works in the caller's own order of the unknowns.
struct Flat {
    substitution: Substitution,
    unknowns: Vec<u32>,
    inverse_pivots: Vec<f64>,
}

impl Simplicial {
    /// `order` has the unknown of each pivot, if they are permuted.
    pub(crate) fn new(upper: &Pattern, tree: &Tree, order: Option<&[u32]>) -> Self {
        let (n, natural) = (upper.columns(), || Vec::from_iter(0..upper.columns() as u32));
        let short = tree.size().0 < (SHORT_COLUMN * n) as f64;
        let pivots = if short { tree.by_height() } else { natural() };
        let (mut starts, mut ends) = (vec![0; n + 1], vec![0; n]);
        for (place, &j) in pivots.iter().enumerate() {
            ends[j as usize] = starts[place];
            starts[place + 1] = starts[place] + tree.counts[j as usize];
        }
        let (mut indices, mut seen) = (vec![0; starts[n] as usize], vec![ROOT; n]);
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
        let flat = short.then(|| {
            let unknowns = order.map_or_else(natural, <[u32]>::to_vec);
            let mut places = vec![[0; 2]; l.values.len()];
            l.pattern.for_each(|k, i, j| places[k] = [unknowns[i], unknowns[pivots[j] as usize]]);
            Flat {
                substitution: Substitution::new(n, places),
                unknowns,
                inverse_pivots: vec![0.0; n],
            }
        });
        let rows = l.pattern.transposed().0;
        Self { l, pivots, rows, inverse_pivots: vec![0.0; n], ends, row: vec![0.0; n], flat }
    }

    /// Returns the first pivot that had the wrong sign.
    pub(crate) fn refactor(
        &mut self,
        upper: &Pattern,
        values: &[f64],
        signs: &[i8],
        least: f64,
    ) -> Option<usize> {
        let Self { l, pivots, rows, inverse_pivots, ends, row, flat } = self;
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
                    for place in rows.column(k).iter().map(|&place| place as usize) {
                        let j = pivots[place] as usize;
                        let value = std::mem::take(&mut row[j]);
                        let known = starts[place] as usize..ends[place] as usize;
                        scatter(row, -value, (&indices[known.clone()], &l.values[known.clone()]));
                        l.values[known.end] = value * inverse_pivots[j];
                        pivot -= value * l.values[known.end];
                        ends[place] += 1;
                    }
                    if let Some(other) = replacement(pivot, diagonal, sign, least) {
                        first_wrong.get_or_insert(k);
                        pivot = other;
                    }
                    inverse_pivots[k] = pivot.recip();
                }
            },
        );
        if let Some(Flat { unknowns, inverse_pivots: own, .. }) = flat {
            unknowns.iter().zip(inverse_pivots).for_each(|(&k, pivot)| own[k as usize] = *pivot);
        }
        first_wrong
    }

    /// Whether [`Self::solve`] takes the unknowns in the caller's order, and not in the pivots'.
    pub(crate) fn permutes(&self) -> bool {
        self.flat.is_some()
    }

    pub(crate) fn solve(&self, x: &mut [f64]) {
        match &self.flat {
            Some(flat) => flat.substitution.solve(x, &self.l.values, &flat.inverse_pivots),
            None => self.l.solve_ldl(x, &self.inverse_pivots),
        }
    }
}
