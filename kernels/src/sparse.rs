//! The solver's sparse matrix: columns with 32-bit indices, and its products.

use std::ops::Range;
use std::sync::Arc;

use sprs::{CsMatView, CsMatViewI};

use crate::blocks::Blocks;
use crate::vector::{add_scaled, dot, vectorized};

/// Below this mean column length, one flat loop over the entries beats a loop per column.
pub const SHORT_COLUMN: usize = 8;
/// What an entry of a dense block costs in a product, beside a scattered one.
const DENSE_SHARE: f64 = 0.2;

/// Where the entries are. `new` checks the bounds that the kernels rely on.
#[derive(Clone, Debug)]
pub struct Pattern {
    rows: usize,
    starts: Vec<u32>,
    indices: Vec<u32>,
    /// The column of each entry, kept only when columns are short.
    owners: Vec<u32>,
    /// Found when a matrix is made, if most entries lie in dense blocks.
    blocks: Option<Blocks>,
}

impl Pattern {
    pub fn new(rows: usize, starts: Vec<u32>, indices: Vec<u32>) -> Self {
        assert!(starts.is_sorted() && starts[0] == 0);
        assert_eq!(starts[starts.len() - 1] as usize, indices.len());
        assert!(indices.iter().copied().max().is_none_or(|row| (row as usize) < rows));
        let mut owners = Vec::new();
        if indices.len() < SHORT_COLUMN * (starts.len() - 1) {
            owners.resize(indices.len() + 1, 0);
            starts[1..].iter().for_each(|&start| owners[start as usize] += 1);
            owners.pop();
            let mut column = 0;
            for owner in &mut owners {
                column += *owner;
                *owner = column;
            }
        }
        Self { rows, starts, indices, owners, blocks: None }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.starts.len() - 1
    }

    #[expect(
        clippy::len_without_is_empty,
        reason = "it counts entries, and no caller asks for none"
    )]
    pub fn len(&self) -> usize {
        self.indices.len()
    }

    pub fn starts(&self) -> &[u32] {
        &self.starts
    }

    pub fn indices(&self) -> &[u32] {
        &self.indices
    }

    #[inline(always)]
    pub fn span(&self, column: usize) -> Range<usize> {
        self.starts[column] as usize..self.starts[column + 1] as usize
    }

    #[inline(always)]
    pub fn column(&self, column: usize) -> &[u32] {
        &self.indices[self.span(column)]
    }

    /// A column of an upper triangle, without its diagonal entry.
    pub fn above_diagonal(&self, column: usize) -> &[u32] {
        let rows = self.column(column);
        rows.strip_suffix(&[column as u32]).unwrap_or(rows)
    }

    /// Calls `visit(position, row, column)` for each entry, in storage order.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, usize)) {
        if self.owners.is_empty() {
            for column in 0..self.columns() {
                for (position, &row) in self.span(column).zip(self.column(column)) {
                    visit(position, row as usize, column);
                }
            }
        } else {
            for (position, (&row, &column)) in self.indices.iter().zip(&self.owners).enumerate() {
                visit(position, row as usize, column as usize);
            }
        }
    }

    /// Moves each entry to `place(row, column)` in a matrix of the given shape. Returns the new
    /// pattern and each entry's new position. Within a column, entries keep their order.
    pub fn rearranged(
        &self,
        (rows, columns): (usize, usize),
        place: impl Fn(usize, usize) -> (usize, usize),
    ) -> (Pattern, Vec<u32>) {
        let mut starts = vec![0u32; columns + 2];
        self.for_each(|_, row, column| starts[place(row, column).1 + 2] += 1);
        for column in 2..starts.len() {
            starts[column] += starts[column - 1];
        }
        let (mut indices, mut moves) = (vec![0; self.len()], vec![0; self.len()]);
        self.for_each(|position, row, column| {
            let (row, column) = place(row, column);
            moves[position] = starts[column + 1];
            indices[starts[column + 1] as usize] = row as u32;
            starts[column + 1] += 1;
        });
        starts.pop();
        (Pattern::new(rows, starts, indices), moves)
    }

    pub fn transposed(&self) -> (Pattern, Vec<u32>) {
        self.rearranged((self.columns(), self.rows), |row, column| (column, row))
    }
}

