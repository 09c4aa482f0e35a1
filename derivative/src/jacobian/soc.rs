//! The second-order cone. At `(t, u)`, the eigenvectors are `(1, ±u / ‖u‖) / √2` and all that is
//! orthogonal to those two.

use std::f64::consts::FRAC_1_SQRT_2;

use conic_kernels::vector::{add_scaled, dot};
use quasidef::Shape;

use super::{Curved, REGULARIZATION, Split, ratio, regularized, split_number};

/// Longer cones enter the factorization as a diagonal and two vectors.
const MAX_DENSE: usize = 4;

pub(super) struct SecondOrder {
    /// `u / ‖u‖`.
    axis: Vec<f64>,
    /// The smaller magnitude of `t ± ‖u‖`.
    margin: f64,
}

/// The three eigenvalues, near enough to each other to be written as differences.
pub(super) fn low_rank(ratios: &[f64]) -> [f64; 3] {
    let [most, least, rest] = [0, 1, 2].map(|k| regularized(ratios[k]).min(10.0 / REGULARIZATION));
    [most.max(rest), least.max(1e-10 * rest).min(rest), rest]
}

impl SecondOrder {
    pub(super) fn new(rows: usize) -> Self {
        Self { axis: vec![0.0; rows - 1], margin: 0.0 }
    }

    /// An entry of the eigenvector `(1, sign · axis) / √2`.
    fn entry(&self, sign: f64, i: usize) -> f64 {
        FRAC_1_SQRT_2 * if i == 0 { 1.0 } else { sign * self.axis[i - 1] }
    }

    /// Householder's reflection, which swaps the axis with the first unit vector times `−sign`.
    fn reflect(&self, tail: &mut [f64], sign: f64) {
        let along = (dot(&self.axis, tail) + sign * tail[0]) / (1.0 + self.axis[0].abs());
        add_scaled(tail, -along, &self.axis);
        tail[0] -= along * sign;
    }
}

impl Curved for SecondOrder {
    fn split(&mut self, v: &[f64], mu: f64, Split { s, z, ratios }: Split) {
        let norm = dot(&v[1..], &v[1..]).sqrt();
        if norm > 1e-150 {
            self.axis.iter_mut().zip(&v[1..]).for_each(|(axis, u)| *axis = u / norm);
        } else {
            self.axis.fill(0.0);
            self.axis[0] = 1.0;
        }
        self.margin = (v[0].abs() - norm).abs();
        let [high, low] = [v[0] + norm, v[0] - norm].map(|value| split_number(value, mu));
        for (out, high, low) in [(s, high.0, low.0), (z, high.1, low.1)] {
            out[0] = 0.5 * (high + low);
            out[1..].iter_mut().zip(&self.axis).for_each(|(out, u)| *out = 0.5 * (high - low) * u);
        }
        ratios.fill(ratio(high, low));
        (ratios[0], ratios[1]) = (ratio(high, high), ratio(low, low));
    }

    fn is_near_kink(&mut self, distance: f64) -> bool {
        self.margin <= distance
    }

    fn rotate(&mut self, v: &mut [f64], back: bool) {
        let sign = 1f64.copysign(self.axis[0]);
        if back {
            (v[0], v[1]) = (FRAC_1_SQRT_2 * (v[0] + v[1]), sign * FRAC_1_SQRT_2 * (v[1] - v[0]));
            self.reflect(&mut v[1..], sign);
        } else {
            self.reflect(&mut v[1..], sign);
            let along = -sign * v[1];
            (v[0], v[1]) = (FRAC_1_SQRT_2 * (v[0] + along), FRAC_1_SQRT_2 * (v[0] - along));
        }
    }

    fn shape(&self) -> Shape {
        if self.axis.len() < MAX_DENSE { Shape::Dense } else { Shape::LowRank }
    }

    fn write(&self, ratios: &[f64], out: &mut [f64]) {
        let rows = ratios.len();
        if self.shape() == Shape::LowRank {
            let [most, least, rest] = low_rank(ratios);
            let (up, down) = ((most - rest).sqrt(), (rest - least).sqrt());
            for i in 0..rows {
                (out[i], out[rows + i]) = (up * self.entry(1.0, i), down * self.entry(-1.0, i));
            }
            return;
        }
        let [most, least, rest] = [0, 1, rows - 1].map(|k| regularized(ratios[k]).sqrt().recip());
        for (k, out) in out.iter_mut().enumerate() {
            let (i, j) = (k / rows, k % rows);
            let outer = |sign| self.entry(sign, i) * self.entry(sign, j);
            *out = (most - rest) * outer(1.0) + (least - rest) * outer(-1.0);
            *out += if i == j { rest } else { 0.0 };
        }
    }
}
