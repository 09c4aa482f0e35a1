//! The C interface. `include/conic_unfold.h` is generated from this crate by cbindgen.

mod error;
mod input;
mod settings;
mod solution;
mod solver;
