//! ADMM's steps on a device, which keeps the state between looks at it.

use crate::admm::{Admm, ScaledProblem, State, Theta};
use crate::stepper::Stepper;

/// The steps between two looks. It divides the period of the paper's rule for `ρ`.
const LOOK_INTERVAL: usize = 10;

pub(super) struct Device {
    pub(super) stepper: Box<dyn Stepper>,
    pub(super) admm: Admm,
}

impl Device {
    pub(super) fn load(&mut self, problem: &ScaledProblem, state: &State) {
        self.admm.problem.clone_from(problem);
        self.admm.step.system.reload();
        self.stepper.load(&self.admm, state, false);
    }

    /// Takes the step with this number. Returns whether it fetched the new state, which it does
    /// for a policy that is `acting`.
    pub(super) fn step(
        &mut self,
        state: &mut State,
        theta: &Theta,
        step: usize,
        acting: bool,
    ) -> bool {
        self.stepper.step(&mut self.admm, state, theta);
        let look = acting || (step + 1).is_multiple_of(LOOK_INTERVAL);
        if look {
            self.stepper.observe(&self.admm, state);
        }
        look
    }
}
