//! Solves with a factorized saddle-point system, and refines.

use conic_kernels::sparse::Sparse;
use conic_kernels::vector::{add_scaled, dot, norm_inf, peak, vectorized};

use super::{Saddle, Shape};

const MAX_REFINEMENTS: usize = 8;
/// Refinement goes on while each round leaves at most this part of the error.
const LEAST_PROGRESS: f64 = 0.6;

type Halves = [Vec<f64>; 2];

#[derive(Default)]
pub(super) struct Buffers {
    unknowns: Vec<f64>,
    rows: Vec<f64>,
    given: Halves,
    residual: Halves,
    last: Halves,
}

impl Buffers {
    pub(super) fn new(n: usize, m: usize, size: usize) -> Self {
        let halves = || [vec![0.0; n], vec![0.0; m]];
        Self {
            unknowns: vec![0.0; size],
            rows: vec![0.0; m],
            given: halves(),
            residual: halves(),
            last: halves(),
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
    pub fn solve_refined(
        &mut self,
        p: &Sparse,
        x: &mut [f64],
        z: &mut [f64],
        tolerance: [f64; 2],
    ) -> f64 {
        self.turn(z, false);
        let Buffers { given, residual, last, .. } = &mut self.buffers;
        let [mut given, mut residual, mut last] = [given, residual, last].map(std::mem::take);
        given[0].copy_from_slice(x);
        given[1].copy_from_slice(z);
        self.solve_turned(x, z);
        let mut error = f64::INFINITY;
        for round in 0..=MAX_REFINEMENTS {
            self.residual(p, &mut residual, &given, x, z);
            let before = error;
            error = peak([0, 1].map(|half| norm_inf(&residual[half]) / tolerance[half]));
            if round > 0 && (error > before || error.is_nan()) {
                x.copy_from_slice(&last[0]);
                z.copy_from_slice(&last[1]);
                error = before;
                break;
            }
            if error <= 1.0 || error > LEAST_PROGRESS * before || round == MAX_REFINEMENTS {
                break;
            }
            last[0].copy_from_slice(x);
            last[1].copy_from_slice(z);
            let [dx, dz] = &mut residual;
            self.solve_turned(dx, dz);
            add_scaled(x, 1.0, dx);
            add_scaled(z, 1.0, dz);
        }
        (self.buffers.given, self.buffers.residual, self.buffers.last) = (given, residual, last);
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

    /// Multiplies the rows of each dense block by its `R`, or on the way `back` by `Rᵀ`.
    fn turn(&mut self, z: &mut [f64], back: bool) {
        for (block, span) in
            self.blocks.iter().zip(&self.spans).filter(|own| own.0.shape == Shape::Dense)
        {
            let (z, given) =
                (&mut z[block.rows.clone()], &mut self.buffers.rows[block.rows.clone()]);
            given.iter_mut().zip(&mut *z).for_each(|(given, z)| *given = std::mem::take(z));
            for (k, row) in self.numbers[span.clone()].chunks_exact(given.len()).enumerate() {
                if back {
                    add_scaled(z, given[k], row);
                } else {
                    z[k] = dot(row, given);
                }
            }
        }
    }

    /// Multiplies the folded rows of the scratch by `H⁻¹`, and clears the others.
    #[inline(always)]
    fn weigh(&mut self) {
        let rows = &mut self.buffers.rows;
        rows.iter_mut().zip(&self.inverse).for_each(|(row, inverse)| *row *= inverse);
        let blocks = self.blocks.iter().filter(|block| block.shape == Shape::Congruence);
        if !self.schurs.is_empty() {
            blocks
                .zip(&mut self.schurs)
                .for_each(|(block, schur)| schur.apply(&mut rows[block.rows.clone()]));
        }
    }

    fn solve_turned(&mut self, x: &mut [f64], z: &mut [f64]) {
        let (n, positive) = (x.len(), self.structure.positive);
        self.tally.work += self.cost.solve;
        vectorized(
            #[inline(always)]
            || {
                self.buffers.rows.copy_from_slice(z);
                self.weigh();
                let (Buffers { unknowns, rows, .. }, values) =
                    (&mut self.buffers, &self.transpose.values);
                unknowns[..n].copy_from_slice(x);
                unknowns[n..].fill(0.0);
                for &[i, j, k] in &self.folded {
                    unknowns[j as usize] += values[k as usize] * rows[i as usize];
                }
                let kept = &self.structure.kept;
                unknowns[positive..]
                    .iter_mut()
                    .zip(kept)
                    .for_each(|(out, &i)| *out = z[i as usize]);
                self.factor.solve(unknowns);
                x.copy_from_slice(&unknowns[..n]);

                rows.iter_mut().zip(&*z).for_each(|(row, z)| *row = -z);
                for &[i, j, k] in &self.folded {
                    rows[i as usize] += values[k as usize] * x[j as usize];
                }
                self.weigh();
                z.copy_from_slice(&self.buffers.rows);
                let kept = self.buffers.unknowns[positive..].iter().zip(&self.structure.kept);
                kept.for_each(|(value, &i)| z[i as usize] = *value);
            },
        );
    }

    /// A congruence block gets its `z` from `x` without regularization, so it leaves no residual.
    fn residual(
        &mut self,
        p: &Sparse,
        [first, second]: &mut Halves,
        given: &Halves,
        x: &[f64],
        z: &[f64],
    ) {
        self.tally.work +=
            1.2 * (p.values.len() + self.transpose.values.len() + x.len() + z.len()) as f64;
        let atz = &mut self.buffers.unknowns[..x.len()];
        self.transpose.times(atz, z);
        p.symmetric_times(first, x);
        first
            .iter_mut()
            .zip(given[0].iter().zip(atz))
            .for_each(|(out, (f, atz))| *out = f - *out - *atz);
        self.transpose.transpose_times(second, x);
        for ((out, g), (h, z)) in second.iter_mut().zip(&given[1]).zip(self.diagonal.iter().zip(z))
        {
            *out = g - *out + h * z;
        }
        for (block, span) in
            self.blocks.iter().zip(&self.spans).filter(|own| own.0.shape != Shape::Dense)
        {
            let (out, z) = (&mut second[block.rows.clone()], &z[block.rows.clone()]);
            if block.shape == Shape::Congruence {
                out.fill(0.0);
                continue;
            }
            let (u, v) = self.numbers[span.clone()].split_at(z.len());
            add_scaled(out, dot(u, z), u);
            add_scaled(out, -dot(v, z), v);
        }
    }
}
