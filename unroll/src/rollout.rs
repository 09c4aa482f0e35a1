//! One unrolled solve, and backpropagation through it.

use conic_core::Error;
use conic_core::admm::{Admm, State, Theta};
use conic_core::backend::{Cpu, Stepper};
use conic_core::policy::{Cotangents, Learnable, Policy, View};

use crate::loss::{Loss, Terms, residual};

/// The state after a step, with the parameters and memory that the step was taken with.
#[derive(Default)]
struct Frame {
    state: State,
    theta: Theta,
    memory: Vec<f64>,
}

/// What a rollout came to.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The sum of the loss's terms. It is not finite if the steps diverged.
    pub loss: f64,
    /// The steps taken.
    pub steps: usize,
    /// The larger residual of the last iterate, in the ∞-norm.
    pub residual: f64,
}

/// The record of a rollout. A step takes O(n + m) numbers and the eigenvectors of the PSD
/// blocks. Reuse a tape to reuse its memory.
pub struct Tape {
    stepper: Box<dyn Stepper>,
    frames: Vec<Frame>,
    /// The last frame that has a term of the loss.
    recorded: usize,
}

impl std::fmt::Debug for Tape {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Tape").field("recorded", &self.recorded).finish_non_exhaustive()
    }
}

impl Default for Tape {
    fn default() -> Self {
        Self::on(Box::new(Cpu::default()))
    }
}

impl Tape {
    /// A tape whose steps `stepper` takes. The default is the CPU.
    #[doc(hidden)]
    pub fn on(stepper: Box<dyn Stepper>) -> Self {
        Self { stepper, frames: Vec::new(), recorded: 0 }
    }

    /// Fails if the stepper's device has, which makes a rollout look as if it had diverged.
    #[doc(hidden)]
    pub fn health(&self) -> Result<(), Error> {
        self.stepper.health()
    }

    /// Takes up to `steps` steps from the policy's start, without Anderson acceleration.
    pub fn rollout(
        &mut self,
        admm: &mut Admm,
        policy: &dyn Policy,
        loss: Loss,
        steps: usize,
    ) -> Outcome {
        self.forward(admm, policy, loss, steps, false).0
    }

    fn forward(
        &mut self,
        admm: &mut Admm,
        policy: &dyn Policy,
        loss: Loss,
        steps: usize,
        record: bool,
    ) -> (Outcome, Terms) {
        let mut state = State::zeros(admm.problem());
        let mut theta = Theta::planned(admm.problem(), &policy.plan());
        let mut memory = vec![0.0; policy.memory(admm.problem())];
        admm.cold_start(&mut state.current);
        if let Some(start) = policy.warm_start() {
            start.predict(admm.problem(), &mut state.current);
        }
        admm.begin(&mut state);
        self.stepper.load(admm, &state, record);
        let terms = Terms::new(loss, admm.problem(), &state);
        let (mut total, mut taken) = (0.0, 0);
        for step in 0..=steps {
            if self.frames.len() == step {
                self.frames.push(Frame::default());
            }
            let frame = &mut self.frames[step];
            if step > 0 {
                policy.act(View::new(step - 1, admm.problem(), &state), &mut theta, &mut memory);
                self.stepper.step(admm, &mut state, &theta);
                self.stepper.observe(admm, &mut state);
                taken = step;
                match terms.term(admm.problem(), &state, None) {
                    Some(term) => total += term,
                    None => break,
                }
            }
            frame.state.copy_from(&state);
            frame.theta.rho.clone_from(&theta.rho);
            (frame.theta.alpha, frame.theta.beta) = (theta.alpha, theta.beta);
            frame.memory.clone_from(&memory);
            self.recorded = step;
            if !total.is_finite() {
                break;
            }
        }
        (Outcome { loss: total, steps: taken, residual: residual(admm.problem(), &state) }, terms)
    }

    /// Rolls out as [`Tape::rollout`] does, and returns the gradient of the loss in the weights.
    pub fn gradient(
        &mut self,
        admm: &mut Admm,
        policy: &dyn Learnable,
        loss: Loss,
        steps: usize,
    ) -> (Outcome, Vec<f64>) {
        let (outcome, terms) = self.forward(admm, policy, loss, steps, true);
        let mut gradient = vec![0.0; policy.weights().len()];
        let (mut state_bar, mut theta_bar) =
            (State::zeros(admm.problem()), Theta::zeros(admm.problem()));
        let mut memory_bar = vec![0.0; self.frames[0].memory.len()];
        for (step, [before, after]) in
            self.frames[..=self.recorded].array_windows().enumerate().rev()
        {
            terms.term(admm.problem(), &after.state, Some(&mut state_bar));
            let (states, bars) = ([&before.state, &after.state], (&mut state_bar, &mut theta_bar));
            self.stepper.step_backward(admm, step, states, &after.theta, bars);
            let bars =
                Cotangents::new(&mut theta_bar, &mut memory_bar, &mut state_bar, &mut gradient);
            policy.act_backward(
                View::new(step, admm.problem(), &before.state),
                &before.theta,
                &before.memory,
                bars,
            );
        }
        admm.begin_backward(&mut state_bar);
        policy.predict_backward(admm.problem(), &state_bar.current, &mut gradient);
        (outcome, gradient)
    }
}
