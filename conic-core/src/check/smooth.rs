//! The stopping test as training sees it: the same terms, joined smoothly, and their gradient.

use conic_cones::{ConeKind, Gauge};

use super::measure::{Measure, Norm, OBJECTIVE_SLACK, Observation, Term, Tolerance};
use crate::admm::{ScaledProblem, State};

/// The 8-norm, which is near the largest entry and feels the others.
#[derive(Clone, Copy, Default)]
struct Eighth(f64);

impl Norm for Eighth {
    #[inline(always)]
    fn see(&mut self, value: f64) {
        self.0 += value.powi(8);
    }

    fn get(self) -> f64 {
        self.0.powf(0.125)
    }
}

/// The derivative of an 8-norm by one of its entries.
fn slope(value: f64, norm: f64) -> f64 {
    if norm > 0.0 { (value / norm).powi(7) } else { 0.0 }
}

/// If `scale` is the largest weighted entry of `values`, adds its gradient times `bar` to `out`.
fn peak_backward(out: &mut [f64], values: &[f64], weights: &[f64], scale: f64, bar: f64) -> bool {
    let found = (0..values.len()).find(|&i| (values[i] * weights[i]).abs() == scale && scale > 0.0);
    found.map(|i| out[i] += bar * weights[i] * values[i].signum()).is_some()
}

/// A smooth upper bound on the errors of the stopping test, for the states of one problem.
#[derive(Debug)]
pub struct SmoothTest {
    gauge: Gauge,
    tolerance: Tolerance,
    left: Vec<f64>,
    /// The gradient of each curved cone's breach, and that breach at its first row.
    normals: Vec<f64>,
    outside: Vec<f64>,
}

impl SmoothTest {
    /// For `eps_abs = eps_rel = eps`.
    pub fn new(problem: &ScaledProblem, eps: f64) -> Self {
        let rows = || vec![0.0; problem.b.len()];
        Self {
            gauge: Gauge::new(&problem.blocks),
            tolerance: Tolerance::both(eps),
            left: rows(),
            normals: rows(),
            outside: rows(),
        }
    }

    /// The logarithm of the joined errors of an observed state over their tolerances. The test
    /// passes if it is negative. `weight` gets it, and says how much of its gradient to add to `bar`.
    pub fn log_excess(
        &mut self,
        problem: &ScaledProblem,
        state: &State,
        bar: &mut State,
        weight: impl FnOnce(f64) -> f64,
    ) -> f64 {
        let (seen, tolerance) = (&Observation::of_state(problem, state), self.tolerance);
        let measure = Measure::without_breach::<Eighth>(seen);
        let breach = seen.breach::<Eighth>(
            tolerance,
            |_| true,
            &mut self.left,
            |block, v| {
                self.outside[block.rows.start] =
                    self.gauge.smooth_outside(block, v, &mut self.normals[block.rows.clone()]);
                self.outside[block.rows.start]
            },
        );
        let (terms, breach) = (measure.terms(), breach.get());
        let squares =
            breach * breach + terms.iter().map(|term| term.excess(tolerance).powi(2)).sum::<f64>();
        let shared = weight(0.5 * squares.ln()) / squares;
        if shared != 0.0 {
            let bars = terms.map(|term| self.term_backward(term, shared * term.excess(tolerance)));
            residuals_backward(seen, &measure, bars, bar);
            objective_backward(seen, &measure, bars, bar);
            self.breach_backward(seen, breach, shared * breach, &mut bar.ax);
        }
        0.5 * squares.ln()
    }

    /// The cotangents of a term's error and scale, given that of its excess.
    fn term_backward(&self, term: Term, bar: f64) -> Term {
        let error = bar / self.tolerance.allowed(term.scale);
        Term { error, scale: -error * term.excess(self.tolerance) * self.tolerance.relative }
    }

