//! The dense blocks of a sparse matrix, whose products need no indices.

use std::ops::Range;

use crate::panel::{PANEL, add_columns, dots, from_fn};
use crate::sparse::Pattern;
use crate::vector::{add_scaled, dot, vectorized};

/// Fewer consecutive rows than this are not worth vector instructions.
const SHORTEST: usize = 8;

/// Consecutive rows of one column.
#[derive(Clone, Debug)]
struct Run {
    rows: Range<u32>,
    column: u32,
    /// The position of its first entry.
    start: u32,
}

impl Run {
    #[inline(always)]
    fn rows(&self) -> Range<usize> {
        self.rows.start as usize..self.rows.end as usize
    }

    #[inline(always)]
    fn values<'a>(&self, values: &'a [f64]) -> &'a [f64] {
        &values[self.start as usize..][..self.rows().len()]
    }
}

/// Every entry of a pattern, once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Blocks {
    /// Runs over the same rows.
    panels: Vec<[Run; PANEL]>,
    runs: Vec<Run>,
    /// The position, the row and the column of each other entry.
    rest: Vec<[u32; 3]>,
}

impl Blocks {
    /// `None` unless most entries lie in runs. Rows must be in ascending order.
    pub(crate) fn find(pattern: &Pattern) -> Option<Self> {
        let mut runs = Vec::new();
        for column in 0..pattern.columns() {
            let (rows, mut k) = (pattern.column(column), 0);
            let solid =
                |from: usize, to: usize| rows[to].wrapping_sub(rows[from]) as usize == to - from;
            while k + SHORTEST <= rows.len() {
                let mut length = 1;
                if solid(k, k + SHORTEST - 1) {
                    length = (k..rows.len()).take_while(|&last| solid(k, last)).count();
                    let start = pattern.starts()[column] + k as u32;
                    let rows = rows[k]..rows[k] + length as u32;
                    runs.push(Run { rows, column: column as u32, start });
                }
                k += length;
            }
        }
        if 2 * runs.iter().map(|run| run.rows.len()).sum::<usize>() <= pattern.len() {
            return None;
        }
        let (mut blocks, mut next) = (Self::default(), runs.iter().peekable());
        for column in 0..pattern.columns() {
            let Range { start: mut position, end } = pattern.span(column);
            while position < end {
                let run = next.next_if(|run| run.start as usize == position);
                if run.is_none() {
                    blocks.rest.push([position as u32, pattern.indices()[position], column as u32]);
                }
                position += run.map_or(1, |run| run.rows.len());
            }
        }
        runs.sort_by_key(|run| (run.rows.start, run.rows.end));
        for alike in runs.chunk_by(|a, b| a.rows == b.rows) {
            let (panels, others) = alike.as_chunks();
            blocks.panels.extend_from_slice(panels);
            blocks.runs.extend_from_slice(others);
        }
        Some(blocks)
    }

    /// The entries outside the runs.
    pub(crate) fn scattered(&self) -> usize {
        self.rest.len()
    }

    /// `out += M x`.
    pub(crate) fn add_times(&self, out: &mut [f64], values: &[f64], x: &[f64]) {
        for &[position, i, j] in &self.rest {
            out[i as usize] += values[position as usize] * x[j as usize];
        }
        vectorized(
            #[inline(always)]
            || {
                for panel in &self.panels {
                    let weights: [f64; PANEL] = from_fn(|k| x[panel[k].column as usize]);
                    let columns = from_fn(|k| panel[k].values(values));
                    add_columns(&mut out[panel[0].rows()], columns, weights);
                }
                for run in &self.runs {
                    add_scaled(&mut out[run.rows()], x[run.column as usize], run.values(values));
                }
            },
        );
    }

    /// `out += Mᵀ x`.
    pub(crate) fn add_transpose_times(&self, out: &mut [f64], values: &[f64], x: &[f64]) {
        for &[position, i, j] in &self.rest {
            out[j as usize] += values[position as usize] * x[i as usize];
        }
        vectorized(
            #[inline(always)]
            || {
                for panel in &self.panels {
                    let columns: [_; PANEL] = from_fn(|k| panel[k].values(values));
                    for (run, sum) in panel.iter().zip(dots(columns, &x[panel[0].rows()])) {
                        out[run.column as usize] += sum;
                    }
                }
                for run in &self.runs {
                    out[run.column as usize] += dot(&x[run.rows()], run.values(values));
                }
            },
        );
    }

    /// `out += M x` for the symmetric matrix whose upper triangle this is.
    pub(crate) fn add_symmetric_times(&self, out: &mut [f64], values: &[f64], x: &[f64]) {
        for [position, i, j] in self.rest.iter().map(|entry| entry.map(|k| k as usize)) {
            out[i] += values[position] * x[j];
            if i != j {
                out[j] += values[position] * x[i];
            }
        }
        vectorized(
            #[inline(always)]
            || {
                for run in self.panels.as_flattened().iter().chain(&self.runs) {
                    let (rows, j, values) = (run.rows(), run.column as usize, run.values(values));
                    out[j] += dot(&x[rows.clone()], values);
                    add_scaled(&mut out[rows.start..rows.end.min(j)], x[j], values);
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use crate::sparse::{Pattern, Sparse};

    /// A rectangle with holes and a triangle, among scattered entries.
    #[test]
    fn products_agree_with_sums_over_the_entries() {
        const SIZE: usize = 71;
        let stored = |i: usize, j: usize| match (i, j) {
            (2..21, 30..) => (i, j) != (11, 40),
            (40.., _) => true,
            _ => (i + 2 * j).is_multiple_of(13),
        };
        let (mut starts, mut indices) = (vec![0], Vec::new());
        for j in 0..SIZE {
            indices.extend((0..=j).filter(|&i| stored(i, j)).map(|i| i as u32));
            starts.push(indices.len() as u32);
        }
        let mut matrix = Sparse::zeros(Pattern::new(SIZE, starts, indices));
        matrix.values.iter_mut().enumerate().for_each(|(k, value)| *value = (k as f64).sin());
        assert!(matrix.product_work() < 0.5 * matrix.values.len() as f64, "no block was found");

        let x = Vec::from_iter((0..SIZE).map(|i| (i as f64).cos()));
        let (mut expected, mut found) = ([[0.0; SIZE]; 3], [[9.0; SIZE]; 3]);
        matrix.for_each(|i, j, value| {
            expected[0][i] += value * x[j];
            expected[1][j] += value * x[i];
            expected[2][i] += value * x[j];
            expected[2][j] += if i == j { 0.0 } else { value * x[i] };
        });
        matrix.times(&mut found[0], &x);
        matrix.transpose_times(&mut found[1], &x);
        matrix.symmetric_times(&mut found[2], &x);
        let pairs = found.as_flattened().iter().zip(expected.as_flattened());
        pairs.for_each(|(found, expected)| assert!((found - expected).abs() < 1e-12));
    }
}