/// A matrix by columns, with rows in ascending order. Clones share the pattern.
#[derive(Clone, Debug)]
pub struct Sparse {
    #[doc(hidden)]
    pub pattern: Arc<Pattern>,
    pub values: Vec<f64>,
}

impl Sparse {
    #[doc(hidden)]
    pub fn zeros(mut pattern: Pattern) -> Self {
        pattern.blocks = Blocks::find(&pattern);
        Self { values: vec![0.0; pattern.len()], pattern: Arc::new(pattern) }
    }

    /// Copies a matrix whose sizes fit in 32 bits.
    pub fn new(matrix: CsMatView<f64>) -> Self {
        if !matrix.is_csc() {
            return Self::new(matrix.to_csc().view());
        }
        let narrow = |indices: &[usize]| indices.iter().map(|&index| index as u32).collect();
        let (starts, indices) = (narrow(&matrix.proper_indptr()), narrow(matrix.indices()));
        let mut pattern = Pattern::new(matrix.rows(), starts, indices);
        pattern.blocks = Blocks::find(&pattern);
        Self { pattern: Arc::new(pattern), values: matrix.data().to_vec() }
    }

    /// The work of a product, as a number of scattered entries.
    #[doc(hidden)]
    pub fn product_work(&self) -> f64 {
        let all = self.values.len();
        let scattered = self.pattern.blocks.as_ref().map_or(all, Blocks::scattered);
        scattered as f64 + DENSE_SHARE * (all - scattered) as f64
    }

