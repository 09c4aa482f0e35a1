#![doc = include_str!("../README.md")]

mod controller;
mod dynamics;
mod error;
mod half_space;
mod matrix;
mod merit;
mod models;
mod options;
mod outcome;
mod scenario;
mod scp;
mod solver;
mod spread;
mod subproblem;
mod trajectory;
mod trust_region;
mod validate;

pub use controller::{Controller, Run};
pub use dynamics::Dynamics;
pub use error::Error;
pub use matrix::{Matrix, diagonal};
pub use models::{DoubleIntegrator, Linear, Unicycle};
pub use options::Options;
pub use outcome::{Iteration, Outcome, Residuals, Status};
pub use scenario::{ChanceConstraint, CovarianceBound, Scenario};
pub use scp::steer;
pub use solver::{Admm, Answer, Request, SubproblemSolver};
pub use subproblem::subproblem;
pub use trajectory::Trajectory;
