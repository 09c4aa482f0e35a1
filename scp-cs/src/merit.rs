//! The merit of a mean trajectory, and the correction that makes it worth measuring.
//!
//! With a penalty of 1e4, a defect of 1e-3 in each state outweighs the whole cost. A first-order
//! solver leaves such defects, and so does the curvature of the dynamics after any useful step. A
//! few Newton steps on the constraints alone remove both before two trajectories are compared.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use crate::dynamics::Linearization;
use crate::half_space::{HalfSpace, On};
use crate::matrix::{add_scaled, diagonal, difference, dot, largest};
use crate::{Dynamics, Scenario, Trajectory};

const NEWTON_STEPS: usize = 8;
const ACTIVE_SET_ROUNDS: usize = 20;
/// A total violation below this is rounding.
const NEGLIGIBLE: f64 = 1e-10;
/// A corrected step may be this many trust radii long.
const OVERSHOOT: f64 = 1.5;

/// The cost of the mean plus the exact penalty, for one system and one feedback law.
pub(crate) struct Merit<'a> {
    pub dynamics: &'a dyn Dynamics,
    pub scenario: &'a Scenario,
    pub half_spaces: &'a [HalfSpace],
    pub penalty: f64,
}

/// `f(x[t], u[t]) − x[t + 1]` at each step.
fn defects(dynamics: &dyn Dynamics, mean: &Trajectory) -> Vec<Vec<f64>> {
    let defect = |(t, u): (usize, &Vec<f64>)| {
        difference(&dynamics.step(t, &mean.states[t], u), &mean.states[t + 1])
    };
    mean.controls.iter().enumerate().map(defect).collect()
}

pub(crate) fn largest_defect(dynamics: &dyn Dynamics, mean: &Trajectory) -> f64 {
    largest(defects(dynamics, mean).iter().flatten().map(|v| v.abs()))
}

/// The smallest trust radius around one trajectory that holds the other.
pub(crate) fn distance(a: &Trajectory, b: &Trajectory) -> f64 {
    let pairs = a.states.iter().zip(&b.states).chain(a.controls.iter().zip(&b.controls));
    largest(pairs.map(|(a, b)| difference(a, b)).map(|gap| dot(&gap, &gap))).sqrt()
}

/// Moves a trajectory that is well outside the trust region back to its edge.
fn pull_in(mut mean: Trajectory, centre: &Trajectory, radius: f64) -> Trajectory {
    let length = distance(&mean, centre);
    if length > OVERSHOOT * radius {
        let points = mean.states.iter_mut().chain(&mut mean.controls).flatten();
        let centres = centre.states.iter().chain(&centre.controls).flatten();
        points.zip(centres).for_each(|(v, c)| *v = c + radius / length * (*v - c));
    }
    mean
}

