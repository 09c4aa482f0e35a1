//! One step: Mehrotra's predictor and corrector, Gondzio's correctors, and the lengths.
//!
//! Pairs of lengths are those of `s` and of `z`. Pairs of residuals are the dual and the primal one.

use std::mem::swap;

use conic_cones::Pair;
use conic_kernels::vector::{norm_inf, peak, sum, vectorized};

use super::InteriorPoint;
use super::course::Progress;
use super::newton::Direction;
use crate::admm::{Iterate, ScaledProblem};

/// A step goes this part of the way to the boundary, as in Clarabel and ECOS.
const STEP_FRACTION: f64 = 0.99;
/// With separate lengths, the part grows from the first to the second with the length of the step.
const SHORT_FRACTION: f64 = 0.95;
const LONG_FRACTION: f64 = 0.999;
/// A residual is not pushed below this share of its harmless size. Where a problem has no interior,
/// the multipliers grow as the gap over the residual.
const SPARED: f64 = 1e-4;
/// A corrector aims for a step that is longer by this factor and this term, with every product
/// within a factor `SPREAD` of the target (Colombo and Gondzio, 2008).
const STRETCH: f64 = 1.5;
const REACH: f64 = 0.3;
const SPREAD: f64 = 10.0;
/// Correctors end at this length, or when one raises the product of the lengths by less than this.
const LONG_ENOUGH: f64 = 0.9;
const LEAST_GAIN: f64 = 1.1;
/// The error of a step, over what it was to remove from a residual, at which the regularization is
/// changed, at which solves are refined, and at which the matrix is factorized again.
const NOTICED: f64 = 0.05;
const INEXACT: f64 = 0.5;
const RUINED: f64 = 10.0;
/// A residual is stuck if a step leaves this part of it, and this share of its harmless size.
const STUCK: f64 = 0.3;
const NEGLIGIBLE: f64 = 3e-4;
/// The most factorizations of one step.
const ATTEMPTS: usize = 3;

impl InteriorPoint {
    /// The longest steps that stay inside.
    fn steps_to_boundary(&mut self) -> [f64; 2] {
        let Direction { s, z, tau, kappa, .. } = &self.step;
        let [primal, dual] = self
            .cones
            .interior
            .steps_to_boundary(Pair(&self.observed.point.s, &self.z), Pair(s, z));
        let scalar =
            |value: f64, change: f64| if change < 0.0 { -value / change } else { f64::INFINITY };
        if self.course.embedded {
            [primal.min(dual).min(scalar(1.0, *tau)).min(scalar(self.kappa, *kappa)); 2]
        } else {
            [primal, dual]
        }
    }

    /// Mehrotra's `σ`, from what the affine direction would leave of the gap.
    fn centring(&mut self) -> f64 {
        let [primal, dual] = self.steps_to_boundary().map(|length| length.min(1.0));
        if self.course.embedded || !self.cones.have_correctors {
            return (1.0 - primal.min(dual)).powi(3);
        }
        let parts = [&self.observed.point.s[..], &self.step.s, &self.z, &self.step.z];
        let left = vectorized(
            #[inline(always)]
            || sum(parts, |[s, ds, z, dz]| (s + primal * ds) * (z + dual * dz)),
        );
        (left / self.gap.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0).powi(3)
    }

    /// Finds the direction. Returns its lengths, and the part of each residual that it removes.
    fn find_step(&mut self, problem: &ScaledProblem) -> [[f64; 2]; 2] {
        self.solve_error = 0.0;
        if self.course.embedded {
            self.solve_for_tau(problem);
        }
        self.affine_offset(1.0);
        self.direction(problem, [1.0; 2], self.kappa, self.solve_error > 1.0);
        let centring = self.centring();

        let (Direction { s: ds, z: dz, tau, kappa, .. }, target) = (&self.step, centring * self.mu);
        let point = Pair(&self.observed.point.s, &self.z);
        self.cones.interior.offset(&mut self.offset, point, Pair(ds, dz), target);
        let d = [0, 1].map(|k| {
            let spared = (SPARED * self.harmless[k] / self.residual_sizes[k]).min(1.0);
            1.0 - centring * if self.course.embedded { 1.0 } else { spared }
        });
        let kappa_offset = self.kappa + kappa * tau - target;
        // The correctors only choose the offset, so it is enough to refine the last solve.
        let late = self.refines && self.correctors > 0 && !self.is_cautious();
        self.direction(problem, d, kappa_offset, self.refines && !late);
        let mut lengths = self.steps_to_boundary();

        for _ in 0..self.correctors {
            let reached = lengths.map(|length| length.min(1.0));
            if reached[0].min(reached[1]) >= LONG_ENOUGH {
                break;
            }
            let trial = reached.map(|length| (STRETCH * length + REACH).min(1.0));
            let (point, step) =
                (Pair(&self.observed.point.s, &self.z), Pair(&self.step.s, &self.step.z));
            let range = [target / SPREAD, target * SPREAD];
            if late {
                self.last_offset.copy_from_slice(&self.offset);
            }
            self.cones.interior.recentre(&mut self.offset, point, step, trial, range);
            swap(&mut self.step, &mut self.spare);
            self.direction(problem, d, kappa_offset, self.refines && !late);
            let longer = self.steps_to_boundary();
            let gain = longer[0].min(1.0) * longer[1].min(1.0) / (reached[0] * reached[1]);
            if gain > 1.0 {
                lengths = longer;
            } else {
                swap(&mut self.step, &mut self.spare);
                swap(&mut self.offset, &mut self.last_offset);
            }
            if gain < LEAST_GAIN || gain.is_nan() {
                break;
            }
        }
        if late {
            self.direction(problem, d, kappa_offset, true);
            lengths = self.steps_to_boundary();
        }
        let least = lengths[0].min(lengths[1]).min(1.0);
        let plain = self.course.embedded || !self.cones.have_correctors;
        let fraction = if plain {
            STEP_FRACTION
        } else {
            SHORT_FRACTION + least * (LONG_FRACTION - SHORT_FRACTION)
        };
        [lengths.map(|length| (fraction * length).min(1.0)), d]
    }

