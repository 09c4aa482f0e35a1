//! Conjugate gradients on the reduced matrix, which is never formed.

use cg_adjoint::{Cg, Error, Operator, Stop};

use crate::rows::Terms;
use conic_kernels::vector::add_scaled;

pub(crate) struct Indirect {
    cg: Cg,
    tolerance: f64,
    rhs: Vec<f64>,
    rows: Vec<f64>,
}

struct Product<'a> {
    terms: &'a Terms<'a>,
    rows: &'a mut [f64],
}

impl Operator for Product<'_> {
    fn size(&self) -> usize {
        self.terms.a.pattern.columns()
    }

    fn apply(&mut self, out: &mut [f64], x: &[f64]) {
        let Terms { p, a, sigma, rho } = *self.terms;
        p.symmetric_times(out, x);
        add_scaled(out, sigma, x);
        a.times(self.rows, x);
        self.rows.iter_mut().zip(rho).for_each(|(ax, rho)| *ax *= rho);
        a.add_transpose_times(out, self.rows);
    }

    fn diagonal(&self, out: &mut [f64]) {
        let Terms { p, a, sigma, rho } = *self.terms;
        out.fill(sigma);
        p.for_each(|i, j, value| out[j] += if i == j { value } else { 0.0 });
        a.for_each(|i, j, value| out[j] += rho[i] * value * value);
    }
}

impl Indirect {
    pub(crate) fn new((m, n): (usize, usize), tolerance: f64) -> Self {
        Self { cg: Cg::new(n), tolerance, rhs: vec![0.0; n], rows: vec![0.0; m] }
    }

    pub(crate) fn refactor(&mut self, terms: &Terms) {
        self.cg.set_preconditioner(&Product { terms, rows: &mut self.rows });
    }

    /// Returns the products used, and whether they met the tolerance.
    pub(crate) fn solve(&mut self, terms: &Terms, x: &mut [f64]) -> (usize, bool) {
        self.rhs.copy_from_slice(x);
        x.fill(0.0);
        let stop = Stop::new(self.tolerance, (10 * x.len()).clamp(100, 2000));
        match self.cg.solve(&mut Product { terms, rows: &mut self.rows }, x, &self.rhs, stop) {
            Ok(report) => (report.iterations + 2, true),
            Err(
                Error::NotConverged { iterations, .. } | Error::NegativeCurvature { iterations },
            ) => (iterations + 2, false),
            Err(_) => {
                x.fill(f64::NAN);
                (1, false)
            }
        }
    }
}
