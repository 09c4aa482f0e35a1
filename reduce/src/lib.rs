#![doc = include_str!("../README.md")]

mod model;
mod stack;
mod step;

pub use model::{Changed, Claim, NO_BOUND, Point, Program};
pub use stack::Stack;
pub use step::Step;
