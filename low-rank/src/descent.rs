//! One step on the augmented Lagrangian `⟨C, Z⟩ − xᵀr + ½ Σ σₖ rₖ²`, with `r = Aᵀz + q`.

use conic_kernels::vector::{add_scaled, dot, sum};

use crate::{EAGERNESS, LowRank};

/// A constraint curves a row along one direction, by `2σ` times its square. The preconditioner
/// treats all directions alike, and takes this in place of the 2.
const PENALTY_SHARE: f64 = 0.5;
/// A residual has hardly moved if it is above this part of the worst at the last update.
const PROGRESS: f64 = 0.8;

/// The first minimum at a positive `t` of `c₀t + c₁t² + c₂t³ + c₃t⁴`, which falls at first.
fn first_minimum(c: [f64; 4]) -> Option<f64> {
    let slope = |t: f64| c[0] + t * (2.0 * c[1] + t * (3.0 * c[2] + t * 4.0 * c[3]));
    let bend = |t: f64| 2.0 * c[1] + t * (6.0 * c[2] + t * 12.0 * c[3]);
    let guess = if c[1] > 0.0 { -0.5 * c[0] / c[1] } else { f64::INFINITY };
    let quartic = (-c[0] / c[3]).cbrt() + (c[1].min(0.0) / -c[3]).sqrt();
    let (mut low, mut high, mut t) = (0.0, f64::INFINITY, guess.min(quartic));
    for _ in 0..100 {
        *(if slope(t) < 0.0 { &mut low } else { &mut high }) = t;
        let newton = t - slope(t) / bend(t);
        if (newton - t).abs() <= 1e-9 * t {
            return Some(newton);
        }
        t = if newton > low && newton < high { newton } else { low.midpoint(high).min(2.0 * t) };
    }
    None
}

impl LowRank {
    /// Computes the cost's product, the residuals and the gradient from the factor.
    #[inline(always)]
    pub(crate) fn evaluate(&mut self, q: &[f64]) {
        let (width, [mixed, square]) = (self.width, &mut self.samples);
        self.operator.extend(&mut self.factor, width);
        self.product.fill(0.0);
        self.operator.cost.add_times(&mut self.product, &self.factor, width);
        self.operator.touched.sample([mixed, square], [&self.factor; 2], width);
        self.operator.measure(&mut self.residual, square);
        add_scaled(&mut self.residual, 1.0, q);
        self.differentiate();
        self.work += 0.5 * self.step_work();
    }

    /// Updates the estimate `x − σr` of the multipliers, and half the gradient, which is `SR`.
    #[inline(always)]
    pub(crate) fn differentiate(&mut self) {
        let terms = self.multipliers.iter().zip(self.penalties.iter().zip(&self.residual));
        self.estimate.iter_mut().zip(terms).for_each(|(out, (x, (sigma, r)))| *out = x - sigma * r);
        self.operator.combine(&self.estimate);
        self.gradient.copy_from_slice(&self.product);
        self.operator.subtract_constraints(&mut self.gradient, &self.factor, self.width);
    }

    /// Inverts an estimate of the curvature in each row of the factor, and along each `v`.
    pub(crate) fn precondition(&mut self) {
        let (width, operator, [stiffness, _]) = (self.width, &self.operator, &mut self.samples);
        stiffness.fill(0.0);
        operator
            .compact
            .for_each(|at, k, value| stiffness[at] += self.penalties[k] * value * value);
        let count = operator.columns.len();
        let (squares, curvatures) = (&mut self.vectors[0], &mut self.inverse_curvatures);
        let rows = self.factor.chunks_exact(width);
        squares.iter_mut().zip(rows).for_each(|(out, row)| *out = dot(row, row));
        curvatures.fill(0.0);
        operator.touched.for_each(|at, i, j| {
            let penalty = PENALTY_SHARE * stiffness[at];
            if i == j {
                curvatures[i] +=
                    4.0 * penalty * squares[i] + 2.0 * operator.touched.values[at].abs();
            } else {
                curvatures[i] += penalty * squares[j];
                curvatures[j] += penalty * squares[i];
            }
        });
        let (own, extra) = curvatures.split_at_mut(count);
        // The cost's diagonal cancels against the multipliers', so that is counted with its sign.
        operator.touched.for_each(|at, i, j| {
            if i == j && i < count {
                let value = 2.0 * operator.touched.values[at];
                own[i] += (value + self.cost_rows[i][0]).abs() - value.abs();
            }
        });
        for (own, [_, norm]) in own.iter_mut().zip(&self.cost_rows) {
            *own = (*own + 0.5 * norm + 0.1 * self.cost_size).recip();
        }
        for (extra, outer) in extra.iter_mut().zip(&operator.outers) {
            let along: f64 = outer.terms().map(|(i, v)| v * v * own[i]).sum();
            *extra /= 1.0 + *extra * along;
        }
        self.work += 0.15 * self.step_work();
    }

