//! An up-looking `L D Lᵀ` for factors with short columns, where dense kernels only add overhead.

use conic_kernels::lanes::{Lanes, mul_add, scaled};
use conic_kernels::sparse::{Pattern, SHORT_COLUMN, Sparse, scatter};
use conic_kernels::substitution::Substitution;
use conic_kernels::vector::vectorized;

use crate::tree::{ROOT, Tree, sorted_by};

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

pub(crate) struct Simplicial {
    upper: Pattern,
    permutation: Option<Permutation>,
    /// The sign that each pivot should have.
    signs: Vec<i8>,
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

struct Permutation {
    /// The original index of each pivot.
    order: Vec<u32>,
    /// The new position of each entry.
    moves: Vec<u32>,
    values: Vec<f64>,
    vector: Vec<f64>,
}

/// The solve with short columns, which works in the caller's own order of the unknowns.
struct Flat {
    substitution: Substitution,
    unknowns: Vec<u32>,
    inverse_pivots: Vec<f64>,
}

impl Simplicial {
    /// `permutation` is as for the supernodal factor.
    pub(crate) fn new(
        upper: Pattern,
        tree: &Tree,
        permutation: Option<[Vec<u32>; 2]>,
        positive: usize,
    ) -> Self {
        let order = permutation.as_ref().map(|own| &own[0][..]);
        let (n, natural) = (upper.columns(), || Vec::from_iter(0..tree.counts.len() as u32));
        let short = tree.size().0 < (SHORT_COLUMN * n) as f64;
        let pivots = if short { sorted_by(&natural(), &tree.heights()) } else { natural() };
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
        let values = vec![0.0; indices.len()];
        let l = Sparse { pattern: Pattern::new(n, starts, indices).into(), values };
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
        let original = |k: usize| order.map_or(k, |order| order[k] as usize);
        let signs = (0..n).map(|k| if original(k) < positive { 1 } else { -1 }).collect();
        let permutation = permutation.map(|[order, moves]| Permutation {
            order,
            moves,
            values: vec![0.0; upper.len()],
            vector: vec![0.0; n],
        });
        let (inverse_pivots, row) = (vec![0.0; n], vec![0.0; n]);
        Self { upper, permutation, signs, l, pivots, rows, inverse_pivots, ends, row, flat }
    }

    /// Returns the unknown of the first pivot that was replaced.
    pub(crate) fn refactor<'a>(&'a mut self, mut values: &'a [f64], least: f64) -> Option<usize> {
        let Self { upper, permutation, signs, l, pivots, rows, inverse_pivots, ends, row, flat } =
            self;
        let mut order = None;
        if let Some(permutation) = permutation {
            for (&place, &value) in permutation.moves.iter().zip(values) {
                permutation.values[place as usize] = value;
            }
            (values, order) = (&permutation.values, Some(&permutation.order));
        }
        let (row, ends, inverse_pivots) = (&mut row[..], &mut ends[..], &mut inverse_pivots[..]);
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
        first_wrong.map(|k| order.map_or(k, |order| order[k] as usize))
    }

    /// Solves for several right-hand sides at once.
    pub(crate) fn solve_lanes(&self, x: &mut [Lanes]) {
        let order = self.permutation.as_ref().map(|own| &own.order[..]);
        let unknown = |k: u32| order.map_or(k, |order| order[k as usize]) as usize;
        vectorized(
            #[inline(always)]
            || {
                for (place, &k) in self.pivots.iter().enumerate() {
                    let (own, (rows, values)) = (x[unknown(k)], self.l.column(place));
                    for (&i, value) in rows.iter().zip(values) {
                        x[unknown(i)] = mul_add(-value, own, x[unknown(i)]);
                    }
                }
                for (place, &k) in self.pivots.iter().enumerate().rev() {
                    let (rows, values) = self.l.column(place);
                    let mut sum = scaled(self.inverse_pivots[k as usize], x[unknown(k)]);
                    for (&i, value) in rows.iter().zip(values) {
                        sum = mul_add(-value, x[unknown(i)], sum);
                    }
                    x[unknown(k)] = sum;
                }
            },
        );
    }

    pub(crate) fn solve(&mut self, x: &mut [f64]) {
        match (&self.flat, &mut self.permutation) {
            (Some(flat), _) => flat.substitution.solve(x, &self.l.values, &flat.inverse_pivots),
            (None, None) => self.l.solve_ldl(x, &self.inverse_pivots),
            (None, Some(Permutation { order, vector, .. })) => {
                vector.iter_mut().zip(&*order).for_each(|(v, &i)| *v = x[i as usize]);
                self.l.solve_ldl(vector, &self.inverse_pivots);
                vector.iter().zip(&*order).for_each(|(&v, &i)| x[i as usize] = v);
            }
        }
    }
}
