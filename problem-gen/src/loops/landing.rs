//! A lander that plans the rest of its descent to a pad on the Moon. In metres and seconds.

use conic_core::{Cone, Problem};
use rand::RngExt;
use rand_pcg::Pcg64;

use super::{Plant, normal};
use crate::Error;
use crate::model::Model;

/// The time that is left is cut into this many intervals, which therefore shrink.
const INTERVALS: usize = 15;
const TICK: f64 = 0.5;
const DESCENT: f64 = 60.0;
/// With this much time left a terminal controller would take over, and the next descent begins.
const HANDOVER: f64 = 10.0;
/// The first axis points up.
const GRAVITY: [f64; 3] = [-1.62, 0.0, 0.0];
/// The engine's least and greatest acceleration.
const THROTTLE: [f64; 2] = [0.8, 3.6];
/// The cosine of the greatest tilt of the thrust.
const TILT: f64 = 0.7;
/// The least height for each metre from the pad.
const GLIDE_SLOPE: f64 = 0.4;
/// The cost is in metres of miss. A metre a second of fuel counts as this many, and one of speed
/// at touchdown as that many.
const FUEL_COST: f64 = 2.0;
const SPEED_COST: f64 = 20.0;

pub(super) struct Lander {
    /// The position and the velocity.
    state: [f64; 6],
    time_left: f64,
}

impl Lander {
    pub fn new(rng: &mut Pcg64) -> Self {
        let ranges =
            [1100.0..1500.0, 400.0..900.0, -300.0..300.0, -40.0..-25.0, -30.0..-10.0, -8.0..8.0];
        Self { state: ranges.map(|range| rng.random_range(range)), time_left: DESCENT }
    }
}

impl Plant for Lander {
    fn problem(&self) -> Result<Problem, Error> {
        let dt = self.time_left / INTERVALS as f64;
        let mut model = Model::with_zeros();
        let thrust = model.variables(3 * INTERVALS, 0.0, 0.0);
        let throttle = model.variables(INTERVALS, 0.0, FUEL_COST * dt);
        let states = model.variables(6 * (INTERVALS + 1), 0.0, 0.0);
        let [miss, speed, dip] = [1.0, SPEED_COST, 1.0].map(|cost| model.variables(1, 0.0, cost));
        (0..6).for_each(|i| model.row(self.state[i], [(states + i, -1.0)]));
        for t in 0..INTERVALS {
            for (i, gravity) in GRAVITY.into_iter().enumerate() {
                let (r, v, u) = (states + 6 * t + i, states + 6 * t + 3 + i, thrust + 3 * t + i);
                let half = dt * dt / 2.0;
                model.row(half * gravity, [(r + 6, -1.0), (r, 1.0), (v, dt), (u, half)]);
                model.row(dt * gravity, [(v + 6, -1.0), (v, 1.0), (u, dt)]);
            }
        }
        model.close(Cone::Zero);
        for t in 0..INTERVALS {
            model.between(throttle + t, THROTTLE[0], THROTTLE[1]);
            model.row(0.0, [(thrust + 3 * t, 1.0), (throttle + t, -TILT)]);
        }
        model.row(0.0, [(dip, 1.0)]);
        model.close(Cone::Nonnegative);

        let mut bound = |head: &[(usize, f64)], first: usize, count: usize, factor: f64| {
            model.row(0.0, head.iter().copied());
            (first..first + count).for_each(|variable| model.row(0.0, [(variable, factor)]));
            model.close(Cone::SecondOrder);
        };
        (0..INTERVALS).for_each(|t| bound(&[(throttle + t, 1.0)], thrust + 3 * t, 3, 1.0));
        for height in (1..INTERVALS).map(|t| states + 6 * t) {
            bound(&[(height, 1.0), (dip, 1.0)], height + 1, 2, GLIDE_SLOPE);
        }
        bound(&[(miss, 1.0)], states + 6 * INTERVALS, 3, 1.0);
        bound(&[(speed, 1.0)], states + 6 * INTERVALS + 3, 3, 1.0);
        model.finish()
    }

    fn advance(&mut self, x: &[f64], rng: &mut Pcg64) {
        let efficiency = 1.0 + normal(rng, 0.02);
        for (i, gravity) in GRAVITY.into_iter().enumerate() {
            let acceleration = gravity + efficiency * x[i] + normal(rng, 0.02);
            self.state[i] += TICK * (self.state[3 + i] + TICK * acceleration / 2.0);
            self.state[3 + i] += TICK * acceleration;
        }
        self.time_left -= TICK;
        if self.time_left <= HANDOVER {
            *self = Self::new(rng);
        }
    }
}
