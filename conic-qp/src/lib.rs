#![doc = include_str!("../README.md")]

mod data;
mod derivative;
mod error;
mod layout;
mod limits;
mod problem;
mod solver;

#[doc(hidden)]
pub use data::copy_matrix;
pub use derivative::Derivative;
pub use error::Error;
pub use problem::{Problem, Update};
pub use solver::{Solution, Solver};
