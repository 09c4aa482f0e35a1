#![doc = include_str!("../README.md")]

mod conditions;
mod derivative;
mod dual_form;
mod factored;
mod jacobian;
mod krylov;
mod linear;
mod options;
mod scaled;
mod stored;
mod system;

pub use derivative::Derivative;
pub use options::{Options, Quality};
