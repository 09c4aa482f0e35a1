//! A path of states and controls.

/// States at steps `0..=N`, and the controls at steps `0..N` between them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trajectory {
    /// One state for each step, the last included.
    pub states: Vec<Vec<f64>>,
    /// One control for each step but the last.
    pub controls: Vec<Vec<f64>>,
}

impl Trajectory {
    /// Pairs states with the controls between them.
    pub fn new(states: Vec<Vec<f64>>, controls: Vec<Vec<f64>>) -> Self {
        Self { states, controls }
    }
}
