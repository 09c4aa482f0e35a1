//! The first point inside the cones: Mehrotra's, or a given point smoothed onto the central path.

use conic_cones::{ConeKind, Pair};
use conic_kernels::vector::{add_scaled, dot};

use super::InteriorPoint;
use crate::admm::{Iterate, ScaledProblem};

/// A cold start lies at least this far inside, on the scaled problem.
const LEAST_MARGIN: f64 = 1e-2;
/// Multipliers that start too small must crawl upwards, and larger ones cost less than a step.
const DUAL_BOOST: f64 = 5.0;
/// Keeps the ratio of the sizes of `z` and `s` finite when one of them vanishes.
const LEAST_SQUARE: f64 = 1e-8;

impl InteriorPoint {
    /// Solves for the least-squares point with `H = I`, and shifts `s` and `z` inside. Only
    /// symmetric cones can be shifted, so with others it is the centre of the cones.
    pub(super) fn start_cold(&mut self, problem: &ScaledProblem) {
        let Iterate { x, s, .. } = &mut self.observed.point;
        x.fill(0.0);
        self.offset.fill(0.0);
        self.cones.interior.smooth(s, &mut self.z, &self.offset, 1.0);
        self.offset.copy_from_slice(s);
        self.set_free_rows_aside(problem);
        if self.cones.interior.least_eigenvalue(&self.offset).is_none()
            || self.factor(problem).is_none()
        {
            return;
        }
        let (x, z, centre) = (&mut self.observed.point.x, &mut self.z, &mut self.offset);
        problem.free.iter().for_each(|&row| centre[row as usize] = 0.0);
        let minus_q =
            |out: &mut [f64]| out.iter_mut().zip(&problem.q).for_each(|(out, q)| *out = -q);
        minus_q(x);
        z.copy_from_slice(&problem.b);
        if problem.p.values.is_empty() {
            // Without P, the primal and the dual least-squares problems are separate.
            x.fill(0.0);
            self.system.solve(x, z);
            minus_q(&mut self.step.x);
            z.fill(0.0);
            self.system.solve(&mut self.step.x, z);
        } else {
            self.system.solve(x, z);
        }
        problem.fill_slacks(&mut self.observed.point);
        let s = &mut self.observed.point.s;
        for part in [&mut *s, z] {
            problem.free.iter().for_each(|&row| part[row as usize] = 0.0);
            let least = self.cones.interior.least_eigenvalue(part).unwrap_or(0.0);
            add_scaled(part, (-1.5 * least).max(0.0), centre);
        }
        let product = 0.5 * dot(s, z);
        let [for_s, for_z] = [&*z, s].map(|other| (product / dot(centre, other)).max(LEAST_MARGIN));
        let boost = if problem.is_polyhedral() { DUAL_BOOST } else { 1.0 };
        add_scaled(s, for_s, centre);
        add_scaled(z, boost * for_z, centre);
    }

    /// Keeps `v = s − z/ρ`, and puts the pair on the central path at a `μ` that is the part
    /// `smoothing` of the mean squared slack. `ρ` is `weight` times the ratio of the sizes of `z` and `s`.
    pub(super) fn start_warm(&mut self, problem: &ScaledProblem, [smoothing, weight]: [f64; 2]) {
        let Iterate { s, y, .. } = &mut self.observed.point;
        problem.free.iter().for_each(|&row| s[row as usize] = 0.0);
        let (mut squares, mut count) = ([LEAST_SQUARE; 2], 0);
        for rows in problem
            .blocks
            .iter()
            .filter(|block| block.kind != ConeKind::Zero)
            .map(|block| block.rows.clone())
        {
            let Pair(s, y) = Pair(&s[rows.clone()], &y[rows]);
            (squares, count) = ([squares[0] + dot(s, s), squares[1] + dot(y, y)], count + s.len());
        }
        let rho = (squares[1] / squares[0]).sqrt().clamp(1e-4, 1e4) * weight;
        self.offset.iter_mut().zip(s.iter().zip(&*y)).for_each(|(v, (s, y))| *v = s + y / rho);
        let mean = squares[0].max(squares[1] / (rho * rho)) / count.max(1) as f64;
        self.cones.interior.smooth(s, &mut self.z, &self.offset, smoothing * mean);
        self.z.iter_mut().for_each(|z| *z *= rho);
    }

    /// A row without a bound gets `z = 0`, which takes it out of Newton's equations.
    pub(super) fn set_free_rows_aside(&mut self, problem: &ScaledProblem) {
        for row in problem.free.iter().map(|&row| row as usize) {
            (self.observed.point.s[row], self.z[row]) = (1.0, 0.0);
        }
    }
}