impl Merit<'_> {
    pub fn value(&self, mean: &Trajectory) -> f64 {
        largest([self.scenario.cost(mean) + self.penalty * self.violation(mean)])
    }

    fn violation(&self, mean: &Trajectory) -> f64 {
        let defects: f64 = defects(self.dynamics, mean).iter().flatten().map(|v| v.abs()).sum();
        defects + self.half_spaces.iter().map(|half| half.breach(mean).max(0.0)).sum::<f64>()
    }

    /// Corrects the trajectory for as long as that lowers its merit, and returns both.
    pub fn settle(&self, mut mean: Trajectory) -> (Trajectory, f64) {
        let mut value = self.value(&mean);
        for _ in 0..NEWTON_STEPS {
            if self.violation(&mean) < NEGLIGIBLE {
                break;
            }
            let Some(next) = self.newton_step(&mean) else { break };
            let next_value = self.value(&next);
            if next_value >= value {
                break;
            }
            (mean, value) = (next, next_value);
        }
        (mean, value)
    }

    /// Settles within a trust region. A correction that left it would promise the same decrease
    /// however small the region became, and the loop would never end.
    pub fn settle_near(
        &self,
        mean: Trajectory,
        centre: &Trajectory,
        radius: f64,
    ) -> (Trajectory, f64) {
        let [corrected, given] = [self.settle(mean.clone()).0, mean].map(|mean| {
            let mean = pull_in(mean, centre, radius);
            let value = self.value(&mean);
            (mean, value)
        });
        if corrected.1 <= given.1 { corrected } else { given }
    }

    /// The least change of the controls that meets the linearized constraints.
    fn newton_step(&self, mean: &Trajectory) -> Option<Trajectory> {
        let model = Linearization::new(self.dynamics, mean).ok()?;
        let (n, nx, nu) = (self.scenario.horizon, model.states(), model.controls());
        let drifted = roll_out(&model, &mean.states[0], mean.controls.clone());
        let mut breach = difference(&drifted.states[n], &self.scenario.goal);
        let mut gradients: Vec<_> =
            diagonal(&vec![1.0; nx]).iter().map(|axis| sensitivity(&model, n, axis)).collect();
        // The goal fixes the final mean, so no change can help a half-space there.
        for half in self.half_spaces.iter().filter(|half| half.step < n) {
            breach.push(half.breach(&drifted));
            gradients.push(match half.on {
                On::State => sensitivity(&model, half.step, &half.normal),
                On::Control => {
                    let mut gradient = vec![0.0; n * nu];
                    gradient[half.step * nu..][..nu].copy_from_slice(&half.normal);
                    gradient
                }
            });
        }
        let change = least_change(&gradients, &breach, nx)?;
        let controls = mean.controls.iter().zip(change.chunks(nu));
        let controls = controls.map(|(u, change)| difference(u, change)).collect();
        Some(self.scenario.pin_ends(roll_out(&model, &mean.states[0], controls)))
    }
}

fn roll_out(model: &Linearization, start: &[f64], controls: Vec<Vec<f64>>) -> Trajectory {
    let mut states = vec![start.to_vec()];
    for (t, u) in controls.iter().enumerate() {
        states.push(model.step(t, &states[t], u));
    }
    Trajectory { states, controls }
}

/// The gradient of `normal · x[step]` by all the controls.
fn sensitivity(model: &Linearization, step: usize, normal: &[f64]) -> Vec<f64> {
    let nu = model.controls();
    let mut gradient = vec![0.0; model.a.len() * nu];
    let mut costate = normal.to_vec();
    for t in (0..step).rev() {
        let mut earlier = vec![0.0; costate.len()];
        for (i, &weight) in costate.iter().enumerate() {
            add_scaled(&mut gradient[t * nu..], weight, &model.b[t][i]);
            add_scaled(&mut earlier, weight, &model.a[t][i]);
        }
        costate = earlier;
    }
    gradient
}

/// The shortest `d` with `gradients[i] · d ≥ breach[i]`, the first `equalities` holding exactly.
///
/// A primal-dual active-set iteration. If it does not settle, its last answer is judged by its
/// merit like any other.
fn least_change(gradients: &[Vec<f64>], breach: &[f64], equalities: usize) -> Option<Vec<f64>> {
    let mut active: Vec<usize> = (0..equalities).collect();
    let mut change = vec![0.0; gradients[0].len()];
    for _ in 0..ACTIVE_SET_ROUNDS {
        let gram = Mat::from_fn(active.len(), active.len(), |i, j| {
            let product =
                if j <= i { dot(&gradients[active[i]], &gradients[active[j]]) } else { 0.0 };
            // The shift keeps dependent rows solvable.
            if i == j { product * (1.0 + 1e-10) + 1e-14 } else { product }
        });
        let wanted = Mat::from_fn(active.len(), 1, |i, _| breach[active[i]]);
        let weights = gram.llt(Side::Lower).ok()?.solve(&wanted);
        change.fill(0.0);
        let mut pushing = vec![None; breach.len()];
        for (&row, &weight) in active.iter().zip(weights.col_as_slice(0)) {
            add_scaled(&mut change, weight, &gradients[row]);
            pushing[row] = Some(row < equalities || weight > 0.0);
        }
        let violated = |row: usize| breach[row] - dot(&gradients[row], &change) > 0.01 * NEGLIGIBLE;
        let next: Vec<usize> = (0..breach.len())
            .filter(|&row| pushing[row].unwrap_or_else(|| violated(row)))
            .collect();
        if next == active {
            break;
        }
        active = next;
    }
    Some(change)
}
