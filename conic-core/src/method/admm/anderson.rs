//! Type-II Anderson acceleration of the point `v`, just before it is projected.
//!
//! The history is kept in single precision, which halves the memory that each step reads. Its
//! rounding only makes an extrapolation slightly worse, and each one is tested at the next step.

use crate::admm::State;
use conic_kernels::vector::{dot, vectorized};

pub(super) const MAX_MEMORY: usize = 20;
/// An extrapolation is undone if the residual grows, to more than this multiple of its lowest.
/// Without that, the families take 1.06 times the work.
const SAFEGUARD: f64 = 2.0;
/// How many steps' worth an extrapolation may go back. With no limit, one file takes twice the work.
const SETBACK: f64 = 1.0;
/// The ridge of the least squares is above the history's rounding, and larger weights are noise.
const REGULARIZATION: f64 = 1e-7;
const MAX_WEIGHT: f64 = 1e4;

pub(super) struct Anderson {
    memory: usize,
    /// The steps seen since the last reset.
    seen: usize,
    extrapolated: bool,
    root_rho: Vec<f64>,
    scratch: Vec<f64>,
    /// The last residual `√ρ (s̃ − s)`, and its squared norm.
    residual: Vec<f64>,
    size: f64,
    /// The lowest squared norm with the present `ρ`.
    lowest: f64,
    /// The last `v` and `x̃` before extrapolation.
    output: Vec<f64>,
    residual_changes: Vec<f32>,
    output_changes: Vec<f32>,
    gram: [[f64; MAX_MEMORY]; MAX_MEMORY],
    rhs: [f64; MAX_MEMORY],
    ridge: [f64; MAX_MEMORY],
    pub(super) work: f64,
}

#[inline(always)]
fn dot_narrow(a: &[f32], b: &[f32]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..16 {
            sums[lane] += f64::from(a[lane]) * f64::from(b[lane]);
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(&a, &b)| f64::from(a) * f64::from(b));
    sums.iter().copied().chain(rest).sum()
}

/// Stores `new − last` in `change`, and `new` in `last`.
#[inline(always)]
fn advance(change: &mut [f32], last: &mut [f64], new: &[f64]) {
    for ((change, last), &new) in change.iter_mut().zip(last).zip(new) {
        (*change, *last) = ((new - *last) as f32, new);
    }
}

impl Anderson {
    pub(super) fn new(n: usize, m: usize, capacity: usize) -> Self {
        let used = usize::from(capacity > 0);
        Self {
            memory: 0,
            seen: 0,
            extrapolated: false,
            root_rho: vec![0.0; m * used],
            scratch: vec![0.0; m * used],
            residual: vec![0.0; m * used],
            size: 0.0,
            lowest: f64::INFINITY,
            output: vec![0.0; (m + n) * used],
            residual_changes: vec![0.0; m * capacity],
            output_changes: vec![0.0; (m + n) * capacity],
            gram: [[0.0; MAX_MEMORY]; MAX_MEMORY],
            rhs: [0.0; MAX_MEMORY],
            ridge: [0.0; MAX_MEMORY],
            work: 0.0,
        }
    }

    /// Forgets the history, and keeps at most `memory` steps from now on.
    pub(super) fn restart(&mut self, memory: usize) {
        self.memory = memory.min(self.residual_changes.len() / self.residual.len().max(1));
        self.change_rho();
    }

    /// Notes that `ρ` has changed, and with it the map that is accelerated.
    pub(super) fn change_rho(&mut self) {
        self.lowest = f64::INFINITY;
        self.forget();
    }

    fn forget(&mut self) {
        (self.seen, self.extrapolated) = (0, false);
    }

    /// Replaces `v` and the next `x`.
    pub(super) fn extrapolate(&mut self, next_x: &mut [f64], state: &mut State, rho: &[f64]) {
        if self.memory > 0 {
            let mut scratch = std::mem::take(&mut self.scratch);
            vectorized(
                #[inline(always)]
                || self.run(next_x, state, rho, &mut scratch),
            );
            self.scratch = scratch;
        }
    }