    fn breach_backward(&mut self, seen: &Observation, breach: f64, bar: f64, ax_bar: &mut [f64]) {
        let Observation { ax, b, row_weights: weights, .. } = *seen;
        let backward = |own: &Self, term: Term| {
            own.term_backward(term, bar * slope(term.excess(own.tolerance), breach))
        };
        for block in seen.blocks {
            let rows = block.rows.clone();
            if let ConeKind::Zero | ConeKind::Nonnegative = block.kind {
                for i in rows {
                    let own = backward(
                        self,
                        Observation::row_breach(block.kind, ax[i], b[i], weights[i]),
                    );
                    let sized = if ax[i].abs() > b[i].abs() { ax[i].signum() } else { 0.0 };
                    ax_bar[i] += weights[i] * (own.error + sized * own.scale);
                }
                continue;
            }
            let (weight, scale) =
                (weights[rows.start], seen.left(block, &mut self.left[rows.clone()]));
            let own = backward(self, Term { error: self.outside[rows.start] * weight, scale });
            rows.clone().for_each(|i| ax_bar[i] -= own.error * weight * self.normals[i]);
            peak_backward(
                &mut ax_bar[rows.clone()],
                &ax[rows.clone()],
                &weights[rows],
                scale,
                own.scale,
            );
        }
    }
}

/// The backward rule of both residuals, and of the two sums over them.
fn residuals_backward(seen: &Observation, measure: &Measure, bars: [Term; 7], bar: &mut State) {
    let Observation { x, s, y, ax, px, aty, q, b, row_weights, column_weights, cost, .. } = *seen;
    let [rows, columns] = [2, 3].map(|k| cost * bars[3 + k].error / OBJECTIVE_SLACK[k]);
    for (i, weight) in row_weights.iter().enumerate() {
        let residual = s[i] - (b[i] - ax[i]);
        let effect = rows * (y[i] * residual).signum();
        let own =
            bars[0].error * slope(residual * weight, measure.primal.error) * weight + effect * y[i];
        bar.ax[i] += own;
        bar.current.s[i] += own;
        bar.current.y[i] += effect * residual;
    }
    for (j, weight) in column_weights.iter().enumerate() {
        let residual = px[j] + q[j] - aty[j];
        let effect = columns * (x[j] * residual).signum();
        let own =
            bars[1].error * slope(residual * weight, measure.dual.error) * weight + effect * x[j];
        bar.px[j] += own;
        bar.aty[j] -= own;
        bar.current.x[j] += effect * residual;
    }
    peak_backward(&mut bar.ax, ax, row_weights, measure.primal.scale, bars[0].scale);
    if !peak_backward(&mut bar.px, px, column_weights, measure.dual.scale, bars[1].scale) {
        peak_backward(&mut bar.aty, aty, column_weights, measure.dual.scale, bars[1].scale);
    }
}

/// The backward rule of the gap, `zᵀ(b − Ax)` and the objective.
fn objective_backward(seen: &Observation, measure: &Measure, bars: [Term; 7], bar: &mut State) {
    let Observation { x, y, px, aty, q, b, cost, .. } = *seen;
    let gap = measure.estimates[0].signum() * (bars[2].error + bars[3].error / OBJECTIVE_SLACK[0]);
    let slackness = measure.estimates[1].signum() * bars[4].error / OBJECTIVE_SLACK[1];
    let objective = measure.objective.signum() * bars[3..].iter().map(|own| own.scale).sum::<f64>();
    let mut parts = [gap + 0.5 * objective, gap + objective, gap + slackness];
    let values = [(x, px, 1.0), (x, q, 1.0), (b, y, -1.0)]
        .map(|(a, b, sign)| sign * conic_kernels::vector::dot(a, b));
    let largest = (0..3).max_by(|&i, &j| values[i].abs().total_cmp(&values[j].abs())).unwrap_or(0);
    parts[largest] += bars[2].scale * values[largest].signum();
    let ([quadratic, linear, bound], slackness) = (parts.map(|part| cost * part), cost * slackness);
    for j in 0..x.len() {
        bar.current.x[j] += quadratic * px[j] + linear * q[j] + slackness * aty[j];
        bar.px[j] += quadratic * x[j];
        bar.aty[j] += slackness * x[j];
    }
    bar.current.y.iter_mut().zip(b).for_each(|(y, b)| *y -= bound * b);
}
