//! How noise travels through a linearized system, with and without feedback.

use faer::Mat;

use crate::dynamics::Linearization;
use crate::matrix::{dot, eigenpairs, largest, to_mat, to_rows, whitener};
use crate::{Dynamics, Matrix, Scenario};

/// One independent scalar source of noise. It enters the state at `step`, along a unit direction.
pub(crate) struct Source {
    pub step: usize,
    pub direction: Vec<f64>,
    pub deviation: f64,
}

/// The scenario's sources in order of time. The initial state's spread enters at step 0.
pub(crate) fn sources(scenario: &Scenario) -> Vec<Source> {
    let initial = eigenpairs(&scenario.initial_covariance);
    let noise = eigenpairs(&scenario.noise_covariance);
    let mut sources = Vec::new();
    for step in 0..=scenario.horizon {
        let pairs = if step == 0 { &initial } else { &noise };
        let rounding = 1e-14 * largest(pairs.iter().map(|pair| pair.0));
        sources.extend(pairs.iter().filter(|pair| pair.0 > rounding).map(|(variance, axis)| {
            Source { step, direction: axis.clone(), deviation: variance.sqrt() }
        }));
    }
    sources
}

/// The response of each step's state and control to one standard deviation of each source, with a
/// column for each source.
pub(crate) struct Responses {
    pub states: Vec<Mat<f64>>,
    pub controls: Vec<Mat<f64>>,
}

impl Responses {
    /// `law` gives the control's response at a step from the state's.
    pub fn new(
        model: &Linearization,
        sources: &[Source],
        law: impl Fn(usize, &Mat<f64>) -> Mat<f64>,
    ) -> Self {
        let entering = |t: usize, mut response: Mat<f64>| {
            for (column, source) in sources.iter().enumerate().filter(|(_, s)| s.step == t) {
                let entries = response.col_as_slice_mut(column).iter_mut().zip(&source.direction);
                entries.for_each(|(entry, direction)| *entry = source.deviation * direction);
            }
            response
        };
        let mut states = vec![entering(0, Mat::zeros(model.states(), sources.len()))];
        let mut controls = Vec::new();
        for (t, (a, b)) in model.a.iter().zip(&model.b).enumerate() {
            controls.push(law(t, &states[t]));
            states.push(entering(t + 1, to_mat(a) * &states[t] + to_mat(b) * &controls[t]));
        }
        Self { states, controls }
    }
}

/// The covariances of the state and of the control at each step.
pub(crate) struct Spread {
    pub states: Vec<Matrix>,
    pub controls: Vec<Matrix>,
}

impl Spread {
    pub fn new(responses: &Responses) -> Self {
        let covariances = |roots: &[Mat<f64>]| {
            roots.iter().map(|root| to_rows((root * root.transpose()).as_ref())).collect()
        };
        Self { states: covariances(&responses.states), controls: covariances(&responses.controls) }
    }

    /// What the spread adds to the expected cost.
    pub fn cost(&self, scenario: &Scenario) -> f64 {
        let trace = |a: &Matrix, b: &Matrix| a.iter().zip(b).map(|(a, b)| dot(a, b)).sum::<f64>();
        let states =
            self.states.iter().enumerate().map(|(t, s)| trace(scenario.state_weight(t), s));
        states.chain(self.controls.iter().map(|s| trace(&scenario.control_cost, s))).sum()
    }

    /// The largest share by which a variance, in any direction, exceeds its bound.
    pub fn breach(&self, scenario: &Scenario) -> f64 {
        largest(scenario.bounds().map(|(t, bound)| share_of_bound(&self.states[t], bound) - 1.0))
    }
}

/// The least `c` with `covariance ⪯ c · bound`.
pub(crate) fn share_of_bound(covariance: &Matrix, bound: &Matrix) -> f64 {
    let whitener = whitener(bound);
    let relative = &whitener * to_mat(covariance) * whitener.transpose();
    largest(eigenpairs(&to_rows(relative.as_ref())).iter().map(|pair| pair.0))
}
