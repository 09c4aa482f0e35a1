//! The sparse factorization of the saddle-point matrix (eq:cosmo_linear_system), for long rows.

use super::factor::{Analysis, Factor};
use super::normal::{Rows, Terms};
use crate::Error;
use crate::sparse::Pattern;

pub(super) struct Kkt {
    values: Vec<f64>,
    vector: Vec<f64>,
    factor: Factor,
}

impl Kkt {
    /// The upper triangle of `[P + σI, Aᵀ; A, −D(ρ)⁻¹]`.
    pub(super) fn pattern(p: &Pattern, rows: &Rows) -> Pattern {
        let (n, transpose) = (p.columns(), &rows.transpose.pattern);
        let size = n + transpose.columns();
        let (mut starts, mut indices) =
            (vec![0], Vec::with_capacity(p.len() + transpose.len() + size));
        for j in 0..size {
            indices.extend(if j < n { p.above_diagonal(j) } else { transpose.column(j - n) });
            indices.push(j as u32);
            starts.push(indices.len() as u32);
        }
        Pattern::new(size, starts, indices)
    }

    pub(super) fn new(analysis: Analysis, p: &Pattern, a: &Pattern) -> Result<Self, Error> {
        let size = a.columns() + a.rows();
        let (values, vector) = (Vec::with_capacity(p.len() + a.len() + size), vec![0.0; size]);
        Ok(Self { values, vector, factor: Factor::new(analysis, a.columns())? })
    }

    pub(super) fn refactor(&mut self, rows: &Rows, terms: &Terms) {
        self.values.clear();
        for j in 0..terms.p.pattern.columns() {
            let count = terms.p.pattern.above_diagonal(j).len();
            let (above, diagonal) = terms.p.column(j).1.split_at(count);
            self.values.extend(above);
            self.values.push(terms.sigma + diagonal.first().unwrap_or(&0.0));
        }
        for (i, rho) in terms.rho.iter().enumerate() {
            self.values.extend(rows.transpose.column(i).1);
            self.values.push(-rho.recip());
        }
        self.factor.refactor(&self.values);
    }

    /// With zeros below `x`, eliminating the second block leaves the reduced system.
    pub(super) fn solve(&mut self, x: &mut [f64]) {
        let (top, bottom) = self.vector.split_at_mut(x.len());
        top.copy_from_slice(x);
        bottom.fill(0.0);
        self.factor.solve(&mut self.vector);
        x.copy_from_slice(&self.vector[..x.len()]);
    }
}
