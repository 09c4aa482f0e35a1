//! A gantry crane that carries a swinging load from place to place. In metres, radians and seconds.

use conic_core::{Cone, Problem};
use rand::RngExt;
use rand_pcg::Pcg64;

use super::{Plant, normal};
use crate::Error;
use crate::model::Model;

const HORIZON: usize = 20;
const DT: f64 = 0.2;
const GRAVITY: f64 = 9.81;
/// Of the trolley, the rope and the sway: the weights of the place and of its rate.
const WEIGHTS: [f64; 6] = [1.0, 1.0, 100.0, 0.5, 0.5, 10.0];
/// Of the trolley and the hoist.
const ACCELERATION_LIMITS: [f64; 2] = [0.8, 0.5];
/// The soft limits: of the sway, the trolley's speed and the hoist's.
const SOFT_LIMITS: [(usize, f64); 3] = [(2, 0.06), (3, 2.0), (4, 1.0)];
/// The ticks from one order to the next, and the part of them in which the reference travels.
const ORDER_TICKS: usize = 80;
const TRAVEL: f64 = 0.6;

/// The trolley's place, the rope's length and the sway, and then their rates.
type State = [f64; 6];

pub(super) struct Crane {
    state: State,
    /// The last answer's accelerations from this tick on, which the model is linearized along.
    plan: [[f64; 2]; HORIZON],
    /// The place and the rope's length that the order starts from, and those that it ends at.
    order: [[f64; 2]; 2],
    tick: usize,
}

fn destination(rng: &mut Pcg64) -> [f64; 2] {
    [rng.random_range(0.0..20.0), rng.random_range(4.0..12.0)]
}

/// The angular acceleration of the sway.
fn swing([_, length, sway, _, hoisting, rate]: State, push: f64) -> f64 {
    -(GRAVITY * sway.sin() + push * sway.cos() + 2.0 * hoisting * rate) / length
}

/// A step of the semi-implicit Euler method, which does not feed the swing.
fn step(mut state: State, [push, hoist]: [f64; 2], dt: f64) -> State {
    for (i, acceleration) in [push, hoist, swing(state, push)].into_iter().enumerate() {
        state[3 + i] += dt * acceleration;
        state[i] += dt * state[3 + i];
    }
    state
}

impl Crane {
    pub fn new(rng: &mut Pcg64) -> Self {
        let order = [destination(rng), destination(rng)];
        let state = [order[0][0], order[0][1], normal(rng, 0.01), 0.0, 0.0, 0.0];
        Self { state, plan: [[0.0; 2]; HORIZON], order, tick: 0 }
    }

    fn reference(&self, t: usize, i: usize) -> f64 {
        let done = ((self.tick + t) as f64 / (TRAVEL * ORDER_TICKS as f64)).min(1.0);
        let [from, to] = self.order.map(|end| end.get(i).copied().unwrap_or(0.0));
        from + done * done * (3.0 - 2.0 * done) * (to - from)
    }
}

impl Plant for Crane {
    fn problem(&self) -> Result<Problem, Error> {
        let mut model = Model::with_zeros();
        let controls = model.variables(2 * HORIZON, 1.0, 0.0);
        let excess = model.variables(3 * HORIZON, 100.0, 50.0);
        let states = model.variables(6, 0.0, 0.0);
        for t in 1..=HORIZON {
            for (i, weight) in WEIGHTS.into_iter().enumerate() {
                model.variables(1, weight, -2.0 * weight * self.reference(t, i));
            }
        }
        (0..6).for_each(|i| model.row(self.state[i], [(states + i, -1.0)]));
        let mut around = self.state;
        for (t, planned) in self.plan.into_iter().enumerate() {
            let (x, next, u) = (states + 6 * t, states + 6 * (t + 1), controls + 2 * t);
            for i in 0..3 {
                model.row(0.0, [(next + i, -1.0), (x + i, 1.0), (next + 3 + i, DT)]);
            }
            (0..2).for_each(|i| {
                model.row(0.0, [(next + 3 + i, -1.0), (x + 3 + i, 1.0), (u + i, DT)])
            });

            let ([_, length, sway, _, hoisting, rate], push) = (around, planned[0]);
            let value = swing(around, push);
            // Each variable of `swing`, its value, and the slope there times the length.
            let slopes = [
                (x + 1, length, -value),
                (x + 2, sway, push * sway.sin() - GRAVITY * sway.cos()),
                (x + 4, hoisting, -2.0 * rate),
                (x + 5, rate, -2.0 * hoisting),
                (u, push, -sway.cos()),
            ];
            let offset =
                value - slopes.iter().map(|(_, at, slope)| at * slope / length).sum::<f64>();
            let terms = slopes.map(|(variable, _, slope)| (variable, DT * slope / length));
            model.row(DT * offset, terms.into_iter().chain([(next + 5, -1.0), (x + 5, 1.0)]));
            around = step(around, planned, DT);
        }
        model.close(Cone::Zero);
        for t in 0..HORIZON {
            for (i, limit) in ACCELERATION_LIMITS.into_iter().enumerate() {
                model.between(controls + 2 * t + i, -limit, limit);
            }
            for (k, (i, limit)) in SOFT_LIMITS.into_iter().enumerate() {
                let (limited, slack) = (states + 6 * (t + 1) + i, (excess + 3 * t + k, 1.0));
                model.row(0.0, [slack]);
                model.row(limit, [(limited, 1.0), slack]);
                model.row(limit, [(limited, -1.0), slack]);
            }
        }
        model.close(Cone::Nonnegative);
        model.finish()
    }

    fn advance(&mut self, x: &[f64], rng: &mut Pcg64) {
        // The plant takes finer steps than the model, and feels the wind.
        (0..5).for_each(|_| self.state = step(self.state, [x[0], x[1]], DT / 5.0));
        self.state[5] += normal(rng, 0.002);
        self.plan = std::array::from_fn(|t| [0, 1].map(|i| x[2 * (t + 1).min(HORIZON - 1) + i]));
        self.tick = (self.tick + 1) % ORDER_TICKS;
        if self.tick == 0 {
            self.order = [self.order[1], destination(rng)];
        }
    }
}
