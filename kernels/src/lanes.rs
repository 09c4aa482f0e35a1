//! Several vectors side by side, entry by entry. A pass over a sparse matrix then serves them all
//! for little more than the price of one.

use crate::sparse::Sparse;
use crate::vector::vectorized;

pub const LANES: usize = 8;

/// One entry of each vector.
pub type Lanes = [f64; LANES];

/// `factor · x + y`.
#[inline(always)]
pub fn mul_add(factor: f64, x: Lanes, y: Lanes) -> Lanes {
    crate::panel::from_fn(|lane| factor * x[lane] + y[lane])
}

#[inline(always)]
pub fn scaled(factor: f64, x: Lanes) -> Lanes {
    crate::panel::from_fn(|lane| factor * x[lane])
}

/// `out += factor · M x`.
pub fn add_times(out: &mut [Lanes], factor: f64, matrix: &Sparse, x: &[Lanes]) {
    vectorized(
        #[inline(always)]
        || {
            for (j, &x) in x.iter().enumerate() {
                let (rows, values) = matrix.column(j);
                for (&i, value) in rows.iter().zip(values) {
                    out[i as usize] = mul_add(factor * value, x, out[i as usize]);
                }
            }
        },
    );
}

/// `out += Mᵀ x`.
pub fn add_transpose_times(out: &mut [Lanes], matrix: &Sparse, x: &[Lanes]) {
    vectorized(
        #[inline(always)]
        || {
            for (j, out) in out.iter_mut().enumerate() {
                let ((rows, values), mut sum) = (matrix.column(j), *out);
                for (&i, &value) in rows.iter().zip(values) {
                    sum = mul_add(value, x[i as usize], sum);
                }
                *out = sum;
            }
        },
    );
}
