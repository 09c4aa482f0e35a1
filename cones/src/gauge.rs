//! How far a point lies outside a cone.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use conic_kernels::vector::{dot, norm_inf, peak, sum, vectorized};
use psd_dk::{Eigen, Projector, Tracker, packed_len};

use crate::projection::{exponential, power, triple};
use crate::{Block, Cone, ConeKind};

/// From this order on, a Cholesky factorization is tried before an eigenvalue.
const LARGE_ORDER: usize = 32;
/// An eigenvalue below this part of the largest entry is the rounding of that factorization.
const ROUNDING: f64 = 1e-12;

/// Measures points against the cones of some blocks.
#[derive(Debug)]
pub struct Gauge {
    /// For each order of a PSD block, in ascending order.
    trackers: Vec<(usize, Tracker)>,
    projectors: Vec<(Projector, Eigen)>,
    /// One sum for each row of the largest block.
    sums: Vec<f64>,
}

/// What the projection onto an exponential or power cone removes.
fn removed(block: &Block, v: &[f64]) -> [f64; 3] {
    let inside = match block.cone {
        Cone::Power(exponent) => power::project(triple(v), exponent),
        _ => exponential::project(triple(v)),
    };
    [0, 1, 2].map(|i| v[i] - inside[i])
}

/// The larger of `value` and zero. A NaN stays a NaN.
fn positive(value: f64) -> f64 {
    if value < 0.0 { 0.0 } else { value }
}

impl Gauge {
    /// Allocates the workspace.
    pub fn new(blocks: &[Block]) -> Self {
        let mut orders: Vec<_> = blocks.iter().map(Block::order).filter(|&n| n > 0).collect();
        orders.sort_unstable();
        orders.dedup();
        let sums = vec![0.0; orders.last().copied().unwrap_or(0)];
        let trackers = orders.into_iter().map(|order| (order, Tracker::new(order))).collect();
        Self { trackers, projectors: Vec::new(), sums }
    }

    /// The counted work of the PSD blocks so far, in units of about a nanosecond.
    pub fn work(&self) -> f64 {
        self.trackers.iter().map(|own| own.1.work()).sum()
    }

    fn index(&self, block: &Block) -> usize {
        self.trackers.partition_point(|own| own.0 < block.order())
    }

    /// Zero if `v`, which has the rows of `block`, lies in its cone, and NaN if `v` has one.
    ///
    /// Otherwise it is the worst row of a linear cone, `‖u‖ − t` for a second-order cone, minus the
    /// least eigenvalue for a PSD cone, and the distance for an exponential or a power cone.
    pub fn outside(&mut self, block: &Block, v: &[f64]) -> f64 {
        match block.kind {
            ConeKind::Zero => norm_inf(v),
            ConeKind::Nonnegative => peak(v.iter().map(|v| positive(-v))),
            ConeKind::SecondOrder => positive(dot(&v[1..], &v[1..]).sqrt() - v[0]),
            ConeKind::Psd => {
                let index = self.index(block);
                positive(-self.trackers[index].1.least_eigenvalue(v).unwrap_or(f64::NAN))
            }
            ConeKind::Exponential | ConeKind::Power => {
                let rest = removed(block, v);
                dot(&rest, &rest).sqrt()
            }
        }
    }

    /// Does as [`Gauge::outside`], but on a large PSD block it may return an upper bound of at most
    /// `enough`. That is how far `v` is from `near`, if a factorization confirms it.
    #[doc(hidden)]
    pub fn outside_near(&mut self, block: &Block, v: &[f64], near: &[f64], enough: f64) -> f64 {
        if block.order() < LARGE_ORDER {
            return self.outside(block, v);
        }
        // By Gershgorin's theorem, no eigenvalue moves by more than the largest sum of a row.
        let sums = &mut self.sums[..block.order()];
        let bound = vectorized(
            #[inline(always)]
            || {
                for j in 0..sums.len() {
                    let [v, near] = [v, near].map(|own| &own[packed_len(j)..][..=j]);
                    let above = v[..j].iter().zip(near).map(|(v, near)| (v - near).abs());
                    sums.iter_mut()
                        .zip(above)
                        .for_each(|(sum, apart)| *sum += FRAC_1_SQRT_2 * apart);
                    let own = sum([&v[..j], &near[..j]], |[v, near]| (v - near).abs());
                    sums[j] = FRAC_1_SQRT_2 * own + (v[j] - near[j]).abs();
                }
                norm_inf(sums) + ROUNDING * norm_inf(v)
            },
        );
        let index = self.index(block);
        if bound <= enough && self.trackers[index].1.is_definite(v, bound) == Ok(true) {
            return bound;
        }
        self.outside(block, v)
    }

    /// Does as [`Gauge::outside`] for a curved cone, and writes the gradient. For a PSD block it
    /// takes the 8-norm of the negative eigenvalues, which is smooth where they cross.
    pub fn smooth_outside(&mut self, block: &Block, v: &[f64], gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        if block.kind == ConeKind::Psd {
            return self.spectral_norm(block, v, gradient);
        }
        let outside = self.outside(block, v);
        if outside > 0.0 && block.kind == ConeKind::SecondOrder {
            let norm = dot(&v[1..], &v[1..]).sqrt().max(f64::MIN_POSITIVE);
            gradient.iter_mut().zip(v).for_each(|(out, v)| *out = v / norm);
            gradient[0] = -1.0;
        } else if outside > 0.0 && !block.kind.is_separable() {
            gradient.copy_from_slice(&removed(block, v).map(|rest| rest / outside));
        }
        outside
    }

    fn spectral_norm(&mut self, block: &Block, v: &[f64], gradient: &mut [f64]) -> f64 {
        if self.projectors.is_empty() {
            let projector = |own: &(usize, _)| (Projector::new(own.0), Eigen::new(own.0));
            self.projectors = self.trackers.iter().map(projector).collect();
        }
        let index = self.index(block);
        let (projector, eigen) = &mut self.projectors[index];
        if projector.project(gradient, v, eigen).is_err() {
            return f64::NAN;
        }
        gradient.fill(0.0);
        let (least, negative) =
            (eigen.values()[0], eigen.values().iter().take_while(|v| **v < 0.0));
        let norm = -least * negative.clone().map(|v| (v / least).powi(8)).sum::<f64>().powf(0.125);
        for (value, vector) in negative.zip(eigen.vectors().chunks_exact(block.order())) {
            let (slope, mut rest) = ((value / norm).powi(7), &mut *gradient);
            for (j, right) in vector.iter().enumerate() {
                let (column, later) = rest.split_at_mut(j + 1);
                column[..j]
                    .iter_mut()
                    .zip(vector)
                    .for_each(|(out, left)| *out += SQRT_2 * slope * right * left);
                column[j] += slope * right * right;
                rest = later;
            }
        }
        norm.abs()
    }
}
