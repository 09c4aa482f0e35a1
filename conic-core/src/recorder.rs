//! The hook through which a solver hands out the problems that it solves.

use std::fmt::Debug;

use crate::Problem;

/// Receives each problem just before it is solved, so that it can be kept for training.
pub trait Recorder: Debug + Send + Sync {
    /// Whether the next problem is wanted. While it is not, recording costs nothing.
    fn is_open(&self) -> bool;

    /// Takes the problem as it now stands, with `P` as its upper triangle.
    fn record(&self, problem: &Problem);
}
