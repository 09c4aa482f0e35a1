//! The equilibrated problem: `c·DPD`, `c·Dq`, `EAD` and `Eb`.

mod point;
mod ruiz;

use std::sync::Arc;

use conic_cones::{Block, ConeKind};
use conic_kernels::sparse::Sparse;
use conic_kernels::vector::{norm_inf, vectorized};
use conic_reduce::{NO_BOUND, Program};
use sprs::CsMatViewI;

pub(crate) use self::point::Observed;
pub use self::point::{Iterate, State};
use crate::answer::Answer;
use crate::units::Units;
use crate::work;

/// An old answer whose slack differs from its new one by this factor belongs to another bound.
const MOVED_BOUND: f64 = 1e6;

/// How a problem is to be scaled.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scaling {
    /// The most passes of equilibration. With none, the user's units stay.
    pub(crate) passes: usize,
    /// Whether far bounds are set aside.
    pub(crate) far: bool,
    /// The share of its diagonal that `P` needs to be positive semidefinite.
    pub(crate) convexifier: f64,
}

/// The problem that the steps work on. A row without a bound has `b = 0` and no constraint.
#[derive(Clone, Debug)]
pub struct ScaledProblem {
    pub(crate) p: Sparse,
    pub(crate) q: Vec<f64>,
    pub(crate) a: Sparse,
    pub(crate) b: Vec<f64>,
    pub(crate) blocks: Arc<[Block]>,
    pub(crate) free: Vec<u32>,
    pub(crate) d: Vec<f64>,
    pub(crate) e: Vec<f64>,
    pub(crate) c: f64,
    pub(crate) constant: f64,
    /// The units of the problem before scaling.
    pub(crate) units: Units,
    pub(crate) scaling: Scaling,
    /// All the work of scaling so far.
    pub(crate) work: f64,
    /// What `P` needs on its diagonal to be positive semidefinite.
    pub(crate) convexifier: f64,
    pub(crate) row_weights: Vec<f64>,
    pub(crate) column_weights: Vec<f64>,
}

impl ScaledProblem {
    pub(crate) fn new(data: &Program, units: Units, scaling: Scaling) -> Self {
        let (n, m) = (data.q.len(), data.b.len());
        let mut scaled = Self {
            p: data.p.clone(),
            q: vec![0.0; n],
            a: data.a.clone(),
            b: vec![0.0; m],
            blocks: data.blocks.clone(),
            free: Vec::with_capacity(m),
            d: vec![1.0; n],
            e: vec![1.0; m],
            c: 1.0,
            constant: 0.0,
            units,
            scaling,
            work: 0.0,
            convexifier: 0.0,
            row_weights: vec![1.0; m],
            column_weights: vec![1.0; n],
        };
        scaled.equilibrate(data);
        scaled
    }

    /// Chooses a new scaling for `data`, whose patterns are unchanged.
    pub(crate) fn equilibrate(&mut self, data: &Program) {
        let Self { d, e, column_weights, row_weights, units, scaling, .. } = self;
        let passes;
        (self.c, passes) =
            ruiz::equilibrate([d, e], [column_weights, row_weights], data, units, scaling.passes);
        self.work += passes as f64 * work::pass(data);
        column_weights.iter_mut().zip(d).for_each(|(weight, d)| *weight = (self.c * *d).recip());
        row_weights.iter_mut().zip(e).for_each(|(weight, e)| *weight = e.recip());
        self.load_matrices(data);
        self.load_vectors(data);
    }

    pub(crate) fn load_matrices(&mut self, data: &Program) {
        let Self { p, a, d, e, c, .. } = self;
        data.p.pattern.for_each(|k, i, j| p.values[k] = data.p.values[k] * (*c * d[i] * d[j]));
        data.a.pattern.for_each(|k, i, j| a.values[k] = data.a.values[k] * (e[i] * d[j]));
        let share = self.scaling.convexifier;
        self.convexifier = if share > 0.0 { share * norm_inf(&self.p.values) } else { 0.0 };
        self.work += 2.0 * work::pass(data);
    }

    pub(crate) fn load_vectors(&mut self, data: &Program) {
        self.constant = data.constant;
        let columns = self.q.iter_mut().zip(data.q.iter().zip(&self.d));
        columns.for_each(|(q, (given, d))| *q = self.c * d * given);
        self.b
            .iter_mut()
            .zip(data.b.iter().zip(&self.e))
            .for_each(|(b, (given, e))| *b = e * given);
        for row in self.free.drain(..).map(|row| row as usize) {
            self.row_weights[row] = self.e[row].recip();
        }
        for block in self.blocks.iter().filter(|block| block.kind == ConeKind::Nonnegative) {
            let is_free = |&row: &usize| match self.scaling.far {
                true => self.units.is_far(row, data.b[row]),
                false => data.b[row] >= NO_BOUND,
            };
            for row in block.rows.clone().filter(is_free) {
                (self.b[row], self.row_weights[row]) = (0.0, 0.0);
                self.free.push(row as u32);
            }
        }
    }

