//! What things cost. The unit is about a nanosecond on one core, and unlike time it repeats exactly.

use conic_cones::{Block, ConeKind};
use conic_reduce::Program;

/// Of one vote in a sweep of the fit of units.
pub(crate) const VOTE: f64 = 4.0;
/// Of one row or variable when the levels of the units are found.
pub(crate) const LEVEL: f64 = 10.0;
/// Of bringing a point back to the user's problem and testing it there, in passes.
pub(crate) const JUDGE: f64 = 2.0;
/// Of setup without scaling: a fixed part, and a number of passes.
pub(crate) const SETUP: (f64, f64) = (5e3, 12.0);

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
