//! The paper's two systems, and any linear one.

use crate::matrix::add_product;
use crate::{Dynamics, Error, Matrix, diagonal, validate};

/// The system `x[t + 1] = a x[t] + b u[t]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Linear {
    a: Matrix,
    b: Matrix,
}

impl Linear {
    /// Checks that `a` is square, that `b` has as many rows, and that both are finite.
    pub fn new(a: Matrix, b: Matrix) -> Result<Self, Error> {
        let (states, controls) = (a.len().max(1), b.first().map_or(0, Vec::len).max(1));
        validate::rows("a", &a, states, states)?;
        validate::rows("b", &b, states, controls)?;
        Ok(Self { a, b })
    }
}

impl Dynamics for Linear {
    fn states(&self) -> usize {
        self.a.len()
    }

    fn controls(&self) -> usize {
        self.b[0].len()
    }

    fn step(&self, _: usize, x: &[f64], u: &[f64]) -> Vec<f64> {
        let mut next = vec![0.0; self.states()];
        add_product(&mut next, &self.a, x);
        add_product(&mut next, &self.b, u);
        next
    }

    fn jacobians(&self, _: usize, _: &[f64], _: &[f64]) -> (Matrix, Matrix) {
        (self.a.clone(), self.b.clone())
    }

    fn is_linear(&self) -> bool {
        true
    }
}

/// A point mass in the plane: state `(px, py, vx, vy)`, control `(ax, ay)`, zero-order hold.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DoubleIntegrator {
    /// The length of a step.
    pub dt: f64,
}

impl DoubleIntegrator {
    /// The system with steps of length `dt`.
    pub const fn new(dt: f64) -> Self {
        Self { dt }
    }
}

impl Dynamics for DoubleIntegrator {
    fn states(&self) -> usize {
        4
    }

    fn controls(&self) -> usize {
        2
    }

    fn step(&self, _: usize, x: &[f64], u: &[f64]) -> Vec<f64> {
        let dt = self.dt;
        let position = |i: usize| x[i] + dt * x[i + 2] + 0.5 * dt * dt * u[i];
        vec![position(0), position(1), x[2] + dt * u[0], x[3] + dt * u[1]]
    }

    fn jacobians(&self, _: usize, _: &[f64], _: &[f64]) -> (Matrix, Matrix) {
        let mut a = diagonal(&[1.0; 4]);
        (a[0][2], a[1][3]) = (self.dt, self.dt);
        (a, [diagonal(&[0.5 * self.dt * self.dt; 2]), diagonal(&[self.dt; 2])].concat())
    }

    fn is_linear(&self) -> bool {
        true
    }
}

/// A kinematic unicycle: state `(px, py, heading)`, control `(speed, turn rate)`, Euler steps.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unicycle {
    /// The length of a step.
    pub dt: f64,
}

impl Unicycle {
    /// The system with steps of length `dt`.
    pub const fn new(dt: f64) -> Self {
        Self { dt }
    }
}

impl Dynamics for Unicycle {
    fn states(&self) -> usize {
        3
    }

    fn controls(&self) -> usize {
        2
    }

    fn step(&self, _: usize, x: &[f64], u: &[f64]) -> Vec<f64> {
        let ((sin, cos), travel) = (x[2].sin_cos(), self.dt * u[0]);
        vec![x[0] + travel * cos, x[1] + travel * sin, x[2] + self.dt * u[1]]
    }

    fn jacobians(&self, _: usize, x: &[f64], u: &[f64]) -> (Matrix, Matrix) {
        let ((sin, cos), dt) = (x[2].sin_cos(), self.dt);
        let mut a = diagonal(&[1.0; 3]);
        (a[0][2], a[1][2]) = (-dt * u[0] * sin, dt * u[0] * cos);
        (a, vec![vec![dt * cos, 0.0], vec![dt * sin, 0.0], vec![0.0, dt]])
    }

    fn guess_control(&self, from: &[f64], to: &[f64]) -> Vec<f64> {
        vec![(to[0] - from[0]).hypot(to[1] - from[1]) / self.dt, (to[2] - from[2]) / self.dt]
    }
}
