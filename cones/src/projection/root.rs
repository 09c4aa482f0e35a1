//! The scalar root finder behind the exponential and power cone projections.

/// Newton's method converges quadratically, so the error after a step this short is rounding.
const LAST_STEP: f64 = 1e-8;
/// Bisection alone closes the callers' brackets in half as many steps.
const MAX_STEPS: usize = 128;

/// The point of `[low, high]` where `f`, which returns a value and a slope, turns from negative to
/// positive. If the sign never changes, this is the end beyond which the root lies.
///
/// Newton steps give way to bisection when they leave the bracket or stop shrinking.
pub(super) fn find(f: impl Fn(f64) -> (f64, f64), start: f64, mut low: f64, mut high: f64) -> f64 {
    let mut x = start.max(low).min(high);
    let (mut low_tried, mut high_tried) = (false, false);
    let mut earlier_steps = [f64::INFINITY; 2];
    for _ in 0..MAX_STEPS {
        let (value, slope) = f(x);
        if value < 0.0 {
            (low, low_tried) = (x, true);
        } else if value > 0.0 {
            (high, high_tried) = (x, true);
        } else {
            return x;
        }
        let newton = x - value / slope;
        let step = (newton - x).abs();
        if slope > 0.0 && step <= LAST_STEP {
            return newton.max(low).min(high);
        }
        let next = if low < newton && newton < high && step <= 0.5 * earlier_steps[0] {
            newton
        } else if slope > 0.0 && newton <= low && !low_tried {
            low
        } else if slope > 0.0 && newton >= high && !high_tried {
            high
        } else {
            0.5 * (low + high)
        };
        if high - low <= f64::EPSILON * x.abs().max(1.0) {
            return next;
        }
        earlier_steps = [earlier_steps[1], (next - x).abs()];
        x = next;
    }
    x
}

/// `v` divided by its largest magnitude, and that divisor. `None` if an entry is not finite.
pub(super) fn normalize(v: [f64; 3]) -> Option<([f64; 3], f64)> {
    let scale = v.iter().fold(f64::MIN_POSITIVE, |scale, entry| scale.max(entry.abs()));
    v.iter().all(|entry| entry.is_finite()).then(|| (v.map(|entry| entry / scale), scale))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_root_where_newton_alone_diverges() {
        let f = |x: f64| ((x - 1.0).atan(), 1.0 / (1.0 + (x - 1.0).powi(2)));
        assert!((find(f, 30.0, -50.0, 50.0) - 1.0).abs() < 1e-15);
    }

    #[test]
    fn stops_at_the_end_nearest_to_a_root_outside() {
        assert_eq!(find(|x| (x - 9.0, 1.0), 0.0, -1.0, 2.0), 2.0);
        assert_eq!(find(|x| (x + 9.0, 1.0), 0.0, -1.0, 2.0), -1.0);
    }
}
