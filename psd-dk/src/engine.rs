//! The stages of a projection: reduce to tridiagonal form, bracket the wanted eigenvalues, find
//! their vectors, check them, and compose the answer.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::compose::{Factor, Side};
use crate::definite::is_definite;
use crate::householder::Householder;
use crate::lanes::{Batch, Strip, vectorized};
use crate::pairs::Pairs;
use crate::rotations::Rotations;
use crate::tridiagonal::{Brackets, Tridiagonal};
use crate::{Error, check_length, packed_len, small};

/// The error of an exact projection, relative to the norm of the input.
const EXACT: f64 = 1e-12;
/// Narrower brackets would amplify the vectors of a repeated eigenvalue too unevenly.
const FINE: f64 = 1e-14;
/// Up to this order, rotations are faster than inverse iteration.
const TINY: usize = 4;

/// What a projection must find.
#[derive(Debug, Clone, Copy)]
pub enum Goal {
    /// Every eigenpair.
    Decomposition,
    /// The projection alone, to this absolute error.
    Within(f64),
}

/// The memory for projections of one order. Everything in it refers to the input over its norm.
#[derive(Debug, Clone)]
pub struct Engine {
    pub order: usize,
    /// The eigenpairs that the last projection found.
    pub pairs: Pairs,
    /// The Frobenius norm of the last input, or zero if that was subnormal.
    pub norm: f64,
    /// The estimated nanoseconds of the last projection.
    pub work: f64,
    /// The side of zero that held all eigenvalues of the last input, if one did. While there is
    /// one, the next input is first tested on the side of its trace.
    pub definite: Option<Side>,
    householder: Householder,
    t: Tridiagonal,
    brackets: Brackets,
    factor: Factor,
    rotations: Rotations,
}

impl Engine {
    pub fn new(order: usize) -> Self {
        Self {
            order,
            pairs: Pairs::new(order),
            norm: 0.0,
            work: 0.0,
            definite: Some(Side::Positive),
            householder: Householder::new(order),
            t: Tridiagonal::new(order),
            brackets: Brackets::new(order),
            factor: Factor::new(order),
            rotations: Rotations::new(order),
        }
    }

    pub fn project(&mut self, out: &mut [f64], input: &[f64], goal: Goal) -> Result<(), Error> {
        struct Call<'a>(&'a mut Engine, &'a mut [f64], &'a [f64], Goal);
        impl WithSimd for Call<'_> {
            type Output = Result<(), Error>;

            fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
                self.0.project_with(simd, self.1, self.2, self.3)
            }
        }
        check_length("the input", packed_len(self.order), input.len())?;
        check_length("the output", packed_len(self.order), out.len())?;
        Arch::new().dispatch(Call(self, out, input, goal))
    }

    /// The least eigenvalue, to `FINE` times the norm of the input.
    pub fn least(&mut self, input: &[f64]) -> Result<f64, Error> {
        struct Call<'a>(&'a mut Engine, &'a [f64]);
        impl WithSimd for Call<'_> {
            type Output = Result<f64, Error>;

            fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
                let Self(engine, input) = self;
                let Engine { householder, t, brackets, .. } = engine;
                let norm = vectorized!(simd, norm(simd, input))?;
                if norm == 0.0 {
                    return Ok(0.0);
                }
                vectorized!(simd, householder.load(simd, input, norm.recip()));
                vectorized!(simd, householder.reduce(simd, t));
                let (low, high) = vectorized!(simd, t.prepare());
                brackets.start(0..1, low, high);
                vectorized!(simd, brackets.narrow(simd, t, FINE));
                Ok(norm * (brackets.low[0] + 0.5 * brackets.width))
            }
        }
        check_length("the input", packed_len(self.order), input.len())?;
        let n = self.order as f64;
        self.work = 300.0 + n * (60.0 + n * (0.7 + 0.025 * n));
        Arch::new().dispatch(Call(self, input))
    }

    pub fn is_definite(&mut self, input: &[f64], shift: f64) -> Result<bool, Error> {
        struct Call<'a>(&'a mut Engine, &'a [f64], f64);
        impl WithSimd for Call<'_> {
            type Output = Result<bool, Error>;

            fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
                let Self(engine, input, shift) = self;
                engine.norm = vectorized!(simd, norm(simd, input))?;
                if engine.norm == 0.0 {
                    return Ok(shift > 0.0);
                }
                Ok(engine.stays_on(simd, Side::Positive, input, shift / engine.norm))
            }
        }
        check_length("the input", packed_len(self.order), input.len())?;
        self.work = 0.0;
        Arch::new().dispatch(Call(self, input, shift))
    }

    fn project_with<S: Simd>(
        &mut self,
        simd: S,
        out: &mut [f64],
        input: &[f64],
        goal: Goal,
    ) -> Result<(), Error> {
        let n = self.order as f64;
        self.work = 20.0 + 0.1 * n * n;
        self.norm = vectorized!(simd, norm(simd, input))?;
        if self.norm == 0.0 {
            out.fill(0.0);
            return Ok(());
        }
        let tolerance = match goal {
            Goal::Decomposition => EXACT,
            Goal::Within(_) if self.order <= 2 => {
                small::project(out, input, self.norm);
                return Ok(());
            }
            Goal::Within(tolerance) => (tolerance / self.norm).clamp(EXACT, 0.1),
        };
        // Of the tolerance, the eigenvalues left out near zero may take two fifths, and the overlaps
        // one. The residuals get one, which counts twice: they move the pairs found and the others.
        let (margin, share) = (0.4 * tolerance / n.sqrt(), 0.2 * tolerance);

        let likely = self.definite.filter(|_| matches!(goal, Goal::Within(_))).map(|_| {
            let trace: f64 = (0..self.order).map(|j| input[packed_len(j) + j]).sum();
            if trace > 0.0 { Side::Positive } else { Side::Negative }
        });
        self.definite = likely.filter(|&side| self.stays_on(simd, side, input, margin));
        if self.definite.is_none() {
            vectorized!(simd, self.householder.load(simd, input, self.norm.recip()));
            vectorized!(simd, self.householder.reduce(simd, &mut self.t));
            self.work += 100.0 + n * (40.0 + n * (0.6 + 0.025 * n));
            self.definite = self.choose_ranks(simd, goal, margin);
        }
        match self.definite {
            Some(Side::Positive) => out.copy_from_slice(input),
            Some(Side::Negative) => out.fill(0.0),
            None => {
                self.find_pairs(simd, share)?;
                let (range, side) = match self.brackets.first {
                    _ if self.pairs.len == self.order => self.smaller_side(),
                    0 => (0..self.pairs.len, Side::Negative),
                    _ => (0..self.pairs.len, Side::Positive),
                };
                self.work += n * n * (0.3 + 0.025 * range.len() as f64);
                vectorized!(simd, self.factor.load(simd, &mut self.pairs, range, side));
                vectorized!(simd, self.factor.compose(simd, out, input, self.norm, side));
            }
        }
        Ok(())
    }

    /// Whether no eigenvalue of `input` has left `side` by more than `margin`.
    fn stays_on<S: Simd>(&mut self, simd: S, side: Side, input: &[f64], margin: f64) -> bool {
        let n = self.order as f64;
        self.work += 40.0 + n * (12.0 + n * (0.2 + 0.006 * n));
        vectorized!(simd, self.householder.load(simd, input, side.sign() / self.norm));
        vectorized!(simd, is_definite(self.householder.tiles(simd), self.order, margin))
    }

    /// Starts the brackets of the wanted eigenvalues, or returns the side that holds them all.
    fn choose_ranks<S: Simd>(&mut self, simd: S, goal: Goal, margin: f64) -> Option<Side> {
        let (low, high) = vectorized!(simd, self.t.prepare());
        if let Goal::Decomposition = goal {
            self.brackets.start(0..self.order, low, high);
            return None;
        }
        let tally = vectorized!(simd, self.t.count_below(Batch::load(simd, &[-margin, margin])));
        let (negative, positive) = (0..tally.tally(0), tally.tally(1)..self.order);
        if negative.is_empty() {
            return Some(Side::Positive);
        } else if positive.is_empty() {
            return Some(Side::Negative);
        } else if negative.len() < positive.len() {
            self.brackets.start(negative, low, -margin);
        } else {
            self.brackets.start(positive, margin, high);
        }
        None
    }

    /// Finds the bracketed eigenpairs of the input.
    fn find_pairs<S: Simd>(&mut self, simd: S, tolerance: f64) -> Result<(), Error> {
        let n = self.order as f64;
        if self.order <= TINY || !self.invert(simd, tolerance) {
            let count = vectorized!(simd, self.rotations.diagonalize(simd, &mut self.t))?;
            let Brackets { first, len, .. } = self.brackets;
            self.rotations.select(&mut self.pairs, &self.t, first..first + len);
            self.work += count as f64 * (15.0 + 0.15 * n) + n * len as f64;
        }
        for batch in 0..self.pairs.batches() {
            vectorized!(simd, self.householder.apply(simd, self.pairs.batch(simd, batch)));
            self.work += 0.7 * n * n;
        }
        Ok(())
    }

    /// Tries inverse iteration on `T`, and tells whether its pairs meet the tolerance. It gives up
    /// where clusters would make it slower than rotations.
    fn invert<S: Simd>(&mut self, simd: S, tolerance: f64) -> bool {
        let Self { pairs, brackets, t, work, .. } = self;
        let (n, each) = (self.order as f64, tolerance / (brackets.len as f64).sqrt());
        // Three solves leave a residual of width³ / gap², and few gaps are smaller than this one.
        let (gap, sure) = (0.1 / (n * n), (0.25 * each).clamp(FINE, 1e-4));
        let mut width = (each * gap * gap).cbrt().clamp(sure, 1e-4);
        let limit = *work + n * (200.0 + n * (10.0 + 0.1 * n));
        vectorized!(simd, pairs.start(simd, brackets.len));
        while *work < limit {
            let mut counts = vectorized!(simd, brackets.narrow(simd, t, width));
            width = (1e-3 * width).max(FINE);
            if brackets.shared() > 0 {
                counts += vectorized!(simd, brackets.narrow(simd, t, width.max(sure)));
            }
            *work += (20.0 + 2.0 * n) * counts as f64;
            if brackets.width > sure && brackets.shared() > self.order / 4 {
                return false;
            }
            vectorized!(simd, pairs.iterate(simd, t, brackets));
            *work += 16.0 * n * pairs.batches() as f64;
            while *work < limit {
                vectorized!(simd, pairs.measure(simd, t, brackets));
                let overlaps = vectorized!(simd, pairs.orthogonalize(simd, tolerance));
                *work += n * 4.0 * pairs.batches() as f64;
                *work += n * 1.5 * (overlaps.measured + overlaps.removed) as f64;
                if overlaps.removed == 0 && pairs.error(brackets) <= tolerance {
                    return true;
                } else if overlaps.removed == 0 {
                    break;
                }
            }
        }
        false
    }

    /// The shorter of the ranges that hold all negative and all positive values of a full set.
    fn smaller_side(&self) -> (Range<usize>, Side) {
        let values = &self.pairs.values[..self.order];
        let negative = 0..values.iter().rposition(|&v| v < 0.0).map_or(0, |last| last + 1);
        let positive = values.iter().position(|&v| v > 0.0).unwrap_or(self.order)..self.order;
        if negative.len() < positive.len() {
            (negative, Side::Negative)
        } else {
            (positive, Side::Positive)
        }
    }
}

