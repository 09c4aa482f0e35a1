//! Problems: from arrays, from files and from the built-in families.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use conic_bind::Change;
use conic_core::Cone;
use numpy::PyArray1;
use problem_gen::Family;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use rayon::prelude::*;
use sprs::CsMat;

use crate::arguments::Named;
use crate::arrays::{Array, Columns, columns, stage};
use crate::errors::{invalid, of_file};
use crate::job::{self, Cancel};

/// The most instances of one call, so that a slip of the hand is an error and not an abort.
const MAX_COUNT: usize = 10_000_000;

/// The kind, the size and the exponent.
type Parts<Name> = (Name, usize, Option<f64>);

fn cone((kind, size, exponent): Parts<String>) -> PyResult<Cone> {
    Ok(match (kind.as_str(), size, exponent) {
        ("zero", _, None) => Cone::Zero(size),
        ("nonnegative", _, None) => Cone::Nonnegative(size),
        ("second_order", _, None) => Cone::SecondOrder(size),
        ("psd", _, None) => Cone::Psd(size),
        ("exponential", 3, None) => Cone::Exponential,
        ("power", 3, Some(exponent)) => Cone::Power(exponent),
        _ => return Err(invalid(format!("there is no such cone of kind {kind:?}"))),
    })
}

fn parts(cone: &Cone) -> PyResult<Parts<&'static str>> {
    Ok(match *cone {
        Cone::Zero(size) => ("zero", size, None),
        Cone::Nonnegative(size) => ("nonnegative", size, None),
        Cone::SecondOrder(size) => ("second_order", size, None),
        Cone::Psd(size) => ("psd", size, None),
        Cone::Exponential => ("exponential", 3, None),
        Cone::Power(exponent) => ("power", 3, Some(exponent)),
        _ => return Err(invalid(format!("the cone {cone:?} has no name in Python"))),
    })
}

/// Whether setup or an update is brief even if the factor is dense.
pub(crate) fn is_small(p: &CsMat<f64>, a: &CsMat<f64>) -> bool {
    a.rows().saturating_add(a.cols()) <= 2000 && p.nnz() + a.nnz() <= 100_000
}

#[pyclass(frozen, module = "conic_unfold._native")]
pub(crate) struct Problem(pub(crate) Arc<conic_core::Problem>);

/// The crates take a slice of problems, so a job has to copy them.
pub(crate) fn share(
    problems: &[PyRef<Problem>],
) -> impl FnOnce() -> Vec<conic_core::Problem> + use<> {
    let shared: Vec<_> = problems.iter().map(|problem| problem.0.clone()).collect();
    move || shared.into_iter().map(Arc::unwrap_or_clone).collect()
}

#[pymethods]
impl Problem {
    #[new]
    fn new(parts: &Bound<PyTuple>, cones: Vec<Parts<String>>) -> PyResult<Self> {
        let (py, mut change) = (parts.py(), Change::default());
        stage(&mut change, parts)?;
        let cones = cones.into_iter().map(cone).collect::<PyResult<_>>()?;
        let problem = change.conic(cones).map_err(invalid)?;
        job::run(py, is_small(&problem.p, &problem.a), move || {
            // Unlike `validate`, this leaves the factorization that tests convexity to the solver.
            let (x, s) = (vec![0.0; problem.q.len()], vec![0.0; problem.b.len()]);
            problem.residuals(&x, &s, &s).map_err(invalid)?;
            Ok(Self(Arc::new(problem)))
        })?
    }

    fn p<'py>(&self, py: Python<'py>) -> Columns<'py> {
        columns(py, &self.0.p)
    }

    fn q<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_slice(py, &self.0.q)
    }

    fn a<'py>(&self, py: Python<'py>) -> Columns<'py> {
        columns(py, &self.0.a)
    }

    fn b<'py>(&self, py: Python<'py>) -> Array<'py> {
        PyArray1::from_slice(py, &self.0.b)
    }

    fn cones(&self) -> PyResult<Vec<Parts<&'static str>>> {
        self.0.cones.iter().map(parts).collect()
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        if conic_io::Format::from_path(&path) != Some(conic_io::Format::Json) {
            return Err(invalid(format!(
                "{}: the name must end in .json or .json.gz",
                path.display()
            )));
        }
        let problem = self.0.clone();
        job::run(py, false, move || conic_io::write_json(path, &problem))?.map_err(of_file)
    }
}

/// The problem, whether the file maximizes, its constant, its variables' names and the warnings.
type Model = (Problem, bool, f64, Vec<String>, Vec<String>);

#[pyfunction]
pub(crate) fn read(
    py: Python,
    path: PathBuf,
    memory_limit: Option<&Bound<PyAny>>,
) -> PyResult<Model> {
    let limit = memory_limit
        .map_or(Ok(conic_io::MEMORY_LIMIT), |limit| Named("memory_limit", limit).integer())?;
    job::run(py, false, move || {
        let model = conic_io::read_within(path, limit).map_err(of_file)?;
        let (maximize, constant) = (model.objective(f64::INFINITY) < 0.0, model.objective(0.0));
        let names = model.variable_names().collect();
        Ok((Problem(Arc::new(model.problem)), maximize, constant, names, model.warnings))
    })?
}

#[pyfunction]
pub(crate) fn runs(py: Python, folder: PathBuf) -> PyResult<Vec<Vec<PathBuf>>> {
    job::run(py, false, move || conic_record::runs(&folder))?.map_err(of_file)
}

#[pyfunction]
pub(crate) fn generate(
    py: Python,
    family: &str,
    count: &Bound<PyAny>,
    size: Option<&Bound<PyAny>>,
    seed: &Bound<PyAny>,
) -> PyResult<Vec<Problem>> {
    let family: Family = family.parse().map_err(invalid)?;
    let size = size.map_or(Ok(family.paper_size()), |size| Named("size", size).integer())?;
    let (count, seed): (usize, _) =
        (Named("count", count).integer()?, Named("seed", seed).integer()?);
    if count > MAX_COUNT {
        return Err(invalid(format!("count is {count}, and the limit is {MAX_COUNT}")));
    }
    let cancel = Cancel::default();
    let flag = cancel.flag();
    job::run(py, false, move || {
        let wanted = (0..count).into_par_iter().filter(|_| !flag.load(Ordering::Relaxed));
        let drawn = wanted.map(|index| family.instance(size, seed, index).map_err(invalid));
        drawn.map(|problem| Ok(Problem(Arc::new(problem?)))).collect()
    })?
}
