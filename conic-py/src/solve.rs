//! Solving once, or in a batch.

use conic_bind::Answer;
use conic_core::{Error, Solution};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::invalid;
use crate::policy::{Policy, shared};
use crate::problem::{Problem, is_small, share};
use crate::{arguments, solution};

fn to_python<'py>(py: Python<'py>, solution: &Solution) -> PyResult<Bound<'py, PyAny>> {
    solution::to_python(py, Answer { solution, multipliers: None })
}

#[pyfunction]
pub(crate) fn solve<'py>(
    problem: &Problem,
    policy: Option<&Policy>,
    keywords: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, (settings, monitor)) = (keywords.py(), arguments::settings(keywords)?);
    let (problem, policy) = (problem.0.clone(), shared(policy));
    let here = is_small(&problem.p, &problem.a) && monitor.can_run_here();
    let solve = move || conic_core::solve(&problem, &settings, policy);
    let solution =
        if here { monitor.run_here(py, solve) } else { monitor.run_on_worker(py, solve) };
    let solution = solution?.map_err(invalid)?;
    monitor.finish(py, &solution)?;
    to_python(py, &solution)
}

#[pyfunction]
pub(crate) fn solve_batch<'py>(
    problems: Vec<PyRef<Problem>>,
    policy: Option<&Policy>,
    keywords: &Bound<'py, PyDict>,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let (py, (mut settings, monitor)) = (keywords.py(), arguments::settings(keywords)?);
    // The logs of several threads would be mixed up, so each problem gets only its last line.
    settings.observer = None;
    let (problems, policy) = (share(&problems), shared(policy));
    let solve = move || conic_core::solve_batch(&problems(), &settings, policy);
    let convert = |(index, solution)| match solution {
        Ok(solution) => monitor.finish(py, &solution).and_then(|()| to_python(py, &solution)),
        Err(error @ Error::Setting { .. }) => Err(invalid(error)),
        Err(error) => Err(invalid(format!("problem {index}: {error}"))),
    };
    monitor.run_on_worker(py, solve)?.into_iter().enumerate().map(convert).collect()
}
