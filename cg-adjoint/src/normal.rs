//! The normal-equations operator of ADMM and its gradient for ρ.

use sprs::{CsMatViewI, SpIndex};

use crate::{Error, Operator, check_parameter, check_size};

/// The operator `P + σI + Aᵀ D(ρ) A`. It borrows its data and owns one vector as long as `ρ`.
#[derive(Debug, Clone)]
pub struct Normal<'a, I: SpIndex = usize, Iptr: SpIndex = I> {
    p: CsMatViewI<'a, f64, I, Iptr>,
    a: CsMatViewI<'a, f64, I, Iptr>,
    sigma: f64,
    rho: &'a [f64],
    rows: Vec<f64>,
}

impl<'a, I: SpIndex, Iptr: SpIndex> Normal<'a, I, Iptr> {
    /// The operator for an `n × n` matrix `p`, an `m × n` matrix `a` and `m` weights `rho`.
    ///
    /// Only the upper triangle of `p` is read. Either matrix may be CSR or CSC.
    pub fn new(
        p: CsMatViewI<'a, f64, I, Iptr>,
        a: CsMatViewI<'a, f64, I, Iptr>,
        sigma: f64,
        rho: &'a [f64],
    ) -> Result<Self, Error> {
        Self::with_buffer(p, a, sigma, rho, Vec::new())
    }

    /// Like [`new`](Self::new), but with no allocation if `buffer` has room for `m` values.
    pub fn with_buffer(
        p: CsMatViewI<'a, f64, I, Iptr>,
        a: CsMatViewI<'a, f64, I, Iptr>,
        sigma: f64,
        rho: &'a [f64],
        mut buffer: Vec<f64>,
    ) -> Result<Self, Error> {
        check_size("a column of P", a.cols(), p.rows())?;
        check_size("a row of P", a.cols(), p.cols())?;
        check_size("rho", a.rows(), rho.len())?;
        check_parameter("sigma", sigma)?;
        rho.iter().try_for_each(|&value| check_parameter("rho", value))?;
        buffer.resize(rho.len(), 0.0);
        Ok(Self { p, a, sigma, rho, rows: buffer })
    }

    /// Ends the borrows and returns the buffer, for the next [`with_buffer`](Self::with_buffer).
    pub fn into_buffer(self) -> Vec<f64> {
        self.rows
    }

    /// Overwrites `out` with `(A λ) ⊙ (A x)`: the gradient of a loss with respect to `ρ`, for the
    /// solution `x` and the result `lambda` of [`Cg::solve_adjoint`](crate::Cg::solve_adjoint).
    ///
    /// If the right-hand side depends on `ρ` too, the caller adds that part.
    pub fn rho_gradient(
        &mut self,
        out: &mut [f64],
        lambda: &[f64],
        x: &[f64],
    ) -> Result<(), Error> {
        check_size("the gradient", self.a.rows(), out.len())?;
        check_size("lambda", self.a.cols(), lambda.len())?;
        check_size("x", self.a.cols(), x.len())?;
        multiply(out, self.a, lambda);
        multiply(&mut self.rows, self.a, x);
        rho_gradient_of_products(out, &self.rows);
        Ok(())
    }
}

/// The rule of [`Normal::rho_gradient`] for a caller that has the products: it turns `A λ` into
/// the gradient, given `A x`.
pub fn rho_gradient_of_products(a_lambda: &mut [f64], a_x: &[f64]) {
    a_lambda.iter_mut().zip(a_x).for_each(|(out, ax)| *out *= ax);
}

impl<I: SpIndex, Iptr: SpIndex> Operator for Normal<'_, I, Iptr> {
    fn size(&self) -> usize {
        self.a.cols()
    }

    fn apply(&mut self, out: &mut [f64], x: &[f64]) {
        multiply(&mut self.rows, self.a, x);
        self.rows.iter_mut().zip(self.rho).for_each(|(ax, rho)| *ax *= rho);
        multiply(out, self.a.transpose_view(), &self.rows);
        out.iter_mut().zip(x).for_each(|(out, x)| *out += self.sigma * x);
        for_each_entry(self.p, |row, column, value| {
            if row <= column {
                out[row] += value * x[column];
            }
            if row < column {
                out[column] += value * x[row];
            }
        });
    }

    fn diagonal(&self, out: &mut [f64]) {
        out.fill(self.sigma);
        for_each_entry(self.a, |row, column, value| out[column] += self.rho[row] * value * value);
        for_each_entry(self.p, |row, column, value| {
            if row == column {
                out[row] += value;
            }
        });
    }
}

fn for_each_entry<I: SpIndex, Iptr: SpIndex>(
    matrix: CsMatViewI<f64, I, Iptr>,
    mut visit: impl FnMut(usize, usize, f64),
) {
    for (outer, line) in matrix.outer_iterator().enumerate() {
        for (inner, &value) in line.iter() {
            let (row, column) = if matrix.is_csr() { (outer, inner) } else { (inner, outer) };
            visit(row, column, value);
        }
    }
}

/// Overwrites `out` with `matrix · x`.
fn multiply<I: SpIndex, Iptr: SpIndex>(
    out: &mut [f64],
    matrix: CsMatViewI<f64, I, Iptr>,
    x: &[f64],
) {
    if matrix.is_csr() {
        for (out, row) in out.iter_mut().zip(matrix.outer_iterator()) {
            *out = row.iter().map(|(column, value)| value * x[column]).sum();
        }
    } else {
        out.fill(0.0);
        for (x, column) in x.iter().zip(matrix.outer_iterator()) {
            column.iter().for_each(|(row, value)| out[row] += value * x);
        }
    }
}
