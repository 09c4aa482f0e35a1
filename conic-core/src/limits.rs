//! The limits of one solve: steps, time and cancellation.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use crate::{Settings, Status};

/// The clock is read once per this much work.
const CLOCK_WORK: f64 = 5e3;
/// No processor does a unit of work in much less than this many seconds.
const FASTEST: f64 = 0.5e-9;

pub(crate) struct Limits {
    pub(crate) started: Instant,
    /// The work since the clock was last read.
    unclocked: f64,
}

impl Limits {
    pub(crate) fn new(started: Instant) -> Self {
        Self { started, unclocked: CLOCK_WORK }
    }

    /// The limit that forbids another step of this much `work`, after `steps` of them.
    pub(crate) fn reached(
        &mut self,
        settings: &Settings,
        steps: usize,
        work: f64,
    ) -> Option<Status> {
        self.unclocked += work;
        if settings.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Some(Status::Cancelled);
        } else if steps >= settings.max_iter {
            return Some(Status::IterationLimit);
        }
        let limit = settings.time_limit.filter(|_| self.unclocked >= CLOCK_WORK)?;
        self.unclocked = 0.0;
        let least = Duration::try_from_secs_f64(FASTEST * work).unwrap_or_default();
        (self.started.elapsed().saturating_add(least) >= limit).then_some(Status::TimeLimit)
    }
}
