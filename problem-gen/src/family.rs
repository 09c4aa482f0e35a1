//! The list of families.

use std::fmt;
use std::str::FromStr;

use conic_core::Problem;
use rayon::prelude::*;

use crate::random::stream;
use crate::{Error, control, semidefinite, steering};

/// A distribution of conic problems.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Family {
    /// The least-trace Lyapunov certificate of a random stable system.
    Lyapunov,
    /// The max-cut relaxation of a random graph.
    Maxcut,
    /// The Lovász ϑ of a random graph.
    Lovasz,
    /// Kalman smoothing with a Huber loss, from measurements with outliers.
    Kalman,
    /// Robust model predictive control.
    Mpc,
    /// Covariance steering of a double integrator.
    DoubleIntegrator,
    /// Subproblems from SCP runs that steer a unicycle.
    Unicycle,
}

impl Family {
    /// The paper's seven families.
    pub const PAPER: [Self; 7] = [
        Self::Lyapunov,
        Self::Maxcut,
        Self::Lovasz,
        Self::Kalman,
        Self::Mpc,
        Self::DoubleIntegrator,
        Self::Unicycle,
    ];

    /// The name, the paper's size, and the smallest and largest size.
    fn facts(self) -> (&'static str, usize, usize, usize) {
        match self {
            Self::Lyapunov => ("lyapunov", 40, 2, 300),
            Self::Maxcut => ("maxcut", 50, 2, 5000),
            Self::Lovasz => ("lovasz", 60, 2, 5000),
            Self::Kalman => ("kalman", 100, 2, 1_000_000),
            // Past 91 steps the margin for the noise is wider than the limit on the position.
            Self::Mpc => ("mpc", 50, 2, 90),
            Self::DoubleIntegrator => ("double-integrator", 30, 2, 250),
            Self::Unicycle => ("unicycle", 20, 2, 250),
        }
    }

    /// The name that the command line and [`FromStr`] take.
    pub fn name(self) -> &'static str {
        self.facts().0
    }

    /// The size in the paper's table: the states, the nodes or the steps.
    pub fn paper_size(self) -> usize {
        self.facts().1
    }

    /// Draws `count` independent instances. Different seeds share none.
    pub fn generate(self, size: usize, seed: u64, count: usize) -> Result<Vec<Problem>, Error> {
        self.check(size)?;
        (0..count).into_par_iter().map(|index| self.instance(size, seed, index)).collect()
    }

    /// Entry `index` of the list that [`generate`](Self::generate) returns.
    pub fn instance(self, size: usize, seed: u64, index: usize) -> Result<Problem, Error> {
        self.check(size)?;
        let rng = &mut stream(self.name(), seed, index);
        match self {
            Self::Lyapunov => semidefinite::lyapunov(rng, size),
            Self::Maxcut => semidefinite::maxcut(rng, size),
            Self::Lovasz => semidefinite::lovasz(rng, size),
            Self::Kalman => control::kalman(rng, size),
            Self::Mpc => control::mpc(rng, size),
            Self::DoubleIntegrator => steering::double_integrator(rng, size),
            Self::Unicycle => steering::unicycle(rng, size),
        }
    }

    fn check(self, size: usize) -> Result<(), Error> {
        let (_, _, min, max) = self.facts();
        let fits = (min..=max).contains(&size);
        if fits { Ok(()) } else { Err(Error::Size { family: self, size, min, max }) }
    }
}

impl fmt::Display for Family {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Family {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::PAPER.into_iter().find(|family| family.name() == name);
        found.ok_or_else(|| Error::UnknownFamily(name.to_owned()))
    }
}
