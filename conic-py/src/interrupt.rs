//! Lets a signal cancel a solve that runs on the caller's own thread.
//!
//! Python's handler only notes a signal, and the main thread acts on it once it is back in Python.
//! So during such a solve, our handler stands in front of Python's and also sets the cancel flag.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;

use pyo3::prelude::*;

use crate::{fork, job};

fn on_main_thread(py: Python) -> PyResult<bool> {
    thread_local! {
        /// With the `fork::depth` that it holds for: a thread that forks is the child's main one.
        static KNOWN: Cell<Option<(u32, bool)>> = const { Cell::new(None) };
    }
    if let Some((_, is_main)) = KNOWN.get().filter(|&(depth, _)| depth == fork::depth()) {
        return Ok(is_main);
    }
    let threading = py.import("threading")?;
    let main = threading.call_method0("main_thread")?.getattr("ident")?;
    let is_main = main.eq(threading.call_method0("get_ident")?)?;
    KNOWN.set(Some((fork::depth(), is_main)));
    Ok(is_main)
}

/// Runs `job` on this thread, while a signal that has a handler sets `flag`. An exception that the
/// handler raises is returned. `None` means that signals cannot be watched, and the job has not run.
pub(crate) fn run_watched<T: Send>(
    py: Python,
    flag: &AtomicBool,
    job: impl FnOnce() -> T + Send,
) -> PyResult<Option<T>> {
    if !on_main_thread(py)? {
        return job::run_here(py, job).map(Some);
    }
    let outcome = system::watching(flag, || {
        // A signal may have come before our handler was in place.
        py.check_signals()?;
        job::run_here(py, job)
    });
    let outcome = outcome.transpose()?;
    py.check_signals()?;
    Ok(outcome)
}

#[cfg(not(unix))]
mod system {
    pub(super) fn watching<T>(_flag: &super::AtomicBool, _body: impl FnOnce() -> T) -> Option<T> {
        None
    }
}

#[cfg(unix)]
mod system {
    use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering::SeqCst};
    use std::{hint, mem, ptr};

    use libc::{SA_SIGINFO, SIG_DFL, SIG_IGN, c_int, sigaction, sighandler_t};

    /// Ctrl-C, timeouts and shutdown. The handler of any other signal waits for the solve to end.
    const SIGNALS: [c_int; 3] = [libc::SIGINT, libc::SIGALRM, libc::SIGTERM];

    static HANDLERS: [AtomicUsize; 3] = [const { AtomicUsize::new(SIG_DFL) }; 3];
    static FLAG: AtomicPtr<AtomicBool> = AtomicPtr::new(ptr::null_mut());
    /// The handlers that are using `FLAG`. A signal may be delivered to any thread.
    static READERS: AtomicUsize = AtomicUsize::new(0);

    extern "C" fn handle(signal: c_int) {
        let Some(index) = SIGNALS.iter().position(|&watched| watched == signal) else { return };
        // SAFETY: `watching` stored a function of this type before it installed this one.
        let theirs: extern "C" fn(c_int) = unsafe { mem::transmute(HANDLERS[index].load(SeqCst)) };
        theirs(signal);
        READERS.fetch_add(1, SeqCst);
        // SAFETY: `Watch` clears the pointer and waits for its readers before the flag can go.
        if let Some(flag) = unsafe { FLAG.load(SeqCst).as_ref() } {
            flag.store(true, SeqCst);
        }
        READERS.fetch_sub(1, SeqCst);
    }

    /// Returns the action that was in place.
    fn exchange(signal: c_int, new: Option<&sigaction>) -> sigaction {
        // SAFETY: zeros are the default action, and both pointers are valid for the call.
        unsafe {
            let mut old = mem::zeroed();
            sigaction(signal, new.map_or(ptr::null(), ptr::from_ref), &mut old);
            old
        }
    }

    /// The actions to put back.
    struct Watch([Option<sigaction>; 3]);

    impl Drop for Watch {
        fn drop(&mut self) {
            for (signal, old) in SIGNALS.into_iter().zip(&self.0) {
                old.inspect(|old| _ = exchange(signal, Some(old)));
            }
            FLAG.store(ptr::null_mut(), SeqCst);
            while READERS.load(SeqCst) > 0 {
                hint::spin_loop();
            }
        }
    }

    /// Only the main thread calls this, and only that thread can change Python's handlers.
    pub(super) fn watching<T>(flag: &AtomicBool, body: impl FnOnce() -> T) -> Option<T> {
        // A Python handler may itself solve, and a fork by another thread may copy a watch.
        if !FLAG.load(SeqCst).is_null() {
            return None;
        }
        let mut watch = Watch([None; 3]);
        FLAG.store(ptr::from_ref(flag).cast_mut(), SeqCst);
        for (index, signal) in SIGNALS.into_iter().enumerate() {
            let old = exchange(signal, None);
            if [SIG_DFL, SIG_IGN].contains(&old.sa_sigaction) {
                continue;
            }
            // Not Python's handler, and of another type than ours.
            if old.sa_flags & SA_SIGINFO != 0 {
                return None;
            }
            HANDLERS[index].store(old.sa_sigaction, SeqCst);
            let mut ours = old;
            ours.sa_sigaction = handle as extern "C" fn(c_int) as sighandler_t;
            watch.0[index] = Some(exchange(signal, Some(&ours)));
        }
        Some(body())
    }
}
