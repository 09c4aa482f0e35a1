//! A problem under construction.

use conic_core::{Cone, Problem, matrix_from_triplets};

use crate::Error;

/// A separable quadratic cost, and rows `constant + Σ coefficient · x[variable]` in cones.
#[derive(Default)]
pub(crate) struct Model {
    p: Vec<(usize, usize, f64)>,
    q: Vec<f64>,
    a: Vec<(usize, usize, f64)>,
    b: Vec<f64>,
    cones: Vec<Cone>,
    closed: usize,
    keep_zeros: bool,
}

impl Model {
    /// A model that stores zero coefficients, so that its pattern does not depend on the values.
    pub fn with_zeros() -> Self {
        Self { keep_zeros: true, ..Self::default() }
    }

    /// Adds variables that each cost `square · x² + linear · x`, and returns the first.
    pub fn variables(&mut self, count: usize, square: f64, linear: f64) -> usize {
        let first = self.q.len();
        self.q.resize(first + count, linear);
        if square != 0.0 {
            self.p.extend((first..first + count).map(|i| (i, i, 2.0 * square)));
        }
        first
    }

    pub fn row(&mut self, constant: f64, terms: impl IntoIterator<Item = (usize, f64)>) {
        let row = self.b.len();
        let stored = terms.into_iter().filter(|term| self.keep_zeros || term.1 != 0.0);
        self.a.extend(stored.map(|(j, v)| (row, j, -v)));
        self.b.push(constant);
    }

    /// The two rows that keep a variable in an interval, once they are closed as nonnegative.
    pub fn between(&mut self, variable: usize, lower: f64, upper: f64) {
        self.row(0.0 - lower, [(variable, 1.0)]);
        self.row(upper, [(variable, -1.0)]);
    }

    /// Puts the rows since the last call into the cone that `cone` makes of their number.
    pub fn close(&mut self, cone: impl FnOnce(usize) -> Cone) {
        let rows = self.b.len() - std::mem::replace(&mut self.closed, self.b.len());
        self.cones.push(cone(rows));
    }

    pub fn finish(self) -> Result<Problem, Error> {
        let (m, n) = (self.b.len(), self.q.len());
        let (p, a) = (matrix_from_triplets((n, n), self.p)?, matrix_from_triplets((m, n), self.a)?);
        Ok(Problem::new(p, self.q, a, self.b, self.cones))
    }
}
