//! The step, and its backward rule.

use std::mem::swap;

use conic_cones::{Exact, Spectra};
use conic_kernels::vector::{add_scaled, vectorized};

use super::system::System;
use super::{Iterate, ScaledProblem, State, Theta};

/// Where solving and training differ within a step.
pub(crate) trait Variant {
    /// May move the next `x`, and the point `state.v` that is about to be projected.
    fn accelerate(&mut self, _next_x: &mut [f64], _state: &mut State, _rho: &[f64]) {}

    /// Projects `state.v` onto the cones, into `state.current.s`.
    fn project(&mut self, state: &mut State);
}

/// Training's variant: exact projections, whose decompositions are kept.
impl Variant for (&mut Exact, &mut Spectra) {
    fn project(&mut self, state: &mut State) {
        self.0.project(&mut state.current.s, &state.v, self.1);
    }
}

/// The linear system and the scratch of a step.
pub(crate) struct Step {
    pub(crate) system: System,
    /// Whether to solve for the change in `x̃`. That costs a product with `P`, and in return the
    /// error of the linear solve shrinks with the steps.
    pub(crate) incremental: bool,
    next_x: Vec<f64>,
    pub(super) columns: Vec<f64>,
    pub(super) rows: Vec<f64>,
}

impl Step {
    pub(crate) fn new(problem: &ScaledProblem, system: System) -> Self {
        let (n, m) = (problem.q.len(), problem.b.len());
        Self {
            system,
            incremental: true,
            next_x: vec![0.0; n],
            columns: vec![0.0; n],
            rows: vec![0.0; m],
        }
    }

    /// One step of the paper, with the `ρ` that the system holds, and with momentum `β`.
    pub(crate) fn take(
        &mut self,
        problem: &ScaledProblem,
        state: &mut State,
        [alpha, beta]: [f64; 2],
        variant: &mut impl Variant,
    ) {
        let (n, m) = (problem.q.len(), problem.b.len());
        // x̃ = M⁻¹(σx − q + Aᵀ(ρ(b − s) + y))                       eq:cosmo_linear_system_reduced
        self.solve(problem, state);
        vectorized(
            #[inline(always)]
            || {
                let State {
                    current: Iterate { x, s, y }, previous: last, x_tilde, s_tilde, v, ..
                } = state;
                let (x, x_last, x_tilde, next_x) =
                    (&x[..n], &last.x[..n], &x_tilde[..n], &mut self.next_x[..n]);
                let (s, s_last, y, y_last) = (&s[..m], &last.s[..m], &y[..m], &last.y[..m]);
                let (b, inverse, v) =
                    (&problem.b[..m], &self.system.inverse_rho()[..m], &mut v[..m]);
                // s̃ = b − A x̃
                problem.a.times(s_tilde, x_tilde);
                s_tilde.iter_mut().zip(b).for_each(|(s_tilde, b)| *s_tilde = b - *s_tilde);
                // x⁺ = α x̃ + (1 − α) x
                for j in 0..n {
                    next_x[j] = x[j] + alpha * (x_tilde[j] - x[j]) + beta * (x[j] - x_last[j]);
                }
                // v = α s̃ + (1 − α) s + y/ρ
                for (i, s_tilde) in s_tilde[..m].iter().enumerate() {
                    v[i] = s[i] + y[i] * inverse[i] + alpha * (s_tilde - s[i]);
                }
                if beta != 0.0 {
                    (0..m).for_each(|i| {
                        v[i] += beta * (s[i] - s_last[i] + (y[i] - y_last[i]) * inverse[i])
                    });
                }
            },
        );
        variant.accelerate(&mut self.next_x, state, self.system.rho());
        swap(&mut state.previous, &mut state.current);
        swap(&mut state.current.x, &mut self.next_x);
        // s⁺ = Π(v)                                                eq:cosmo_projection
        variant.project(state);
        let State { current: Iterate { s, y, .. }, v, .. } = state;
        problem.free.iter().for_each(|&row| s[row as usize] = v[row as usize]);
        // y⁺ = ρ (v − s⁺)
        for ((y, rho), (v, s)) in y.iter_mut().zip(self.system.rho()).zip(v.iter().zip(&*s)) {
            *y = rho * (v - s);
        }
    }

