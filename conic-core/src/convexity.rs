//! The check that `P` is positive semidefinite.

use crate::Error;
use crate::linear::factor::{Analysis, Factor};
use crate::sparse::{Pattern, Sparse};

/// Negative curvature up to this share of the diagonal is rounding in the user's data.
const ROUNDING: f64 = 1e-6;
/// The same, as a share of the largest diagonal entry, for variables that have none of their own.
const NOISE: f64 = 1e-12;

/// Keeps the check's memory, so that updates of `P` reuse it.
#[derive(Default)]
pub(crate) struct Convexity {
    diagonal: Vec<f64>,
    off_diagonal: Vec<f64>,
    shifted: Option<Shifted>,
}

/// `P` with a full diagonal that is raised by the allowance, and its factor.
struct Shifted {
    values: Vec<f64>,
    factor: Factor,
}

impl Convexity {
    pub(crate) fn check(&mut self, p: &Sparse) -> Result<(), Error> {
        if p.values.is_empty() {
            return Ok(());
        }
        let Self { diagonal, off_diagonal, shifted } = self;
        let n = p.pattern.columns();
        for sums in [&mut *diagonal, &mut *off_diagonal] {
            sums.clear();
            sums.resize(n, 0.0);
        }
        p.for_each(|i, j, value| {
            if i == j {
                diagonal[i] = value;
            } else {
                off_diagonal[i] += value.abs();
                off_diagonal[j] += value.abs();
            }
        });
        let floor = NOISE * diagonal.iter().fold(0.0, |top, &d| d.max(top)) + f64::MIN_POSITIVE;
        diagonal.iter_mut().for_each(|d| *d += ROUNDING * d.abs() + floor);
        if let Some(variable) = diagonal.iter().position(|&d| d < 0.0) {
            return Err(Error::NotConvex { variable });
        }
        if diagonal.iter().zip(&*off_diagonal).all(|(d, off)| d >= off) {
            return Ok(());
        }

        if shifted.is_none() {
            let analysis = Analysis::new(with_full_diagonal(&p.pattern));
            if !analysis.cost().is_practical() {
                return check_minors(p, diagonal);
            }
            *shifted = Some(Shifted { values: Vec::new(), factor: Factor::new(analysis, n)? });
        }
        let Some(Shifted { values, factor }) = shifted else { return Ok(()) };
        values.clear();
        for (j, &d) in diagonal.iter().enumerate() {
            values.extend(&p.column(j).1[..p.pattern.above_diagonal(j).len()]);
            values.push(d);
        }
        factor.refactor(values).map_or(Ok(()), |variable| Err(Error::NotConvex { variable }))
    }
}

/// The 2 × 2 minors: all that can be checked of a matrix too large to factorize.
fn check_minors(p: &Sparse, diagonal: &[f64]) -> Result<(), Error> {
    let mut outcome = Ok(());
    p.for_each(|i, j, value| {
        if value.abs() > diagonal[i].sqrt() * diagonal[j].sqrt() {
            outcome = Err(Error::NotConvex { variable: j });
        }
    });
    outcome
}

fn with_full_diagonal(upper: &Pattern) -> Pattern {
    let (mut starts, mut indices) = (vec![0], Vec::with_capacity(upper.len() + upper.columns()));
    for j in 0..upper.columns() {
        indices.extend(upper.above_diagonal(j));
        indices.push(j as u32);
        starts.push(indices.len() as u32);
    }
    Pattern::new(upper.rows(), starts, indices)
}
