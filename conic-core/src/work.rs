//! What things cost. The unit is about a nanosecond on one core, and unlike time it repeats exactly.
//!
//! The crates that stand alone count their own arithmetic in the same unit. `bench work` shows how
//! well the sum predicts time.

use conic_cones::{Block, ConeKind};
use conic_reduce::Program;

/// Of one vote in a sweep of the fit of units.
pub(crate) const VOTE: f64 = 7.0;
/// Of one row or variable when the levels of the units are found.
pub(crate) const LEVEL: f64 = 20.0;
/// Of bringing a point back to the user's problem and testing it there, in passes.
pub(crate) const JUDGE: f64 = 2.0;
/// Of setup without scaling: a fixed part, and a number of passes.
pub(crate) const SETUP: (f64, f64) = (1e4, 16.0);
/// From this order on, a PSD block takes the HKM scaling in Newton's steps, which costs less.
pub(crate) const HKM_ORDER: usize = 32;

/// Of the products `Ax`, `Px` and `Aᵀz` and a test of them, for this many scattered entries, and
/// rows and variables.
pub(crate) fn products(entries: f64, length: usize) -> f64 {
    60.0 + 1.2 * entries + 0.8 * length as f64
}

/// Of a projection onto the cones. That of a PSD block depends on the point, and counts itself.
pub(crate) fn projection(blocks: &[Block]) -> f64 {
    let own = |block: &Block| match block.kind {
        // These search for a root.
        ConeKind::Exponential | ConeKind::Power => 130.0,
        _ => 4.0,
    };
    blocks.iter().map(own).sum()
}

/// Of taking a new `ρ` for this many rows, without the factorization.
pub(crate) fn new_rho(rows: usize) -> f64 {
    6.0 * rows as f64
}

/// Of a step of Anderson acceleration that combines `count` vectors of this length.
pub(crate) fn anderson(count: usize, length: usize) -> f64 {
    200.0 + (1.0 + 0.25 * count as f64) * length as f64
}

/// Of the products with `program`. Most other work is counted in such passes over the data.
pub(crate) fn pass(program: &Program) -> f64 {
    products(program.p.product_work() + program.a.product_work(), program.q.len() + program.b.len())
}

/// Of the cones in a Newton step: about 25 matrix products and five decompositions for a small
/// PSD block, three of each for a large one, and a few Newton steps for an exponential or a power cone.
pub(crate) fn newton_cones(blocks: &[Block]) -> f64 {
    let work = |block: &Block| match (block.kind, block.order() as f64) {
        (ConeKind::Psd, n) if block.order() >= HKM_ORDER => n * (900.0 + n * (35.0 + 0.15 * n)),
        (ConeKind::Psd, n) => 2500.0 + n * n * (45.0 + 2.2 * n),
        (ConeKind::Exponential | ConeKind::Power, _) => 1200.0,
        (ConeKind::SecondOrder, _) => 100.0 + 15.0 * block.rows.len() as f64,
        _ => 6.0 * block.rows.len() as f64,
    };
    blocks.iter().map(work).sum()
}

/// Of setting Newton's method up, given a pass and the entries of its Schur complements.
pub(crate) fn newton_setup(pass: f64, entries: f64) -> f64 {
    40.0 * (pass + entries)
}

/// Of updating the factor of an active set of this size, when a row joins it or leaves it.
pub(crate) fn set_update(size: usize, joins: bool) -> f64 {
    (size as f64).powi(2) * if joins { 0.15 } else { 0.5 }
}

/// Of a change of that set, with its solve.
pub(crate) fn set_change(size: usize) -> f64 {
    60.0 + 0.7 * (size as f64).powi(2)
}

/// Of adding `count` dense columns of this length to a vector.
pub(crate) fn columns(count: usize, length: usize) -> f64 {
    0.15 * (count * length) as f64
}

/// Of checking and copying the user's data, with the test of convexity and the check's memory.
pub(crate) fn intake(program: &Program) -> f64 {
    let Program { p, q, a, b, .. } = program;
    12.0 * p.values.len() as f64 + 3.0 * a.values.len() as f64 + 15.0 * (q.len() + b.len()) as f64
}
