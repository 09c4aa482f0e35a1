#![doc = include_str!("../README.md")]

mod control;
mod family;
mod loops;
mod memory;
mod model;
mod random;
mod semidefinite;
mod steering;

pub use family::Family;
pub use loops::Loop;
pub use steering::{double_integrator_scenario, unicycle_scenario};

/// The bytes of memory that [`Family::generate`] and [`Loop::run`] may take: 2 GiB.
pub const MEMORY_LIMIT: usize = 2 << 30;

/// Why no problems were made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No family has this name.
    #[error("there is no family {0:?}; choose from {names}", names = Family::PAPER.map(Family::name).join(", "))]
    UnknownFamily(String),
    /// The size is outside the family's range.
    #[error("the size of {family} is {size}, but must be from {min} to {max}")]
    Size {
        /// The family.
        family: Family,
        /// The size asked for.
        size: usize,
        /// The smallest size.
        min: usize,
        /// The largest size.
        max: usize,
    },
    /// No closed loop has this name.
    #[error("there is no loop {0:?}; choose from {names}", names = Vec::from_iter(Loop::ALL.iter().map(|own| own.name())).join(", "))]
    UnknownLoop(String),
    /// A closed loop stopped at a problem that was left unsolved.
    #[error("step {step} of the loop {name} ended with the status {}", status.name())]
    Unsolved {
        /// The loop.
        name: &'static str,
        /// The tick, counted from zero.
        step: usize,
        /// How its solve ended.
        status: conic_core::Status,
    },
    /// The problems would take more memory than they may.
    #[error("the problems need an estimated {} MiB, and the memory limit is {} MiB: ask for fewer or smaller ones", needed.div_ceil(1 << 20), limit >> 20)]
    MemoryLimit {
        /// The estimate in bytes.
        needed: usize,
        /// The limit in bytes.
        limit: usize,
    },
    /// The system refused this many bytes.
    #[error("out of memory: the problems need an estimated {} MiB, which the system refuses", .0.div_ceil(1 << 20))]
    OutOfMemory(usize),
    /// The problem could not be assembled.
    #[error(transparent)]
    Problem(#[from] conic_core::Error),
    /// A steering scenario was refused.
    #[error(transparent)]
    Steering(#[from] scp_cs::Error),
}
