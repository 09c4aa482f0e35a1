#![doc = include_str!("../README.md")]

mod cone;
mod gauge;
mod interior;
mod projection;

pub use cone::{BadExponent, Block, Cone, ConeKind, blocks_of};
pub use gauge::Gauge;
pub use interior::{Form, Interior, Pair};
pub use projection::{Exact, Projection, Spectra};
