//! Tells a forked process from its parent, without a system call in every step.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

static DEPTH: AtomicU32 = AtomicU32::new(0);

#[pyfunction]
fn after_fork() {
    DEPTH.fetch_add(1, Relaxed);
}

pub(crate) fn watch(py: Python) -> PyResult<()> {
    if let Some(register) = py.import("os")?.getattr_opt("register_at_fork")? {
        let hooks = [("after_in_child", wrap_pyfunction!(after_fork, py)?)];
        register.call((), Some(&hooks.into_py_dict(py)?))?;
    }
    Ok(())
}

/// The forks between this process and the one that imported the module.
pub(crate) fn depth() -> u32 {
    DEPTH.load(Relaxed)
}
