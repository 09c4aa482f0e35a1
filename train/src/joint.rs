//! A network and its learned start as one set of weights, so that both are trained together.

use conic_core::admm::{Iterate, ScaledProblem, Theta};
use conic_core::policy::{Answer, Cotangents, Learnable, Plan, Policy, View};
use policy_mlp::Model;

/// Adam moves every weight at about one rate, and a start is more sensitive than a network.
const START_GAIN: f64 = 0.3;

pub(crate) struct Joint {
    model: Model,
    /// The network's, and then the start's.
    weights: Vec<f64>,
}

impl Joint {
    pub(crate) fn new(model: Model) -> Self {
        let mut weights = model.weights().to_vec();
        if let Some(mut shift) = model.shift().cloned() {
            weights.extend(shift.gains_mut().iter().map(|gain| gain / START_GAIN));
        }
        Self { model, weights }
    }

    /// The model with the weights as they now are.
    pub(crate) fn into_model(mut self) -> Model {
        let (network, start) = self.weights.split_at(self.model.weights().len());
        self.model.weights_mut().copy_from_slice(network);
        let mut shift = self.model.shift().cloned();
        let gains = shift.iter_mut().flat_map(|shift| shift.gains_mut());
        gains.zip(start).for_each(|(gain, weight)| *gain = START_GAIN * weight);
        self.model.with_shift(shift)
    }
}

impl Policy for Joint {
    fn plan(&self) -> Plan {
        self.model.plan()
    }

    fn memory(&self, problem: &ScaledProblem) -> usize {
        self.model.memory(problem)
    }

    fn act(&self, view: View, theta: &mut Theta, memory: &mut [f64]) -> bool {
        self.model.act(view, theta, memory)
    }

    fn follow(&self, problem: &ScaledProblem, last: &Answer, iterate: &mut Iterate) -> Option<f64> {
        self.model.follow(problem, last, iterate)
    }
}

impl Learnable for Joint {
    fn weights(&self) -> &[f64] {
        &self.weights
    }

    fn weights_mut(&mut self) -> &mut [f64] {
        &mut self.weights
    }

    fn act_backward(&self, view: View, theta: &Theta, memory: &[f64], cotangents: Cotangents) {
        self.model.act_backward(view, theta, memory, cotangents);
    }

    fn follow_backward(
        &self,
        problem: &ScaledProblem,
        last: &Answer,
        cotangent: &Iterate,
        gradient: &mut [f64],
    ) {
        if let Some(shift) = self.model.shift() {
            let own = &mut gradient[self.model.weights().len()..];
            shift.backward(problem, last, cotangent, own);
            own.iter_mut().for_each(|slope| *slope *= START_GAIN);
        }
    }
}
