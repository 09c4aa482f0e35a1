//! A first iterate that is affine in the entries of `q` and `b` that vary within a family.
//!
//! While the active constraints stay the same, so is the solution of a QP.

use conic_core::admm::{Iterate, ScaledProblem};
use conic_core::policy::WarmStart;
use conic_core::{Problem, Solution};
use conic_kernels::vector::dot;
use faer::{Mat, Side};
use serde::{Deserialize, Serialize};

/// The most directions of variation, and the most examples that are used to find them.
const MAX_RANK: usize = 24;
const MAX_EXAMPLES: usize = 256;
/// The most numbers that a start may add to a policy file.
const MAX_NUMBERS: usize = 4_000_000;
/// A direction with less than this part of the largest variance is rounding error.
const NOISE: f64 = 1e-10;

/// A learned warm start, by ridge regression on the principal directions of the data.
///
/// It is the one part of a policy that has a size. On a problem of another size it does nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Fitted", into = "Fitted")]
pub struct AffineStart(Fitted);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Fitted {
    variables: usize,
    rank: usize,
    /// The positions in `q` and `b`, end to end, that vary, with their means.
    inputs: Vec<(usize, f64)>,
    /// For each of them, its part in each direction.
    directions: Vec<f32>,
    /// The mean of `x` and `z`, end to end.
    mean: Vec<f32>,
    /// The positions in that which move, and for each its slope along each direction.
    outputs: Vec<usize>,
    slopes: Vec<f32>,
}

impl TryFrom<Fitted> for AffineStart {
    type Error = &'static str;

    fn try_from(fitted: Fitted) -> Result<Self, &'static str> {
        let Fitted { variables, rank, inputs, directions, mean, outputs, slopes } = &fitted;
        let fits = (1..=MAX_RANK).contains(rank)
            && *variables <= mean.len()
            && (directions.len(), slopes.len()) == (rank * inputs.len(), rank * outputs.len())
            && inputs.iter().map(|input| &input.0).chain(outputs).all(|&place| place < mean.len());
        if fits { Ok(Self(fitted)) } else { Err("the sizes of the learned start disagree") }
    }
}

impl From<AffineStart> for Fitted {
    fn from(start: AffineStart) -> Self {
        start.0
    }
}

