#![doc = include_str!("../README.md")]

pub mod admm;
mod answer;
pub mod backend;
mod batch;
mod check;
mod convexity;
mod data;
mod driver;
mod error;
mod intake;
mod limits;
mod log;
mod method;
mod plan;
pub mod policy;
mod prepare;
mod problem;
mod recorder;
mod reduce;
mod report;
mod scale;
mod settings;
mod solution;
mod solver;
mod stepper;
mod units;
mod work;

#[doc(hidden)]
pub use batch::solve_after;
pub use batch::{solve, solve_batch};
#[doc(hidden)]
pub use check::SmoothTest;
pub use conic_cones::Cone;
pub use error::Error;
pub use policy::Policy;
pub use problem::{Problem, matrix_from_triplets};
pub use recorder::Recorder;
pub use report::{Handover, Method, Observer, PolicyUse, Progress, Report, Start};
pub use settings::{LinearSolver, Settings};
pub use solution::{Residuals, Solution, Status};
pub use solver::Solver;
/// The crate of the matrices in a [`Problem`], in the version that this crate uses.
pub use sprs;
