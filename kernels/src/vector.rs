//! Dense vector kernels. Sums use eight fixed lanes, so every processor gives the same bits.

const LANES: usize = 8;

/// Runs `kernel` with the widest vector instructions that the processor has.
#[inline(always)]
pub fn vectorized<R>(kernel: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(kernel)
}

/// The sum of `term(a[i], b[i])`.
#[inline(always)]
fn sum_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut rest = 0.0;
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        rest += term(a, b);
    }
    if a.is_empty() {
        return rest;
    }
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let half: [f64; 4] = std::array::from_fn(|lane| sums[lane] + sums[lane + 4]);
    (half[0] + half[2]) + (half[1] + half[3]) + rest
}

/// The sum of `term(i)` for `i` below `count`.
#[inline(always)]
pub fn sum(count: usize, term: impl Fn(usize) -> f64) -> f64 {
    let mut sums = [0.0; 4];
    (0..count).for_each(|i| sums[i % 4] += term(i));
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| a * b)
}

#[inline(always)]
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| (a - b) * (a - b)).sqrt()
}

/// `out += factor · x`.
#[inline(always)]
pub fn add_scaled(out: &mut [f64], factor: f64, x: &[f64]) {
    for (out, x) in out.iter_mut().zip(x) {
        *out += factor * x;
    }
}

/// The largest magnitude seen. It compares bit patterns, where a NaN is above every number.
#[derive(Clone, Copy, Debug, Default)]
pub struct Peak(u64);

impl Peak {
    #[inline(always)]
    pub fn see(&mut self, value: f64) {
        self.0 = self.0.max(value.abs().to_bits());
    }

    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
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