    pub fn view(&self) -> CsMatViewI<'_, f64, u32> {
        let Pattern { rows, starts, indices, .. } = &*self.pattern;
        CsMatViewI::new_csc((*rows, starts.len() - 1), &starts[..], &indices[..], &self.values[..])
    }

    #[inline(always)]
    pub fn column(&self, column: usize) -> (&[u32], &[f64]) {
        (self.pattern.column(column), &self.values[self.pattern.span(column)])
    }

    /// The diagonal entry in a column of an upper triangle.
    #[doc(hidden)]
    #[inline(always)]
    pub fn diagonal(&self, column: usize) -> f64 {
        match self.column(column) {
            ([.., row], [.., value]) if *row as usize == column => *value,
            _ => 0.0,
        }
    }

    /// Calls `visit(row, column, value)` for each entry.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        self.pattern.for_each(|position, row, column| visit(row, column, self.values[position]));
    }

    /// The entries as `(row, column, value)` if columns are short, and otherwise none.
    #[inline(always)]
    fn flat(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let places = self.pattern.indices.iter().zip(&self.pattern.owners);
        places.zip(&self.values).map(|((&i, &j), &value)| (i as usize, j as usize, value))
    }

    /// The columns that `flat` does not cover.
    fn long_columns(&self) -> Range<usize> {
        let flat = self.pattern.owners.len() == self.pattern.len();
        0..if flat { 0 } else { self.pattern.columns() }
    }

    /// `out = M x`.
    pub fn times(&self, out: &mut [f64], x: &[f64]) {
        out.fill(0.0);
        self.add_times(out, x);
    }

    /// `out += M x`.
    #[doc(hidden)]
    pub fn add_times(&self, out: &mut [f64], x: &[f64]) {
        assert_eq!((out.len(), x.len()), (self.pattern.rows, self.pattern.columns()));
        if let Some(blocks) = &self.pattern.blocks {
            return blocks.add_times(out, &self.values, x);
        }
        for (i, j, value) in self.flat() {
            // SAFETY: the pattern's indices lie inside its shape, which the slices have.
            unsafe { *out.get_unchecked_mut(i) += value * x.get_unchecked(j) };
        }
        vectorized(
            #[inline(always)]
            || {
                for j in self.long_columns() {
                    scatter(out, x[j], self.column(j));
                }
            },
        );
    }

    /// `out += Mᵀ x`.
    pub fn add_transpose_times(&self, out: &mut [f64], x: &[f64]) {
        assert_eq!((x.len(), out.len()), (self.pattern.rows, self.pattern.columns()));
        if let Some(blocks) = &self.pattern.blocks {
            return blocks.add_transpose_times(out, &self.values, x);
        }
        for (i, j, value) in self.flat() {
            // SAFETY: the pattern's indices lie inside its shape, which the slices have.
            unsafe { *out.get_unchecked_mut(j) += value * x.get_unchecked(i) };
        }
        vectorized(
            #[inline(always)]
            || {
                for j in self.long_columns() {
                    out[j] += gather(x, self.column(j));
                }
            },
        );
    }

    /// `out = Mᵀ x`.
    pub fn transpose_times(&self, out: &mut [f64], x: &[f64]) {
        out.fill(0.0);
        self.add_transpose_times(out, x);
    }

    /// `out = M x` for the symmetric matrix whose upper triangle this is.
    pub fn symmetric_times(&self, out: &mut [f64], x: &[f64]) {
        out.fill(0.0);
        if let Some(blocks) = &self.pattern.blocks {
            return blocks.add_symmetric_times(out, &self.values, x);
        }
        for (i, j, value) in self.flat() {
            out[i] += value * x[j];
            if i != j {
                out[j] += value * x[i];
            }
        }
        vectorized(
            #[inline(always)]
            || {
                for j in self.long_columns() {
                    let (rows, values) = self.column(j);
                    let above = rows.len() - usize::from(rows.last() == Some(&(j as u32)));
                    out[j] += gather(x, (rows, values));
                    scatter(out, x[j], (&rows[..above], &values[..above]));
                }
            },
        );
    }

    /// Overwrites `x` with `(L D Lᵀ)⁻¹ x`, where this is `L` without its unit diagonal.
    #[doc(hidden)]
    pub fn solve_ldl(&self, x: &mut [f64], inverse_pivots: &[f64]) {
        vectorized(
            #[inline(always)]
            || {
                for j in 0..x.len() {
                    scatter(x, -x[j], self.column(j));
                }
                for j in (0..x.len()).rev() {
                    x[j] = x[j] * inverse_pivots[j] - gather(x, self.column(j));
                }
            },
        );
    }
}

/// The rows as a range, if they are consecutive and enough to be worth vector instructions.
#[inline(always)]
fn run_of(rows: &[u32]) -> Option<Range<usize>> {
    let count = rows.len();
    (count >= 4 && (rows[count - 1] - rows[0]) as usize == count - 1)
        .then(|| rows[0] as usize..rows[0] as usize + count)
}

/// `out += factor · column`, for a column with ascending rows.
#[inline(always)]
pub fn scatter(out: &mut [f64], factor: f64, (rows, values): (&[u32], &[f64])) {
    match run_of(rows) {
        Some(run) => add_scaled(&mut out[run], factor, values),
        None => rows.iter().zip(values).for_each(|(&i, value)| out[i as usize] += factor * value),
    }
}

/// `x · column`, for a column with ascending rows.
#[inline(always)]
pub fn gather(x: &[f64], (rows, values): (&[u32], &[f64])) -> f64 {
    if let Some(run) = run_of(rows) {
        return dot(&x[run], values);
    }
    let ((rows, last_rows), (values, last_values)) =
        (rows.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (rows, values) in rows.iter().zip(values) {
        for lane in 0..4 {
            sums[lane] += values[lane] * x[rows[lane] as usize];
        }
    }
    for (&row, value) in last_rows.iter().zip(last_values) {
        sums[0] += value * x[row as usize];
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}