    /// With `P`, unequal lengths add to the dual residual. Makes them equal if that is worse.
    /// Returns the sizes that the residuals should have after the step.
    fn settle_lengths(
        &mut self,
        problem: &ScaledProblem,
        lengths: &mut [f64; 2],
        d: [f64; 2],
    ) -> [f64; 2] {
        let ([primal, dual], [rx, rz]) = (*lengths, self.residual_sizes);
        if primal != dual && !problem.p.values.is_empty() {
            problem.p.symmetric_times(&mut self.spare.x, &self.step.x);
            let both = self.residuals[0].iter().zip(&self.spare.x);
            let apart = peak(both.map(|(r, pdx)| (1.0 - dual * d[0]) * r + (primal - dual) * pdx));
            if apart <= ((1.0 - primal.min(dual)) * rx).max(self.harmless[0]) {
                return [apart, (1.0 - primal * d[1]) * rz];
            }
            *lengths = [primal.min(dual); 2];
        }
        [(1.0 - lengths[1] * d[0]) * rx, (1.0 - lengths[0] * d[1]) * rz]
    }

    /// Moves the iterate, and leaves the old one in `spare`. Returns `1/τ`.
    fn take_step(&mut self, problem: &ScaledProblem, [primal, dual]: [f64; 2]) -> f64 {
        let (Iterate { x, s, .. }, step, old) =
            (&mut self.observed.point, &self.step, &mut self.spare);
        let growth = (1.0 + primal * step.tau).recip();
        for (part, old, change, length) in [
            (x, &mut old.x, &step.x, primal),
            (s, &mut old.s, &step.s, primal),
            (&mut self.z, &mut old.z, &step.z, dual),
        ] {
            swap(part, old);
            let moved =
                old.iter().zip(change).map(|(old, change)| growth * (old + length * change));
            part.iter_mut().zip(moved).for_each(|(out, moved)| *out = moved);
        }
        (old.kappa, self.kappa) = (self.kappa, growth * (self.kappa + primal * step.kappa));
        self.set_free_rows_aside(problem);
        self.measure(problem);
        growth
    }

    fn take_back(&mut self, problem: &ScaledProblem) {
        swap(&mut self.observed.point.x, &mut self.spare.x);
        swap(&mut self.observed.point.s, &mut self.spare.s);
        swap(&mut self.z, &mut self.spare.z);
        self.kappa = self.spare.kappa;
        self.measure(problem);
    }

    /// Finds a step and takes it, unless it is not finite. Also returns its worst error, over what
    /// it was to remove from that residual.
    fn attempt(&mut self, problem: &ScaledProblem, replaced: bool) -> Option<(Progress, f64)> {
        let [mut lengths, d] = self.find_step(problem);
        let expected = self.settle_lengths(problem, &mut lengths, d);
        let (length, moved) = (lengths[0].min(lengths[1]), vectorized(|| norm_inf(&self.step.x)));
        (length > 0.0 && moved.is_finite() && self.step.tau.is_finite()).then_some(())?;
        let aims = [0, 1].map(|k| (lengths[1 - k] * self.residual_sizes[k]).max(self.harmless[k]));
        let (before, growth) = (self.residual_sizes, self.take_step(problem, lengths));
        let stuck = (0..2).any(|k| {
            self.residual_sizes[k]
                > (STUCK * before[k]).max(NEGLIGIBLE * self.harmless[k]).max(1e-13)
        });
        let left = 1.0 - if self.course.embedded { length * d[0] } else { length };
        let mut worst = 0.0f64;
        if self.is_cautious() {
            if self.solve_error > 1.0 {
                self.proximal.mend_both(replaced);
            }
        } else {
            for (k, change) in [&self.step.x, &self.step.z].into_iter().enumerate() {
                let error = self.residual_sizes[k] / growth - expected[k];
                if error > NOTICED * aims[k] {
                    self.proximal.mend(k, error, lengths[k] * norm_inf(change));
                }
                worst = worst.max(error / aims[k]);
            }
        }
        Some((Progress { left, growth, gap: self.gap, stuck }, worst))
    }

    /// One step. The residuals of the new iterate show for free how exact the solves were, so they
    /// are refined only from the first step that misses. That step is taken again.
    pub(super) fn advance(&mut self, problem: &ScaledProblem) -> Option<Progress> {
        for attempts in 1..=ATTEMPTS {
            let exact = self.factor(problem)?;
            let factored = self.proximal;
            loop {
                let outcome = self.attempt(problem, !exact);
                if let Some((progress, error)) = outcome {
                    let last = attempts == ATTEMPTS || self.proximal == factored;
                    if error <= INEXACT || self.refines && (error <= RUINED || last) {
                        return Some(progress);
                    }
                    self.take_back(problem);
                } else {
                    self.proximal.mend_both(true);
                }
                if std::mem::replace(&mut self.refines, true) || outcome.is_none() {
                    break;
                }
            }
        }
        None
    }
}
