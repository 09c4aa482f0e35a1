//! What the user asks for: where to go, with what spread, at what cost and within what limits.

use std::ops::RangeInclusive;

use crate::matrix::{difference, quadratic};
use crate::{Dynamics, Matrix, Trajectory, diagonal};

/// At each of its steps, `normal · v ≤ bound` fails with probability `risk` at most.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ChanceConstraint {
    /// The outward normal of the half-space, of any length but zero.
    pub normal: Vec<f64>,
    /// The right-hand side.
    pub bound: f64,
    /// The probability of a violation at one step: above 0 and at most 0.5.
    pub risk: f64,
    /// The steps where it holds. `None` means `1..=N` for a state and `0..=N − 1` for a control.
    pub steps: Option<RangeInclusive<usize>>,
}

impl ChanceConstraint {
    /// A constraint on every step.
    pub fn new(normal: Vec<f64>, bound: f64, risk: f64) -> Self {
        Self { normal, bound, risk, steps: None }
    }
}

/// At each of its steps, the state's covariance is at most `bound` in the semidefinite order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CovarianceBound {
    /// A positive definite matrix.
    pub bound: Matrix,
    /// The steps where it holds. `None` means `1..=N`.
    pub steps: Option<RangeInclusive<usize>>,
}

impl CovarianceBound {
    /// A bound on every step.
    pub fn new(bound: Matrix) -> Self {
        Self { bound, steps: None }
    }
}

/// A steering task over `N` steps.
///
/// The cost is the expectation of `Σ (eᵀ state_cost e + uᵀ control_cost u)` over steps `0..N`, plus
/// `eᵀ terminal_cost e` at step `N`, where `e = x − target`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    /// The number of steps, `N`.
    pub horizon: usize,
    /// The mean of the initial state.
    pub start: Vec<f64>,
    /// The mean that the final state must have.
    pub goal: Vec<f64>,
    /// The covariance of the initial state. It may be singular.
    pub initial_covariance: Matrix,
    /// The covariance of the noise that each step adds. It may be singular.
    pub noise_covariance: Matrix,
    /// A positive definite bound on the covariance of the final state.
    pub terminal_covariance: Option<Matrix>,
    /// The state that costs nothing.
    pub target: Vec<f64>,
    /// `Q`, positive semidefinite.
    pub state_cost: Matrix,
    /// `R`, positive definite.
    pub control_cost: Matrix,
    /// `Q_N`, positive semidefinite.
    pub terminal_cost: Matrix,
    /// Bounds on the covariance along the way.
    pub covariance_bounds: Vec<CovarianceBound>,
    /// Half-spaces for the state.
    pub state_constraints: Vec<ChanceConstraint>,
    /// Half-spaces for the control.
    pub control_constraints: Vec<ChanceConstraint>,
    /// Where to linearize first. `None` means the straight line from `start` to `goal`.
    pub guess: Option<Trajectory>,
}

impl Scenario {
    /// The task of least control effort, `R = I`, with no noise and no constraint but the goal.
    pub fn new(dynamics: &dyn Dynamics, horizon: usize, start: Vec<f64>, goal: Vec<f64>) -> Self {
        let origin = vec![0.0; dynamics.states()];
        Self {
            horizon,
            start,
            goal,
            initial_covariance: diagonal(&origin),
            noise_covariance: diagonal(&origin),
            terminal_covariance: None,
            state_cost: diagonal(&origin),
            control_cost: diagonal(&vec![1.0; dynamics.controls()]),
            terminal_cost: diagonal(&origin),
            target: origin,
            covariance_bounds: Vec::new(),
            state_constraints: Vec::new(),
            control_constraints: Vec::new(),
            guess: None,
        }
    }

    /// The same task with no uncertainty, so that only the mean is steered.
    pub fn without_noise(&self) -> Self {
        let zero = diagonal(&vec![0.0; self.start.len()]);
        Self {
            initial_covariance: zero.clone(),
            noise_covariance: zero,
            terminal_covariance: None,
            covariance_bounds: Vec::new(),
            ..self.clone()
        }
    }

    pub(crate) fn first_reference(&self, dynamics: &dyn Dynamics) -> Trajectory {
        if let Some(guess) = &self.guess {
            return self.pin_ends(guess.clone());
        }
        let along = |t: usize| {
            let share = t as f64 / self.horizon as f64;
            self.start.iter().zip(&self.goal).map(|(a, b)| a + share * (b - a)).collect()
        };
        let states: Vec<Vec<f64>> = (0..=self.horizon).map(along).collect();
        let controls = states.windows(2).map(|x| dynamics.guess_control(&x[0], &x[1])).collect();
        self.pin_ends(Trajectory { states, controls })
    }

    /// Puts the ends exactly in place, so that any miss shows as a defect of the dynamics.
    pub(crate) fn pin_ends(&self, mut trajectory: Trajectory) -> Trajectory {
        trajectory.states[0].clone_from(&self.start);
        trajectory.states[self.horizon].clone_from(&self.goal);
        trajectory
    }

    pub(crate) fn state_weight(&self, t: usize) -> &Matrix {
        if t < self.horizon { &self.state_cost } else { &self.terminal_cost }
    }

    /// The cost of one trajectory.
    pub(crate) fn cost(&self, trajectory: &Trajectory) -> f64 {
        let state = |(t, x): (usize, &Vec<f64>)| {
            quadratic(self.state_weight(t), &difference(x, &self.target))
        };
        let states: f64 = trajectory.states.iter().enumerate().map(state).sum();
        states + trajectory.controls.iter().map(|u| quadratic(&self.control_cost, u)).sum::<f64>()
    }

    /// Each step that has a covariance bound, with the bound. The terminal one comes last.
    pub(crate) fn bounds(&self) -> impl Iterator<Item = (usize, &Matrix)> {
        let along = self.covariance_bounds.iter().flat_map(|entry| {
            entry.steps.clone().unwrap_or(1..=self.horizon).map(|t| (t, &entry.bound))
        });
        along.chain(self.terminal_covariance.iter().map(|bound| (self.horizon, bound)))
    }
}
