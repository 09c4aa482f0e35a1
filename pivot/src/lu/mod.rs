//! A sparse `LU` factorization of a symmetric matrix that may be indefinite or singular.
//!
//! Pivots off the diagonal let it see that the conditions of an LP's vertex are two triangles but for
//! a small nucleus, and that a variable on its bound is known.

mod nucleus;

use conic_kernels::sparse::{gather, scatter};
use conic_kernels::vector::vectorized;

use self::nucleus::Nucleus;

/// In equilibrated data, no smaller number is a pivot.
const TINY: f64 = 1e-10;

/// Sparse vectors end to end, each with ascending indices.
#[derive(Default)]
pub(crate) struct Lines {
    ends: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
}

impl Lines {
    pub(crate) fn clear(&mut self) {
        self.ends.clear();
        self.ends.push(0);
        self.indices.clear();
        self.values.clear();
    }

    /// Adds a line, without its zeros.
    pub(crate) fn push(&mut self, entries: impl Iterator<Item = (u32, f64)>) {
        entries.filter(|entry| entry.1 != 0.0).for_each(|(index, value)| {
            self.indices.push(index);
            self.values.push(value);
        });
        self.ends.push(self.indices.len());
    }

    fn len(&self) -> usize {
        self.ends.len() - 1
    }

    #[inline(always)]
    pub(crate) fn line(&self, k: usize) -> (&[u32], &[f64]) {
        let span = self.ends[k]..self.ends[k + 1];
        (&self.indices[span.clone()], &self.values[span])
    }

    /// The entries of line `k` whose index is not `done`.
    fn remaining<'a>(&'a self, k: usize, done: &'a [bool]) -> impl Iterator<Item = (u32, f64)> {
        let (indices, values) = self.line(k);
        indices.iter().copied().zip(values.iter().copied()).filter(|own| !done[own.0 as usize])
    }
}

struct Pivot {
    row: u32,
    column: u32,
    inverse: f64,
}

/// The pivots in order, each with what was left of its column and of its row.
#[derive(Default)]
struct Factors {
    pivots: Vec<Pivot>,
    /// The pivots that have a column below them, and those columns.
    eliminating: Vec<u32>,
    lower: Lines,
    upper: Lines,
    /// Whether each row, and each column, has had its pivot.
    done: [Vec<bool>; 2],
}

impl Factors {
    /// Ends a pivot whose row has been added to `upper`, and perhaps its column to `lower`.
    fn close(&mut self, row: usize, column: usize, value: f64) {
        if self.lower.len() > self.eliminating.len() {
            self.eliminating.push(self.pivots.len() as u32);
        }
        self.pivots.push(Pivot { row: row as u32, column: column as u32, inverse: value.recip() });
    }
}

#[derive(Default)]
pub(crate) struct Lu {
    factors: Factors,
    nucleus: Nucleus,
    counts: Vec<u32>,
    singletons: Vec<u32>,
    /// The columns that depend on the others. There can be no solve unless it is empty.
    pub(crate) dependent: Vec<u32>,
}

impl Lu {
    /// Factorizes, and returns the work. Past `budget` it stops, and the factors are of no use.
    pub(crate) fn factor(&mut self, matrix: &Lines, budget: f64) -> f64 {
        let Factors { pivots, eliminating, lower, upper, done } = &mut self.factors;
        pivots.clear();
        eliminating.clear();
        lower.clear();
        upper.clear();
        for done in done {
            done.clear();
            done.resize(matrix.len(), false);
        }
        self.dependent.clear();
        self.peel(matrix, 0);
        self.peel(matrix, 1);
        let work = 5.0 * matrix.values.len() as f64 + 40.0 * matrix.len() as f64;
        work + self.nucleus.factor(matrix, &mut self.factors, &mut self.dependent, budget - work)
    }

    /// Takes the rows (side 0) or the columns (side 1) with one entry left, which make no fill.
    fn peel(&mut self, matrix: &Lines, side: usize) {
        let Self { factors, counts, singletons, .. } = self;
        counts.clear();
        let left = |k| matrix.remaining(k, &factors.done[1 - side]).count() as u32;
        counts.extend((0..matrix.len()).map(|k| if factors.done[side][k] { 0 } else { left(k) }));
        singletons.extend((0..matrix.len() as u32).filter(|&k| counts[k as usize] == 1));
        while let Some(own) = singletons.pop().map(|own| own as usize) {
            let entry = matrix.remaining(own, &factors.done[1 - side]).next();
            let Some((other, value)) = entry.filter(|entry| entry.1.abs() > TINY) else { continue };
            let other = other as usize;
            (factors.done[side][own], factors.done[1 - side][other]) = (true, true);
            let crossing = matrix.remaining(other, &factors.done[side]).inspect(|&(k, _)| {
                counts[k as usize] -= 1;
                if counts[k as usize] == 1 {
                    singletons.push(k);
                }
            });
            if side == 0 {
                factors.lower.push(crossing);
                factors.upper.push(std::iter::empty());
                factors.close(own, other, value);
            } else {
                factors.upper.push(crossing);
                factors.close(other, own, value);
            }
        }
    }

    /// Writes the solution for the right-hand side `rhs`, which it overwrites. Returns the work.
    pub(crate) fn solve(&self, out: &mut [f64], rhs: &mut [f64]) -> f64 {
        let Factors { pivots, eliminating, lower, upper, .. } = &self.factors;
        let mut entries = upper.values.len();
        vectorized(
            #[inline(always)]
            || {
                for (k, &place) in eliminating.iter().enumerate() {
                    let pivot = &pivots[place as usize];
                    let value = rhs[pivot.row as usize];
                    if value != 0.0 {
                        entries += lower.line(k).0.len();
                        scatter(rhs, -value * pivot.inverse, lower.line(k));
                    }
                }
                for (k, pivot) in pivots.iter().enumerate().rev() {
                    let left = rhs[pivot.row as usize] - gather(out, upper.line(k));
                    out[pivot.column as usize] = left * pivot.inverse;
                }
            },
        );
        0.35 * entries as f64 + 6.0 * pivots.len() as f64
    }
}
