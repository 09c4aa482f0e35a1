//! Solving once, or in a batch.

use conic_bind::{Answer, set_up};
use conic_core::{Error, Solution, Status};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::invalid;
use crate::job::{self, Cancel};
use crate::policy::{Policy, shared};
use crate::problem::{Problem, is_small, share};
use crate::{arguments, interrupt, solution};

fn to_python<'py>(py: Python<'py>, solution: &Solution) -> PyResult<Bound<'py, PyAny>> {
    solution::to_python(py, Answer { solution, multipliers: None })
}

#[pyfunction]
pub(crate) fn solve<'py>(
    problem: &Problem,
    policy: Option<&Policy>,
    keywords: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, (settings, recording)) = (keywords.py(), arguments::settings(keywords)?);
    let attempt = |cancel: &Cancel| {
        let (problem, policy, mut settings) = (problem.0.clone(), shared(policy), settings.clone());
        settings.cancel = Some(cancel.flag());
        move || set_up(&problem, &settings, policy).map(|mut solver| solver.solve().clone())
    };
    let [first, second] = [(); 2].map(|()| Cancel::default());
    let here = match is_small(&problem.0.p, &problem.0.a) {
        true => interrupt::run_watched(py, &first.flag(), attempt(&first))?,
        false => None,
    };
    // A signal whose handler raised nothing must not end the solve.
    let solution = match here.transpose().map_err(invalid)? {
        Some(solution) if solution.status != Status::Cancelled => solution,
        _ => job::run(py, false, attempt(&second))?.map_err(invalid)?,
    };
    recording.warn_of_failure(py)?;
    to_python(py, &solution)
}

#[pyfunction]
pub(crate) fn solve_batch<'py>(
    problems: Vec<PyRef<Problem>>,
    policy: Option<&Policy>,
    keywords: &Bound<'py, PyDict>,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let (py, (mut settings, recording)) = (keywords.py(), arguments::settings(keywords)?);
    let (problems, policy, cancel) = (share(&problems), shared(policy), Cancel::default());
    settings.cancel = Some(cancel.flag());
    let all = job::run(py, false, move || conic_core::solve_batch(&problems(), &settings, policy))?;
    recording.warn_of_failure(py)?;
    let convert = |(index, solution)| match solution {
        Ok(solution) => to_python(py, &solution),
        Err(error @ Error::Setting { .. }) => Err(invalid(error)),
        Err(error) => Err(invalid(format!("problem {index}: {error}"))),
    };
    all.into_iter().enumerate().map(convert).collect()
}
