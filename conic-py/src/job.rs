//! Runs Rust code without the GIL, and so that Ctrl-C need not wait for it.
//!
//! Python handles signals only on its own thread, and a factorization cannot be cancelled. So a
//! long job runs on a worker while the caller watches for signals. An interrupted caller leaves
//! at once, and the job, which owns its data, ends in the background.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use std::{mem, thread};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::fork;

pub(crate) const POLL: Duration = Duration::from_millis(50);
/// As much as a main thread usually has.
const STACK_BYTES: usize = 8 << 20;

/// A forked process inherits rayon's global pool without its threads, so it gets one of its own.
/// The GIL keeps a fork from happening while the lock is held.
fn pool_after_fork(_gil: Python) -> PyResult<Option<&'static ThreadPool>> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let id = fork::depth();
    if id == 0 {
        return Ok(None);
    }
    let mut held = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    if held.is_none_or(|(owner, _)| owner != id) {
        let pool = ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
        let pool = pool.map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
        *held = Some((id, Box::leak(Box::new(pool))));
    }
    Ok(held.map(|(_, pool)| pool))
}

fn within<T: Send>(pool: Option<&ThreadPool>, job: impl FnOnce() -> T + Send) -> T {
    match pool {
        Some(pool) => pool.install(job),
        None => job(),
    }
}

/// A thread that runs jobs until this is dropped.
struct Worker {
    /// The `fork::depth` of its process.
    process: u32,
    jobs: Sender<Box<dyn FnOnce() + Send>>,
}

thread_local! {
    /// Kept between calls, since a new thread costs as much as a small solve.
    static IDLE: Cell<Option<Worker>> = const { Cell::new(None) };
}

impl Worker {
    fn take() -> PyResult<Self> {
        let process = fork::depth();
        match IDLE.take() {
            Some(worker) if worker.process == process => return Ok(worker),
            // Its thread stayed behind in the parent process, and may have held the channel's lock.
            stale => mem::forget(stale),
        }
        let (jobs, queue) = channel::<Box<dyn FnOnce() + Send>>();
        let builder = thread::Builder::new().name("conic-unfold".into()).stack_size(STACK_BYTES);
        builder.spawn(move || queue.into_iter().for_each(|job| job()))?;
        Ok(Self { process, jobs })
    }
}

/// A job that has been handed to a worker.
pub(crate) struct Running<T> {
    worker: Option<Worker>,
    result: Receiver<T>,
}

impl<T: Send + 'static> Running<T> {
    pub(crate) fn start(py: Python, job: impl FnOnce() -> T + Send + 'static) -> PyResult<Self> {
        let (pool, worker, (sender, result)) = (pool_after_fork(py)?, Worker::take()?, channel());
        // If the worker is gone, so is the sender, and `wait` reports that.
        drop(worker.jobs.send(Box::new(move || drop(sender.send(within(pool, job))))));
        Ok(Self { worker: Some(worker), result })
    }

    /// Waits for the result, and calls `poll` now and then. An error leaves the job running.
    pub(crate) fn wait(&mut self, py: Python, poll: impl Fn() -> PyResult<()>) -> PyResult<T> {
        loop {
            let result = &mut self.result;
            match py.detach(move || result.recv_timeout(POLL)) {
                Ok(value) => {
                    IDLE.set(self.worker.take());
                    return Ok(value);
                }
                Err(RecvTimeoutError::Timeout) => py.check_signals().and_then(|()| poll())?,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("conic_unfold had an internal error"));
                }
            }
        }
    }
}

/// Runs a job on this thread.
pub(crate) fn run_here<T: Send>(py: Python, job: impl FnOnce() -> T + Send) -> PyResult<T> {
    let pool = pool_after_fork(py)?;
    Ok(py.detach(|| within(pool, job)))
}

/// Runs a job. One that is sure to be `brief` stays on this thread, which saves the handover.
pub(crate) fn run<T: Send + 'static>(
    py: Python,
    brief: bool,
    job: impl FnOnce() -> T + Send + 'static,
) -> PyResult<T> {
    if brief {
        return run_here(py, job);
    }
    Running::start(py, job)?.wait(py, || Ok(()))
}

/// A cancel flag that is set when the call that owns it ends, in whichever way.
#[derive(Default)]
pub(crate) struct Cancel(Arc<AtomicBool>);

impl Cancel {
    pub(crate) fn flag(&self) -> Arc<AtomicBool> {
        self.0.clone()
    }
}

impl Drop for Cancel {
    fn drop(&mut self) {
        self.0.store(true, Ordering::SeqCst);
    }
}
