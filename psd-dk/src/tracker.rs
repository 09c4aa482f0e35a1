//! Projection to a tolerance.

use crate::Error;
use crate::compose::Side;
use crate::engine::{Engine, Goal};

/// Projects matrices of one order to a tolerance, from the eigenpairs on the smaller side of zero.
///
/// While the matrices stay inside the cone or its negative, a Cholesky factorization confirms that
/// and nothing else is computed.
#[derive(Debug, Clone)]
pub struct Tracker {
    engine: Engine,
    work: f64,
}

impl Tracker {
    /// A tracker for matrices with `order` rows. No later call allocates.
    pub fn new(order: usize) -> Self {
        Self { engine: Engine::new(order), work: 0.0 }
    }

    /// Overwrites `out` with the projection of `input`, to `tolerance` in the Frobenius norm.
    ///
    /// A tolerance of zero gives an error of at most 10⁻¹² times the norm of `input`.
    pub fn project(&mut self, out: &mut [f64], input: &[f64], tolerance: f64) -> Result<(), Error> {
        if tolerance.is_nan() || tolerance < 0.0 {
            return Err(Error::Tolerance(tolerance));
        }
        self.engine.project(out, input, Goal::Within(tolerance))?;
        self.work += self.engine.work;
        Ok(())
    }

    /// The least eigenvalue of `input`, to about 10⁻¹⁴ times its norm.
    pub fn least_eigenvalue(&mut self, input: &[f64]) -> Result<f64, Error> {
        let least = self.engine.least(input)?;
        self.work += self.engine.work;
        Ok(least)
    }

    /// Whether `input + shift · I` has a Cholesky factor, at a quarter of the cost of an eigenvalue.
    pub fn is_definite(&mut self, input: &[f64], shift: f64) -> Result<bool, Error> {
        let definite = self.engine.is_definite(input, shift)?;
        self.work += self.engine.work;
        Ok(definite)
    }

    /// An estimate of the work of all calls so far, in nanoseconds of a Zen 4 core. It counts
    /// operations and never reads the clock.
    pub fn work(&self) -> f64 {
        self.work
    }

    /// Forgets the earlier inputs, so that later results are those of a new tracker.
    pub fn reset(&mut self) {
        self.engine.definite = Some(Side::Positive);
    }
}
