//! A smooth count of the steps to a tolerance.
//!
//! The error `e` joins the terms of the solver's stopping test, with 8-norms in place of its
//! ∞-norms. A step costs `ln(1 + ln(e / target))`: nothing at the target, and little more when far
//! away than when near, so that early steps are free to take risks that pay later.

use conic_core::admm::{ScaledProblem, State};

use super::{dual, primal, residuals_backward};

/// The target as a part of the tolerance, so that arriving has a margin.
const MARGIN: f64 = 0.7;
/// The solver lets the primal residual move the objective by this many gap tolerances.
const DRIFT: f64 = 4.0;
/// Likewise when its effects are summed without signs.
const LEVERAGE: f64 = 8.0;
/// That sum is never held to a finer tolerance than this.
const FINEST_UNSIGNED: f64 = 1e-3;

fn norm(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value.powi(8)).sum::<f64>().powf(0.125)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The entry of largest weighted magnitude in several vectors.
#[derive(Default)]
struct Scale {
    size: f64,
    part: usize,
    index: usize,
    slope: f64,
}

impl Scale {
    fn new(parts: [&[f64]; 3], weights: &[f64]) -> Self {
        let mut scale = Self::default();
        for (part, values) in parts.into_iter().enumerate() {
            for (index, (value, weight)) in values.iter().zip(weights).enumerate() {
                if value.abs() * weight > scale.size {
                    scale = Self {
                        size: value.abs() * weight,
                        part,
                        index,
                        slope: value.signum() * weight,
                    };
                }
            }
        }
        scale
    }

    /// The third part is data, and has no cotangent.
    fn backward(&self, size_bar: f64, mut parts: [&mut [f64]; 2]) {
        if let Some(entry) = parts.get_mut(self.part).and_then(|part| part.get_mut(self.index)) {
            *entry += size_bar * self.slope;
        }
    }
}

pub(super) fn term(
    problem: &ScaledProblem,
    state: &State,
    eps: f64,
    bar: Option<&mut State>,
) -> Option<f64> {
    let (point, cost) = (&state.current, problem.cost_weight());
    let gap_terms =
        [dot(&point.x, &state.px), dot(&point.x, problem.q()), -dot(problem.b(), &point.y)];
    let scales = [
        Scale::new([&state.ax, &point.s, problem.b()], problem.row_weights()),
        Scale::new([&state.px, &state.aty, problem.q()], problem.column_weights()),
        Scale::new([&gap_terms, &[], &[]], &[cost; 3]),
    ];
    let drift = cost * (gap_terms[2] + dot(&point.x, &state.aty)) / DRIFT;
    let residual = |i: usize| state.ax[i] + point.s[i] - problem.b()[i];
    let effects = point.y.iter().enumerate().map(|(i, y)| (y * residual(i)).abs());
    let leverage = LEVERAGE * (FINEST_UNSIGNED / eps).max(1.0);
    let errors = [
        norm(primal(problem, state)),
        norm(dual(problem, state)),
        cost * gap_terms.iter().sum::<f64>(),
        drift,
        cost * effects.sum::<f64>() / leverage,
    ];
    let divisors = [0, 1, 2, 2, 2].map(|k| 1.0 + scales[k].size);
    let squares: [f64; 5] = std::array::from_fn(|k| (errors[k] / divisors[k]).powi(2));
    let sum: f64 = squares.iter().sum();
    let distance = 0.5 * sum.ln() - (MARGIN * eps).ln();
    if distance <= 0.0 {
        return None;
    }
    let Some(bar) = bar else { return Some(distance.ln_1p()) };

    let shared = ((1.0 + distance) * sum).recip();
    let error_bars: [f64; 5] = std::array::from_fn(|k| shared * errors[k] / divisors[k].powi(2));
    let size_bar = |k: usize| -shared * squares[k] / divisors[k];
    let slope = |k: usize| {
        let inverse = if errors[k] > 0.0 { errors[k].recip() } else { 0.0 };
        move |value: f64| error_bars[k] * (value * inverse).powi(7)
    };
    residuals_backward(problem, state, (slope(0), slope(1)), bar);
    scales[0].backward(size_bar(0), [&mut bar.ax, &mut bar.current.s]);
    scales[1].backward(size_bar(1), [&mut bar.px, &mut bar.aty]);

    let (mut term_bars, drift_bar) = ([cost * error_bars[2]; 3], cost * error_bars[3] / DRIFT);
    scales[2].backward(size_bar(2) + size_bar(3) + size_bar(4), [&mut term_bars, &mut []]);
    let [quadratic, linear, bound] = term_bars;
    for (j, (x, q)) in point.x.iter().zip(problem.q()).enumerate() {
        bar.current.x[j] += quadratic * state.px[j] + linear * q + drift_bar * state.aty[j];
        bar.px[j] += quadratic * x;
        bar.aty[j] += drift_bar * x;
    }
    bar.current.y.iter_mut().zip(problem.b()).for_each(|(y, b)| *y -= (bound + drift_bar) * b);
    for (i, y) in point.y.iter().enumerate() {
        let effect_bar = (y * residual(i)).signum() * cost * error_bars[4] / leverage;
        bar.current.y[i] += effect_bar * residual(i);
        bar.current.s[i] += effect_bar * y;
        bar.ax[i] += effect_bar * y;
    }
    Some(distance.ln_1p())
}
