//! Batches of one family of problems. Arrays are flat here, and `_layer.py` checks their shapes.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, PoisonError};

use conic_core::Error;
use conic_derivative::Quality;
use numpy::PyArray1;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arguments;
use crate::arrays::{Array, vectors};
use crate::errors::invalid;
use crate::family::{self, Family, Parts, member, widths};
use crate::job::Cancel;
use crate::monitor::Monitor;
use crate::policy::{Policy, shared};
use crate::problem::Problem;

#[pyclass(frozen, module = "conic_unfold._native")]
pub(crate) struct Layer {
    family: Arc<Mutex<Family>>,
    monitor: Mutex<Arc<Monitor>>,
    widths: ([usize; 4], [usize; 3]),
}

#[pyclass(frozen, module = "conic_unfold._native")]
pub(crate) struct Batch(Arc<family::Batch>);

/// The batch, its points, each member's status, and why the first refused member was.
type Answers<'py> = (Batch, [Array<'py>; 3], Vec<&'static str>, Option<String>);
/// Some arrays, and each member's quality.
type Outcome<'py, const N: usize> = ([Array<'py>; N], Vec<&'static str>);

fn read<const N: usize>(
    parts: &[Bound<PyAny>; N],
    widths: [usize; N],
    count: usize,
) -> PyResult<Parts<N>> {
    let parts = vectors(parts)?;
    let fits = |(part, width): (&Vec<f64>, usize)| {
        [0, width, width.saturating_mul(count)].contains(&part.len())
    };
    if parts.iter().zip(widths).all(fits) {
        Ok(parts)
    } else {
        Err(invalid("a part does not fit the batch"))
    }
}

fn to_python<const N: usize>(
    py: Python<'_>,
    outcome: Result<(Parts<N>, Vec<Option<Quality>>), Error>,
) -> PyResult<Outcome<'_, N>> {
    let (parts, qualities) = outcome.map_err(invalid)?;
    let names = qualities.into_iter().map(|quality| quality.map_or("no_answer", Quality::name));
    Ok((parts.map(|part| PyArray1::from_vec(py, part)), names.collect()))
}

impl Layer {
    fn monitor(&self) -> Arc<Monitor> {
        self.monitor.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn run<T: Send + 'static>(
        &self,
        py: Python,
        job: impl FnOnce(&mut Family) -> T + Send + 'static,
    ) -> PyResult<T> {
        let (family, monitor, cancel) = (self.family.clone(), self.monitor(), Cancel::default());
        let (flag, left) = (monitor.cancel.clone(), cancel.flag());
        let outcome = monitor.run_on_worker(py, move || {
            let mut family = family.lock().ok()?;
            // The flag may be that of an earlier call, or this caller may have left already.
            flag.store(false, SeqCst);
            flag.fetch_or(left.load(SeqCst), SeqCst);
            Some(job(&mut family))
        })?;
        outcome.ok_or_else(|| PyRuntimeError::new_err("this layer has failed: make a new one"))
    }
}

#[pymethods]
impl Layer {
    /// The layer needs `configure` next.
    #[new]
    fn new(template: &Problem) -> Self {
        let monitor = Mutex::new(Monitor::of(&mut Default::default(), None, false));
        let family = Arc::new(Mutex::new(Family::new((*template.0).clone())));
        Self { family, monitor, widths: widths(&template.0) }
    }

    fn configure(
        &self,
        policy: Option<&Policy>,
        settings: &Bound<PyDict>,
        options: &Bound<PyDict>,
    ) -> PyResult<()> {
        let (py, (mut settings, monitor)) = (settings.py(), arguments::settings(settings)?);
        let (options, policy) = (arguments::derivative_options(options)?, shared(policy));
        settings.observer = None;
        self.run(py, move |family| family.configure(settings, policy, options))?;
        *self.monitor.lock().unwrap_or_else(PoisonError::into_inner) = monitor;
        Ok(())
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        count: usize,
        data: [Bound<PyAny>; 4],
    ) -> PyResult<Answers<'py>> {
        let data = read(&data, self.widths.0, count)?;
        let (batch, outcomes) = self.run(py, move |family| family.solve(count, data))?;
        self.monitor().warn(py, &[])?;
        let refusal = match outcomes.iter().find_map(|outcome| outcome.as_ref().err()) {
            Some(error @ (Error::Setting { .. } | Error::Memory { .. })) => {
                return Err(invalid(error));
            }
            other => other.map(Error::to_string),
        };
        let names =
            outcomes.iter().map(|own| own.as_ref().map_or("refused", |status| status.name()));
        let point = batch.point.each_ref().map(|part| PyArray1::from_slice(py, part));
        Ok((Batch(Arc::new(batch)), point, names.collect(), refusal))
    }

    /// A batch that was solved before.
    fn restore(
        &self,
        data: [Bound<PyAny>; 4],
        point: [Bound<PyAny>; 3],
        solved: Vec<bool>,
    ) -> PyResult<Batch> {
        let (data, point) =
            (read(&data, self.widths.0, solved.len())?, read(&point, self.widths.1, solved.len())?);
        Ok(Batch(Arc::new(family::Batch { data, point, solved })))
    }

    fn adjoint<'py>(
        &self,
        py: Python<'py>,
        batch: &Batch,
        weights: [Bound<PyAny>; 3],
        wanted: [bool; 4],
        summed: [bool; 4],
    ) -> PyResult<Outcome<'py, 4>> {
        let (batch, (data, point)) = (batch.0.clone(), self.widths);
        let weights = read(&weights, point, batch.solved.len())?;
        let sizes = std::array::from_fn(|i| if wanted[i] { data[i] } else { 0 });
        let outcome = self.run(py, move |family| {
            family.differentiate(&batch, (sizes, summed), |derivative, k, out| {
                derivative.adjoint(member(&weights, point, k), out)
            })
        })?;
        to_python(py, outcome)
    }

    fn forward<'py>(
        &self,
        py: Python<'py>,
        batch: &Batch,
        change: [Bound<PyAny>; 4],
    ) -> PyResult<Outcome<'py, 3>> {
        let (batch, (data, point)) = (batch.0.clone(), self.widths);
        let change = read(&change, data, batch.solved.len())?;
        let outcome = self.run(py, move |family| {
            family.differentiate(&batch, (point, [false; 3]), |derivative, k, out| {
                derivative.forward(member(&change, data, k), out)
            })
        })?;
        to_python(py, outcome)
    }

    fn recent(&self, py: Python) -> PyResult<Vec<Problem>> {
        let problems = self.run(py, |family| family.recent())?;
        Ok(problems.into_iter().map(|problem| Problem(Arc::new(problem))).collect())
    }
}
