//! Keyword arguments, with errors that name the keyword. The defaults stay in the crates.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use conic_core::{LinearSolver, Method, Settings};
use conic_record::Folder;
use conic_train::{Options, Recipe};
use pyo3::exceptions::{PyOverflowError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::invalid;
use crate::monitor::Monitor;

/// A value and the name that the user knows it by.
pub(crate) struct Named<'a, 'py>(pub(crate) &'a str, pub(crate) &'a Bound<'py, PyAny>);

impl<'py> Named<'_, 'py> {
    fn must_be(&self, allowed: &str) -> String {
        format!("{} is {:?}, but must be {allowed}", self.0, self.1)
    }

    fn get<T: FromPyObjectOwned<'py>>(&self, allowed: &str) -> PyResult<T> {
        self.1.extract::<T>().map_err(|error| {
            let overflow = error.into().is_instance_of::<PyOverflowError>(self.1.py());
            let message = self.must_be(allowed);
            if overflow { invalid(message) } else { PyTypeError::new_err(message) }
        })
    }

    pub(crate) fn integer<T: FromPyObjectOwned<'py>>(&self) -> PyResult<T> {
        self.get(&format!("an integer from 0 to 2**{} - 1", 8 * size_of::<T>()))
    }

    pub(crate) fn number(&self) -> PyResult<f64> {
        self.get("a number")
    }

    fn switch(&self) -> PyResult<bool> {
        self.get("True or False")
    }

    /// `None` and infinity both mean no limit.
    pub(crate) fn seconds(&self) -> PyResult<Option<Duration>> {
        const ALLOWED: &str = "None, or seconds that are not negative";
        match self.get::<Option<f64>>(ALLOWED)? {
            Some(seconds) if seconds >= 0.0 => Ok(Duration::try_from_secs_f64(seconds).ok()),
            Some(_) => Err(invalid(self.must_be(ALLOWED))),
            None => Ok(None),
        }
    }

    fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> PyResult<T> {
        let names: Vec<_> = choices.iter().map(|(name, _)| format!("'{name}'")).collect();
        let allowed = format!("one of {}", names.join(", "));
        let given: String = self.get(&allowed)?;
        let found = choices.iter().find(|(name, _)| *name == given);
        found.map(|&(_, value)| value).ok_or_else(|| invalid(self.must_be(&allowed)))
    }

    fn folder(&self) -> PyResult<Option<PathBuf>> {
        let path = self.get::<Option<PathBuf>>("None or the path of a folder")?;
        let expand =
            |_| self.1.py().import("os.path")?.call_method1("expanduser", (self.1,))?.extract();
        path.map(expand).transpose()
    }

    fn linear_solver(&self) -> PyResult<LinearSolver> {
        use LinearSolver::{Auto, Cg, Direct};
        self.choice(&[("auto", Auto), ("direct", Direct), ("cg", Cg)])
    }

    fn unknown(&self, kind: &str, known: &str) -> PyErr {
        PyTypeError::new_err(format!("there is no {kind} {:?}; choose from {known}", self.0))
    }
}

pub(crate) fn settings(keywords: &Bound<PyDict>) -> PyResult<(Settings, Arc<Monitor>)> {
    const KNOWN: &str = "eps, eps_abs, eps_rel, max_iter, time_limit, linear_solver, \
        cg_tolerance, scaling, adaptive_rho, anderson, chordal, threads, method, rho, alpha, \
        presolve, polish, objective_constant, precompute, memory_limit, verbose, record, \
        record_limit";
    let mut settings = Settings::default();
    let (mut verbose, mut record, mut record_limit) = (false, None, Folder::DEFAULT_LIMIT);
    if let Some(eps) = keywords.get_item("eps")? {
        settings.eps_abs = Named("eps", &eps).number()?;
        settings.eps_rel = settings.eps_abs;
    }
    for (name, value) in keywords {
        let name: String = name.extract()?;
        let value = Named(&name, &value);
        match name.as_str() {
            "eps" => {}
            "eps_abs" => settings.eps_abs = value.number()?,
            "eps_rel" => settings.eps_rel = value.number()?,
            "max_iter" => settings.max_iter = value.integer()?,
            "time_limit" => settings.time_limit = value.seconds()?,
            "linear_solver" => settings.linear_solver = value.linear_solver()?,
            "cg_tolerance" => settings.cg_tolerance = value.number()?,
            "scaling" => settings.scaling = value.switch()?,
            "adaptive_rho" => settings.adaptive_rho = value.switch()?,
            "anderson" => settings.anderson = value.switch()?,
            "chordal" => settings.chordal = value.switch()?,
            "presolve" => settings.presolve = value.switch()?,
            "threads" => settings.threads = value.integer()?,
            "method" => {
                let choices: Vec<_> = Method::ALL.iter().map(|&one| (one.name(), one)).collect();
                settings.method = value.choice(&choices)?;
            }
            "rho" => settings.rho = value.get("None or a number")?,
            "alpha" => settings.alpha = value.get("None or a number")?,
            "polish" => settings.polish = value.switch()?,
            "objective_constant" => settings.objective_constant = value.number()?,
            "precompute" => settings.precompute = value.number()?,
            "memory_limit" => settings.memory_limit = value.integer()?,
            "verbose" => verbose = value.switch()?,
            "record" => record = value.folder()?,
            "record_limit" => record_limit = value.integer()?,
            _ => return Err(value.unknown("setting", KNOWN)),
        }
    }
    let folder = record.map(|path| Folder::new(path, record_limit));
    let monitor = Monitor::of(&mut settings, folder, verbose);
    Ok((settings, monitor))
}

pub(crate) fn options(keywords: &Bound<PyDict>) -> PyResult<Options> {
    const KNOWN: &str = "eps, effort, seed, threads, recipe, source, progress, checkpoint";
    let mut options = Options::default();
    for (name, value) in keywords {
        let name: String = name.extract()?;
        let value = Named(&name, &value);
        match name.as_str() {
            "eps" => options.eps = value.number()?,
            "effort" => options.effort = value.number()?,
            "seed" => options.seed = value.integer()?,
            "threads" => {
                let cores = std::thread::available_parallelism().map_or(1, usize::from);
                options.threads = cores.min(value.integer()?);
            }
            "recipe" => {
                let choices = [Recipe::Default, Recipe::Paper].map(|one| (one.name(), one));
                options.recipe = value.choice(&choices)?;
            }
            "source" => options.source = value.get("a string")?,
            _ => return Err(value.unknown("training option", KNOWN)),
        }
    }
    Ok(options)
}

pub(crate) fn derivative_options(keywords: &Bound<PyDict>) -> PyResult<conic_derivative::Options> {
    let mut options = conic_derivative::Options::default();
    for (name, value) in keywords {
        let name: String = name.extract()?;
        let value = Named(&name, &value);
        match name.as_str() {
            "smoothing" => options.smoothing = value.number()?,
            "linear_solver" => options.linear_solver = value.linear_solver()?,
            "memory_limit" => options.memory_limit = value.integer()?,
            _ => return Err(value.unknown("option", "smoothing, linear_solver, memory_limit")),
        }
    }
    options.check().map_err(invalid)?;
    Ok(options)
}
