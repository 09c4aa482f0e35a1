//! Recognizes a packed symmetric matrix of the form `±vvᵀ` among the entries of a sparse column.

use std::f64::consts::SQRT_2;

/// With fewer rows, the entries themselves cost no more than the vector.
const LEAST_SUPPORT: usize = 8;
/// How far an entry may be from its product, relative to that.
const ROUNDING: f64 = 1e-13;

/// The rows of the matrix that `rows` touch, if they fill a large principal submatrix. The packed
/// matrix starts at row `first`.
pub fn support(rows: &[u32], first: usize) -> Option<Vec<u32>> {
    let count = (2 * rows.len()).isqrt();
    if count < LEAST_SUPPORT || count * (count + 1) / 2 != rows.len() {
        return None;
    }
    let diagonal = |k: usize| ((8 * (rows[k * (k + 3) / 2] as usize - first) + 1).isqrt() - 1) / 2;
    let support: Vec<u32> = (0..count).map(|k| diagonal(k) as u32).collect();
    let column = |k: usize| {
        let start = first + support[k] as usize * (support[k] as usize + 1) / 2;
        let own = rows[k * (k + 1) / 2..].iter().zip(&support[..=k]);
        own.fold(true, |same, (&row, &i)| same & (row as usize == start + i as usize))
    };
    (0..count).all(column).then_some(support)
}

/// Writes `v` and returns the sign, if the packed matrix `values` is `±vvᵀ`.
pub fn factorize(values: &[f64], v: &mut [f64]) -> Option<f64> {
    let sign = values[0].signum();
    let root = values[0].abs().sqrt();
    for k in 0..v.len() {
        let column = &values[k * (k + 1) / 2..][..=k];
        v[k] = if k == 0 { root } else { sign * column[0] / (SQRT_2 * root) };
        let near = |found: f64, product: f64| (found - product).abs() <= ROUNDING * product.abs();
        let own = sign * SQRT_2 * v[k];
        let above = column.iter().zip(&v[..k]).fold(true, |all, (&a, v)| all & near(a, own * v));
        if !(above && near(column[k], sign * v[k] * v[k])) {
            return None;
        }
    }
    Some(sign)
}
