//! The summaries that the experiments report.

use serde::{Deserialize, Deserializer, Serialize};

/// The shift of the geometric mean of times, in seconds. The paper does not give its own.
pub const SHIFT: f64 = 0.01;

/// A median and its quartiles. All are NaN, and `null` in JSON, where there is nothing to sum up.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Spread {
    #[serde(deserialize_with = "nan_if_null")]
    pub low: f64,
    #[serde(deserialize_with = "nan_if_null")]
    pub median: f64,
    #[serde(deserialize_with = "nan_if_null")]
    pub high: f64,
}

pub fn nan_if_null<'de, D: Deserializer<'de>>(input: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(input)?.unwrap_or(f64::NAN))
}

impl Spread {
    pub fn exact(value: f64) -> Self {
        Self { low: value, median: value, high: value }
    }

    /// A NaN counts as the worst value, so that failures cannot improve the result.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let worst = |value: f64| if value.is_nan() { f64::INFINITY } else { value };
        let mut sorted: Vec<f64> = values.into_iter().map(worst).collect();
        sorted.sort_by(f64::total_cmp);
        let Some(last) = sorted.len().checked_sub(1) else { return Self::exact(f64::NAN) };
        let [low, median, high] = [0.25, 0.5, 0.75].map(|part| {
            let at = part * last as f64;
            let (below, above) = (sorted[at as usize], sorted[at.ceil() as usize]);
            below + at.fract() * (above - below)
        });
        Self { low, median, high }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { low: factor * self.low, median: factor * self.median, high: factor * self.high }
    }
}

/// `exp(mean(ln(value + shift))) − shift`.
pub fn geometric_mean(values: impl IntoIterator<Item = f64>, shift: f64) -> f64 {
    let logs: Vec<f64> = values.into_iter().map(|value| (value + shift).ln()).collect();
    (logs.iter().sum::<f64>() / logs.len() as f64).exp() - shift
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quartiles_interpolate_and_count_a_failure_as_the_worst() {
        let Spread { low, median, high } = Spread::of([4.0, 1.0, 3.0, 2.0]);
        assert_eq!([low, median, high], [1.75, 2.5, 3.25]);
        assert_eq!(Spread::of([-f64::NAN, 1.0, 2.0]).median, 2.0);
        assert!(Spread::of([]).median.is_nan());
    }

    #[test]
    fn the_shift_is_taken_off_again() {
        assert!((geometric_mean([1.0, 7.0], 1.0) - 3.0).abs() < 1e-12);
    }
}
