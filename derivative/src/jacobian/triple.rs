//! The exponential and power cones.
//!
//! A projection onto a cone passes motion along `s` whole, and motion along `z` not at all. That
//! gives two eigenvectors, and the third is orthogonal to them.

use std::array::from_fn;
use std::sync::Arc;

use conic_cones::{Block, Cone, Exact, Form, Interior, Pair, Spectra, blocks_of};
use faer::MatRef;
use quasidef::Shape;

use super::{Curved, Split, regularized};

type Vector = [f64; 3];

const AXES: [Vector; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
/// Below this share of `v`, a slack or a multiplier is rounding.
const ROUNDING: f64 = 1e-13;

pub(super) struct Triple {
    cone: Cone,
    blocks: Arc<[Block]>,
    projection: Exact,
    interior: Option<Box<Interior>>,
    v: Vector,
    /// The norms of `s` and `z`.
    norms: [f64; 2],
    basis: [Vector; 3],
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn unit(v: Vector) -> Vector {
    let inverse = dot(v, v).sqrt().recip();
    v.map(|entry| entry * inverse)
}

impl Triple {
    pub(super) fn new(cone: Cone) -> Self {
        let blocks: Arc<[Block]> = blocks_of(&[cone]).expect("the exponent was checked").into();
        let projection = Exact::new(blocks.clone());
        Self { cone, blocks, projection, interior: None, v: [0.0; 3], norms: [0.0; 2], basis: AXES }
    }

    /// `s` and `z`, and their norms.
    fn project(&mut self, v: Vector) -> ([Vector; 2], [f64; 2]) {
        let mut s = [0.0; 3];
        self.projection.project(&mut s, &v, &mut Spectra::default());
        let (pair, noise) = ([s, from_fn(|i| s[i] - v[i])], ROUNDING * ROUNDING * dot(v, v));
        (pair, pair.map(|own| dot(own, own)).map(|own| if own > noise { own.sqrt() } else { 0.0 }))
    }

    /// On the central path, `(I − D) / D` is the interior-point method's `RᵀR`.
    fn smooth(&mut self, mu: f64, Split { s, z, ratios }: Split) {
        let interior =
            self.interior.get_or_insert_with(|| Box::new(Interior::new(self.blocks.clone())));
        let mut root = [f64::NAN; 9];
        interior.smooth(s, z, &self.v, mu);
        if interior.scale(Pair(s, z)) {
            interior.write(0, Form::Root, &mut root);
        }
        let Ok(svd) = MatRef::from_row_major_slice(&root, 3, 3).svd() else {
            return s.fill(f64::NAN);
        };
        self.basis = from_fn(|k| from_fn(|i| svd.V()[(i, k)]));
        (0..3).for_each(|k| ratios[k] = svd.S()[k].powi(-2));
    }
}

impl Curved for Triple {
    fn split(&mut self, v: &[f64], mu: f64, out: Split) {
        self.v = from_fn(|i| v[i]);
        if mu > 0.0 {
            return self.smooth(mu, out);
        }
        let ([s, z], norms) = self.project(self.v);
        out.s.copy_from_slice(&s);
        out.z.copy_from_slice(&z);
        self.norms = norms;
        if norms.contains(&0.0) {
            self.basis = AXES;
            return out.ratios.fill(if norms[0] > 0.0 { f64::INFINITY } else { 0.0 });
        }
        let (ray, tangent) = (unit(s), unit(cross(s, z)));
        let mut passed = tangent;
        self.projection.backward(&mut passed, v, &Spectra::default());
        let share = dot(passed, tangent).clamp(0.0, 1.0);
        self.basis = [ray, cross(tangent, ray), tangent];
        out.ratios.copy_from_slice(&[f64::INFINITY, 0.0, share / (1.0 - share)]);
    }

    fn is_near_kink(&mut self, distance: f64) -> bool {
        let exponential = self.cone == Cone::Exponential;
        let Some(missing) = self.norms.iter().position(|&norm| norm == 0.0) else {
            let beside_face = exponential && self.v[0] <= 0.0 && self.v[1] <= 0.0;
            return self.norms[0].min(self.norms[1]) <= distance
                || (beside_face && self.v[2].abs() <= distance);
        };
        // This direction is inside both the cone and its dual.
        let inward = if exponential { [-1.0, 1.0, 1.0] } else { [1.0, 1.0, 0.0] };
        let step = if missing == 0 { distance } else { -distance };
        self.project(from_fn(|i| self.v[i] + step * inward[i])).1[missing] > 0.0
    }

    fn rotate(&mut self, v: &mut [f64], back: bool) {
        let (given, [a, b, c]): (Vector, _) = (from_fn(|i| v[i]), self.basis);
        let rows = if back { from_fn(|i| [a[i], b[i], c[i]]) } else { self.basis };
        v.copy_from_slice(&rows.map(|row| dot(row, given)));
    }

    fn shape(&self) -> Shape {
        Shape::Dense
    }

    fn write(&self, ratios: &[f64], out: &mut [f64]) {
        for ((out, vector), &ratio) in out.chunks_exact_mut(3).zip(self.basis).zip(ratios) {
            let weight = regularized(ratio).sqrt().recip();
            out.copy_from_slice(&vector.map(|entry| entry * weight));
        }
    }
}
