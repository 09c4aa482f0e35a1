//! An axis that is linear or logarithmic, and fits itself to any data.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Linear,
    Log,
}

impl Scale {
    /// Where a value lies along the axis. It is not finite if the value cannot be drawn.
    pub fn place(self, value: f64) -> f64 {
        match self {
            Self::Linear if value.abs() > 1e100 => f64::NAN,
            Self::Linear => value,
            Self::Log => value.log10(),
        }
    }
}

pub struct Axis {
    scale: Scale,
    places: RangedCoordf64,
}

impl Axis {
    pub fn around(scale: Scale, values: impl Iterator<Item = f64>) -> Self {
        let places = values.map(|value| scale.place(value)).filter(|place| place.is_finite());
        let ends = places.map(|v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = ends.unwrap_or((0.0, 1.0));
        // Even a constant gets an axis with two labels.
        let least = if scale == Scale::Log { 0.8 } else { 0.1 * (1.0 + high.abs()) };
        let margin = (0.04 * (high - low)).max(0.5 * (least - (high - low)));
        Self { scale, places: (low - margin..high + margin).into() }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        self.places.map(&self.scale.place(*value), limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if self.scale == Scale::Linear {
            return self.places.key_points(hint);
        }
        let Range { start, end } = self.places.range();
        let factors: &[f64] = if end - start < 2.2 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let stride = ((end - start) / hint.max_num_points().max(1) as f64).ceil() as i32;
        let decades = (start.floor() as i32..=end as i32).filter(|decade| decade % stride == 0);
        let values = decades.flat_map(|decade| factors.iter().map(move |m| m * 10f64.powi(decade)));
        values.filter(|value| (start..end).contains(&value.log10())).collect()
    }

    fn range(&self) -> Range<f64> {
        let Range { start, end } = self.places.range();
        if self.scale == Scale::Log { 10f64.powf(start)..10f64.powf(end) } else { start..end }
    }
}

impl ValueFormatter<f64> for Axis {
    fn format(value: &f64) -> String {
        let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(*value);
        if rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs()) {
            (rounded + 0.0).to_string()
        } else {
            format!("{rounded:e}")
        }
    }
}
