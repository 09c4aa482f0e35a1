//! Ruiz equilibration of `[P Aᵀ; A 0]`, from the problem's own units on.

use conic_kernels::vector::{norm_inf, weighted_norm};
use conic_reduce::Program;

use crate::units::Units;

/// The passes stop once every norm is within this factor of one. Going on costs the families
/// 1.04 times the work.
const BALANCED: f64 = 1.3;

fn raise(norm: &mut f64, value: f64) {
    *norm = if value > *norm { value } else { *norm };
}

/// Divides each factor by the root of its norm. Returns whether any was out of balance.
fn rescale(factors: &mut [f64], norms: &[f64]) -> bool {
    let mut moved = false;
    for (factor, &norm) in factors.iter_mut().zip(norms) {
        let norm = if norm.is_normal() { norm } else { 1.0 };
        moved |= (norm > BALANCED) | (BALANCED * norm < 1.0);
        *factor /= norm.sqrt();
    }
    moved
}

fn norms_of_p(columns: &mut [f64], d: &[f64], cost: f64, data: &Program) {
    columns.fill(0.0);
    data.p.for_each(|i, j, value| {
        let size = value.abs() * d[i] * d[j] * cost;
        raise(&mut columns[i], size);
        raise(&mut columns[j], size);
    });
}

/// Writes the factors `d` and `e`, with scratch of the same lengths. Returns the factor `c` of the
/// cost, and the passes made.
pub(super) fn equilibrate(
    [d, e]: [&mut [f64]; 2],
    [columns, rows]: [&mut [f64]; 2],
    data: &Program,
    units: &Units,
    passes: usize,
) -> (f64, usize) {
    if passes == 0 {
        d.fill(1.0);
        e.fill(1.0);
        return (1.0, 0);
    }
    d.copy_from_slice(&units.variables);
    e.iter_mut().zip(&units.rows).for_each(|(e, unit)| *e = unit.recip());
    let (mut done, mut moved) = (0, true);
    while moved && done < passes {
        norms_of_p(columns, d, units.cost.recip(), data);
        rows.fill(0.0);
        data.a.for_each(|i, j, value| {
            let size = value.abs() * e[i] * d[j];
            raise(&mut rows[i], size);
            raise(&mut columns[j], size);
        });
        for block in data.blocks.iter().filter(|block| !block.kind.is_separable()) {
            let own = &mut rows[block.rows.clone()];
            own.fill(norm_inf(own));
        }
        (done, moved) = (done + 1, rescale(d, columns) | rescale(e, rows));
    }
    norms_of_p(columns, d, 1.0, data);
    let mean = columns.iter().sum::<f64>() / columns.len().max(1) as f64;
    let size = mean.max(weighted_norm(&data.q, d));
    (if size.is_normal() { size.recip() } else { 1.0 }, done)
}
