//! Makes the dataclasses of `_solution.py`.
//!
//! They are filled as `pickle` fills them. A frozen dataclass's own constructor takes longer than
//! the rest of a step's way through Python.

use conic_bind::Answer;
use numpy::PyArray1;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyType};

/// A dataclass, found by its name on first use.
struct Class(&'static str, PyOnceLock<Py<PyType>>);

static RESIDUALS: Class = Class("Residuals", PyOnceLock::new());
static SOLUTION: Class = Class("Solution", PyOnceLock::new());
static QP_SOLUTION: Class = Class("QPSolution", PyOnceLock::new());

impl Class {
    /// An instance with no fields yet, and the dictionary to put them in.
    fn blank<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyDict>)> {
        let class = self.1.import(py, "conic_unfold._solution", self.0)?;
        let instance = class.getattr(intern!(py, "__new__"))?.call1((class,))?;
        let fields = instance.getattr(intern!(py, "__dict__"))?.cast_into()?;
        Ok((instance, fields))
    }
}

macro_rules! fill {
    ($fields:ident, $($name:ident: $value:expr),+ $(,)?) => {
        $($fields.set_item(intern!($fields.py(), stringify!($name)), $value)?;)+
    };
}

fn residuals<'py>(py: Python<'py>, given: &conic_core::Residuals) -> PyResult<Bound<'py, PyAny>> {
    let (instance, fields) = RESIDUALS.blank(py)?;
    fill!(fields, primal: given.primal, dual: given.dual, gap: given.gap);
    Ok(instance)
}

pub(crate) fn to_python<'py>(py: Python<'py>, answer: Answer) -> PyResult<Bound<'py, PyAny>> {
    let Answer { solution, multipliers } = answer;
    let array = |values: &[f64]| PyArray1::from_slice(py, values);
    let (instance, fields) = multipliers.map_or(&SOLUTION, |_| &QP_SOLUTION).blank(py)?;
    fill!(
        fields,
        status: solution.status.name(),
        x: array(&solution.x),
        s: array(&solution.s),
        z: array(&solution.z),
        objective: solution.objective,
        iterations: solution.iterations,
        setup_seconds: solution.setup_seconds,
        solve_seconds: solution.solve_seconds,
        residuals: residuals(py, &solution.residuals)?,
    );
    if let Some([y, w]) = multipliers {
        fill!(fields, y: array(y), w: array(w));
    }
    Ok(instance)
}
