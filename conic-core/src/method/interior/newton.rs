//! Newton's direction on the homogeneous embedding of Goulart and Chen (arXiv:2405.12762).
//!
//! The iterate is divided by `τ` after each step, so `τ = 1` here. With `K = [P Aᵀ; A −H]`, the
//! residuals `r` and the offset `c` of the cones, a direction that removes the part `d` of `r` is
//!
//! ```text
//! (dx, dz) = K⁻¹(−d rx, −d rz + c) + dτ ((x, z) + K⁻¹(−rx, −rz + 2s))
//! ```
//!
//! Written so, no right-hand side holds `q` or `b`, and all of them shrink with the residuals.

use conic_cones::ConeKind;
use conic_kernels::vector::{add_scaled, dot};

use super::InteriorPoint;
use crate::admm::{Iterate, ScaledProblem};

/// A solve may leave this part of the residual that the step is to remove. At 1e-6, the files
/// take 1.09 times the work.
const SOLVE_ACCURACY: f64 = 1e-2;

/// The same where each step is checked, and taken again if it misses.
const CHECKED_ACCURACY: f64 = 0.1;

/// A change of the iterate.
#[derive(Default)]
pub(super) struct Direction {
    pub(super) x: Vec<f64>,
    pub(super) s: Vec<f64>,
    pub(super) z: Vec<f64>,
    pub(super) tau: f64,
    pub(super) kappa: f64,
}

impl Direction {
    pub(super) fn zeros(problem: &ScaledProblem) -> Self {
        let Iterate { x, s, y } = Iterate::zeros(problem);
        Self { x, s, z: y, tau: 0.0, kappa: 0.0 }
    }
}

impl InteriorPoint {
    /// Makes the offset that of `μ = 0` without a correction, times `factor`.
    pub(super) fn affine_offset(&mut self, factor: f64) {
        self.offset.iter_mut().zip(&self.observed.point.s).for_each(|(out, s)| *out = factor * s);
        for rows in &self.cones.matrices {
            rows.clone().for_each(|i| self.offset[i] = factor * self.z[i]);
        }
    }

    /// Writes `K⁻¹(−d rx, −d rz + c)` into the step. On the embedding it returns `rxᵀdx − rzᵀdz`.
    fn solve(&mut self, problem: &ScaledProblem, d: [f64; 2], refine: bool) -> f64 {
        let cautious = self.is_cautious();
        let (Direction { x, s: weighted, z, .. }, [rx, rz]) = (&mut self.step, &self.residuals);
        problem.free.iter().for_each(|&row| self.offset[row as usize] = 0.0);
        x.iter_mut().zip(rx).for_each(|(out, r)| *out = -d[0] * r);
        z.iter_mut().zip(rz.iter().zip(&self.offset)).for_each(|(out, (r, c))| *out = c - d[1] * r);
        // On a PSD block the offset is H⁻¹c, so the unknown is dz + H⁻¹c.
        if !self.cones.matrices.is_empty() {
            weighted.fill(0.0);
            for i in self.cones.matrices.iter().flat_map(|rows| rows.clone()) {
                (weighted[i], z[i]) = (self.offset[i], -d[1] * rz[i]);
            }
            problem.a.add_transpose_times(x, weighted);
        }
        if refine {
            let floor = (SOLVE_ACCURACY * self.mu.min(1.0)).max(1e-14);
            let floors = if self.cones.have_correctors { self.harmless } else { [floor; 2] };
            let accuracy = if cautious { SOLVE_ACCURACY } else { CHECKED_ACCURACY };
            let tolerance = [0, 1].map(|k| accuracy * self.residual_sizes[k].max(floors[k]));
            self.solve_error =
                self.solve_error.max(self.system.solve_refined(&problem.p, x, z, tolerance));
        } else {
            self.system.solve(x, z);
        }
        if !self.cones.matrices.is_empty() {
            add_scaled(z, -1.0, weighted);
        }
        problem.free.iter().for_each(|&row| z[row as usize] = 0.0);
        if self.course.embedded { dot(rx, x) - dot(rz, z) } else { 0.0 }
    }

    /// Solves for the part of each direction that is proportional to `dτ`. Its `tau` is the
    /// divisor in the equation of `dτ`.
    pub(super) fn solve_for_tau(&mut self, problem: &ScaledProblem) {
        self.affine_offset(2.0);
        let along = self.solve(problem, [1.0; 2], self.refines);
        self.step.tau = self.kappa + dot(&self.observed.point.s, &self.z) - along;
        std::mem::swap(&mut self.step, &mut self.per_tau);
    }

    /// The direction for the present offset, and for the offset `kappa_offset` of `κτ`.
    pub(super) fn direction(
        &mut self,
        problem: &ScaledProblem,
        d: [f64; 2],
        kappa_offset: f64,
        refine: bool,
    ) {
        self.work += 0.2 * self.cone_work;
        let along = self.solve(problem, d, refine);
        let (step, Iterate { x, s, .. }, z, offset) =
            (&mut self.step, &self.observed.point, &self.z, &self.offset);
        (step.tau, step.kappa) = (0.0, 0.0);
        if self.course.embedded {
            let matrices = self.cones.matrices.iter().flat_map(|rows| rows.clone());
            let offsets = dot(z, offset) + matrices.map(|i| (s[i] - z[i]) * offset[i]).sum::<f64>();
            step.tau = (d[0] * (self.kappa + dot(s, z)) - kappa_offset - offsets + along)
                / self.per_tau.tau;
            step.kappa = -kappa_offset - self.kappa * step.tau;
            add_scaled(&mut step.x, step.tau, &self.per_tau.x);
            add_scaled(&mut step.z, step.tau, &self.per_tau.z);
            add_scaled(&mut step.z, step.tau, z);
        }
        // A curved cone takes ds from the constraints, since its H is too ill conditioned to apply.
        if !problem.is_polyhedral() {
            problem.a.times(&mut step.s, &step.x);
        }
        let (rz, h) = (&self.residuals[1], self.cones.interior.diagonal());
        for block in problem.blocks.iter() {
            match (block.kind, block.rows.clone()) {
                (ConeKind::Zero, rows) => step.s[rows].fill(0.0),
                (ConeKind::Nonnegative, rows) => {
                    let known = offset[rows.clone()]
                        .iter()
                        .zip(&h[rows.clone()])
                        .zip(&step.z[rows.clone()]);
                    step.s[rows]
                        .iter_mut()
                        .zip(known)
                        .for_each(|(ds, ((c, h), dz))| *ds = -c - h * dz);
                }
                (_, rows) => rows
                    .for_each(|i| step.s[i] = step.tau * (s[i] - rz[i]) - d[1] * rz[i] - step.s[i]),
            }
        }
        if self.course.embedded {
            add_scaled(&mut step.x, step.tau, x);
        }
    }
}
