//! Residual balancing. Updates get rarer as a solve goes on, as the convergence of ADMM needs.
//!
//! An update moves every `ρ` by a common factor, so that `y/ρ` and `s` travel equally far and the
//! two residuals stay level. It also moves each cone's `ρ` up if its multiplier outweighs its
//! slack, and down if not. That sorts active constraints from slack ones, which matters most on
//! linear programs.

use crate::admm::{ConeKind, Iterate, RHO_RANGE, SIGMA, ScaledProblem};
use crate::check::Measure;

/// COSMO's rule, the paper's baseline: its period, and the least change that it makes.
const PAPER_RULE: (usize, f64) = (40, 5.0);
/// At COSMO's 40, the families take 1.32 times the work.
const FIRST_INTERVAL: usize = 10;
/// The powers of the ratio of travels and of the ratio of residuals in the common factor. Without
/// the first, the families take 1.95 times the work, and without the second 1.05 times.
const TRAVEL_POWER: f64 = 0.35;
const RESIDUAL_POWER: f64 = 0.125;
/// The most that either ratio counts for.
const MAX_RATIO: f64 = 1e4;
/// A smaller change is not worth the loss of Anderson's history: 1.03 times the families' work.
const LEAST_CHANGE: f64 = 2.0;
/// The range of a cone's own weight. Without weights, the families take 1.31 times the work.
const MAX_WEIGHT: f64 = 100.0;
/// The range over which `σ` follows the common factors. A fixed `σ` costs one file 1.8 times.
const MAX_LEVEL: f64 = 1e3;

pub(super) struct Balance {
    /// The iterate at the last update.
    anchor: Iterate,
    /// The weight of each cone in `ρ`, at its first row.
    weights: Vec<f64>,
    /// Whether there are several cones with a slack to tell apart.
    several: bool,
    /// The product of the common factors, within the range that `σ` follows.
    level: f64,
    last_update: usize,
    interval: usize,
    /// The logarithms of the ratios of residuals since the last update, and their count.
    log_sum: f64,
    count: f64,
}

/// What an update may spend.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Allowance {
    Nothing,
    CommonFactor,
    Anything,
}

fn bounded(ratio: f64) -> f64 {
    if ratio.is_nan() { 1.0 } else { ratio.clamp(1.0 / MAX_RATIO, MAX_RATIO) }
}

/// One factor for all rows keeps their ratios, and without `P` the factorization too.
fn multiply(rho: &mut [f64], factor: f64) -> bool {
    let (least, most) =
        rho.iter().fold((f64::MAX, 0.0f64), |(a, b), &rho| (a.min(rho), b.max(rho)));
    let factor = factor.min((RHO_RANGE.1 / most).max(1.0)).max((RHO_RANGE.0 / least).min(1.0));
    rho.iter_mut().for_each(|rho| *rho *= factor);
    factor != 1.0
}

impl Balance {
    pub(super) fn new(problem: &ScaledProblem) -> Self {
        let mut cones = problem.blocks.iter().filter(|block| block.kind != ConeKind::Zero);
        let first_is_many = cones.next().is_some_and(|block| block.kind.is_separable());
        Self {
            anchor: Iterate::zeros(problem),
            weights: vec![1.0; problem.b.len()],
            several: first_is_many || cones.next().is_some(),
            level: 1.0,
            last_update: 0,
            interval: 0,
            log_sum: 0.0,
            count: 0.0,
        }
    }

    /// Notes that `ρ` has been set anew.
    pub(super) fn reset(&mut self) {
        self.weights.fill(1.0);
        self.level = 1.0;
    }

    /// `σ` follows `ρ`. Too large, it holds `x` back, and too small, it is lost in the factorization.
    pub(super) fn sigma(&self) -> f64 {
        SIGMA * self.level
    }

