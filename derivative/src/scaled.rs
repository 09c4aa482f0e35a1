//! The matrices in units where their entries are near one, and slacks and multipliers are alike.
//!
//! The derivative does not depend on the units. Which of a small slack and a small multiplier counts
//! as zero does, and so does the effect of the regularization.

use conic_cones::Block;
use conic_kernels::sparse::Sparse;
use conic_kernels::vector::{norm_inf, peak};

/// Each pass halves the logarithm of an imbalance, and they end when none is above `BALANCED`.
const MAX_PASSES: usize = 12;
const BALANCED: f64 = 1.5;
/// From this value on, the right-hand side of an inequality is no bound.
pub(crate) const NO_BOUND: f64 = 1e20;

/// `P` is the user's times `columns` on both sides, and `A` the user's between `rows` and `columns`.
pub(crate) struct Scaled {
    pub(crate) p: Sparse,
    pub(crate) a: Sparse,
    pub(crate) columns: Vec<f64>,
    pub(crate) rows: Vec<f64>,
    /// The power of two by which the columns have grown and the rows shrunk since equilibration.
    balance: f64,
    /// Zero for a bound on one variable, which says nothing about that variable's unit.
    votes: Vec<f64>,
    factors: [Vec<f64>; 2],
}

impl Scaled {
    pub(crate) fn new(p: Sparse, a: Sparse, blocks: &[Block]) -> Self {
        let (n, m) = (a.pattern.columns(), a.pattern.rows());
        let mut votes = vec![0.0; m];
        a.for_each(|i, _, _| votes[i] += 1.0);
        for block in blocks {
            let vote = |entries: f64| f64::from(entries > 1.0 || !block.kind.is_separable());
            votes[block.rows.clone()].iter_mut().for_each(|own| *own = vote(*own));
        }
        let (columns, rows) = (vec![1.0; n], vec![1.0; m]);
        Self { factors: [columns.clone(), rows.clone()], p, a, columns, rows, balance: 1.0, votes }
    }

    /// Ruiz's method in the 2-norm, on matrices that hold the user's values.
    pub(crate) fn equilibrate(&mut self, blocks: &[Block]) {
        let Self { p, a, columns, rows, votes, factors: [across, down], .. } = self;
        columns.fill(1.0);
        rows.fill(1.0);
        self.balance = 1.0;
        for _ in 0..MAX_PASSES {
            across.fill(0.0);
            down.fill(0.0);
            p.for_each(|i, j, value| {
                across[i] += value * value;
                across[j] += if i == j { 0.0 } else { value * value };
            });
            a.for_each(|i, j, value| {
                down[i] += value * value;
                across[j] += votes[i] * value * value;
            });
            for block in blocks.iter().filter(|block| !block.kind.is_separable()) {
                let own = &mut down[block.rows.clone()];
                own.fill(own.iter().sum::<f64>() / own.len() as f64);
            }
            let mut balanced = true;
            for factor in across.iter_mut().chain(down.iter_mut()) {
                *factor = if factor.is_normal() { factor.sqrt().sqrt().recip() } else { 1.0 };
                balanced &= (1.0 / BALANCED..BALANCED).contains(factor);
            }
            if balanced {
                break;
            }
            p.pattern.for_each(|k, i, j| p.values[k] *= across[i] * across[j]);
            a.pattern.for_each(|k, i, j| a.values[k] *= down[i] * across[j]);
            columns.iter_mut().zip(&*across).for_each(|(own, factor)| *own *= factor);
            rows.iter_mut().zip(&*down).for_each(|(own, factor)| *own *= factor);
        }
    }

    /// Gives the primal and the dual answer one size. Returns that, and whether `P` changed.
    ///
    /// An answer of zero is only noise, so the data has a say in both sizes.
    pub(crate) fn balance(&mut self, [x, z, q, b]: [&[f64]; 4]) -> (f64, bool) {
        let (old, sides) = (self.balance, &mut self.factors[1]);
        let curvature = norm_inf(&self.p.values) / (old * old);
        let cost = peak(q.iter().zip(&self.columns).map(|(q, unit)| q * unit)) / old;
        let mut count = 0;
        for (b, unit) in b.iter().zip(&self.rows).filter(|(b, _)| **b != 0.0 && **b < NO_BOUND) {
            sides[count] = (b * unit * old).abs();
            count += 1;
        }
        let typical = match count {
            0 if curvature > 0.0 => cost / curvature,
            0 => cost,
            // Loose bounds are often the majority.
            _ => *sides[..count].select_nth_unstable_by(count / 8, f64::total_cmp).1,
        };
        let primal = peak(x.iter().zip(&self.columns).map(|(x, unit)| x / unit)) * old;
        let primal = primal.max(typical);
        let dual = peak(z.iter().zip(&self.rows).map(|(z, unit)| z / unit)) / old;
        let dual = dual.max(cost).max(curvature * primal);
        let known = primal.is_normal() && (cost > 0.0 || curvature > 0.0) && dual.is_normal();
        // A power of two is exact, and lets like answers share a factorization.
        let exponent = if known { (0.5 * (primal.log2() - dual.log2())).round() } else { 0.0 };
        self.balance = 2f64.powi(exponent.clamp(-200.0, 200.0) as i32);
        let step = self.balance / old;
        if step != 1.0 {
            self.p.values.iter_mut().for_each(|value| *value *= step * step);
            self.columns.iter_mut().for_each(|unit| *unit *= step);
            self.rows.iter_mut().for_each(|unit| *unit /= step);
        }
        ((primal / self.balance).max(dual * self.balance), step != 1.0)
    }
}
