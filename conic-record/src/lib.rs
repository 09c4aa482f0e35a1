#![doc = include_str!("../README.md")]

mod runs;

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{self, Path, PathBuf};
use std::process;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

use conic_core::{Problem, Recorder};

pub use runs::runs;

/// Replaces a leading `~` by the home folder, as a shell would have.
pub fn expand_home(path: &Path) -> PathBuf {
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path.to_owned(),
    }
}

/// A recorder that adds one run to a folder, as `run-0000-000000.json` and so on.
///
/// The run's number follows those that the folder has, so the order of the names is that of time.
/// Each file is whole when `record` returns.
#[derive(Debug)]
pub struct Folder {
    path: PathBuf,
    limit: usize,
    run: Mutex<Option<Run>>,
    count: AtomicUsize,
    /// What to tell the user, once the folder is full.
    full: OnceLock<String>,
    error: OnceLock<io::Error>,
}

#[derive(Debug)]
struct Run {
    /// A forked process starts a run of its own.
    process: u32,
    number: u64,
    next_step: usize,
    /// The recorded problems that the folder held before.
    earlier: usize,
}

impl Folder {
    /// The limit of the C and Python interfaces, unless their user sets another.
    pub const DEFAULT_LIMIT: usize = 1000;

    /// Records until the folder holds `limit` problems, those of earlier runs included.
    ///
    /// The folder is made when the first problem arrives. A leading `~` is the home folder.
    pub fn new(path: impl AsRef<Path>, limit: usize) -> Self {
        let path = expand_home(path.as_ref());
        Self {
            // The program may change its working directory later.
            path: path::absolute(&path).unwrap_or(path),
            limit,
            run: Mutex::default(),
            count: AtomicUsize::new(0),
            full: OnceLock::new(),
            error: OnceLock::new(),
        }
    }

    /// How many problems this recorder has saved.
    pub fn count(&self) -> usize {
        self.count.load(Relaxed)
    }

    /// The failure that ended the recording, if one did. Reaching the limit is none.
    pub fn error(&self) -> Option<&io::Error> {
        self.error.get()
    }

    /// A sentence for the user, once the limit has ended the recording.
    pub fn notice(&self) -> Option<&str> {
        self.full.get().map(String::as_str)
    }

    fn file(&self, run: u64, step: usize) -> PathBuf {
        self.path.join(format!("run-{run:04}-{step:06}.json"))
    }

    /// Starts a run by making its first file, which no other recorder can then take.
    fn claim(&self) -> io::Result<Option<Run>> {
        if self.path.as_os_str().is_empty() {
            return Err(io::Error::new(ErrorKind::InvalidInput, "the folder's name is empty"));
        }
        let (mut earlier, mut number) = (0, 0);
        if let Err(error) = fs::create_dir_all(&self.path) {
            let is_file = error.kind() == ErrorKind::AlreadyExists;
            return Err(if is_file { ErrorKind::NotADirectory.into() } else { error });
        }
        for entry in fs::read_dir(&self.path)? {
            if let Some(run) = entry?.file_name().to_str().and_then(run_of) {
                (earlier, number) = (earlier + 1, number.max(u64::from(run) + 1));
            }
        }
        if earlier >= self.limit {
            return Ok(None);
        }
        while let Err(error) = File::create_new(self.file(number, 0)) {
            if error.kind() != ErrorKind::AlreadyExists {
                return Err(error);
            }
            number += 1;
        }
        Ok(Some(Run { process: process::id(), number, next_step: 0, earlier }))
    }

    /// Returns whether there is room for more.
    fn save(&self, run: &mut Option<Run>, problem: &Problem) -> io::Result<bool> {
        if run.as_ref().is_none_or(|run| run.process != process::id()) {
            *run = self.claim()?;
        }
        let Some(run) = run else { return Ok(false) };
        let file = self.file(run.number, run.next_step);
        if let Err(error) = write(&file, problem) {
            if run.next_step == 0 {
                // Training would refuse the empty file that claimed the run.
                drop(fs::remove_file(file));
            }
            return Err(error);
        }
        run.next_step += 1;
        self.count.fetch_add(1, Relaxed);
        Ok(run.earlier + run.next_step < self.limit)
    }
}

/// It does not wait for the disk, which would take a control loop several milliseconds.
fn write(file: &Path, problem: &Problem) -> io::Result<()> {
    let bytes = conic_io::to_json(problem).map_err(io::Error::other)?;
    let partial = file.with_extension("partial");
    let written = fs::write(&partial, bytes).and_then(|()| fs::rename(&partial, file));
    written.inspect_err(|_| drop(fs::remove_file(&partial)))
}

fn run_of(name: &str) -> Option<u32> {
    name.strip_prefix("run-")?.strip_suffix(".json")?.split_once('-')?.0.parse().ok()
}

impl Recorder for Folder {
    fn is_open(&self) -> bool {
        self.limit > 0 && self.full.get().is_none() && self.error.get().is_none()
    }

    fn record(&self, problem: &Problem) {
        let mut run = self.run.lock().unwrap_or_else(PoisonError::into_inner);
        if !self.is_open() {
            return;
        }
        match self.save(&mut run, problem) {
            Ok(true) => {}
            Ok(false) => {
                let (path, limit) = (self.path.display(), self.limit);
                self.full.get_or_init(|| {
                    format!("recording has ended: {path} has reached its record_limit of {limit}")
                });
            }
            Err(cause) => {
                let message = format!("cannot record in {}: {cause}", self.path.display());
                self.error.get_or_init(|| io::Error::new(cause.kind(), message));
            }
        }
    }
}
