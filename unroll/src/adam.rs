//! Adam with a cosine decay of its rate, and clipping of the gradient's norm.

use serde::{Deserialize, Serialize};

const DECAY: [f64; 2] = [0.9, 0.999];
const EPSILON: f64 = 1e-8;

/// The optimizer and its moments. It can be stored, so that training can be resumed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Adam {
    rates: [f64; 2],
    clip: f64,
    updates: usize,
    done: usize,
    moments: Vec<[f64; 2]>,
}

impl Adam {
    /// The rate falls from `rates[0]` to `rates[1]` over `updates` steps. A gradient longer than
    /// `clip` is shortened to it.
    pub fn new(rates: [f64; 2], clip: f64, updates: usize) -> Self {
        Self { rates, clip, updates, done: 0, moments: Vec::new() }
    }

    /// The updates made so far.
    pub fn done(&self) -> usize {
        self.done
    }

    /// The updates of the whole schedule.
    pub fn updates(&self) -> usize {
        self.updates
    }

    /// The rate of the next update.
    pub fn rate(&self) -> f64 {
        let progress = (self.done as f64 / (self.updates.max(2) - 1) as f64).min(1.0);
        let [first, last] = self.rates;
        last + 0.5 * (first - last) * (1.0 + (std::f64::consts::PI * progress).cos())
    }

    /// Moves `weights` against `gradient`. A gradient that is not finite moves nothing.
    pub fn update(&mut self, weights: &mut [f64], gradient: &[f64]) {
        let (rate, length) = (self.rate(), length(gradient));
        self.done = self.done.saturating_add(1);
        if !length.is_finite() {
            return;
        }
        self.moments.resize(weights.len(), [0.0; 2]);
        let shorten = if length > self.clip { self.clip / length } else { 1.0 };
        let filled = DECAY.map(|decay| 1.0 - decay.powf(self.done as f64));
        for ((weight, slope), [mean, square]) in
            weights.iter_mut().zip(gradient).zip(&mut self.moments)
        {
            let slope = shorten * slope;
            *mean += (1.0 - DECAY[0]) * (slope - *mean);
            *square += (1.0 - DECAY[1]) * (slope * slope - *square);
            *weight -= rate * (*mean / filled[0]) / ((*square / filled[1]).sqrt() + EPSILON);
        }
    }
}

pub(crate) fn length(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}
