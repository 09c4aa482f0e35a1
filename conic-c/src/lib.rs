//! The C interface. `include/conic_unfold.h` is generated from this crate by cbindgen.

mod error;
mod gradient;
mod input;
mod settings;
mod solution;
mod solver;
