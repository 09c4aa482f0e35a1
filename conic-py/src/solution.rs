//! Makes the dataclasses of `_solution.py`.
//!
//! Their fields are set directly. A frozen dataclass's own constructor takes longer than
//! the rest of a step's way through Python.

use conic_bind::Answer;
use conic_core::Handover;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyString, PyTuple, PyType};
use pyo3::{IntoPyObjectExt, ffi, intern};

/// A dataclass, found by its name on first use.
struct Class(&'static str, PyOnceLock<Py<PyType>>);

static RESIDUALS: Class = Class("Residuals", PyOnceLock::new());
static REPORT: Class = Class("Report", PyOnceLock::new());
static SOLUTION: Class = Class("Solution", PyOnceLock::new());
static QP_SOLUTION: Class = Class("QPSolution", PyOnceLock::new());

impl Class {
    /// An instance with no fields yet.
    fn blank<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let class = self.1.import(py, "conic_unfold._solution", self.0)?;
        // SAFETY: the class derives from `object` alone, so zeroed memory is a valid instance.
        unsafe {
            Bound::from_owned_ptr_or_err(py, ffi::PyType_GenericAlloc(class.as_type_ptr(), 0))
        }
    }
}

/// `object.__setattr__`, which a frozen class does not stop.
fn set(instance: &Bound<PyAny>, name: &Bound<PyString>, value: &Bound<PyAny>) -> PyResult<()> {
    // SAFETY: all three are live objects, and the call takes references of its own.
    match unsafe { ffi::PyObject_GenericSetAttr(instance.as_ptr(), name.as_ptr(), value.as_ptr()) }
    {
        0 => Ok(()),
        _ => Err(PyErr::fetch(instance.py())),
    }
}

macro_rules! fill {
    ($instance:ident, $($name:ident: $value:expr),+ $(,)?) => {
        let py = $instance.py();
        $(set(&$instance, intern!(py, stringify!($name)), &$value.into_bound_py_any(py)?)?;)+
    };
}

fn residuals<'py>(py: Python<'py>, given: &conic_core::Residuals) -> PyResult<Bound<'py, PyAny>> {
    let instance = RESIDUALS.blank(py)?;
    fill!(instance, primal: given.primal, dual: given.dual, gap: given.gap, violation: given.violation);
    Ok(instance)
}

fn report<'py>(py: Python<'py>, given: &conic_core::Report) -> PyResult<Bound<'py, PyAny>> {
    let handovers: Vec<_> = given.handovers().map(Handover::name).collect();
    let instance = REPORT.blank(py)?;
    fill!(
        instance,
        method: given.method.name(),
        admm_steps: given.admm_steps,
        interior_point_steps: given.interior_point_steps,
        active_set_steps: given.active_set_steps,
        low_rank_steps: given.low_rank_steps,
        rank: given.rank,
        handovers: PyTuple::new(py, handovers)?,
        start: given.start.name(),
        policy: given.policy.name(),
        linear_solver: given.linear_solver,
        factorizations: given.factorizations,
        replaced_pivots: given.replaced_pivots,
        unconverged_solves: given.unconverged_solves,
        rows_left_out: given.rows_left_out,
        variables_fixed: given.variables_fixed,
        wrong_guesses: given.wrong_guesses,
    );
    Ok(instance)
}

pub(crate) fn to_python<'py>(py: Python<'py>, answer: Answer) -> PyResult<Bound<'py, PyAny>> {
    let Answer { solution, multipliers } = answer;
    let array = |values: &[f64]| PyArray1::from_slice(py, values);
    let instance = multipliers.map_or(&SOLUTION, |_| &QP_SOLUTION).blank(py)?;
    fill!(
        instance,
        status: solution.status.name(),
        x: array(&solution.x),
        s: array(&solution.s),
        z: array(&solution.z),
        objective: solution.objective,
        iterations: solution.iterations,
        setup_seconds: solution.setup_seconds,
        solve_seconds: solution.solve_seconds,
        residuals: residuals(py, &solution.residuals)?,
        report: report(py, &solution.report)?,
        warnings: PyTuple::new(py, solution.warnings)?,
    );
    if let Some([y, w]) = multipliers {
        fill!(instance, y: array(y), w: array(w));
    }
    Ok(instance)
}
