//! The proximal regularization of Newton's equations: `ρ` beside `P`, and `δ` beside `H`.
//!
//! The right-hand side is not changed, so the proximal centre is the iterate, and the answer is that
//! of the problem itself. A step then misses the dual residual by `ρ dx` and the primal one by
//! `δ dz`. Rounding adds about `ε dx / δ` to the first, and `ε dz / ρ` to the second.

use quasidef::Regularization;

/// The first weights with the normal equations, and in any other order.
const NORMAL: f64 = 1e-12;
const GENERAL: f64 = 1e-9;
/// Those of a cautious course, and the range that they may move in there.
const CAUTIOUS: [f64; 3] = [1e-9, 1e-14, 1e-6];
/// The range of the weights otherwise.
const LEAST: f64 = 1e-16;
const MOST: f64 = 1e-5;
/// A weight that has caused an error moves by this factor.
const CHANGE: f64 = 30.0;
/// A weight is the cause of an error if it explains this share of it.
const EXPLAINED: f64 = 0.3;

/// `ρ` and `δ` for an iterate whose `x` and `z` are of one size.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Proximal {
    weights: [f64; 2],
    /// A weight that was found too large does not rise again.
    ceilings: [f64; 2],
    /// What was last factorized.
    used: [f64; 2],
}

impl Proximal {
    pub(super) fn new(cautious: bool, normal: bool) -> Self {
        let first = if normal { NORMAL } else { GENERAL };
        Self {
            weights: [if cautious { CAUTIOUS[0] } else { first }; 2],
            ceilings: [MOST; 2],
            used: [0.0; 2],
        }
    }

    /// For an iterate with these `sizes` of `x` and `z`. Each term should be small beside its half.
    pub(super) fn regularization(&mut self, sizes: [f64; 2], convexifier: f64) -> Regularization {
        let ratio = (sizes[0].max(1.0) / sizes[1].max(1.0)).clamp(1e-8, 1e8);
        self.used = [self.weights[0] / ratio + convexifier, self.weights[1] * ratio];
        Regularization::new(self.used[0], self.used[1])
    }

    /// Answers an `error` in the dual residual (`half` 0) or in the primal one (1), after `x` or `z`
    /// has `moved` so far. Either its own weight is too large, or the other is too small.
    pub(super) fn mend(&mut self, half: usize, error: f64, moved: f64) {
        if self.used[half] * moved > EXPLAINED * error {
            self.weights[half] = (self.weights[half] / CHANGE).max(LEAST);
            self.ceilings[half] = self.weights[half];
        } else {
            let other = 1 - half;
            self.weights[other] = (CHANGE * self.weights[other]).min(self.ceilings[other]);
        }
    }

    /// Answers a failed refinement: both weights are too small to factorize if a pivot was
    /// `replaced`, and otherwise too large to undo.
    pub(super) fn mend_both(&mut self, replaced: bool) {
        let factor = if replaced { 10.0 } else { CHANGE.recip() };
        self.weights = self.weights.map(|own| (factor * own).clamp(CAUTIOUS[1], CAUTIOUS[2]));
    }
}