/// The Euclidean norm at any scale, flushed to zero if it is subnormal.
#[inline(always)]
fn norm<S: Simd>(simd: S, values: &[f64]) -> Result<f64, Error> {
    let mut squares = Strip::splat(simd, 0.0);
    for chunk in values.chunks(8) {
        let strip = Strip::load(simd, chunk);
        squares = squares.plus_product(strip, strip);
    }
    let squares = squares.sum();
    let norm = if squares.is_finite() && squares > 1e-250 {
        squares.sqrt()
    } else {
        let top = values.iter().fold(f64::MIN_POSITIVE, |top, v| v.abs().max(top));
        top * values.iter().map(|v| (v / top).powi(2)).sum::<f64>().sqrt()
    };
    match norm {
        _ if !norm.is_finite() => Err(Error::NotFinite),
        ..f64::MIN_POSITIVE => Ok(0.0),
        _ => Ok(norm),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The other tests run only on the widest instructions that the processor has.
    fn check<S: Simd>(simd: S) {
        for order in [3, 4, 7, 8, 19, 45] {
            let input: Vec<f64> = (0..packed_len(order)).map(|i| ((i * i) as f64).cos()).collect();
            let (mut engine, mut found) = (Engine::new(order), input.clone());
            let mut expected = input.clone();
            Engine::new(order).project(&mut expected, &input, Goal::Decomposition).unwrap();
            for goal in [Goal::Decomposition, Goal::Within(0.0), Goal::Within(1e-10)] {
                engine.project_with(simd, &mut found, &input, goal).unwrap();
                assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= 1e-10));
            }
            for _ in 0..2 {
                engine.project_with(simd, &mut found, &expected, Goal::Within(1e-9)).unwrap();
                assert!(engine.definite.is_some() && found == expected);
            }
        }
    }

    #[test]
    fn narrower_instructions_agree() {
        check(pulp::Scalar::new());
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = pulp::x86::V3::try_new() {
            check(avx2);
        }
    }
}
