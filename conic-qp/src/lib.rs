#![doc = include_str!("../README.md")]

mod data;
mod error;
mod layout;
mod limits;
mod problem;
mod solver;

pub use error::Error;
pub use problem::{Problem, Update};
pub use solver::{Solution, Solver};
