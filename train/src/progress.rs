//! How far training has got: lines of text, and the part of the whole job that is done.

use std::fmt::{Debug, Display};
use std::sync::{Arc, Mutex};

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
    Examples,
    Face,
    Methods,
    Constants,
    Networks,
    Start,
    Test,
}

const STAGES: usize = Stage::Test as usize + 1;

#[derive(Debug, Default)]
struct Ledger {
    /// The work that each stage is still expected to take.
    left: [f64; STAGES],
    stage: usize,
    done: f64,
}

/// Turns counted work into the part of the job that is done. Each piece of work takes its share of
/// what is left, so a revised estimate changes the bar's speed and never sets it back.
#[derive(Debug, Default)]
pub(crate) struct Pace {
    meter: Option<Arc<dyn Meter>>,
    ledger: Mutex<Ledger>,
}

impl Pace {
    pub(crate) fn new(meter: Option<Arc<dyn Meter>>) -> Self {
        Self { meter, ledger: Mutex::default() }
    }

    fn with<T: Default>(&self, change: impl FnOnce(&mut Ledger) -> T) -> T {
        self.ledger.lock().map(|mut ledger| change(&mut ledger)).unwrap_or_default()
    }

    /// Revises what a stage has left to do.
    pub(crate) fn expect(&self, stage: Stage, work: f64) {
        self.with(|ledger| ledger.left[stage as usize] = work);
    }

    pub(crate) fn enter(&self, stage: Stage) {
        self.with(|ledger| ledger.stage = stage as usize);
    }

    /// Notes work of the present stage.
    pub(crate) fn spend(&self, work: f64) {
        self.with(|Ledger { left, stage, done }| {
            // A stage that overruns is expected to go on for a little longer.
            left[*stage] = (left[*stage] - work).max(work);
            let share = work / (work + left[*stage..].iter().sum::<f64>());
            *done += if share.is_finite() { (0.999 - *done) * share } else { 0.0 };
            self.meter.as_ref().inspect(|meter| meter.reach(*done));
        });
    }

    pub(crate) fn finish(&self) {
        self.with(|ledger| ledger.done = 1.0);
        self.meter.as_ref().inspect(|meter| meter.reach(1.0));
    }
}

pub(crate) struct Progress<'a> {
    pub(crate) print: &'a mut dyn FnMut(&str),
    pub(crate) pace: &'a Pace,
}

impl Progress<'_> {
    pub(crate) fn say(&mut self, text: impl Display) {
        let done = self.pace.with(|ledger| ledger.done);
        (self.print)(&format!("{:3.0}%  {text}", (100.0 * done).floor()));
    }

    /// Reports on a candidate without a network, under the name of its row in the final table.
    pub(crate) fn tried(&mut self, model: &Model, speed_up: f64) {
        let plan = model.plan();
        let method =
            if plan.warm_method == Method::Auto { plan.cold_method } else { plan.warm_method };
        self.say(format_args!("{}, by {method}: speed-up {speed_up:.2}", row_name(model)));
    }
}

/// Whether a model is no more than a face, with the route that its usage implies.
pub(crate) fn is_face_alone(model: &Model) -> bool {
    let pivots = model.face().is_some_and(|face| face.usage != conic_face::Usage::LeaveOut);
    let unrouted = [model.plan().cold_method, model.plan().warm_method] == [Method::Auto; 2];
    model.face().is_some() && model.kind() == "constants" && (pivots || unrouted)
}

fn row_name(model: &Model) -> &'static str {
    match model.shift() {
        Some(_) => "start",
        None if is_face_alone(model) => "face",
        None => "constants",
    }
}