    #[inline(always)]
    fn run(&mut self, next_x: &mut [f64], state: &mut State, rho: &[f64], scratch: &mut [f64]) {
        let (n, m) = (state.x_tilde.len(), state.v.len());
        if self.seen == 0 {
            self.root_rho.iter_mut().zip(rho).for_each(|(root, rho)| *root = rho.sqrt());
        }
        let gaps = state.s_tilde.iter().zip(&state.current.s);
        for ((out, root), (s_tilde, s)) in scratch.iter_mut().zip(&self.root_rho).zip(gaps) {
            *out = root * (s_tilde - s);
        }
        let size = dot(scratch, scratch);
        if self.extrapolated
            && (size.is_nan() || size > self.size.max(SAFEGUARD.powi(2) * self.lowest))
        {
            state.v.copy_from_slice(&self.output[..m]);
            next_x.copy_from_slice(&self.output[m..]);
            return self.forget();
        }

        let (newest, count) =
            (self.seen.saturating_sub(1) % self.memory, self.seen.min(self.memory));
        (self.seen, self.size, self.lowest) = (self.seen + 1, size, self.lowest.min(size));
        self.work += crate::work::anderson(count, m + n / 2);
        let change = &mut self.residual_changes[newest * m..][..m];
        advance(change, &mut self.residual, scratch);
        let moved = &mut self.output_changes[newest * (m + n)..][..m + n];
        advance(&mut moved[..m], &mut self.output[..m], &state.v);
        advance(&mut moved[m..], &mut self.output[m..], &state.x_tilde);
        if count == 0 {
            return;
        }

        scratch.iter_mut().zip(&*change).for_each(|(out, &change)| *out = f64::from(change));
        let along = dot(scratch, &self.residual);
        for ((out, root), &moved) in scratch.iter_mut().zip(&self.root_rho).zip(&*moved) {
            *out = root * f64::from(moved);
        }
        let change = &self.residual_changes[newest * m..][..m];
        for (other, column) in self.residual_changes.chunks_exact(m).take(count).enumerate() {
            let product = dot_narrow(change, column);
            (self.gram[newest][other], self.gram[other][newest]) = (product, product);
            self.rhs[other] += product;
        }
        self.rhs[newest] = along;
        // Steps that move far and change the residual little must not get huge weights.
        self.ridge[newest] = REGULARIZATION * (dot(scratch, scratch) + self.gram[newest][newest]);

        let Some(weights) = self.weights(count) else { return self.forget() };
        let combine = |out: &mut [f64], offset: usize| {
            for (moved, weight) in self.output_changes.chunks_exact(m + n).zip(&weights[..count]) {
                out.iter_mut()
                    .zip(&moved[offset..])
                    .for_each(|(out, &moved)| *out -= weight * f64::from(moved));
            }
        };
        combine(&mut state.v, 0);
        // Every fixed point lies ahead along the residual. While the iterates drift at a constant
        // speed, nothing else would notice an extrapolation that goes back.
        let jumps = state.v.iter().zip(&self.output).zip(&self.root_rho);
        scratch
            .iter_mut()
            .zip(jumps)
            .for_each(|(out, ((new, old), root))| *out = root * (new - old));
        if dot(scratch, &self.residual) < -SETBACK * size {
            state.v.copy_from_slice(&self.output[..m]);
            self.extrapolated = false;
            return;
        }
        next_x.copy_from_slice(&state.x_tilde);
        combine(next_x, m);
        self.extrapolated = true;
    }

    /// The regularized least-squares weights, by an LDLᵀ factorization of the Gram matrix.
    fn weights(&self, count: usize) -> Option<[f64; MAX_MEMORY]> {
        let (mut lower, mut inverse_pivots) = ([[0.0; MAX_MEMORY]; MAX_MEMORY], [0.0; MAX_MEMORY]);
        let mut weights = self.rhs;
        let inner = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        for i in 0..count {
            let mut row = self.gram[i];
            for j in 0..i {
                row[j] -= inner(&row[..j], &lower[j]);
                lower[i][j] = row[j] * inverse_pivots[j];
            }
            inverse_pivots[i] = (row[i] + self.ridge[i] - inner(&row[..i], &lower[i])).recip();
            weights[i] -= inner(&weights[..i], &lower[i]);
        }
        for i in (0..count).rev() {
            let later: f64 = (i + 1..count).map(|j| lower[j][i] * weights[j]).sum();
            weights[i] = weights[i] * inverse_pivots[i] - later;
        }
        weights[..count].iter().all(|weight| weight.abs() <= MAX_WEIGHT).then_some(weights)
    }
}
