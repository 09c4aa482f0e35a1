//! The paper's loss, with the sign of `y` corrected.

use conic_core::admm::{ScaledProblem, State};

use super::{dual, primal, residuals_backward};

/// A first residual can be exactly zero, so it counts as at least this part of the other.
const DIVISOR_FLOOR: f64 = 1e-4;
/// Below this, a term is rounding error, and its gradient is noise.
const TERM_FLOOR: f64 = 1e-20;

fn squares(problem: &ScaledProblem, state: &State) -> [f64; 2] {
    [primal(problem, state).map(|r| r * r).sum(), dual(problem, state).map(|r| r * r).sum()]
}

pub(super) fn divisors(problem: &ScaledProblem, first: &State) -> [f64; 2] {
    let [primal, dual] = squares(problem, first);
    let floor = (DIVISOR_FLOOR * primal.max(dual)).max(1e-12);
    [primal.max(floor), dual.max(floor)]
}

pub(super) fn term(
    problem: &ScaledProblem,
    state: &State,
    divisors: [f64; 2],
    bar: &mut State,
) -> f64 {
    let [primal, dual] = squares(problem, state);
    let sum = primal / divisors[0] + dual / divisors[1] + TERM_FLOOR;
    let [primal, dual] = divisors.map(|divisor| 2.0 / (sum * divisor));
    residuals_backward(problem, state, (|r| primal * r, |r| dual * r), bar);
    sum.ln()
}
