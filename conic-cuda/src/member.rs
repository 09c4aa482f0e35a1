//! The stepper of one problem in a batch. It keeps the first error, and then yields only NaN.

use std::sync::Arc;

use conic_core::Error;
use conic_core::admm::{Admm, State, Theta};
use conic_core::backend::Stepper;

use crate::batch::Batch;
use crate::layout;
use crate::resident::Resident;

/// The most steps that wait for a look at the state. It bounds the memory of the queue.
const MAX_QUEUE: usize = 64;

pub(crate) struct Member {
    batch: Arc<Batch>,
    seat: usize,
    tolerance: f64,
    /// `None` before the first load.
    resident: Result<Option<Resident>, Error>,
}

impl Member {
    pub(crate) fn new(batch: Arc<Batch>, seat: usize, tolerance: f64) -> Self {
        Self { batch, seat, tolerance, resident: Ok(None) }
    }

    /// The resident, after running its queue if that has `enough` steps.
    fn run(&mut self, enough: usize) -> Option<&mut Resident> {
        self.resident = match self.resident.as_mut().ok()?.take() {
            Some(resident) if resident.queue.len() < enough => Ok(Some(resident)),
            Some(resident) => self.batch.run(self.seat, resident).map(Some),
            None => Err(Error::Device("no state was loaded before the step".into())),
        };
        self.resident.as_mut().ok()?.as_mut()
    }
}

impl Stepper for Member {
    fn load(&mut self, admm: &Admm, state: &State, record: bool) {
        if let Ok(old) = &mut self.resident {
            // The old buffers go first, so that both need not fit at once.
            *old = None;
            self.resident =
                Resident::new(&self.batch.device, admm, state, record, self.tolerance).map(Some);
        }
    }

    fn step(&mut self, admm: &mut Admm, _state: &mut State, theta: &Theta) {
        if let Some(resident) = self.run(MAX_QUEUE) {
            resident.queue_step(admm, theta);
        }
    }

    fn observe(&mut self, _admm: &Admm, state: &mut State) {
        match self.run(1) {
            Some(resident) => resident.read_state(state),
            None => layout::entries(state).for_each(|entry| *entry = f64::NAN),
        }
    }

    fn step_backward(
        &mut self,
        admm: &mut Admm,
        step: usize,
        _states: [&State; 2],
        theta: &Theta,
        (state_bar, theta_bar): (&mut State, &mut Theta),
    ) {
        if let Some(resident) = self.run(1) {
            resident.queue_backward(admm, step, theta, state_bar);
        }
        match self.run(1) {
            Some(resident) => resident.read_cotangents(state_bar, theta_bar),
            None => layout::entries(state_bar).for_each(|entry| *entry = f64::NAN),
        }
    }

    fn health(&self) -> Result<(), Error> {
        self.resident.as_ref().map(drop).map_err(Error::clone)
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        self.batch.leave();
    }
}
