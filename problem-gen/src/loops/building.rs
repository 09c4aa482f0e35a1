//! Three rooms in a row, heated through their floors from one boiler. In °C, kW and hours.

use std::f64::consts::TAU;

use conic_core::{Cone, Problem};
use rand::RngExt;
use rand_pcg::Pcg64;

use super::{Plant, normal};
use crate::Error;
use crate::model::Model;

const ROOMS: usize = 3;
/// The air of each room, then its floor.
const STATES: usize = 2 * ROOMS;
const HORIZON: usize = 24;
const DT: f64 = 0.25;
/// Heat capacities in kWh/K.
const AIR: f64 = 0.5;
const FLOOR: f64 = 1.5;
/// Conductances in kW/K from a room's air.
const TO_OUTSIDE: [f64; ROOMS] = [0.09, 0.06, 0.11];
const TO_NEIGHBOUR: f64 = 0.08;
const TO_FLOOR: f64 = 0.6;
const HEATER_LIMIT: f64 = 4.0;
const BOILER_LIMIT: f64 = 8.0;
const WARMEST: f64 = 24.0;

pub(super) struct Building {
    hour: f64,
    temperatures: [f64; STATES],
    /// The day's mean outside, which drifts.
    weather: f64,
}

impl Building {
    pub fn new(rng: &mut Pcg64) -> Self {
        let (hour, weather) = (rng.random_range(0.0..24.0), rng.random_range(-2.0..6.0));
        Self { hour, weather, temperatures: [(); STATES].map(|()| rng.random_range(19.0..22.0)) }
    }

    /// The heat that the outside would give a room at 0 °C in step `t` from now, as a rise.
    fn ambient(&self, room: usize, t: usize) -> f64 {
        let outside = self.weather + 4.0 * (TAU * (self.hour + DT * t as f64 - 15.0) / 24.0).cos();
        DT * TO_OUTSIDE[room] * outside / AIR
    }
}

/// What each temperature adds to state `i` of the next step.
fn carry(i: usize) -> Vec<(usize, f64)> {
    let (capacity, loss, mut links) = match i.checked_sub(ROOMS) {
        Some(room) => (FLOOR, 0.0, vec![(room, TO_FLOOR)]),
        None => (AIR, TO_OUTSIDE[i], vec![(i + ROOMS, TO_FLOOR)]),
    };
    let neighbours = (0..ROOMS).filter(|&j| i < ROOMS && i.abs_diff(j) == 1);
    links.extend(neighbours.map(|j| (j, TO_NEIGHBOUR)));
    let total = loss + links.iter().map(|link| link.1).sum::<f64>();
    links.iter_mut().for_each(|link| link.1 *= DT / capacity);
    links.push((i, 1.0 - DT * total / capacity));
    links
}

impl Plant for Building {
    fn problem(&self) -> Result<Problem, Error> {
        let mut model = Model::with_zeros();
        let heat = model.variables(ROOMS * HORIZON, 0.02, 0.3 * DT);
        let states = model.variables(STATES * (HORIZON + 1), 0.0, 0.0);
        let discomfort = model.variables(ROOMS * HORIZON, 2.0, 0.5);
        (0..STATES).for_each(|i| model.row(self.temperatures[i], [(states + i, -1.0)]));
        for (t, i) in (0..HORIZON).flat_map(|t| (0..STATES).map(move |i| (t, i))) {
            let now = states + STATES * t;
            let terms = carry(i).into_iter().map(|(j, share)| (now + j, share));
            let terms = terms.chain([(now + STATES + i, -1.0)]);
            match i.checked_sub(ROOMS) {
                Some(room) => model.row(0.0, terms.chain([(heat + ROOMS * t + room, DT / FLOOR)])),
                None => model.row(self.ambient(i, t), terms),
            }
        }
        model.close(Cone::Zero);
        for t in 0..HORIZON {
            let occupied = (7.0..19.0).contains(&((self.hour + DT * (t + 1) as f64) % 24.0));
            let coolest = if occupied { 21.0 } else { 17.0 };
            for room in 0..ROOMS {
                let (air, k) = (states + STATES * (t + 1) + room, ROOMS * t + room);
                model.between(heat + k, 0.0, HEATER_LIMIT);
                model.row(0.0, [(discomfort + k, 1.0)]);
                model.row(-coolest, [(air, 1.0), (discomfort + k, 1.0)]);
                model.row(WARMEST, [(air, -1.0), (discomfort + k, 1.0)]);
            }
            model.row(BOILER_LIMIT, (0..ROOMS).map(|room| (heat + ROOMS * t + room, -1.0)));
        }
        model.close(Cone::Nonnegative);
        model.finish()
    }

    fn advance(&mut self, x: &[f64], rng: &mut Pcg64) {
        self.temperatures = std::array::from_fn(|i| {
            let kept: f64 = carry(i).iter().map(|&(j, share)| share * self.temperatures[j]).sum();
            match i.checked_sub(ROOMS) {
                Some(room) => kept + DT / FLOOR * x[room],
                // People and doors, which the controller does not foresee.
                None => kept + self.ambient(i, 0) + normal(rng, 0.08),
            }
        });
        self.weather += 0.005 * (2.0 - self.weather) + normal(rng, 0.15);
        self.hour += DT;
    }
}
