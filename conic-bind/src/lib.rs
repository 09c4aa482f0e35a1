#![doc = include_str!("../README.md")]

mod change;
mod compressed;
mod derivative;
mod solver;

pub use change::{Change, MatrixPart, VectorPart};
pub use compressed::Compressed;
pub use derivative::Derivative;
pub use solver::{Answer, SharedPolicy, Solver};

/// Why input was refused. Callers in other languages get only its text.
pub type Refusal = Box<dyn std::error::Error + Send + Sync>;
