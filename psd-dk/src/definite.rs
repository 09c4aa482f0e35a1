//! A test for positive definiteness, at a quarter of the arithmetic of a tridiagonal reduction.

use pulp::Simd;

use crate::lanes::{Strip, Tile};
use crate::packed_len;

/// Subtracts `left · rightᵀ` from `N` columns of `tile`, from the `first` on.
#[inline(always)]
fn subtract<S: Simd, const N: usize>(
    tile: &mut Tile<S>,
    left: &[Strip<S>],
    right: &Tile<S>,
    first: usize,
) {
    let mut columns = [tile[first]; N];
    columns.copy_from_slice(&tile[first..][..N]);
    for (left, right) in left.iter().zip(right) {
        for (c, column) in columns.iter_mut().enumerate() {
            *column = column.minus_product(*left, left.filled(right.lane(first + c)));
        }
    }
    tile[first..][..N].copy_from_slice(&columns);
}

/// Whether `A + shift · I` has a Cholesky factor. Destroys the tiles of `A`.
#[inline(always)]
pub fn is_definite<S: Simd>(tiles: &mut [Tile<S>], order: usize, shift: f64) -> bool {
    for block in (0..order.div_ceil(8)).rev() {
        let (rest, panel) = tiles.split_at_mut(packed_len(block));
        let (panel, corner) = panel.split_at_mut(block);
        let (corner, width) = (&mut corner[0], (order - 8 * block).min(8));
        let mut scales = [0.0; 8];
        for c in (0..width).rev() {
            let pivot = corner[c].lane(c) + shift;
            if pivot.is_nan() || pivot <= 0.0 {
                return false;
            }
            let column = corner[c];
            scales[c] = pivot.sqrt().recip();
            corner[c] = column * pivot.recip();
            for left in 0..c {
                corner[left] =
                    corner[left].minus_product(column, column.filled(corner[c].lane(left)));
            }
        }
        for tile in panel.iter_mut() {
            let mut columns = *tile;
            for c in (0..8).rev() {
                let column = columns[c];
                for (left, other) in columns[..c].iter_mut().enumerate() {
                    *other = other.minus_product(column, column.filled(corner[c].lane(left)));
                }
                tile[c] = column * scales[c];
            }
        }
        for (j, right) in panel.iter().enumerate() {
            for (tile, left) in rest[packed_len(j)..].iter_mut().zip(&panel[..=j]) {
                // The sums must fit in the registers, of which AVX2 has half as many.
                if S::F64_LANES >= 8 {
                    subtract::<S, 8>(tile, &left[..width], right, 0);
                } else {
                    subtract::<S, 4>(tile, &left[..width], right, 0);
                    subtract::<S, 4>(tile, &left[..width], right, 4);
                }
            }
        }
    }
    true
}
