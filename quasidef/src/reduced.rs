//! The sparse factorization of the reduced matrix `M`.

use crate::Error;
use crate::factor::{Analysis, Factor};
use crate::rows::{Rows, Terms};
use conic_kernels::sparse::{Pattern, Sparse};
use conic_kernels::vector::vectorized;

pub(crate) struct Reduced {
    matrix: Sparse,
    /// All zero between columns.
    column: Vec<f64>,
    pub(crate) factor: Factor,
}

impl Reduced {
    pub(crate) fn new(pattern: Pattern, analysis: Analysis) -> Result<Self, Error> {
        let n = pattern.columns();
        let factor = Factor::new(analysis, n)?;
        let matrix = Sparse { values: vec![0.0; pattern.len()], pattern: pattern.into() };
        Ok(Self { matrix, column: vec![0.0; n], factor })
    }

    pub(crate) fn refactor(&mut self, rows: &Rows, terms: &Terms) -> bool {
        let Self { matrix: Sparse { pattern, values }, column, factor } = self;
        vectorized(
            #[inline(always)]
            || {
                for j in 0..column.len() {
                    rows.add_column(column, j, terms, |_| true);
                    for (value, &i) in values[pattern.span(j)].iter_mut().zip(pattern.column(j)) {
                        *value = std::mem::take(&mut column[i as usize]);
                    }
                }
            },
        );
        factor.refactor(values, 0.0).is_none()
    }

    pub(crate) fn solve(&mut self, x: &mut [f64]) {
        self.factor.solve(x);
    }
}
