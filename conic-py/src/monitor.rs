//! What Python needs from a running solve: a chance to handle signals, the log, and warnings.
//!
//! A short solve stays on the caller's thread, since a hand-over costs as much as the solve. If it
//! turns out long, the solver's observer calls back into Python, which leaves its course unchanged.

use std::ffi::CString;
use std::mem::{replace, take};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

use conic_core::{Observer, Progress, Settings, Solution};
use conic_record::Folder;
use pyo3::exceptions::PyRuntimeWarning;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use crate::fork;
use crate::job::{POLL, Running};

#[derive(Debug)]
pub(crate) struct Monitor {
    pub(crate) cancel: Arc<AtomicBool>,
    verbose: AtomicBool,
    one_thread: bool,
    folder: Option<Arc<Folder>>,
    state: Mutex<State>,
}

#[derive(Debug, Default)]
struct State {
    /// The Python thread that is solving by itself, if one is.
    caller: Option<ThreadId>,
    /// When it last called into Python, by the solve's own clock.
    polled: f64,
    /// What that call raised.
    raised: Option<PyErr>,
    /// The part of the log that is still to be printed.
    log: String,
    has_header: bool,
    /// The warnings that have been given.
    told: Vec<String>,
}

impl Observer for Monitor {
    fn observe(&self, progress: &Progress) {
        let mut state = self.state();
        if self.verbose.load(SeqCst) {
            if !replace(&mut state.has_header, true) {
                state.log = format!("{}\n", Progress::HEADER);
            }
            state.log += &format!("{progress}\n");
        }
        let due = progress.seconds >= state.polled + POLL.as_secs_f64();
        if !due || state.caller.is_none() || state.raised.is_some() {
            return;
        }
        state.polled = progress.seconds;
        drop(state);
        if let Err(error) = Python::attach(|py| py.check_signals().and_then(|()| self.print(py))) {
            self.cancel.store(true, SeqCst);
            self.state().raised = Some(error);
        }
    }
}

impl Monitor {
    /// Makes `settings` report to a new monitor.
    pub(crate) fn of(settings: &mut Settings, folder: Option<Folder>, verbose: bool) -> Arc<Self> {
        let monitor = Arc::new(Self {
            cancel: Arc::default(),
            verbose: verbose.into(),
            one_thread: settings.threads == 1,
            folder: folder.map(Arc::new),
            state: Mutex::default(),
        });
        settings.cancel = Some(monitor.cancel.clone());
        settings.recorder = monitor.folder.clone().map(|folder| folder as _);
        settings.observer = Some(monitor.clone());
        monitor
    }

    /// Python never runs while this is held.
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn set_verbose(&self, verbose: bool) {
        self.verbose.store(verbose, SeqCst);
    }

    /// In a forked process, only a worker has a thread pool.
    pub(crate) fn can_run_here(&self) -> bool {
        self.one_thread || fork::depth() == 0
    }

    /// Whether this is a signal handler that has interrupted the solve.
    pub(crate) fn is_solving_here(&self) -> bool {
        self.state().caller == Some(thread::current().id())
    }

    /// Runs a solve on this thread.
    pub(crate) fn run_here<T: Send>(
        &self,
        py: Python,
        solve: impl FnOnce() -> T + Send,
    ) -> PyResult<T> {
        self.cancel.store(false, SeqCst);
        self.state().caller = Some(thread::current().id());
        let outcome = py.detach(solve);
        let mut state = self.state();
        (state.caller, state.polled) = (None, 0.0);
        let raised = state.raised.take();
        drop(state);
        raised.map_or(Ok(outcome), |error| Err(self.abandon(error)))
    }

    /// Runs a solve on a worker, and cancels it if this call ends first.
    pub(crate) fn run_on_worker<T: Send + 'static>(
        &self,
        py: Python,
        solve: impl FnOnce() -> T + Send + 'static,
    ) -> PyResult<T> {
        let outcome = Running::start(py, solve)?.wait(py, || self.print(py));
        outcome.map_err(|error| self.abandon(error))
    }

    fn abandon(&self, error: PyErr) -> PyErr {
        self.cancel.store(true, SeqCst);
        self.state().has_header = false;
        error
    }

    fn print(&self, py: Python) -> PyResult<()> {
        let text = take(&mut self.state().log);
        if self.verbose.load(SeqCst) && !text.is_empty() {
            let print = py.import("builtins")?.getattr("print")?;
            print.call((text.trim_end(),), Some(&[("flush", true)].into_py_dict(py)?))?;
        }
        Ok(())
    }

    /// Ends the log of a solve, and gives its warnings.
    pub(crate) fn finish(&self, py: Python, solution: &Solution) -> PyResult<()> {
        if self.verbose.load(SeqCst) {
            self.state().has_header = false;
            self.state().log += &format!("{}; {}\n", solution.status, solution.report);
            self.print(py)?;
        }
        self.warn(py, solution.warnings)
    }

    /// Gives these warnings and those of the recording, each the first time that it applies.
    pub(crate) fn warn(&self, py: Python, warnings: &[&str]) -> PyResult<()> {
        let failure = self.folder.as_deref().and_then(Folder::error).map(ToString::to_string);
        let notice = self.folder.as_deref().and_then(Folder::notice);
        for warning in warnings.iter().copied().chain(failure.as_deref()).chain(notice) {
            if !self.state().told.iter().any(|told| told == warning) {
                self.state().told.push(warning.to_owned());
                let message = CString::new(warning.replace('\0', " "))?;
                PyErr::warn(py, &py.get_type::<PyRuntimeWarning>(), &message, 2)?;
            }
        }
        Ok(())
    }
}