    /// Writes `Ax`, `Px` and `Aᵀy`.
    pub(crate) fn multiply(&self, point: &Iterate, [ax, px, aty]: [&mut [f64]; 3]) {
        self.a.times(ax, &point.x);
        self.p.symmetric_times(px, &point.x);
        self.a.transpose_times(aty, &point.y);
    }

    /// The work of those products, and of a test of them.
    pub(crate) fn pass_work(&self) -> f64 {
        work::products(self.p.product_work() + self.a.product_work(), self.q.len() + self.b.len())
    }

    /// The stored entries of `A`.
    #[doc(hidden)]
    pub fn entries(&self) -> usize {
        self.a.values.len()
    }

    /// Whether the problem is an LP or a QP.
    pub(crate) fn is_polyhedral(&self) -> bool {
        self.blocks.iter().all(|block| block.kind.is_separable())
    }

    pub(crate) fn cold_start(&self, iterate: &mut Iterate, zero: bool) {
        [&mut iterate.x, &mut iterate.s, &mut iterate.y]
            .into_iter()
            .for_each(|part| part.fill(0.0));
        for block in self.blocks.iter().filter(|block| !zero && block.kind != ConeKind::Zero) {
            iterate.s[block.rows.clone()].copy_from_slice(&self.b[block.rows.clone()]);
        }
    }

    /// Overwrites `point.s` with `b − Ax`, and with zero on the equalities.
    #[doc(hidden)]
    pub fn fill_slacks(&self, point: &mut Iterate) {
        self.a.times(&mut point.s, &point.x);
        point.s.iter_mut().zip(&self.b).for_each(|(s, b)| *s = b - *s);
        for block in self.blocks.iter().filter(|block| block.kind == ConeKind::Zero) {
            point.s[block.rows.clone()].fill(0.0);
        }
    }

    /// Writes an answer, perhaps to other data, as an iterate. A row whose bound has come, gone or
    /// moved far starts afresh.
    #[doc(hidden)]
    pub fn scale(&self, out: &mut Iterate, answer: &Answer) {
        out.x.iter_mut().zip(answer.x.iter().zip(&self.d)).for_each(|(out, (x, d))| *out = x / d);
        let weighted = answer.z.iter().zip(&self.row_weights);
        out.y.iter_mut().zip(weighted).for_each(|(out, (z, weight))| *out = -self.c * z * weight);
        let old = answer.s.iter().zip(&self.e).map(|(s, e)| s * e);
        out.s.iter_mut().zip(old).for_each(|(out, s)| *out = s);
        let largest = vectorized(
            #[inline(always)]
            || norm_inf(&out.s).max(norm_inf(&self.b)),
        );
        if self.free.is_empty() && largest < MOVED_BOUND {
            return;
        }
        self.fill_slacks(out);
        for block in self.blocks.iter() {
            for row in block.rows.clone().filter(|&row| self.row_weights[row] != 0.0) {
                let (old, left) = (answer.s[row] * self.e[row], out.s[row]);
                let ratio = (1.0 + old.abs()) / (1.0 + left.abs());
                if block.kind == ConeKind::Nonnegative && ratio.max(ratio.recip()) > MOVED_BOUND {
                    (out.s[row], out.y[row]) = (left.max(0.0), 0.0);
                } else {
                    out.s[row] = old;
                }
            }
        }
    }

    /// Writes `point` in the user's units.
    pub(crate) fn unscale(&self, point: &Iterate, [x, s, z]: [&mut [f64]; 3]) {
        let cost = self.cost_weight();
        x.iter_mut().zip(point.x.iter().zip(&self.d)).for_each(|(out, (x, d))| *out = x * d);
        s.iter_mut()
            .zip(point.s.iter().zip(&self.row_weights))
            .for_each(|(out, (s, w))| *out = s * w);
        z.iter_mut()
            .zip(point.y.iter().zip(&self.e))
            .for_each(|(out, (y, e))| *out = 0.0 - cost * y * e);
    }

    /// The upper triangle of `P`, by columns.
    pub fn p(&self) -> CsMatViewI<'_, f64, u32> {
        self.p.view()
    }

    /// The linear cost.
    pub fn q(&self) -> &[f64] {
        &self.q
    }

    /// `A`, by columns.
    pub fn a(&self) -> CsMatViewI<'_, f64, u32> {
        self.a.view()
    }

    /// The right-hand side.
    pub fn b(&self) -> &[f64] {
        &self.b
    }

    /// The cones.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// The factors that bring `s`, `b` and `Ax` to the user's units. A row without a bound has 0.
    pub fn row_weights(&self) -> &[f64] {
        &self.row_weights
    }

    /// The factors that bring `q`, `Px` and `Aᵀy` to the user's units.
    pub fn column_weights(&self) -> &[f64] {
        &self.column_weights
    }

    /// The factor that brings the objective to the user's units.
    pub fn cost_weight(&self) -> f64 {
        self.c.recip()
    }
}
