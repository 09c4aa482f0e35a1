//! Where parallel work runs.

use std::{mem, process};

use rayon::{ThreadPool, ThreadPoolBuilder};

#[derive(Debug)]
pub enum Threads {
    One,
    /// The caller's rayon pool, or the global one.
    Ambient,
    /// A pool, and the process that started it. A forked child has the pool without its threads.
    Own(Option<ThreadPool>, u32),
}

impl Threads {
    /// Zero means every core. Results do not depend on the count, so a pool that cannot be
    /// started only costs time.
    pub fn new(count: usize) -> Self {
        match count {
            1 => Self::One,
            _ if count == 0 || count >= rayon::current_num_threads() => Self::Ambient,
            _ => Self::Own(ThreadPoolBuilder::new().num_threads(count).build().ok(), process::id()),
        }
    }

    /// Runs `job`, and tells it whether it may use rayon.
    pub fn run<R: Send>(&self, job: impl FnOnce(bool) -> R + Send) -> R {
        match self {
            Self::Own(Some(pool), owner) if *owner == process::id() => pool.install(|| job(true)),
            Self::Ambient => job(true),
            _ => job(false),
        }
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        // Ending the pool takes locks that its lost threads may hold.
        if let Self::Own(pool, owner) = self
            && *owner != process::id()
        {
            mem::forget(pool.take());
        }
    }
}
