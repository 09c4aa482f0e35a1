//! Solves with a factorized saddle-point system, and refines.

use conic_kernels::sparse::Sparse;
use conic_kernels::vector::{add_scaled, dot, norm_inf, vectorized};

use super::schur::Schur;
use super::{Block, Saddle, Shape};

const MAX_REFINEMENTS: usize = 6;
/// A round is worth taking if it leaves at most this share of the squared residual.
const LEAST_PROGRESS: f64 = 0.9;
/// A correction that changes the residual by less than this share lies in the null space.
const NULL: f64 = 1e-9;

#[derive(Default)]
pub(super) struct Buffers {
    unknowns: Vec<f64>,
    pub(super) rows: Vec<f64>,
    /// Both halves, end to end: the residual, and each correction with its product.
    krylov: Vec<f64>,
}

impl Buffers {
    pub(super) fn new(n: usize, m: usize, size: usize) -> Self {
        Self {
            unknowns: vec![0.0; size],
            rows: vec![0.0; m],
            krylov: vec![0.0; (n + m) * (1 + 2 * MAX_REFINEMENTS)],
        }
    }
}

impl Saddle {
    /// Overwrites the right-hand side with the solution of the regularized system.
    pub fn solve(&mut self, x: &mut [f64], z: &mut [f64]) {
        self.turn(z, false);
        self.solve_turned(x, z);
        self.turn(z, true);
    }

    /// Does the same without the regularization, by refining until the residual of each half is
    /// within its `tolerance`, or stops falling. Returns the larger residual over its tolerance.
    ///
    /// The corrections are combined by generalized conjugate residuals. Plain refinement crawls
    /// along each direction in which the regularization outweighs the matrix.
    pub fn solve_refined(
        &mut self,
        p: &Sparse,
        x: &mut [f64],
        z: &mut [f64],
        tolerance: [f64; 2],
    ) -> f64 {
        vectorized(
            #[inline(always)]
            || self.refine(p, x, z, tolerance),
        )
    }

    #[inline(always)]
    fn refine(&mut self, p: &Sparse, x: &mut [f64], z: &mut [f64], tolerance: [f64; 2]) -> f64 {
        let (n, size, mut krylov) =
            (x.len(), x.len() + z.len(), std::mem::take(&mut self.buffers.krylov));
        let (residual, pairs) = krylov.split_at_mut(size);
        let weigh = |both: &mut [f64], factors: [f64; 2]| {
            let (first, second) = both.split_at_mut(n);
            first.iter_mut().for_each(|value| *value *= factors[0]);
            second.iter_mut().for_each(|value| *value *= factors[1]);
        };
        self.turn(z, false);
        residual[..n].copy_from_slice(x);
        residual[n..].copy_from_slice(z);
        self.solve_turned(x, z);
        self.multiply(p, &mut pairs[..size], x, z);
        add_scaled(residual, -1.0, &pairs[..size]);
        for block in self.blocks.iter().filter(|block| block.shape == Shape::Congruence) {
            residual[n..][block.rows.clone()].fill(0.0);
        }
        weigh(residual, tolerance.map(f64::recip));
        let mut error = norm_inf(residual);
        for round in 0..MAX_REFINEMENTS {
            if error <= 1.0 || error.is_nan() {
                break;
            }
            let (earlier, own) = pairs.split_at_mut(2 * size * round);
            let (step, product) = own[..2 * size].split_at_mut(size);
            step.copy_from_slice(residual);
            weigh(step, tolerance);
            let (dx, dz) = step.split_at_mut(n);
            self.solve_turned(dx, dz);
            self.multiply(p, product, dx, dz);
            weigh(product, tolerance.map(f64::recip));
            for (old_step, old_product) in
                earlier.chunks_exact(2 * size).map(|pair| pair.split_at(size))
            {
                let along = dot(product, old_product) / dot(old_product, old_product);
                add_scaled(product, -along, old_product);
                add_scaled(step, -along, old_step);
            }
            let [square, along, left] =
                [dot(product, product), dot(product, residual), dot(residual, residual)];
            if !(square > NULL * NULL * left
                && along * along >= (1.0 - LEAST_PROGRESS) * square * left)
            {
                break;
            }
            add_scaled(x, along / square, &step[..n]);
            add_scaled(z, along / square, &step[n..]);
            add_scaled(residual, -along / square, product);
            error = norm_inf(residual);
        }
        self.buffers.krylov = krylov;
        self.turn(z, true);
        error
    }

