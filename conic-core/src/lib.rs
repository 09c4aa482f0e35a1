#![doc = include_str!("../README.md")]

pub mod admm;
pub mod backend;
mod batch;
mod chordal;
mod cone;
mod convexity;
mod data;
mod engine;
mod error;
mod linear;
mod measure;
mod plan;
pub mod policy;
mod problem;
mod recorder;
mod settings;
mod solution;
mod solver;
mod sparse;
mod stepper;
mod threads;
mod vector;

pub use batch::solve_batch;
pub use error::Error;
pub use policy::Policy;
pub use problem::{Cone, Problem, matrix_from_triplets};
pub use recorder::Recorder;
pub use settings::{LinearSolver, Settings};
pub use solution::{Residuals, Solution, Status};
pub use solver::Solver;
/// The crate of the matrices in a [`Problem`], in the version that this crate uses.
pub use sprs;
