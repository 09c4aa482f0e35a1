//! Dense kernels that take a few columns in one pass, so that each load of the vector serves all.

#![allow(clippy::needless_range_loop, reason = "loops over constant ranges unroll")]

/// The columns of a full panel, and the lanes of each sum.
pub const PANEL: usize = 4;

/// An array of `entry(k)`. Unlike `std::array::from_fn`, it is always inlined into a vector kernel.
#[inline(always)]
pub fn from_fn<T: Copy + Default, const N: usize>(mut entry: impl FnMut(usize) -> T) -> [T; N] {
    let mut array = [T::default(); N];
    for (k, own) in array.iter_mut().enumerate() {
        *own = entry(k);
    }
    array
}

/// `out += Σ weights[k] · columns[k]`.
#[inline(always)]
pub fn add_columns<const N: usize>(out: &mut [f64], columns: [&[f64]; N], weights: [f64; N]) {
    let length = out.len();
    let (whole, rest) = out.as_chunks_mut::<PANEL>();
    let chunks: [_; N] = from_fn(|k| &columns[k].as_chunks::<PANEL>().0[..whole.len()]);
    for i in 0..whole.len() {
        let mut sums = whole[i];
        for k in 0..N {
            let column = chunks[k][i];
            (0..PANEL).for_each(|lane| sums[lane] += weights[k] * column[lane]);
        }
        whole[i] = sums;
    }
    for (out, i) in rest.iter_mut().zip(length / PANEL * PANEL..) {
        (0..N).for_each(|k| *out += weights[k] * columns[k][i]);
    }
}

/// The product of each column with `x`.
#[inline(always)]
pub fn dots<const N: usize>(columns: [&[f64]; N], x: &[f64]) -> [f64; N] {
    let (whole, rest) = x.as_chunks::<PANEL>();
    let chunks: [_; N] = from_fn(|k| &columns[k].as_chunks::<PANEL>().0[..whole.len()]);
    let mut sums = [[0.0; PANEL]; N];
    for i in 0..whole.len() {
        for k in 0..N {
            sums[k] = from_fn(|lane| sums[k][lane] + chunks[k][i][lane] * whole[i][lane]);
        }
    }
    // Without this barrier, the compiler vectorizes across the columns and shuffles every load.
    let sums = std::hint::black_box(sums);
    let mut totals: [f64; N] = from_fn(|k| (sums[k][0] + sums[k][2]) + (sums[k][1] + sums[k][3]));
    for (x, i) in rest.iter().zip(whole.len() * PANEL..) {
        (0..N).for_each(|k| totals[k] += x * columns[k][i]);
    }
    totals
}

/// `ROWS` rows of the product of a matrix, whose columns are `stride` apart, with the first `N`
/// columns of `weights`. The sums stay in registers.
#[inline(always)]
pub fn tile<const ROWS: usize, const N: usize>(
    matrix: &[f64],
    stride: usize,
    weights: &[[f64; PANEL]],
) -> [[f64; ROWS]; N] {
    assert!(weights.is_empty() || (weights.len() - 1) * stride + ROWS <= matrix.len());
    let mut sums = [[0.0; ROWS]; N];
    for (k, weights) in weights.iter().enumerate() {
        // SAFETY: the assertion covers the last column, and so the earlier ones.
        let column = unsafe { *matrix.as_ptr().add(k * stride).cast::<[f64; ROWS]>() };
        for c in 0..N {
            sums[c] = from_fn(|i| sums[c][i] + weights[c] * column[i]);
        }
    }
    std::hint::black_box(sums)
}

/// Evaluates `$body` with `$name` as a constant: `$count`, or a full panel if that is less.
#[macro_export]
#[doc(hidden)]
macro_rules! with_width {
    ($name:ident = $count:expr, $body:expr) => {
        $crate::with_width!($name, $count, $body, 1 1, 2 2, 3 3, _ 4)
    };
    ($name:ident, $count:expr, $body:expr, $($case:tt $width:literal),*) => {
        match $count {
            $($case => {
                const $name: usize = $width;
                $body
            })*
        }
    };
}