fn mean_of(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub(crate) fn entry([first, second]: [&[f64]; 2], place: usize) -> f64 {
    first.get(place).copied().unwrap_or_else(|| second[place - first.len()])
}

impl AffineStart {
    /// Fits solved examples of one size. `ridge` damps each direction by that part of the largest
    /// variance, and an entry of the solution that moves by less than `negligible` is held fixed.
    /// It gives `None` if the sizes differ, or if `q` and `b` vary in no or too many directions.
    pub fn fit(examples: &[(Problem, Solution)], ridge: f64, negligible: f64) -> Option<Self> {
        let examples = &examples[..examples.len().min(MAX_EXAMPLES)];
        let (n, m) = examples.first().map(|(problem, _)| (problem.q.len(), problem.b.len()))?;
        let sized = |(problem, solution): &(Problem, Solution)| {
            [problem.q.len(), problem.b.len(), solution.x.len(), solution.z.len()] == [n, m, n, m]
        };
        if !examples.iter().all(sized) {
            return None;
        }

        let data = |k: usize, place| entry([&examples[k].0.q, &examples[k].0.b], place);
        let answer = |k: usize, place| entry([&examples[k].1.x, &examples[k].1.z], place);
        Self::regress([examples.len(), n, m], (data, answer), [ridge, negligible], false)
    }

    /// Regresses the entries of `x` and `z` on those of `q` and `b`, over `count` examples. With
    /// `truncate`, data that varies in too many directions is known by the leading ones.
    pub(crate) fn regress(
        [count, n, m]: [usize; 3],
        (data, answer): (impl Fn(usize, usize) -> f64, impl Fn(usize, usize) -> f64),
        [ridge, negligible]: [f64; 2],
        truncate: bool,
    ) -> Option<Self> {
        // Each entry that varies, as (place, mean, spread, its standardized values).
        let mut varying = Vec::new();
        for place in 0..n + m {
            let mut values: Vec<f64> = (0..count).map(|k| data(k, place)).collect();
            let mean = mean_of(&values);
            values.iter_mut().for_each(|value| *value -= mean);
            let spread = dot(&values, &values).sqrt();
            if spread > NOISE * mean.abs() && spread + mean.abs() < 1e18 {
                values.iter_mut().for_each(|value| *value /= spread);
                varying.push((place, mean, spread, values));
            }
        }
        let gram = Mat::from_fn(count, count, |i, j| {
            varying.iter().map(|own| own.3[i] * own.3[j]).sum::<f64>()
        });
        let eigen = gram.self_adjoint_eigen(Side::Lower).ok()?;
        let (variances, top) = (eigen.S().column_vector(), eigen.S().column_vector()[count - 1]);
        let first = if truncate { count.saturating_sub(MAX_RANK) } else { 0 };
        let kept = (first..count).filter(|&k| variances[k] > NOISE.max(1e-2 * ridge) * top);
        let kept: Vec<(f64, Vec<f64>)> =
            kept.map(|k| (variances[k], eigen.U().col(k).iter().copied().collect())).collect();

        let (mut mean, mut outputs, mut slopes) = (Vec::new(), Vec::new(), Vec::new());
        for place in (0..n + m).filter(|_| kept.len() <= MAX_RANK) {
            let values: Vec<f64> = (0..count).map(|k| answer(k, place)).collect();
            mean.push(mean_of(&values) as f32);
            let along: Vec<f64> =
                kept.iter().map(|(_, direction)| dot(direction, &values)).collect();
            if dot(&along, &along) > negligible * negligible * count as f64 {
                outputs.push(place);
                slopes.extend(along.iter().map(|&slope| slope as f32));
            }
        }
        let parts = |(_, _, spread, values): &(usize, f64, f64, Vec<f64>)| {
            let part = |(variance, direction): &(f64, Vec<f64>)| {
                dot(direction, values) / (spread * (variance + ridge * top))
            };
            kept.iter().map(part).map(|part| part as f32).collect::<Vec<_>>()
        };
        let directions: Vec<f32> = varying.iter().flat_map(parts).collect();
        let numbers = || mean.iter().chain(&slopes).chain(&directions);
        if numbers().count() > MAX_NUMBERS || !numbers().all(|number| number.is_finite()) {
            return None;
        }
        let inputs = varying.iter().map(|own| (own.0, own.1)).collect();
        Fitted { variables: n, rank: kept.len(), inputs, directions, mean, outputs, slopes }
            .try_into()
            .ok()
    }

    pub(crate) fn has_size(&self, n: usize, m: usize) -> bool {
        (self.0.variables, self.0.mean.len()) == (n, n + m)
    }

    /// Writes `x` and `z` in the user's units, given the entries of the data.
    pub(crate) fn evaluate(&self, data: impl Fn(usize) -> f64, x: &mut [f64], z: &mut [f64]) {
        let Fitted { variables: n, rank, inputs, directions, mean, outputs, slopes } = &self.0;
        let mut along = [0.0; MAX_RANK];
        for (&(place, mean), parts) in inputs.iter().zip(directions.chunks_exact(*rank)) {
            let moved = data(place) - mean;
            along
                .iter_mut()
                .zip(parts)
                .for_each(|(along, &part)| *along += moved * f64::from(part));
        }
        x.iter_mut().chain(&mut *z).zip(mean).for_each(|(out, &mean)| *out = f64::from(mean));
        for (&place, slopes) in outputs.iter().zip(slopes.chunks_exact(*rank)) {
            let value = if place < *n { &mut x[place] } else { &mut z[place - n] };
            *value += along
                .iter()
                .zip(slopes)
                .map(|(along, &slope)| along * f64::from(slope))
                .sum::<f64>();
        }
    }

    pub(crate) fn numbers(&self) -> usize {
        self.0.directions.len() + self.0.slopes.len() + 2 * self.0.mean.len()
    }
}

/// An entry of `q` and `b`, end to end, in the user's units.
pub(crate) fn datum(problem: &ScaledProblem, place: usize) -> f64 {
    entry([problem.q(), problem.b()], place)
        * entry([problem.column_weights(), problem.row_weights()], place)
}

/// Brings `x`, and `z` in the place of `y`, from the user's units to the solver's. As a diagonal
/// map, it is its own backward rule.
pub(crate) fn to_scaled(problem: &ScaledProblem, x: &mut [f64], y: &mut [f64]) {
    let cost = problem.cost_weight().recip();
    x.iter_mut().zip(problem.column_weights()).for_each(|(x, weight)| *x *= cost * weight);
    y.iter_mut().zip(problem.row_weights()).for_each(|(y, weight)| *y *= -cost * weight);
}

impl WarmStart for AffineStart {
    fn predict(&self, problem: &ScaledProblem, out: &mut Iterate) {
        if self.has_size(problem.q().len(), problem.b().len()) {
            self.evaluate(|place| datum(problem, place), &mut out.x, &mut out.y);
            to_scaled(problem, &mut out.x, &mut out.y);
            problem.fill_slacks(out);
        }
    }

    fn work(&self, problem: &ScaledProblem) -> f64 {
        let fits = self.has_size(problem.q().len(), problem.b().len());
        if fits { (self.numbers() + problem.entries()) as f64 } else { 0.0 }
    }
}
