#![doc = include_str!("../README.md")]

mod affine;
mod face;
mod file;
mod grouped;
mod mlp;
mod model;
mod ordering;
mod paper;
mod plan;
mod shift;

pub use affine::AffineStart;
pub use file::{Error, PolicyFile, Record};
pub use grouped::GroupedPolicy;
pub use model::Model;
pub use paper::PaperPolicy;
#[doc(hidden)]
pub use shift::Shift;
