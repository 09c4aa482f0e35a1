//! A solver of either form that is updated and solved again and again.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use conic_bind::{Answer, Change, MatrixPart, Refusal, SharedPolicy};
use conic_core::Settings;
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::arguments::{self, Named};
use crate::arrays::{Vector, stage, with_vector};
use crate::errors::invalid;
use crate::job::{self, Cancel};
use crate::monitor::Monitor;
use crate::policy::{Policy, shared};
use crate::problem::{Problem, is_small};
use crate::solution::to_python;

/// After a step that took fewer seconds, the next stays on the caller's thread whatever its size.
const BRIEF_STEP: f64 = 0.05;

#[pyclass(frozen, module = "conic_unfold._native")]
pub(crate) struct Solver {
    /// An interrupted solve holds the lock until it has seen the flag.
    inner: Arc<Mutex<conic_bind::Solver>>,
    /// The buffers of updates. A call takes them out, so the lock is held only with the GIL.
    change: Mutex<Option<Box<Change>>>,
    /// Whether the next call is expected to be brief: by the size at first, then by the last step.
    brief: AtomicBool,
    monitor: Arc<Monitor>,
}

impl Solver {
    fn build(
        policy: Option<&Policy>,
        keywords: &Bound<PyDict>,
        small: bool,
        set_up: impl FnOnce(&Settings, SharedPolicy) -> Result<conic_bind::Solver, Refusal>
        + Send
        + 'static,
    ) -> PyResult<Self> {
        let ((settings, monitor), policy) = (arguments::settings(keywords)?, shared(policy));
        let inner = job::run(keywords.py(), small, move || set_up(&settings, policy))?;
        let inner = Arc::new(Mutex::new(inner.map_err(invalid)?));
        Ok(Self { inner, change: Mutex::default(), brief: small.into(), monitor })
    }

    /// The solver, if the next call is expected to be brief and need not wait.
    fn at_hand(&self) -> Option<MutexGuard<'_, conic_bind::Solver>> {
        self.brief.load(SeqCst).then(|| self.inner.try_lock().ok())?
    }

    /// A job for a worker, which waits for the solver.
    fn queued<T, F: FnOnce(&mut conic_bind::Solver) -> T>(
        &self,
        job: F,
    ) -> PyResult<impl FnOnce() -> PyResult<T> + use<T, F>> {
        if self.monitor.is_solving_here() {
            return Err(PyRuntimeError::new_err("this solver is in the middle of a solve"));
        }
        let inner = self.inner.clone();
        Ok(move || match inner.lock() {
            Ok(mut solver) => Ok(job(&mut solver)),
            Err(_) => Err(PyRuntimeError::new_err("this solver has failed: make a new one")),
        })
    }

    pub(crate) fn call<T: Send + 'static>(
        &self,
        py: Python,
        job: impl FnOnce(&mut conic_bind::Solver) -> T + Send + 'static,
    ) -> PyResult<T> {
        if let Some(solver) = self.at_hand().as_deref_mut() {
            return job::run_here(py, || job(solver));
        }
        job::run(py, false, self.queued(job)?)?
    }

    fn buffers(&self) -> MutexGuard<'_, Option<Box<Change>>> {
        self.change.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn finish<'py>(&self, py: Python<'py>, answer: Answer) -> PyResult<Bound<'py, PyAny>> {
        let seconds = answer.solution.setup_seconds + answer.solution.solve_seconds;
        self.brief.store(seconds < BRIEF_STEP, SeqCst);
        self.monitor.finish(py, answer.solution)?;
        to_python(py, answer)
    }

    fn solve_on_worker<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let cancel = Cancel::default();
        let (flag, left) = (self.monitor.cancel.clone(), cancel.flag());
        let solve = self.queued(move |solver| {
            // The flag may be that of an earlier solve, or this caller may have left already.
            flag.store(false, SeqCst);
            flag.fetch_or(left.load(SeqCst), SeqCst);
            let Answer { solution, multipliers } = solver.solve();
            (solution.clone(), multipliers.map(|pair| pair.map(<[f64]>::to_vec)))
        })?;
        let outcome = self.monitor.run_on_worker(py, solve);
        drop(cancel);
        // A worker that started just now may have cleared the flag again.
        let (solution, multipliers) =
            outcome.inspect_err(|_| self.monitor.cancel.store(true, SeqCst))??;
        let multipliers = multipliers.as_ref().map(|[y, w]| [&y[..], &w[..]]);
        self.finish(py, Answer { solution: &solution, multipliers })
    }
}

