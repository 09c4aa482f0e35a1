//! A quick look at whether a search is worth its time. It takes about a tenth as long.

use conic_cones::ConeKind;
use conic_reduce::{NO_BOUND, Program};

use crate::Scope;

/// Below this size a solve takes microseconds, and a search would take as long as it saves.
const SMALLEST: usize = 400;
/// A search is made if this part of the program is in plain sight of a reduction.
const EVIDENT: f64 = 0.04;
/// Or if this part is like a sparse LP, where reductions hide in the numbers.
const LINEAR: f64 = 0.25;
/// A column with more entries than this is hardly ever removed.
const SPARSE: usize = 50;
/// What goes with a copy of a variable: the variable, its row, and that row's two entries.
const COPY: usize = 4;

/// The rows, variables and entries.
pub(crate) fn size(program: &Program) -> usize {
    program.q.len() + program.b.len() + program.a.values.len() + program.p.values.len()
}

/// Beside a PSD block the linear rows cost little, and its own rows must keep their form.
pub(crate) fn applies(whole: &Program) -> bool {
    size(whole) >= SMALLEST && whole.blocks.iter().all(|block| block.kind != ConeKind::Psd)
}

pub(crate) fn is_promising(whole: &Program, scope: Scope) -> bool {
    let (a, uses_values) = (&whole.a, scope == Scope::Values);
    let mut rows = vec![(ConeKind::Zero, 0u32); whole.b.len()];
    whole.blocks.iter().for_each(|block| rows[block.rows.clone()].fill((block.kind, 0)));
    a.pattern.indices().iter().for_each(|&row| rows[row as usize].1 += 1);
    let mut is_quadratic = vec![false; whole.q.len()];
    whole.p.pattern.indices().iter().for_each(|&row| is_quadratic[row as usize] = true);

    let (mut evident, mut linear) = (0, 0);
    for (&(kind, length), &b) in rows.iter().zip(&whole.b) {
        let is_free = uses_values && kind == ConeKind::Nonnegative && b >= NO_BOUND;
        evident += match (kind, length as usize) {
            (ConeKind::Zero, 2) => COPY,
            (_, length) if is_free || (length == 0 && kind.is_separable()) => length + 1,
            _ => 0,
        };
    }
    for (column, &is_quadratic) in is_quadratic.iter().enumerate() {
        let (places, values) = a.column(column);
        let (mut equalities, mut inequalities, mut curved, mut bounds) = (0, 0, 0, 0);
        let (mut range, mut is_fixed) = ([f64::NEG_INFINITY, f64::INFINITY], false);
        for (&row, &value) in places.iter().zip(values) {
            let (kind, length) = rows[row as usize];
            equalities += usize::from(kind == ConeKind::Zero);
            inequalities += usize::from(kind == ConeKind::Nonnegative);
            curved += usize::from(!kind.is_separable());
            if length == 1 && kind.is_separable() {
                is_fixed |= kind == ConeKind::Zero;
                range[usize::from(value > 0.0)] = whole.b[row as usize] / value;
                bounds += 1;
            }
        }
        let is_linear = !is_quadratic && whole.p.pattern.span(column).is_empty();
        let is_copy = match equalities {
            0 => curved > 0 && inequalities > 0 && whole.q[column] == 0.0,
            _ => equalities == 1 && places.len() <= 2,
        };
        if is_fixed || (uses_values && (range[0] == range[1] || bounds > 2)) {
            evident += places.len() + 2;
        } else if is_linear && is_copy {
            evident += COPY;
        }
        if is_linear && curved == 0 && places.len() <= SPARSE {
            linear += places.len() + 1;
        } else if bounds > 0 {
            linear += inequalities.saturating_sub(bounds);
        }
    }
    let size = size(whole) as f64;
    evident as f64 >= EVIDENT * size || (uses_values && linear as f64 >= LINEAR * size)
}