    /// Starts the updates over, from `point` at `step`.
    pub(super) fn restart(&mut self, step: usize, point: &Iterate) {
        self.anchor.copy_from(point);
        (self.last_update, self.log_sum, self.count) = (step, 0.0, 0.0);
        self.interval = FIRST_INTERVAL;
    }

    /// Notes the residuals of a stopping test, and says whether an update is due.
    pub(super) fn note(&mut self, step: usize, measure: &Measure) -> bool {
        let [primal, dual, _] = measure.errors;
        self.log_sum += (primal.max(1e-6) / dual.max(1e-6)).ln();
        self.count += 1.0;
        step >= self.last_update + self.interval
    }

    /// Changes `rho` if that looks worthwhile, and returns whether it did.
    pub(super) fn update(
        &mut self,
        step: usize,
        problem: &ScaledProblem,
        point: &Iterate,
        rho: &mut [f64],
        allowance: Allowance,
    ) -> bool {
        if allowance == Allowance::Nothing {
            return false;
        }
        let mut travel = [0.0; 2];
        for (i, rho) in rho.iter().enumerate().filter(|&(i, _)| problem.row_weights[i] != 0.0) {
            let ([y_travel, s_travel], _) = self.squares(point, i);
            travel = [travel[0] + y_travel / rho, travel[1] + s_travel * rho];
        }
        let factor = bounded(travel[0] / travel[1]).powf(TRAVEL_POWER)
            * bounded((self.log_sum / self.count).exp()).powf(RESIDUAL_POWER);
        let reweighted =
            allowance == Allowance::Anything && self.several && self.reweight(problem, point, rho);
        let moved = factor.max(factor.recip()) > LEAST_CHANGE;
        if moved {
            multiply(rho, factor);
            self.level = (self.level * factor).clamp(1.0 / MAX_LEVEL, MAX_LEVEL);
        }

        let interval = self.interval + self.interval / if moved { 5 } else { 10 };
        self.restart(step, point);
        self.interval = interval;
        reweighted || moved
    }

    /// The squared travels of `y` and `s` in one row, and their squared sizes.
    fn squares(&self, point: &Iterate, i: usize) -> ([f64; 2], [f64; 2]) {
        let (y, s) = (point.y[i], point.s[i]);
        ([(y - self.anchor.y[i]).powi(2), (s - self.anchor.s[i]).powi(2)], [y * y, s * s])
    }

    fn reweight(&mut self, problem: &ScaledProblem, point: &Iterate, rho: &mut [f64]) -> bool {
        let mut changed = false;
        for block in problem.blocks.iter().filter(|block| block.kind != ConeKind::Zero) {
            let size = if block.kind.is_separable() { 1 } else { block.rows.len() };
            for first in block.rows.clone().step_by(size) {
                let (mut y, mut s) = (0.0, 0.0);
                for (travel, size) in (first..first + size).map(|i| self.squares(point, i)) {
                    (y, s) = (y + travel[0] + size[0], s + travel[1] + size[1]);
                }
                let wish = bounded(y / (s * rho[first] * rho[first])).sqrt().sqrt();
                let old = self.weights[first];
                let new = (old * wish).clamp(1.0 / MAX_WEIGHT, MAX_WEIGHT);
                if new != old {
                    rho[first..first + size].iter_mut().for_each(|rho| *rho *= new / old);
                    (self.weights[first], changed) = (new, true);
                }
            }
        }
        changed
    }
}

/// The paper's baseline. Returns whether it changed `rho`.
pub(super) fn cosmo_rule(step: usize, measure: &Measure, rho: &mut [f64]) -> bool {
    let [primal, dual] = measure.paper_terms().map(|term| term.error / (term.scale + 1e-10));
    let factor = (primal / (dual + 1e-10)).sqrt().clamp(1e-6, 1e6);
    step.is_multiple_of(PAPER_RULE.0)
        && factor.max(factor.recip()) > PAPER_RULE.1
        && multiply(rho, factor)
}
