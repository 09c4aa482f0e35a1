//! What takes the steps of one problem: the CPU, or a device in its place.

use crate::Error;
use crate::admm::{Admm, Spectra, State, Theta};

/// Takes the steps of one problem, and may keep its state in other memory between them.
#[doc(hidden)]
pub trait Stepper: Send + Sync {
    /// Starts from `state`. With `record`, each step keeps what its backward rule needs.
    fn load(&mut self, admm: &Admm, state: &State, record: bool);

    /// Does as [`Admm::step`], but may only queue the step until [`Stepper::observe`].
    fn step(&mut self, admm: &mut Admm, state: &mut State, theta: &Theta);

    /// After a step, brings all of `state` up to date.
    fn observe(&mut self, admm: &Admm, state: &mut State);

    /// Does as [`Admm::observe_backward`] and then [`Admm::step_backward`] for a recorded step.
    /// The first since [`Stepper::load`] has the number 0.
    fn step_backward(
        &mut self,
        admm: &mut Admm,
        step: usize,
        states: [&State; 2],
        theta: &Theta,
        cotangents: (&mut State, &mut Theta),
    );

    /// Fails if the device has. From then on, states and residuals are NaN.
    fn health(&self) -> Result<(), Error> {
        Ok(())
    }
}

/// The steps of [`Admm`] itself.
#[derive(Debug, Default)]
#[doc(hidden)]
pub struct Cpu {
    spectra: Vec<Spectra>,
    record: bool,
    recorded: usize,
}

impl Stepper for Cpu {
    fn load(&mut self, _admm: &Admm, _state: &State, record: bool) {
        (self.record, self.recorded) = (record, 0);
    }

    fn step(&mut self, admm: &mut Admm, state: &mut State, theta: &Theta) {
        if self.spectra.len() == self.recorded {
            self.spectra.push(Spectra::default());
        }
        admm.step(state, theta, &mut self.spectra[self.recorded]);
        self.recorded += usize::from(self.record);
    }

    fn observe(&mut self, admm: &Admm, state: &mut State) {
        admm.observe(state);
    }

    fn step_backward(
        &mut self,
        admm: &mut Admm,
        step: usize,
        states: [&State; 2],
        theta: &Theta,
        (state_bar, theta_bar): (&mut State, &mut Theta),
    ) {
        admm.observe_backward(state_bar);
        admm.step_backward(states, theta, &self.spectra[step], state_bar, theta_bar);
    }
}

#[doc(hidden)]
impl Admm {
    /// The `ρ` of each row that a step with `theta` uses: bounded, and the same within a cone.
    pub fn rho(&mut self, theta: &Theta) -> &[f64] {
        self.step.system.set_rho(&self.problem, &theta.rho, crate::admm::SIGMA);
        self.step.system.rho()
    }

    /// The proximal weight `σ`.
    pub fn sigma(&self) -> f64 {
        self.step.system.sigma()
    }
}
