//! Chance constraints, one step at a time, in their deterministic form.

use std::f64::consts::SQRT_2;

use statrs::function::erf::erfc_inv;

use crate::matrix::{dot, quadratic};
use crate::spread::Spread;
use crate::{Scenario, Trajectory};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum On {
    State,
    Control,
}

/// `normal · mean + quantile · deviation ≤ bound` at one step, with a unit normal.
#[derive(Clone, Debug)]
pub(crate) struct HalfSpace {
    pub on: On,
    pub step: usize,
    pub normal: Vec<f64>,
    pub bound: f64,
    pub quantile: f64,
    /// The standard deviation along the normal. Zero until a feedback law is known.
    pub deviation: f64,
}

impl HalfSpace {
    pub fn all(scenario: &Scenario) -> Vec<Self> {
        let n = scenario.horizon;
        let states = scenario.state_constraints.iter().map(|c| (On::State, c, 1..=n));
        let controls = scenario.control_constraints.iter().map(|c| (On::Control, c, 0..=n - 1));
        let mut all = Vec::new();
        for (on, constraint, every_step) in states.chain(controls) {
            let length = constraint.normal.iter().fold(0.0, |length: f64, v| length.hypot(*v));
            all.extend(constraint.steps.clone().unwrap_or(every_step).map(|step| Self {
                on,
                step,
                normal: constraint.normal.iter().map(|v| v / length).collect(),
                bound: constraint.bound / length,
                quantile: SQRT_2 * erfc_inv(2.0 * constraint.risk),
                deviation: 0.0,
            }));
        }
        all
    }

    /// The scenario's half-spaces with the deviations of this spread.
    pub fn under(scenario: &Scenario, spread: &Spread) -> Vec<Self> {
        let mut all = Self::all(scenario);
        for half in &mut all {
            let covariance = match half.on {
                On::State => &spread.states[half.step],
                On::Control => &spread.controls[half.step],
            };
            half.deviation = quadratic(covariance, &half.normal).abs().sqrt();
        }
        all
    }

    /// How far the mean is beyond its limit; negative inside.
    pub fn breach(&self, mean: &Trajectory) -> f64 {
        let point = match self.on {
            On::State => &mean.states[self.step],
            On::Control => &mean.controls[self.step],
        };
        dot(&self.normal, point) + self.quantile * self.deviation - self.bound
    }
}
