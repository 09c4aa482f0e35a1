//! Dense vector kernels. Sums use eight fixed lanes, so every processor gives the same bits.

const LANES: usize = 8;

/// Runs `kernel` with the widest vector instructions that the processor has.
#[inline(always)]
pub fn vectorized<R>(kernel: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(kernel)
}

/// The sum of `term` over the entries of `parts`, side by side.
#[inline(always)]
pub fn sum<const N: usize>(parts: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    let count = parts[0].len();
    let (whole, mut rest) = (count / LANES, 0.0);
    (whole * LANES..count).for_each(|i| rest += term(std::array::from_fn(|part| parts[part][i])));
    if whole == 0 {
        return rest;
    }
    let chunks: [_; N] = std::array::from_fn(|part| &parts[part].as_chunks::<LANES>().0[..whole]);
    let mut sums = [0.0; LANES];
    #[expect(clippy::needless_range_loop, reason = "it indexes every part")]
    for k in 0..whole {
        for (lane, sum) in sums.iter_mut().enumerate() {
            *sum += term(std::array::from_fn(|part| chunks[part][k][lane]));
        }
    }
    let half: [f64; 4] = std::array::from_fn(|lane| sums[lane] + sums[lane + 4]);
    (half[0] + half[2]) + (half[1] + half[3]) + rest
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum([a, b], |[a, b]| a * b)
}

#[inline(always)]
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    sum([a, b], |[a, b]| (a - b) * (a - b)).sqrt()
}

/// `out += factor · x`.
#[inline(always)]
pub fn add_scaled(out: &mut [f64], factor: f64, x: &[f64]) {
    for (out, x) in out.iter_mut().zip(x) {
        *out += factor * x;
    }
}

/// The largest magnitude seen. It compares bit patterns, where a NaN is above every number.
/// They are signed, since AVX2 compares no others.
#[derive(Clone, Copy, Debug, Default)]
pub struct Peak(i64);

impl Peak {
    #[inline(always)]
    pub fn see(&mut self, value: f64) {
        self.0 = self.0.max(value.abs().to_bits().cast_signed());
    }

    pub fn get(self) -> f64 {
        f64::from_bits(self.0.cast_unsigned())
    }
}

/// The largest magnitude, or NaN if there is one.
#[inline(always)]
pub fn peak(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut peak = Peak::default();
    values.into_iter().for_each(|value| peak.see(value));
    peak.get()
}

#[inline(always)]
pub fn norm_inf(values: &[f64]) -> f64 {
    peak(values.iter().copied())
}

/// The largest magnitude of `a ⊙ b`.
#[inline(always)]
pub fn weighted_norm(a: &[f64], b: &[f64]) -> f64 {
    peak(a.iter().zip(b).map(|(a, b)| a * b))
}

/// A fixed sequence in `[−1, 1)` without any structure, from SplitMix64's finalizer.
#[inline(always)]
pub fn noise(index: usize) -> f64 {
    let mut bits = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    f64::from((bits >> 32) as i32) / 2_147_483_648.0
}

/// The middle of `values`, which it sorts, or `None` if there are none.
pub fn median(values: &mut [f64]) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    let last = values.len().checked_sub(1)?;
    Some(values[last / 2].midpoint(values[values.len() / 2]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn medians_of_odd_even_and_no_values() {
        assert_eq!(median(&mut [3.0, 9.0, 1.0]), Some(3.0));
        assert_eq!(median(&mut [4.0, 9.0, 1.0, 2.0]), Some(3.0));
        assert_eq!(median(&mut []), None);
    }
}
