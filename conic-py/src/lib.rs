//! The private native module of the Python package `conic_unfold`.
//!
//! The package's Python files hold the public names, and bring arrays into the one form that is
//! read here. `_native.pyi` describes this module to them.

#![cfg(feature = "extension")]

mod arguments;
mod arrays;
mod derivative;
mod errors;
mod family;
mod fork;
mod job;
mod layer;
mod monitor;
mod policy;
mod problem;
mod psd;
mod solution;
mod solve;
mod solver;
mod train;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        derivative::Derivative,
        layer::{Batch, Layer},
        policy::Policy,
        problem::{Problem, generate, read, runs},
        psd::{Decompositions, project},
        solve::{solve, solve_batch},
        solver::Solver,
        train::train,
    };

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::fork::watch(module.py())?;
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}
