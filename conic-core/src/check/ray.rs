//! Screens a direction that may prove infeasibility or unboundedness.
//!
//! A ray only rules out points up to some size. So beyond being accurate on the original data,
//! it must rule out points far larger than any that the method expects.

use conic_cones::ConeKind;
use conic_kernels::vector::{dot, norm_inf, peak};

use super::Check;
use crate::scale::ScaledProblem;

/// The inverse of how many times that size the ray must rule out.
const REACH: f64 = 1e-4;

/// Directions of `x` and `y`, and the sizes that an optimum would have.
#[derive(Clone, Copy)]
pub(crate) struct Ray<'a> {
    pub(crate) x: &'a [f64],
    pub(crate) y: &'a [f64],
    /// Of `x` and of `y` in the 1-norm, and of `xᵀPx`.
    pub(crate) sizes: [f64; 3],
}

impl Check {
    /// Whether `ray.y`, moved into the polar cone, separates. It is then the scratch point.
    pub(super) fn separates(&mut self, problem: &ScaledProblem, ray: Ray) -> bool {
        let point = &mut self.point;
        let test = |y: &[f64], columns: &mut [f64], reach: f64| {
            let gain = dot(&problem.b, y);
            gain > 0.0 && {
                problem.a.transpose_times(columns, y);
                norm_inf(columns) * ray.sizes[0].max(1.0) <= reach * gain
            }
        };
        if !test(ray.y, &mut point.x, 10.0 * REACH) {
            return false;
        }
        self.projection.project(&mut point.s, ray.y, |_| 0.0);
        point
            .y
            .iter_mut()
            .zip(ray.y.iter().zip(&point.s))
            .for_each(|(y, (ray, inside))| *y = ray - inside);
        problem.free.iter().for_each(|&row| point.y[row as usize] = 0.0);
        let holds = test(&point.y, &mut point.x, REACH);
        point.x.fill(0.0);
        point.s.fill(0.0);
        holds
    }

    /// Whether `ray.x` descends for ever. It is then the scratch point, with its slack.
    pub(super) fn descends(&mut self, problem: &ScaledProblem, ray: Ray) -> bool {
        let (point, gain) = (&mut self.point, -dot(&problem.q, ray.x));
        if gain.is_nan() || gain <= 0.0 {
            return false;
        }
        // At an optimum, P can take back at most √(xᵀPx · rayᵀP ray) of the gain.
        problem.p.symmetric_times(&mut point.x, ray.x);
        if (ray.sizes[2].max(1.0) * dot(ray.x, &point.x).abs()).sqrt() > REACH * gain {
            return false;
        }
        let (left, allowed) = (&mut self.rows, REACH * gain / ray.sizes[1].max(1.0));
        problem.a.times(left, ray.x);
        left.iter_mut().for_each(|value| *value = -*value);
        problem.free.iter().for_each(|&row| left[row as usize] = 0.0);
        // The linear cones and the diagonals of the PSD blocks rule out most directions.
        let plausible = problem.blocks.iter().all(|block| match block.kind {
            ConeKind::Psd => block.diagonal().all(|row| left[row] >= -allowed),
            kind => {
                !kind.is_separable()
                    || self.gauge.outside(block, &left[block.rows.clone()]) <= allowed
            }
        });
        if !plausible {
            return false;
        }
        self.projection.project(&mut point.s, left, |_| 0.0);
        point.x.copy_from_slice(ray.x);
        point.y.fill(0.0);
        peak(point.s.iter().zip(&*left).map(|(s, left)| s - left)) <= allowed
    }
}
