//! What things cost. The unit is about a nanosecond on one core, and unlike time it repeats exactly.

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

/// The same for `program`. Most other work is counted in such passes over the data.
pub(crate) fn pass(program: &Program) -> f64 {
    products(program.p.product_work() + program.a.product_work(), program.q.len() + program.b.len())
}
