//! One unrolled solve, and backpropagation through it.

use conic_core::Error;
use conic_core::admm::{Admm, State, Theta};
use conic_core::backend::{Cpu, Stepper};
use conic_core::policy::{Answer, Cotangents, Learnable, Policy, View};

use crate::loss::{Loss, Terms, residual};

/// The state after a step, with the parameters and memory that the step was taken with.
#[derive(Default)]
struct Frame {
    state: State,
    /// The gradient of this step's term of the loss.
    seed: State,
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
    /// Whether every linear solve, forward and adjoint, was accurate. If not, nor is the gradient.
    pub accurate: bool,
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
        self.forward(admm, (policy, None), loss, steps, false)
    }

    fn forward(
        &mut self,
        admm: &mut Admm,
        (policy, last): (&dyn Policy, Option<&Answer>),
        loss: Loss,
        steps: usize,
        record: bool,
    ) -> Outcome {
        let (zeros, inexact) = (State::zeros(admm.problem()), admm.inexact_solves());
        let mut state = zeros.clone();
        let mut theta = Theta::planned(admm.problem(), &policy.plan());
        let mut memory = vec![0.0; policy.memory(admm.problem())];
        admm.cold_start(&mut state.current);
        if let Some(last) = last {
            if policy.follow(admm.problem(), last, &mut state.current).is_none() {
                admm.problem().scale(&mut state.current, last);
            }
        } else if let Some(start) = policy.warm_start() {
            start.predict(admm.problem(), &mut state.current);
        }
        admm.begin(&mut state);
        self.stepper.load(admm, &state, record);
        let mut terms = Terms::new(loss, admm.problem(), &state);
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
                frame.seed.copy_from(&zeros);
                match terms.term(admm.problem(), &state, &mut frame.seed) {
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
        let accurate = admm.inexact_solves() == inexact;
        Outcome { loss: total, steps: taken, residual: residual(admm.problem(), &state), accurate }
    }

    /// Rolls out as [`Tape::rollout`] does, and returns the gradient of the loss in the weights.
    pub fn gradient(
        &mut self,
        admm: &mut Admm,
        policy: &dyn Learnable,
        loss: Loss,
        steps: usize,
    ) -> (Outcome, Vec<f64>) {
        self.gradient_after(None, admm, policy, loss, steps)
    }

    /// The same for a problem in a run, which starts as the policy follows the `last` answer.
    pub fn gradient_after(
        &mut self,
        last: Option<&Answer>,
        admm: &mut Admm,
        policy: &dyn Learnable,
        loss: Loss,
        steps: usize,
    ) -> (Outcome, Vec<f64>) {
        let inexact = admm.inexact_solves();
        let outcome = self.forward(admm, (policy, last), loss, steps, true);
        let mut gradient = vec![0.0; policy.weights().len()];
        let (mut state_bar, mut theta_bar) =
            (State::zeros(admm.problem()), Theta::zeros(admm.problem()));
        let mut memory_bar = vec![0.0; self.frames[0].memory.len()];
        for (step, [before, after]) in
            self.frames[..=self.recorded].array_windows().enumerate().rev()
        {
            add_seed(&mut state_bar, &after.seed);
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
        match last {
            Some(last) => {
                policy.follow_backward(admm.problem(), last, &state_bar.current, &mut gradient)
            }
            None => policy.predict_backward(admm.problem(), &state_bar.current, &mut gradient),
        }
        (Outcome { accurate: admm.inexact_solves() == inexact, ..outcome }, gradient)
    }
}

/// A loss reads only the iterate and its products.
fn add_seed(bar: &mut State, seed: &State) {
    let State { current, ax, px, aty, .. } = bar;
    let parts = [&seed.current.x, &seed.current.s, &seed.current.y, &seed.ax, &seed.px, &seed.aty];
    for (out, part) in
        [&mut current.x, &mut current.s, &mut current.y, ax, px, aty].into_iter().zip(parts)
    {
        conic_kernels::vector::add_scaled(out, 1.0, part);
    }
}
