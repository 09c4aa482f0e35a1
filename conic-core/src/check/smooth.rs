//! The stopping test as training sees it: the same terms, joined smoothly, and their gradient.

use conic_cones::Gauge;

use super::measure::{ESTIMATES, LARGEST, Measure, Norm};
use super::observation::Observation;
use super::tolerance::{Term, Tolerance};
use crate::scale::{ScaledProblem, State};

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
    pub fn log_error(
        &mut self,
        problem: &ScaledProblem,
        state: &State,
        bar: &mut State,
        weight: impl FnOnce(f64) -> f64,
    ) -> f64 {
        let (seen, tolerance) = (&Observation::of_state(problem, state), self.tolerance);
        let (measure, mut breach) =
            (Measure::without_breach::<Eighth>(seen, tolerance), Eighth::default());
        seen.for_each_breach(
            (tolerance, measure.level()),
            |_| true,
            &mut self.left,
            |block, v, _| {
                self.outside[block.rows.start] =
                    self.gauge.smooth_outside(block, v, &mut self.normals[block.rows.clone()]);
                self.outside[block.rows.start]
            },
            |term| breach.see(term.ratio(tolerance)),
        );
        let (terms, breach) = (measure.terms(), breach.get());
        let ratios = terms.iter().map(|term| term.ratio(tolerance)).chain([breach, measure.slope]);
        let squares: f64 = ratios.map(|ratio| ratio * ratio).sum();
        let shared = weight(0.5 * squares.ln()) / squares;
        if shared != 0.0 {
            let mut bars =
                terms.map(|term| self.term_backward(term, shared * term.ratio(tolerance)));
            let level =
                self.breach_backward(seen, measure.level(), breach, shared * breach, &mut bar.ax);
            let slopes = self.slopes_backward(seen, &measure, shared * measure.slope, bar);
            let cost = slopes + bars[2..].iter().map(|own| own.floor).sum::<f64>();
            bars[2].scale +=
                sizes_backward(seen, &measure, [level, -slopes, cost], &mut bar.current.x);
            residuals_backward(seen, &measure, bars, bar);
            objective_backward(seen, &measure, bars, bar);
        }
        0.5 * squares.ln()
    }

    /// The cotangents of a term's error and scale, and of the logarithm of its unit, given that of
    /// its ratio.
    fn term_backward(&self, term: Term, bar: f64) -> Term {
        let error = bar / term.allowed(self.tolerance);
        let allowed = -error * term.ratio(self.tolerance);
        let floor = if term.floor == self.tolerance.absolute { 0.0 } else { allowed * term.floor };
        Term { error, scale: allowed * self.tolerance.relative, floor }
    }

    /// The same for a term of the 8-norm `norm`.
    fn entry_backward(&self, term: Term, norm: f64, bar: f64) -> Term {
        self.term_backward(term, bar * slope(term.ratio(self.tolerance), norm))
    }

    /// Returns the cotangent of the logarithm of `level`.
    fn breach_backward(
        &mut self,
        seen: &Observation,
        level: f64,
        breach: f64,
        bar: f64,
        ax_bar: &mut [f64],
    ) -> f64 {
        let (Observation { ax, b, row_weights: weights, units, .. }, tolerance) =
            (*seen, self.tolerance);
        let (floor, mut level_bar) = (|i: usize| tolerance.floor(level * units.rows[i]), 0.0);
        for block in seen.blocks {
            let rows = block.rows.clone();
            if block.kind.is_separable() {
                for i in rows {
                    let term =
                        Observation::row_breach(block.kind, [ax[i], b[i], weights[i]], floor(i));
                    let own = self.entry_backward(term, breach, bar);
                    let sized = if ax[i].abs() > b[i].abs() { ax[i].signum() } else { 0.0 };
                    ax_bar[i] += weights[i] * (own.error + sized * own.scale);
                    level_bar += own.floor;
                }
                continue;
            }
            let (weight, scale) =
                (weights[rows.start], seen.left(block, &mut self.left[rows.clone()]));
            let term =
                Term { error: self.outside[rows.start] * weight, scale, floor: floor(rows.start) };
            let own = self.entry_backward(term, breach, bar);
            rows.clone().for_each(|i| ax_bar[i] -= own.error * weight * self.normals[i]);
            if let Some(i) = rows.clone().find(|&i| ax[i].abs() * weight == scale && scale > 0.0) {
                ax_bar[i] += own.scale * weight * ax[i].signum();
            }
            level_bar += own.floor;
        }
        level_bar
    }

    /// Returns the cotangent of the logarithm of their floor.
    fn slopes_backward(
        &self,
        seen: &Observation,
        measure: &Measure,
        bar: f64,
        out: &mut State,
    ) -> f64 {
        let (Observation { px, q, aty, .. }, mut floor_bar) = (*seen, 0.0);
        for (j, term) in seen.slopes(measure.slope_floor(self.tolerance)).enumerate() {
            let own = self.entry_backward(term, measure.slope, bar);
            let weight = seen.column_weights[j] * seen.units.variables[j];
            let largest = px[j].abs().max(q[j].abs()).max(aty[j].abs());
            let sized =
                |value: f64| if value.abs() == largest { value.signum() * own.scale } else { 0.0 };
            out.px[j] += weight * (own.error + sized(px[j]));
            out.aty[j] += weight * (sized(aty[j]) - own.error);
            floor_bar += own.floor;
        }
        floor_bar
    }
}

/// The backward rule of a point's size and typical cost, given the cotangents of the logarithms of
/// the size up to its limit, the size, and the cost. Returns that of the gap's scale.
fn sizes_backward(
    seen: &Observation,
    measure: &Measure,
    [limited, mut size, cost]: [f64; 3],
    x_bar: &mut [f64],
) -> f64 {
    let (Observation { x, units, column_weights, .. }, n) = (*seen, x_bar.len() as f64);
    let by_gap = measure.cost == measure.gap.scale / n;
    size += if by_gap || measure.size > units.expected { 0.0 } else { units.degree * cost };
    if measure.size > units.least {
        let bar = (size + if measure.size < LARGEST { limited } else { 0.0 })
            / (n * measure.size.powi(2));
        for (j, out) in x_bar.iter_mut().enumerate() {
            *out += bar * x[j] * (seen.cost / (units.variables[j] * column_weights[j])).powi(2);
        }
    }
    if by_gap { cost / measure.gap.scale } else { 0.0 }
}

/// The backward rule of both residuals, and of the two sums over them.
fn residuals_backward(seen: &Observation, measure: &Measure, bars: [Term; 7], bar: &mut State) {
    let Observation { x, s, y, ax, px, aty, q, b, row_weights, column_weights, cost, .. } = *seen;
    let [rows, columns] = [2, 3].map(|k| cost * bars[3 + k].error * ESTIMATES[k]);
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
    let gap = measure.estimates[0].signum() * (bars[2].error + bars[3].error * ESTIMATES[0]);
    let slackness = measure.estimates[1].signum() * bars[4].error * ESTIMATES[1];
    let objective = measure.total.signum() * bars[3..].iter().map(|own| own.scale).sum::<f64>();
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
