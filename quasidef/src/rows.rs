//! The reduced matrix `M = P + σI + Aᵀ D(ρ) A` (eq:cosmo_linear_system_reduced), column by column.

use conic_kernels::sparse::{Pattern, Sparse, scatter};

/// Keeps `M` positive definite in floating point. The step corrects the error that this makes.
const DIAGONAL_MARGIN: f64 = 1.0 + 1e-13;
/// The columns that an estimate of the entries of `M` looks at.
const SAMPLES: usize = 16;

/// `A` by rows, which forming `Aᵀ D(ρ) A` needs.
pub(crate) struct Rows {
    pub(crate) transpose: Sparse,
    /// The position in `transpose` of each entry of `A`.
    moves: Vec<u32>,
}

impl Rows {
    pub(crate) fn new(a: &Pattern) -> Self {
        let (pattern, moves) = a.transposed();
        let transpose = Sparse { values: vec![0.0; pattern.len()], pattern: pattern.into() };
        Self { transpose, moves }
    }

    pub(crate) fn load(&mut self, a: &Sparse) {
        for (&place, &value) in self.moves.iter().zip(&a.values) {
            self.transpose.values[place as usize] = value;
        }
    }

    /// The multiplications that form the upper triangle of `AᵀA`.
    pub(crate) fn pairs(&self, wanted: impl Fn(usize) -> bool) -> f64 {
        let rows = (0..self.transpose.pattern.columns()).filter(|&i| wanted(i));
        let lengths = rows.map(|i| self.transpose.pattern.span(i).len() as f64);
        lengths.map(|length| 0.5 * length * (length + 1.0)).sum()
    }

    /// Whether row `i` is so full that its part of `M` is formed faster with its zeros.
    #[inline(always)]
    pub(crate) fn is_full(&self, i: usize) -> bool {
        let pattern = &self.transpose.pattern;
        pattern.span(i).len() >= (pattern.rows() / 4).max(8)
    }

    /// The part of row `i` that ends with the entry at `position` of `A`.
    #[inline(always)]
    fn prefix(&self, i: u32, position: usize) -> std::ops::Range<usize> {
        self.transpose.pattern.starts()[i as usize] as usize..self.moves[position] as usize + 1
    }

    /// About the entries of the upper triangle of `AᵀA`, from a few of its columns.
    pub(crate) fn sampled_entries(&self, a: &Pattern) -> f64 {
        let (n, mut count) = (a.columns(), 0);
        let mut seen = vec![usize::MAX; n];
        for sample in 0..SAMPLES {
            let j = (2 * sample + 1) * n / (2 * SAMPLES);
            for (position, &i) in a.span(j).zip(a.column(j)) {
                for &k in &self.transpose.pattern.indices()[self.prefix(i, position)] {
                    count +=
                        usize::from(std::mem::replace(&mut seen[k as usize], sample) != sample);
                }
            }
        }
        count as f64 * n as f64 / SAMPLES as f64
    }

    /// The pattern of the upper triangle of `M`. Rows are in no particular order.
    pub(crate) fn pattern(&self, p: &Pattern, a: &Pattern) -> Pattern {
        let n = a.columns();
        let (mut starts, mut seen) = (Vec::with_capacity(n + 1), vec![u32::MAX; n]);
        let mut indices = Vec::with_capacity(p.len() + a.len() + n);
        starts.push(0);
        for j in 0..n {
            let mut add = |rows: &[u32]| {
                for &k in rows {
                    if std::mem::replace(&mut seen[k as usize], j as u32) != j as u32 {
                        indices.push(k);
                    }
                }
            };
            let own = p.column(j);
            add(own);
            // Rows that start inside a solid run of `P` down to the diagonal add nothing to it.
            let solid = own.first().filter(|&&first| first as usize + own.len() == j + 1);
            for (position, &i) in a.span(j).zip(a.column(j)) {
                let row = &self.transpose.pattern.indices()[self.prefix(i, position)];
                if solid.is_none_or(|&first| row[0] < first) {
                    add(row);
                }
            }
            add(&[j as u32]);
            starts.push(indices.len() as u32);
        }
        Pattern::new(n, starts, indices)
    }

    /// Adds rows `0..=j` of column `j` of `M` to `out`, from the rows of `A` that are `wanted`.
    #[inline(always)]
    pub(crate) fn add_column(
        &self,
        out: &mut [f64],
        j: usize,
        terms: &Terms,
        wanted: impl Fn(usize) -> bool,
    ) {
        let Terms { p, a, sigma, rho } = *terms;
        scatter(out, 1.0, p.column(j));
        for (position, &i) in a.pattern.span(j).zip(a.pattern.column(j)) {
            if !wanted(i as usize) {
                continue;
            }
            let row = self.prefix(i, position);
            let row = (&self.transpose.pattern.indices()[row.clone()], &self.transpose.values[row]);
            scatter(out, rho[i as usize] * a.values[position], row);
        }
        out[j] = out[j] * DIAGONAL_MARGIN + sigma;
    }
}

/// What `M` is made of.
#[derive(Clone, Copy)]
pub(crate) struct Terms<'a> {
    pub(crate) p: &'a Sparse,
    pub(crate) a: &'a Sparse,
    pub(crate) sigma: f64,
    pub(crate) rho: &'a [f64],
}
