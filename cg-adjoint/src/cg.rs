//! The conjugate gradient iteration.

use crate::{Error, Operator, check_parameter, check_size};

/// When a solve ends.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Stop {
    /// The solve succeeds once `‖rhs − M x‖₂ ≤ relative_tolerance · ‖rhs‖₂`.
    pub relative_tolerance: f64,
    /// The solve fails if it needs more iterations than this.
    pub max_iter: usize,
}

impl Stop {
    /// Stops at the tolerance or the limit, whichever comes first.
    pub fn new(relative_tolerance: f64, max_iter: usize) -> Self {
        Self { relative_tolerance, max_iter }
    }
}

/// What a successful solve took and reached.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The iterations done, at one product each.
    pub iterations: usize,
    /// `‖rhs − M x‖₂ / ‖rhs‖₂`, measured with a fresh product. Zero if `rhs` is zero.
    pub residual: f64,
}

/// The preconditioner and work vectors for systems of one size. Only [`Cg::new`] allocates.
#[derive(Debug, Clone)]
pub struct Cg {
    inverse_diagonal: Vec<f64>,
    residual: Vec<f64>,
    direction: Vec<f64>,
    product: Vec<f64>,
}

impl Cg {
    /// A solver for systems of `size` unknowns, with no preconditioner yet.
    pub fn new(size: usize) -> Self {
        Self {
            inverse_diagonal: vec![1.0; size],
            residual: vec![0.0; size],
            direction: vec![0.0; size],
            product: vec![0.0; size],
        }
    }

    /// Preconditions later solves with the diagonal of `op`.
    ///
    /// A preconditioner changes only the speed, so entries that are not positive count as one and
    /// an operator of another size is ignored. The solve reports either fault.
    pub fn set_preconditioner(&mut self, op: &impl Operator) {
        if op.size() == self.inverse_diagonal.len() {
            op.diagonal(&mut self.inverse_diagonal);
            for d in &mut self.inverse_diagonal {
                *d = if d.is_normal() && *d > 0.0 { d.recip() } else { 1.0 };
            }
        }
    }

    /// Solves `M x = rhs`. On entry `x` is the start.
    pub fn solve(
        &mut self,
        op: &mut impl Operator,
        x: &mut [f64],
        rhs: &[f64],
        stop: Stop,
    ) -> Result<Report, Error> {
        self.solve_signed(op, x, 1.0, rhs, stop)
    }

    /// Solves the adjoint system `M λ = −x̄`, where `x_bar` is the gradient of a loss with respect
    /// to the solution `x` of `M x = rhs`. On entry `lambda` is the start.
    ///
    /// The gradient is then `−λ` for `rhs`, and `λᵀ (∂M/∂θ) x` for a parameter `θ` of `M`.
    pub fn solve_adjoint(
        &mut self,
        op: &mut impl Operator,
        lambda: &mut [f64],
        x_bar: &[f64],
        stop: Stop,
    ) -> Result<Report, Error> {
        self.solve_signed(op, lambda, -1.0, x_bar, stop)
    }

    fn solve_signed(
        &mut self,
        op: &mut impl Operator,
        x: &mut [f64],
        sign: f64,
        rhs: &[f64],
        stop: Stop,
    ) -> Result<Report, Error> {
        let size = self.residual.len();
        check_size("the operator", size, op.size())?;
        check_size("the start", size, x.len())?;
        check_size("the right-hand side", size, rhs.len())?;
        check_parameter("the tolerance", stop.relative_tolerance)?;
        if !rhs.iter().chain(&*x).all(|v| v.is_finite()) {
            return Err(Error::NotFinite);
        }
        // Residuals are kept in this unit, so that their squares neither overflow nor vanish.
        let unit = rhs.iter().fold(0.0, |top, v| v.abs().max(top));
        if unit == 0.0 {
            x.fill(0.0);
            return Ok(Report { iterations: 0, residual: 0.0 });
        }
        let rhs_norm = rhs.iter().map(|v| (v / unit).powi(2)).sum::<f64>().sqrt();

        // The recurrence drifts from the true residual, so only a fresh product ends the solve.
        let mut iterations = 0;
        loop {
            op.apply(&mut self.product, x);
            for ((r, b), mx) in self.residual.iter_mut().zip(rhs).zip(&self.product) {
                *r = (sign * b - mx) / unit;
            }
            let norm = dot(&self.residual, &self.residual).sqrt();
            let residual = norm / rhs_norm;
            if !residual.is_finite() {
                return Err(Error::NotFinite);
            } else if residual <= stop.relative_tolerance {
                return Ok(Report { iterations, residual });
            } else if iterations == stop.max_iter {
                return Err(Error::NotConverged { iterations, residual });
            }
            let target = (stop.relative_tolerance * rhs_norm).max(f64::EPSILON * norm);
            iterations = self.descend(op, x, unit, target, iterations..stop.max_iter)?;
        }
    }

    /// Iterates until the residual's norm is `target`, and returns the count reached in `budget`.
    fn descend(
        &mut self,
        op: &mut impl Operator,
        x: &mut [f64],
        unit: f64,
        target: f64,
        budget: std::ops::Range<usize>,
    ) -> Result<usize, Error> {
        let Self { inverse_diagonal, residual, direction, product } = self;
        direction.fill(0.0);
        let mut last_energy = f64::INFINITY;
        for iterations in budget.clone() {
            for ((z, r), d) in product.iter_mut().zip(&*residual).zip(&*inverse_diagonal) {
                *z = r * d;
            }
            let energy = dot(residual, product);
            let beta = energy / std::mem::replace(&mut last_energy, energy);
            direction.iter_mut().zip(&*product).for_each(|(p, z)| *p = z + beta * *p);

            op.apply(product, direction);
            let curvature = dot(direction, product);
            if !curvature.is_finite() {
                return Err(Error::NotFinite);
            } else if curvature <= 0.0 {
                return Err(Error::NegativeCurvature { iterations });
            }
            let step = energy / curvature;
            x.iter_mut().zip(&*direction).for_each(|(x, p)| *x += step * p * unit);
            residual.iter_mut().zip(&*product).for_each(|(r, mp)| *r -= step * mp);
            if dot(residual, residual).sqrt() <= target {
                return Ok(iterations + 1);
            }
        }
        Ok(budget.end)
    }
}

/// Eight partial sums let the compiler vectorize.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|i| sums[i] + a[i] * b[i]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
