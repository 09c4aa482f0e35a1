//! The traits through which a learned policy steers the solver.
//!
//! A policy can cost time, but never correctness: the solver bounds what it returns, tests the
//! answer itself, and takes over when progress stops.

#[doc(hidden)]
pub use conic_face::Face;
#[doc(hidden)]
pub use quasidef::{Elimination, Form};

use crate::admm::Theta;
pub use crate::answer::Answer;
pub use crate::plan::Plan;
use crate::scale::{Iterate, ScaledProblem, State};

/// What a policy sees before a step.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct View<'a> {
    /// The steps taken so far.
    pub step: usize,
    /// The problem that the steps work on.
    pub problem: &'a ScaledProblem,
    /// The state. Its products are current only at steps that the policy
    /// [observes](Policy::observes).
    pub state: &'a State,
}

impl<'a> View<'a> {
    /// Gathers a view.
    pub fn new(step: usize, problem: &'a ScaledProblem, state: &'a State) -> Self {
        Self { step, problem, state }
    }
}

/// Chooses the parameters of each step.
pub trait Policy: Send + Sync {
    /// The constants around the policy's actions.
    fn plan(&self) -> Plan;

    /// How many numbers the policy keeps between steps. They start at zero.
    fn memory(&self, _problem: &ScaledProblem) -> usize {
        0
    }

    /// Whether the action before this step reads the state's products.
    fn observes(&self, _step: usize) -> bool {
        true
    }

    /// Turns the last step's parameters, at first those of the plan, into the next step's.
    /// Returns whether it changed `ρ`.
    fn act(&self, view: View, theta: &mut Theta, memory: &mut [f64]) -> bool;

    /// Sees each step's state and parameters just before it is taken, also once the policy has
    /// stopped acting. It is for traces and plots.
    fn watch(&self, _view: View, _theta: &Theta) {}

    /// The learned first iterate, if the policy has one.
    fn warm_start(&self) -> Option<&dyn WarmStart> {
        None
    }

    /// Predicts the answer to `problem` from the `last` in its run, and returns the work that it
    /// took. With `None`, `iterate` is ignored and the solve starts from the last answer itself.
    fn follow(
        &self,
        _problem: &ScaledProblem,
        _last: &Answer,
        _iterate: &mut Iterate,
    ) -> Option<f64> {
        None
    }

    /// Which constraints are expected to be slack or tight. On another pattern it is idle.
    #[doc(hidden)]
    fn face(&self) -> Option<&Face> {
        None
    }

    /// How to factorize ADMM's linear system. On another pattern it is idle.
    #[doc(hidden)]
    fn ordering(&self) -> Option<&Elimination> {
        None
    }

    /// Whether it has a `ρ` for each row of problems with other cones than this one.
    #[doc(hidden)]
    fn has_idle_metric(&self, _problem: &ScaledProblem) -> bool {
        false
    }

    /// The cost of an observing action, in the units of [`Solution::work`](crate::Solution).
    fn work(&self, _problem: &ScaledProblem) -> f64 {
        0.0
    }
}

/// A plan is the policy that never acts.
impl Policy for Plan {
    fn plan(&self) -> Plan {
        self.clone()
    }

    fn observes(&self, _step: usize) -> bool {
        false
    }

    fn act(&self, _view: View, _theta: &mut Theta, _memory: &mut [f64]) -> bool {
        false
    }
}

/// Predicts a first iterate from the data.
pub trait WarmStart: Send + Sync {
    /// Turns the cold start in `iterate` into the prediction.
    fn predict(&self, problem: &ScaledProblem, iterate: &mut Iterate);

    /// The cost of a prediction, in the units of [`Solution::work`](crate::Solution).
    fn work(&self, _problem: &ScaledProblem) -> f64 {
        0.0
    }
}

/// The cotangents that flow back through an action, and the gradient that they add to.
#[derive(Debug)]
#[non_exhaustive]
pub struct Cotangents<'a> {
    /// Of the parameters: after the action on entry, and before it on return.
    pub theta: &'a mut Theta,
    /// Of the memory: after the action on entry, and before it on return.
    pub memory: &'a mut [f64],
    /// Of the state that was seen. It is added to.
    pub state: &'a mut State,
    /// Of the weights. It is added to.
    pub weights: &'a mut [f64],
}

impl<'a> Cotangents<'a> {
    /// Gathers the cotangents.
    pub fn new(
        theta: &'a mut Theta,
        memory: &'a mut [f64],
        state: &'a mut State,
        weights: &'a mut [f64],
    ) -> Self {
        Self { theta, memory, state, weights }
    }
}

/// A policy with weights and backward rules, which a trainer can improve.
pub trait Learnable: Policy {
    /// Every trainable number.
    fn weights(&self) -> &[f64];

    /// The same numbers, to be changed.
    fn weights_mut(&mut self) -> &mut [f64];

    /// The backward rule of [`Policy::act`], given the `theta` and `memory` that it was given.
    fn act_backward(&self, view: View, theta: &Theta, memory: &[f64], cotangents: Cotangents);

    /// Adds the gradient of [`Policy::follow`] to `gradient`, given the first iterate's cotangent.
    fn follow_backward(
        &self,
        _problem: &ScaledProblem,
        _last: &Answer,
        _cotangent: &Iterate,
        _gradient: &mut [f64],
    ) {
    }

    /// Adds the gradient of the warm start to `gradient`, given the first iterate's cotangent.
    fn predict_backward(
        &self,
        _problem: &ScaledProblem,
        _cotangent: &Iterate,
        _gradient: &mut [f64],
    ) {
    }
}
