//! Closed loops: at each tick a controller solves a problem, and a simulated plant takes its answer.

mod building;
mod crane;
mod landing;
mod portfolio;
mod supply;

use std::fmt;
use std::str::FromStr;

use conic_core::{Problem, Settings, Solver, Status};
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use crate::random::stream;
use crate::{Error, memory};

/// The tolerance of the solves that close a loop.
const TOLERANCE: f64 = 1e-6;

/// A plant with its controller. Every problem is feasible, and is stated in the plant's own units.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Loop {
    /// Linear MPC of the heating of three rooms: a QP in which only `b` changes.
    Building,
    /// MPC of a gantry crane, linearized at each tick: a QP in which `A`, `q` and `b` change.
    Crane,
    /// Least-fuel powered landing: an SOCP with a linear cost, in which `A`, `q` and `b` change.
    Landing,
    /// Daily trading on a rolling window of returns: a QP in which `A`, `q` and `b` change.
    Portfolio,
    /// A study of shipping to 300 towns, with independent demands: an LP in which only `b` changes.
    Supply,
}

trait Plant {
    /// The problem of this tick. Its first rows fix the measured state, which is their `b`.
    fn problem(&self) -> Result<Problem, Error>;

    /// Applies the first move of the answer `x`, and goes on to the next tick.
    fn advance(&mut self, x: &[f64], rng: &mut Pcg64);
}

impl Loop {
    /// Every loop.
    pub const ALL: &[Self] =
        &[Self::Building, Self::Crane, Self::Landing, Self::Portfolio, Self::Supply];

    /// The name that [`FromStr`] takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Building => "building",
            Self::Crane => "crane",
            Self::Landing => "landing",
            Self::Portfolio => "portfolio",
            Self::Supply => "supply",
        }
    }

    /// The problems of the first `steps` ticks, in order. All runs of a loop share their cones and
    /// their pattern of stored entries.
    ///
    /// The plain solver closes the loop at a tolerance of 1e-6, so the last digits of the data
    /// follow its version. A run that would pass [`MEMORY_LIMIT`](crate::MEMORY_LIMIT) is refused.
    pub fn run(self, seed: u64, steps: usize) -> Result<Vec<Problem>, Error> {
        let mut ticks = self.ticks(seed, 0)?.peekable();
        if let Some(Ok(first)) = ticks.peek() {
            memory::check(steps.saturating_mul(memory::of(first)), crate::MEMORY_LIMIT)?;
        }
        ticks.take(steps).collect()
    }

    /// The problems of a seed's run number `index`, one at a time and without end. Number zero is
    /// that of [`run`](Self::run), and no two share a random stream.
    pub fn ticks(
        self,
        seed: u64,
        index: usize,
    ) -> Result<impl Iterator<Item = Result<Problem, Error>>, Error> {
        let mut rng = stream(self.name(), seed, index);
        let mut plant: Box<dyn Plant> = match self {
            Self::Building => Box::new(building::Building::new(&mut rng)),
            Self::Crane => Box::new(crane::Crane::new(&mut rng)),
            Self::Landing => Box::new(landing::Lander::new(&mut rng)),
            Self::Portfolio => Box::new(portfolio::Portfolio::new(&mut rng)),
            Self::Supply => Box::new(supply::Supply::new(&mut rng)),
        };
        let mut settings = Settings::default();
        (settings.eps_abs, settings.eps_rel, settings.threads) = (TOLERANCE, TOLERANCE, 1);
        let mut solver = Solver::new(&plant.problem()?, &settings)?;
        Ok((0..).map(move |step| {
            let problem = plant.problem()?;
            solver.update(&problem)?;
            let solution = solver.solve();
            if solution.status != Status::Solved {
                return Err(Error::Unsolved { name: self.name(), step, status: solution.status });
            }
            plant.advance(&solution.x, &mut rng);
            Ok(problem)
        }))
    }
}

fn normal(rng: &mut Pcg64, deviation: f64) -> f64 {
    deviation * rng.sample::<f64, _>(StandardNormal)
}

impl fmt::Display for Loop {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Loop {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::ALL.iter().find(|own| own.name() == name);
        found.copied().ok_or_else(|| Error::UnknownLoop(name.to_owned()))
    }
}
