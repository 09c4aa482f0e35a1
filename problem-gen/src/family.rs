//! The list of families.

use std::fmt;
use std::str::FromStr;

use conic_core::Problem;
use rayon::prelude::*;

use crate::random::stream;
use crate::{Error, MEMORY_LIMIT, control, memory, semidefinite, steering};

/// Making a problem takes up to this many times its own memory, for the triplets and their sorting.
const ASSEMBLY: usize = 10;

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

    /// Draws `count` independent instances, within [`MEMORY_LIMIT`]. Different seeds share none.
    pub fn generate(self, size: usize, seed: u64, count: usize) -> Result<Vec<Problem>, Error> {
        self.generate_within(size, seed, count, MEMORY_LIMIT)
    }

    /// Does as [`generate`](Self::generate), but refuses at once what would take more than
    /// `memory_limit` bytes.
    pub fn generate_within(
        self,
        size: usize,
        seed: u64,
        count: usize,
        memory_limit: usize,
    ) -> Result<Vec<Problem>, Error> {
        let kept = count.saturating_mul(self.bytes(size)?);
        let indices = self.indices(size, count, kept, memory_limit)?;
        indices.map(|index| self.instance(size, seed, index)).collect()
    }

    /// Hands each instance of [`generate`](Self::generate) and its index to `take`, in parallel
    /// and in any order. None is kept, so only those under way must fit in `memory_limit` bytes.
    pub fn for_each<E: From<Error> + Send>(
        self,
        size: usize,
        seed: u64,
        count: usize,
        memory_limit: usize,
        take: impl Fn(usize, Problem) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        let indices = self.indices(size, count, 0, memory_limit)?;
        indices.try_for_each(|index| take(index, self.instance(size, seed, index)?))
    }

    /// The indices, for as many threads as have room to work beside `kept` bytes.
    fn indices(
        self,
        size: usize,
        count: usize,
        kept: usize,
        limit: usize,
    ) -> Result<impl ParallelIterator<Item = usize>, Error> {
        let each = ASSEMBLY * self.bytes(size)?;
        let fits = |threads: usize| memory::check(kept.saturating_add(threads * each), limit);
        fits(1)?;
        let most = rayon::current_num_threads();
        let threads = (2..=most).rev().find(|&threads| fits(threads).is_ok()).unwrap_or(1);
        let least = if threads == most { 1 } else { count.div_ceil(threads).max(1) };
        Ok((0..count).into_par_iter().with_min_len(least))
    }

    /// Entry `index` of the list that [`generate`](Self::generate) returns.
    pub fn instance(self, size: usize, seed: u64, index: usize) -> Result<Problem, Error> {
        memory::check(ASSEMBLY * self.bytes(size)?, usize::MAX)?;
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

    /// A bound on the bytes of one instance, or an error if the size is out of range.
    fn bytes(self, size: usize) -> Result<usize, Error> {
        let (_, _, min, max) = self.facts();
        if !(min..=max).contains(&size) {
            return Err(Error::Size { family: self, size, min, max });
        }
        let triangle = || size * (size + 1) / 2;
        // In units of a stored entry, with the vectors counted in.
        let entries = match self {
            Self::Lyapunov => triangle() * (2 * size + 4),
            Self::Maxcut => 3 * triangle() + 2 * size,
            Self::Lovasz => 9 * triangle() / 2 + 2 * size,
            Self::Kalman => 47 * size,
            Self::Mpc => 30 * size,
            Self::DoubleIntegrator | Self::Unicycle => 2 * (size + 4).pow(3),
        };
        Ok(memory::OVERHEAD + 16 * (entries + 24))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_lies_between_an_instances_bytes_and_twice_that() {
        for family in Family::PAPER {
            for size in [2, 5, 12] {
                let found = memory::of(&family.instance(size, 0, 0).unwrap());
                let estimate = family.bytes(size).unwrap();
                assert!(
                    (found..2 * found).contains(&estimate),
                    "{family} {size}: {found} {estimate}"
                );
            }
        }
    }
}
