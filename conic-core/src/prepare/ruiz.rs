//! Ruiz equilibration of `[P Aᵀ; A 0]`, with one factor for all rows of a cone.

use conic_kernels::vector::weighted_norm;

use super::units::{self, MAX_GROWTH};
use crate::data::Data;

/// No row or column is scaled by more than this, as in Clarabel.
const MAX_FACTOR: f64 = 1e4;
/// The passes stop once every norm is within this factor of one. Going on costs the families
/// 1.04 times the work.
const BALANCED: f64 = 1.3;

fn raise(norm: &mut f64, value: f64) {
    *norm = if value > *norm { value } else { *norm };
}

/// Divides each factor by the root of its norm. Returns whether any was out of balance.
fn rescale(factors: &mut [f64], norms: &[f64], most: f64) -> bool {
    let mut moved = false;
    for (factor, &norm) in factors.iter_mut().zip(norms) {
        let norm = if norm > 0.0 { norm } else { 1.0 };
        let next = (*factor / norm.sqrt()).clamp(most.recip(), most);
        moved |= (next * next > BALANCED * *factor * *factor)
            | (BALANCED * next * next < *factor * *factor);
        *factor = next;
    }
    moved
}

fn norms_of_p(columns: &mut [f64], d: &[f64], data: &Data) {
    columns.fill(0.0);
    data.p.for_each(|i, j, value| {
        let size = value.abs() * d[i] * d[j];
        raise(&mut columns[i], size);
        raise(&mut columns[j], size);
    });
}

fn norms([d, e]: [&[f64]; 2], [columns, rows]: [&mut [f64]; 2], data: &Data) {
    norms_of_p(columns, d, data);
    rows.fill(0.0);
    data.a.for_each(|i, j, value| {
        let size = value.abs() * e[i] * d[j];
        raise(&mut rows[i], size);
        raise(&mut columns[j], size);
    });
    data.share_within_cones(rows);
}

/// Returns the passes made. No factor goes beyond `most`.
fn balance(
    [d, e]: [&mut [f64]; 2],
    [columns, rows]: [&mut [f64]; 2],
    data: &Data,
    passes: usize,
    most: f64,
) -> usize {
    for done in 1..=passes {
        norms([d, e], [columns, rows], data);
        if !(rescale(d, columns, most) | rescale(e, rows, most)) {
            return done;
        }
    }
    passes
}

/// Writes the factors `d` and `e`, with scratch of the same lengths. Returns the factor `c` of the
/// cost, and the passes made.
pub(super) fn equilibrate(
    [d, e]: [&mut [f64]; 2],
    [columns, rows]: [&mut [f64]; 2],
    data: &Data,
    passes: usize,
) -> (f64, usize) {
    d.fill(1.0);
    e.fill(1.0);
    if passes == 0 {
        return (1.0, 0);
    }
    let mut done = balance([d, e], [columns, rows], data, passes, MAX_FACTOR);
    if units::grow(d, e, [columns, rows], data) {
        // The rows give way first. Otherwise the columns would lose half of their growth.
        norms([d, e], [columns, rows], data);
        e.iter_mut().zip(&*rows).for_each(|(e, norm)| *e /= norm.max(1.0));
        done += 4 + balance([d, e], [columns, rows], data, passes, MAX_FACTOR * MAX_GROWTH);
    }
    norms_of_p(columns, d, data);
    let mean = columns.iter().sum::<f64>() / columns.len().max(1) as f64;
    let size = mean.max(weighted_norm(&data.q, d));
    (if size > 0.0 { size.recip().clamp(1e-8, 1e8) } else { 1.0 }, done)
}
