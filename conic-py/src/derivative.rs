//! The derivative at one answer, of either form.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use conic_bind::MatrixPart;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arguments::derivative_options;
use crate::arrays::{Array, Columns, vectors};
use crate::errors::invalid;
use crate::job;
use crate::problem::{Problem, is_small};
use crate::solver::Solver;

#[pyclass(frozen, module = "conic_unfold._native")]
pub(crate) struct Derivative {
    inner: Arc<Mutex<conic_bind::Derivative>>,
    small: bool,
}

fn lock(inner: &Mutex<conic_bind::Derivative>) -> MutexGuard<'_, conic_bind::Derivative> {
    inner.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn slices<const N: usize>(parts: &[Vec<f64>; N]) -> [&[f64]; N] {
    parts.each_ref().map(Vec::as_slice)
}

/// Some arrays, and the name of their quality.
type Outcome<'py, const N: usize> = ([Array<'py>; N], &'static str);

impl Derivative {
    fn apply<'py, const N: usize>(
        &self,
        py: Python<'py>,
        job: impl FnOnce(&mut conic_bind::Derivative) -> PyResult<([Vec<f64>; N], &'static str)>
        + Send
        + 'static,
    ) -> PyResult<Outcome<'py, N>> {
        let inner = self.inner.clone();
        let (parts, quality) = job::run(py, self.small, move || job(&mut lock(&inner)))??;
        Ok((parts.map(|part| PyArray1::from_vec(py, part)), quality))
    }
}

#[pymethods]
impl Derivative {
    /// `source` is a problem, or a solver for its present data.
    #[new]
    fn new(
        source: &Bound<PyAny>,
        answer: [Bound<PyAny>; 3],
        keywords: &Bound<PyDict>,
    ) -> PyResult<Self> {
        let (py, options, answer) = (source.py(), derivative_options(keywords)?, vectors(&answer)?);
        let inner = if let Ok(solver) = source.cast::<Solver>() {
            solver.get().call(py, move |solver| solver.derivative(slices(&answer), &options))?
        } else {
            let problem = source.cast::<Problem>()?.get().0.clone();
            job::run(py, is_small(&problem.p, &problem.a), move || {
                conic_bind::Derivative::conic(&problem, slices(&answer), &options)
            })?
        };
        let inner = inner.map_err(invalid)?;
        let small = is_small(inner.matrix(MatrixPart::P), inner.matrix(MatrixPart::A));
        Ok(Self { inner: Arc::new(Mutex::new(inner)), small })
    }

    /// `P` and `A` in their own order, each with whether that is by rows.
    fn matrices<'py>(&self, py: Python<'py>) -> [(bool, Columns<'py>); 2] {
        let copies =
            py.detach(|| MatrixPart::ALL.map(|part| lock(&self.inner).matrix(part).clone()));
        copies.map(|matrix| (matrix.is_csr(), crate::arrays::compressed(py, matrix)))
    }

    fn adjoint<'py>(&self, py: Python<'py>, point: [Bound<PyAny>; 3]) -> PyResult<Outcome<'py, 8>> {
        let point = vectors(&point)?;
        self.apply(py, move |inner| {
            let mut data = inner.lengths().1.map(|length| vec![0.0; length]);
            let quality = inner.adjoint(slices(&point), data.each_mut().map(Vec::as_mut_slice));
            Ok((data, quality.map_err(invalid)?.name()))
        })
    }

    fn forward<'py>(&self, py: Python<'py>, data: [Bound<PyAny>; 8]) -> PyResult<Outcome<'py, 3>> {
        let data = vectors(&data)?;
        self.apply(py, move |inner| {
            let mut point = inner.lengths().0.map(|length| vec![0.0; length]);
            let quality = inner.forward(slices(&data), point.each_mut().map(Vec::as_mut_slice));
            Ok((point, quality.map_err(invalid)?.name()))
        })
    }
}