    /// Writes the next direction, and returns the slope along it.
    #[inline(always)]
    pub(crate) fn choose_direction(&mut self) -> f64 {
        let (width, operator) = (self.width, &self.operator);
        let (inverses, extra) = self.inverse_curvatures.split_at(operator.columns.len());
        self.memory.direction(
            &mut self.direction,
            &self.gradient,
            #[inline(always)]
            |v| {
                for (row, inverse) in v.chunks_exact_mut(width).zip(inverses) {
                    row.iter_mut().for_each(|value| *value *= inverse);
                }
                // Sherman and Morrison's formula, one term after the other.
                let (own, sums) = v.split_at_mut(inverses.len() * width);
                for (outer, weight) in operator.outers.iter().zip(extra) {
                    let sum = &mut sums[..width];
                    outer.terms().for_each(|(i, v)| add_scaled(sum, v, &own[i * width..][..width]));
                    for (i, v) in outer.terms() {
                        add_scaled(&mut own[i * width..][..width], -weight * v * inverses[i], sum);
                    }
                    sum.fill(0.0);
                }
            },
        );
        2.0 * dot(&self.gradient, &self.direction)
    }

    /// Goes to the minimum along the direction, and returns the length of that step.
    #[inline(always)]
    pub(crate) fn descend(&mut self, slope: f64) -> Option<f64> {
        let (width, operator) = (self.width, &self.operator);
        let ([mixed, square], [linear, quadratic]) = (&mut self.samples, &mut self.rates);
        operator.extend(&mut self.direction, width);
        operator.touched.sample([mixed, square], [&self.factor, &self.direction], width);
        operator.measure(linear, mixed);
        operator.measure(quadratic, square);
        self.scratch.fill(0.0);
        operator.cost.add_times(&mut self.scratch, &self.direction, width);
        let sigma = &self.penalties[..];
        let length = first_minimum([
            slope,
            dot(&self.scratch, &self.direction) - dot(&self.estimate, quadratic)
                + 0.5 * sum([sigma, linear], |[sigma, a]| sigma * a * a),
            sum([sigma, linear, quadratic], |[sigma, a, b]| sigma * a * b),
            0.5 * sum([sigma, quadratic], |[sigma, b]| sigma * b * b),
        ])?;
        add_scaled(&mut self.factor, length, &self.direction);
        add_scaled(&mut self.product, length, &self.scratch);
        add_scaled(&mut self.residual, length, linear);
        add_scaled(&mut self.residual, length * length, quadratic);
        std::mem::swap(&mut self.gradient, &mut self.scratch);
        self.differentiate();
        // The extra rows are no unknowns.
        self.direction[self.operator.columns.len() * width..].fill(0.0);
        self.memory.push(length, &self.direction, [&self.scratch, &self.gradient]);
        self.work += self.step_work();
        Some(length)
    }

    /// Takes the estimate as the multipliers, and stiffens each constraint that has hardly moved.
    #[inline(always)]
    pub(crate) fn update_multipliers(&mut self, tolerances: &[f64], gain: f64) {
        let in_vain = gain > PROGRESS * PROGRESS * std::mem::replace(&mut self.last_gain, gain);
        let factor = if in_vain { 0.5 } else { 1.1 };
        self.eagerness = (factor * self.eagerness).clamp(EAGERNESS[1], EAGERNESS[0]);
        self.multipliers.copy_from_slice(&self.estimate);
        let (before, mut worst) = (self.last_violation, 0.0f64);
        for (sigma, (r, tolerance)) in
            self.penalties.iter_mut().zip(self.residual.iter().zip(tolerances))
        {
            let violation = r.abs() / tolerance;
            worst = worst.max(violation);
            if violation > (PROGRESS * before).max(1.0) {
                *sigma *= 2.0;
            }
        }
        self.last_violation = worst;
        self.differentiate();
        self.precondition();
        self.work += 0.3 * self.step_work();
    }
}