    fn solve(&mut self, problem: &ScaledProblem, state: &mut State) {
        let ScaledProblem { p, q, a, b, .. } = problem;
        let (n, m, sigma) = (q.len(), b.len(), self.system.sigma());
        let State { current: Iterate { x, s, y }, x_tilde, s_tilde, .. } = state;
        let (q, x, x_tilde, change) = (&q[..n], &x[..n], &mut x_tilde[..n], &mut self.columns[..n]);
        let (s, y, rho, rows) = (&s[..m], &y[..m], &self.system.rho()[..m], &mut self.rows[..m]);
        vectorized(
            #[inline(always)]
            || {
                let base = if self.incremental {
                    p.symmetric_times(change, x_tilde);
                    &s_tilde[..m]
                } else {
                    x_tilde.fill(0.0);
                    change.fill(0.0);
                    &b[..m]
                };
                (0..n).for_each(|j| change[j] = sigma * (x[j] - x_tilde[j]) - q[j] - change[j]);
                (0..m).for_each(|i| rows[i] = y[i] + rho[i] * (base[i] - s[i]));
            },
        );
        a.add_transpose_times(change, rows);
        self.system.solve(problem, change);
        add_scaled(x_tilde, 1.0, change);
    }

    /// The backward rule of [`Self::take`] with exact projections.
    pub(super) fn take_backward(
        &mut self,
        problem: &ScaledProblem,
        [before, after]: [&State; 2],
        theta: &Theta,
        (exact, spectra): (&mut Exact, &Spectra),
        (cotangent, theta_cotangent): (&mut State, &mut Theta),
    ) {
        let ScaledProblem { a, b, blocks, free, .. } = problem;
        let State { current: new, previous: old, s_tilde: s_tilde_bar, v: v_bar, .. } = cotangent;
        let Theta { rho: rho_bar, alpha: alpha_bar, beta: beta_bar } = theta_cotangent;
        let (Iterate { x, s, y }, last) = (&before.current, &before.previous);
        let (rho, inverse, alpha, beta) =
            (self.system.rho(), self.system.inverse_rho(), theta.alpha, theta.beta);

        // The projection and the update of y.
        for i in 0..b.len() {
            v_bar[i] = new.s[i] - rho[i] * new.y[i];
        }
        exact.backward(v_bar, &after.v, spectra);
        for row in free.iter().map(|&row| row as usize) {
            v_bar[row] = new.s[row] - rho[row] * new.y[row];
        }

        // The relaxation. `old` collects for this step's iterate, and `new` for the one before.
        let (adjoint, own_rho_bar) = (&mut self.columns, &mut self.rows);
        for j in 0..x.len() {
            let bar = new.x[j];
            *alpha_bar += bar * (after.x_tilde[j] - x[j]);
            *beta_bar += bar * (x[j] - last.x[j]);
            old.x[j] += (1.0 - alpha + beta) * bar;
            (adjoint[j], new.x[j]) = (-alpha * bar, -beta * bar);
        }
        for i in 0..b.len() {
            let (bar, moved) = (v_bar[i] + rho[i] * new.y[i], y[i] - last.y[i]);
            own_rho_bar[i] = new.y[i] * (after.v[i] - after.current.s[i])
                - bar * (y[i] + beta * moved) * inverse[i] * inverse[i];
            *alpha_bar += bar * (after.s_tilde[i] - s[i]);
            *beta_bar += bar * (s[i] - last.s[i] + moved * inverse[i]);
            old.s[i] += (1.0 - alpha + beta) * bar;
            old.y[i] += (1.0 + beta) * bar * inverse[i];
            (new.s[i], new.y[i]) = (-beta * bar, -beta * bar * inverse[i]);
            s_tilde_bar[i] += alpha * bar;
        }

        // The linear solve: M λ = −(cotangent of x̃).
        a.add_transpose_times(adjoint, s_tilde_bar);
        self.system.solve(problem, adjoint);
        add_scaled(&mut old.x, -self.system.sigma(), adjoint);
        let a_adjoint = v_bar;
        a.times(a_adjoint, adjoint);
        for (i, rho) in self.system.rho().iter().enumerate() {
            old.y[i] -= a_adjoint[i];
            old.s[i] += rho * a_adjoint[i];
            // A x̃, less the b − s that ρ multiplies on the right-hand side.
            s_tilde_bar[i] = s[i] - after.s_tilde[i];
        }
        cg_adjoint::rho_gradient_of_products(a_adjoint, s_tilde_bar);
        add_scaled(own_rho_bar, 1.0, a_adjoint);

        free.iter().for_each(|&row| own_rho_bar[row as usize] = 0.0);
        for block in blocks.iter() {
            let own = &own_rho_bar[block.rows.clone()];
            if block.kind.is_separable() {
                add_scaled(&mut rho_bar[block.rows.clone()], 1.0, own);
            } else {
                rho_bar[block.rows.start] += own.iter().sum::<f64>();
            }
        }
        a_adjoint.fill(0.0);
        s_tilde_bar.fill(0.0);
        swap(new, old);
    }
}
