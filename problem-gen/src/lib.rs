#![doc = include_str!("../README.md")]

mod control;
mod family;
mod model;
mod random;
mod semidefinite;
mod steering;

pub use family::Family;
pub use steering::{double_integrator_scenario, unicycle_scenario};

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
    /// The problem could not be assembled.
    #[error(transparent)]
    Problem(#[from] conic_core::Error),
    /// A steering scenario was refused.
    #[error(transparent)]
    Steering(#[from] scp_cs::Error),
}