#[pymethods]
impl Solver {
    #[new]
    fn new(problem: &Problem, policy: Option<&Policy>, keywords: &Bound<PyDict>) -> PyResult<Self> {
        let problem = problem.0.clone();
        Self::build(policy, keywords, is_small(&problem.p, &problem.a), move |settings, policy| {
            conic_bind::Solver::conic(&problem, settings, policy)
        })
    }

    #[staticmethod]
    fn two_sided(
        parts: &Bound<PyTuple>,
        policy: Option<&Policy>,
        keywords: &Bound<PyDict>,
    ) -> PyResult<Self> {
        let mut change = Change::default();
        stage(&mut change, parts)?;
        let problem = change.two_sided().map_err(invalid)?;
        Self::build(policy, keywords, is_small(&problem.p, &problem.a), move |settings, policy| {
            conic_bind::Solver::two_sided(&problem, settings, policy)
        })
    }

    fn problem(&self, py: Python) -> PyResult<Problem> {
        let problem = self.call(py, |solver| solver.conic_form().cloned())?;
        Ok(Problem(Arc::new(problem.ok_or_else(|| invalid("this is no two-sided QP"))?)))
    }

    fn set_verbose(&self, verbose: bool) {
        self.monitor.set_verbose(verbose);
    }

    fn solve<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        if let Some(solver) = self.at_hand().filter(|_| self.monitor.can_run_here()).as_deref_mut()
        {
            return self.finish(py, self.monitor.run_here(py, || solver.solve())?);
        }
        self.solve_on_worker(py)
    }

    fn replace(&self, py: Python, problem: &Problem) -> PyResult<()> {
        let problem = problem.0.clone();
        self.call(py, move |solver| solver.replace(&problem))?.map_err(invalid)
    }

    #[pyo3(signature = (*parts))]
    fn update(&self, parts: &Bound<PyTuple>) -> PyResult<()> {
        let mut change = self.buffers().take().unwrap_or_default();
        stage(&mut change, parts)?;
        // Giving up the GIL would take longer than an update of vectors does.
        let (outcome, change) = match self.at_hand().filter(|_| !change.has_matrix()) {
            Some(mut solver) => (solver.update(&change), change),
            None => self.call(parts.py(), |solver| (solver.update(&change), change))?,
        };
        *self.buffers() = Some(change);
        outcome.map_err(invalid)
    }

    /// The same, with new values and their positions for `P` and for `A`.
    fn update_values(
        &self,
        parts: &Bound<PyTuple>,
        values: [Option<Vector>; 2],
        positions: [Option<PyReadonlyArray1<i64>>; 2],
    ) -> PyResult<()> {
        let mut change = self.buffers().take().unwrap_or_default();
        stage(&mut change, parts)?;
        let values = values.map(|own| own.map(|own| own.as_array().to_vec()));
        let positions = positions.map(|own| own.map(|own| own.as_array().to_vec()));
        let (outcome, change) = self.call(parts.py(), move |solver| {
            let outcome = MatrixPart::ALL.into_iter().try_for_each(|part| {
                let Some(values) = &values[part as usize] else { return Ok(()) };
                change.set_values(
                    part,
                    solver.present(),
                    values,
                    positions[part as usize].as_deref(),
                )
            });
            (outcome.and_then(|()| solver.update(&change)), change)
        })?;
        *self.buffers() = Some(change);
        outcome.map_err(invalid)
    }

    fn warm_start(&self, py: Python, point: [(String, Bound<PyAny>); 3]) -> PyResult<()> {
        let [x, s, z] = point.map(|(name, value)| with_vector(&name, &value, <[f64]>::to_vec));
        let (x, s, z) = (x?, s?, z?);
        self.call(py, move |solver| solver.warm_start([&x, &s, &z]))?.map_err(invalid)
    }

    fn cold_start(&self, py: Python) -> PyResult<()> {
        self.call(py, conic_bind::Solver::cold_start)
    }

    fn set_tolerance(&self, eps_abs: &Bound<PyAny>, eps_rel: &Bound<PyAny>) -> PyResult<()> {
        let absolute = Named("eps_abs", eps_abs).number()?;
        let relative = Named("eps_rel", eps_rel).number()?;
        self.call(eps_abs.py(), move |solver| solver.set_tolerance(absolute, relative))?
            .map_err(invalid)
    }

    fn set_objective_constant(&self, py: Python, constant: f64) -> PyResult<()> {
        self.call(py, move |solver| solver.set_objective_constant(constant))?.map_err(invalid)
    }

    fn set_limits(&self, max_iter: &Bound<PyAny>, time_limit: &Bound<PyAny>) -> PyResult<()> {
        let steps = Named("max_iter", max_iter).integer()?;
        let time = Named("time_limit", time_limit).seconds()?;
        self.call(max_iter.py(), move |solver| solver.set_limits(steps, time))
    }
}
