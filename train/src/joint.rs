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

#[cfg(test)]
mod tests {
    use conic_core::Settings;
    use conic_core::admm::Admm;
    use conic_unroll::{Loss, Tape};
    use planted::{normals, rolling_window};
    use policy_mlp::{GroupedPolicy, Shift};

    use super::*;

    #[test]
    fn the_gradient_into_the_start_matches_differences() {
        let (run, settings, mut plan) =
            (rolling_window(1, 10, 20), Settings::default(), Plan::default());
        let answer = |own| Answer::new(own, &conic_core::solve(own, &settings, None).unwrap());
        let answers: Vec<_> = run.iter().map(answer).collect();
        let pairs: Vec<_> = answers.array_windows().map(|[last, next]| [last, next]).collect();
        let shift = Shift::fit(&pairs, &run[0].cones).unwrap();
        plan.horizon = 4;
        for shift in [shift.corrected(&pairs, 1e-2, 1e-6).unwrap(), shift] {
            let network = Model::from(GroupedPolicy::new(plan.clone(), 2, false, 0));
            let joint = Joint::new(network.with_shift(Some(shift)));
            let direction = normals(2, joint.weights.len());
            let at = |h: f64| {
                let mut moved = Joint::new(joint.model.clone());
                moved.weights.iter_mut().zip(&direction).for_each(|(weight, d)| *weight += h * d);
                let (moved, loss) = (Joint::new(moved.into_model()), Loss::StepsTo(1e-6));
                let mut admm = Admm::new(&run[5], &settings, &plan).unwrap();
                Tape::default().gradient_after(Some(&answers[4]), &mut admm, &moved, loss, 4)
            };
            let (h, gradient) = (1e-6, at(0.01).1);
            assert!(gradient[joint.model.weights().len()..].iter().any(|slope| slope.abs() > 1e-4));
            let claimed: f64 = gradient.iter().zip(&direction).map(|(slope, d)| slope * d).sum();
            let found = (at(0.01 + h).0.loss - at(0.01 - h).0.loss) / (2.0 * h);
            assert!((claimed - found).abs() < 1e-3 * found.abs(), "{claimed} against {found}");
        }
    }
}
