//! How far training has got: lines of text, and the part of the whole job that is done.

use std::fmt::{Debug, Display};

use conic_core::{Method, Policy};
use policy_mlp::Model;

/// Follows training closely enough to draw a bar.
pub trait Meter: Debug + Send + Sync {
    /// Sees an estimate of the part of the whole job that is done. It rises from 0 to 1.
    fn reach(&self, done: f64);
}

/// In the order that they come. A job may skip some.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    Methods,
    Constants,
    Networks,
    Start,
    Test,
}

/// Where each stage begins, and the last ends: for cold solves, and for runs.
const BOUNDS: [[f64; 6]; 2] =
    [[0.03, 0.05, 0.2, 0.92, 0.96, 1.0], [0.08, 0.35, 0.55, 0.92, 0.92, 1.0]];

pub(crate) struct Progress<'a> {
    print: &'a mut dyn FnMut(&str),
    meter: Option<&'a dyn Meter>,
    in_runs: bool,
    done: f64,
    /// The updates that all networks together will have made at the end.
    pub(crate) updates: usize,
}

impl<'a> Progress<'a> {
    pub(crate) fn new(
        print: &'a mut dyn FnMut(&str),
        meter: Option<&'a dyn Meter>,
        in_runs: bool,
    ) -> Self {
        Self { print, meter, in_runs, done: 0.0, updates: 1 }
    }

    /// Notes that this `part` of a stage is done.
    pub(crate) fn reach(&mut self, stage: Stage, part: f64) {
        let bounds = &BOUNDS[usize::from(self.in_runs)][stage as usize..];
        self.done = self.done.max(bounds[0] + part.min(1.0) * (bounds[1] - bounds[0]));
        self.meter.inspect(|meter| meter.reach(self.done));
    }

    /// Notes the updates that all networks together have made.
    pub(crate) fn count(&mut self, updates: usize) {
        self.reach(Stage::Networks, updates as f64 / self.updates.max(1) as f64);
    }

    pub(crate) fn say(&mut self, text: impl Display) {
        (self.print)(&format!("{:3.0}%  {text}", (100.0 * self.done).floor()));
    }

    /// Reports on a candidate without a network, under the name of its row in the final table.
    pub(crate) fn tried(&mut self, model: &Model, speed_up: f64) {
        let name = if model.shift().is_some() { "start" } else { "constants" };
        let plan = model.plan();
        let method =
            if plan.warm_method == Method::Auto { plan.cold_method } else { plan.warm_method };
        self.say(format_args!("{name}, by {method}: speed-up {speed_up:.2}"));
    }
}
