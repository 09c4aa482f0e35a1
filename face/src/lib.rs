#![doc = include_str!("../README.md")]

mod census;
mod face;
mod leave_out;
mod part;

pub use census::Census;
pub use face::{Face, Side, Signature, Usage};
pub use leave_out::LeaveOut;
