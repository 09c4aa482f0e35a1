//! Finds variables in large units, such as forces in newtons beside speeds in m/s.
//!
//! Equilibration misses them: their own bounds give their columns a norm of one, however small
//! their effect on the others. Every method but Newton's then hardly moves them.

use conic_cones::ConeKind;
use conic_kernels::vector::{norm_inf, weighted_norm};

use super::FAR;
use crate::data::Data;

/// A variable up to this size, after equilibration, is an ordinary one.
const ORDINARY: f64 = 100.0;
/// No variable grows by more than this.
pub(super) const MAX_GROWTH: f64 = 1e8;
/// How many constraints away an ordinary variable still limits the size of another.
const LINKS: usize = 3;

/// Multiplies the factors `d` of such variables by their sizes. Returns whether there were any.
pub(super) fn grow(d: &mut [f64], e: &[f64], [sizes, rows]: [&mut [f64]; 2], data: &Data) -> bool {
    if !own_sizes([d, e], [sizes, rows], data) {
        return false;
    }
    // A term may grow only until it matches the ordinary ones beside it. So a far bound on an
    // ordinary variable changes nothing.
    for _ in 0..LINKS {
        rows.fill(0.0);
        data.a.for_each(|i, j, value| {
            if sizes[j] <= ORDINARY {
                rows[i] = rows[i].max(value.abs() * d[j]);
            }
        });
        data.share_within_cones(rows);
        limit(sizes, rows, d, data);
    }
    let mut any = false;
    for (d, &size) in d.iter_mut().zip(&*sizes).filter(|own| *own.1 > ORDINARY) {
        if size.is_finite() {
            // The ramp keeps like problems alike on both sides of the threshold.
            *d *= (size / ORDINARY).powi(5).min(size).min(MAX_GROWTH);
            any = true;
        }
    }
    any
}

/// Writes the size that its curvature and its inequalities allow each variable, or else its price.
/// It is infinite with none of them. Returns whether some are ordinary and some known to be larger.
fn own_sizes([d, e]: [&[f64]; 2], [sizes, rows]: [&mut [f64]; 2], data: &Data) -> bool {
    for (j, curvature) in sizes.iter_mut().enumerate() {
        *curvature = data.p.diagonal(j).max(0.0) * d[j] * d[j];
    }
    for block in data.blocks.iter() {
        let (b, binds) = (&data.b[block.rows.clone()], block.kind != ConeKind::Zero);
        for (out, b) in rows[block.rows.clone()].iter_mut().zip(b) {
            *out = if binds && b.abs() < FAR { b.abs() } else { 0.0 };
        }
    }
    let stiffest = norm_inf(sizes);
    let dearest = weighted_norm(&data.q, d).max(stiffest);
    let price = |j: usize| data.q[j].abs() * d[j];
    let is_cheap = |(j, &curvature): (usize, &f64)| match curvature > 0.0 {
        true => curvature * ORDINARY * ORDINARY < stiffest,
        false => price(j) > 0.0 && price(j) * ORDINARY < dearest,
    };
    let is_wide = |(b, e): (&f64, &f64)| b * e > ORDINARY;
    if !(sizes.iter().enumerate().any(is_cheap) || rows.iter().zip(e).any(is_wide)) {
        return false;
    }
    for size in sizes.iter_mut() {
        *size = if *size > 0.0 { (stiffest / *size).sqrt() } else { f64::INFINITY };
    }
    data.share_within_cones(rows);
    limit(sizes, rows, d, data);
    for (j, size) in sizes.iter_mut().enumerate().filter(|own| own.1.is_infinite()) {
        *size = if price(j) > 0.0 { dearest / price(j) } else { *size };
    }
    sizes.iter().any(|&size| size <= ORDINARY)
        && sizes.iter().any(|&size| size > ORDINARY && size.is_finite())
}

/// Lowers the sizes until no term of a row is beyond that row's value, unless that is zero.
fn limit(sizes: &mut [f64], rows: &[f64], d: &[f64], data: &Data) {
    data.a.for_each(|i, j, value| {
        if rows[i] > 0.0 {
            sizes[j] = sizes[j].min(rows[i] / (value.abs() * d[j]));
        }
    });
}
