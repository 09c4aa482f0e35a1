//! The check that `P` is positive semidefinite. Each variable is judged by its own curvature, so
//! no change of units alters the verdict.

use conic_kernels::sparse::Sparse;
use quasidef::Definite;

use crate::Error;

/// Negative curvature up to this share of the diagonal is rounding in the user's data.
const ROUNDING: f64 = 1e-6;
/// The same, as a share of the largest diagonal entry, for variables that have none of their own.
const NOISE: f64 = 1e-12;

/// Data printed to a few digits leaves more. These shares of the diagonal are tried in turn, and
/// the first that is enough is accepted with a warning.
const PRINTING: [f64; 3] = [2e-5, 2e-4, 2e-3];

/// Keeps the check's memory, so that updates of `P` reuse it.
#[derive(Default)]
pub(crate) struct Convexity {
    diagonal: Vec<f64>,
    off_diagonal: Vec<f64>,
    test: Option<Definite>,
}

impl Convexity {
    /// Returns the share of its diagonal that `P` needs beyond rounding, which is nearly always zero.
    pub(crate) fn check(&mut self, p: &Sparse, bytes: usize) -> Result<f64, Error> {
        if p.values.is_empty() {
            return Ok(0.0);
        }
        let Self { diagonal, off_diagonal, test } = self;
        for sums in [&mut *diagonal, &mut *off_diagonal] {
            sums.clear();
            sums.resize(p.pattern.columns(), 0.0);
        }
        p.for_each(|i, j, value| {
            if i == j {
                diagonal[i] = value;
            } else {
                off_diagonal[i] += value.abs();
                off_diagonal[j] += value.abs();
            }
        });
        let largest = diagonal.iter().fold(0.0, |top, &d| d.max(top));
        diagonal
            .iter_mut()
            .for_each(|d| *d += ROUNDING * d.abs() + NOISE * largest + f64::MIN_POSITIVE);
        // No rounding makes a variance negative.
        if let Some(variable) = diagonal.iter().position(|&d| d < 0.0) {
            return Err(Error::NotConvex { variable });
        }
        if diagonal.iter().zip(&*off_diagonal).all(|(d, off)| d >= off) {
            return Ok(0.0);
        }
        let (test, mut shares, mut added) =
            (test.get_or_insert_with(|| Definite::new(p, bytes)), PRINTING.iter(), 0.0);
        while let Some(variable) = test.find_negative(p, diagonal) {
            let share = *shares.next().ok_or(Error::NotConvex { variable })?;
            diagonal.iter_mut().for_each(|d| *d *= (1.0 + share) / (1.0 + added));
            added = share;
        }
        Ok(added)
    }
}