    /// With zeros in the second half, the first is the solution of the reduced system.
    pub(crate) fn solve_first_half(&mut self, x: &mut [f64]) {
        let (top, bottom) = self.buffers.unknowns.split_at_mut(x.len());
        top.copy_from_slice(x);
        bottom.fill(0.0);
        self.factor.solve(&mut self.buffers.unknowns);
        x.copy_from_slice(&self.buffers.unknowns[..x.len()]);
    }

    /// Multiplies each congruence block by its `H⁻¹`. Unless `whole`, rows without entries may be
    /// left out.
    fn weigh(blocks: &[Block], schurs: &mut [Schur], rows: &mut [f64], whole: bool) {
        let blocks = blocks.iter().filter(|block| block.shape == Shape::Congruence);
        for (schur, block) in schurs.iter_mut().zip(blocks) {
            schur.apply(&mut rows[block.rows.clone()], whole);
        }
    }

    fn solve_turned(&mut self, x: &mut [f64], z: &mut [f64]) {
        self.tally.work += self.cost.solve;
        let (Buffers { unknowns, rows, .. }, folded) = (&mut self.buffers, &self.folded.matrix);
        let (n, positive, kept) = (x.len(), self.structure.positive, &self.structure.kept);
        unknowns[..n].copy_from_slice(x);
        if self.schurs.is_empty() {
            folded.add_transpose_times(&mut unknowns[..n], z);
        } else {
            rows.copy_from_slice(z);
            Self::weigh(&self.blocks, &mut self.schurs, rows, false);
            folded.add_transpose_times(&mut unknowns[..n], rows);
        }
        unknowns[n..positive].fill(0.0);
        unknowns[positive..].iter_mut().zip(kept).for_each(|(out, &i)| *out = z[i as usize]);
        unknowns[positive + kept.len()..].fill(0.0);
        self.factor.solve(unknowns);
        x.copy_from_slice(&unknowns[..n]);

        vectorized(
            #[inline(always)]
            || z.iter_mut().zip(&self.inverse).for_each(|(z, inverse)| *z *= -inverse),
        );
        folded.add_times(z, x);
        Self::weigh(&self.blocks, &mut self.schurs, z, true);
        unknowns[positive..].iter().zip(kept).for_each(|(value, &i)| z[i as usize] = *value);
    }

    /// The product with the matrix without regularization. A congruence block gets its `z` from `x`
    /// exactly, so its rows are left at zero.
    fn multiply(&mut self, p: &Sparse, out: &mut [f64], x: &[f64], z: &[f64]) {
        self.tally.work +=
            1.2 * (p.product_work() + self.transpose.product_work() + 2.0 * out.len() as f64);
        let (first, second) = out.split_at_mut(x.len());
        p.symmetric_times(first, x);
        self.transpose.add_times(first, z);
        self.transpose.transpose_times(second, x);
        second.iter_mut().zip(self.diagonal.iter().zip(z)).for_each(|(out, (h, z))| *out -= h * z);
        for (block, span) in
            self.blocks.iter().zip(&self.spans).filter(|own| own.0.shape != Shape::Dense)
        {
            let (out, z) = (&mut second[block.rows.clone()], &z[block.rows.clone()]);
            if block.shape == Shape::Congruence {
                out.fill(0.0);
                continue;
            }
            let (u, v) = self.numbers[span.clone()].split_at(z.len());
            add_scaled(out, -dot(u, z), u);
            add_scaled(out, dot(v, z), v);
        }
    }
}
