//! What the experiments share: the setting, progress, and the store of finished parts.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fmt::Display;
use std::fs;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use conic_cli::exit::note;
use conic_core::Problem;
use problem_gen::Family;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Job;

/// No training, here or by `unfold train`, draws from these seeds.
const TEST_SEEDS: u64 = 1 << 41;

pub struct Lab<'a> {
    pub(super) job: &'a Job<'a>,
    started: Instant,
    folder: Option<PathBuf>,
    parts: RefCell<HashMap<String, Vec<u8>>>,
}

#[derive(Serialize, Deserialize)]
struct Part<T> {
    made_by: String,
    data: T,
}

impl<'a> Lab<'a> {
    pub(super) fn new(job: &'a Job) -> Result<Self> {
        let folder = job.out.map(|out| out.join("parts"));
        folder.as_deref().map(conic_cli::folder::make_folder).transpose()?;
        Ok(Self { job, started: Instant::now(), folder, parts: RefCell::default() })
    }

    pub fn progress(&self, message: impl Display) {
        note(format_args!("{:6.1} s  {message}", self.started.elapsed().as_secs_f64()));
    }

    /// The command that repeats an experiment.
    pub fn command(&self, name: &str) -> String {
        let mut words = vec![format!("unfold bench {name}")];
        words.extend(self.job.paper.choices());
        words.extend(self.job.count.map(|count| format!("--count={count}")));
        words.extend((self.job.seed != 0).then(|| format!("--seed={}", self.job.seed)));
        words.join(" ")
    }

    /// Chooses by the setting.
    pub fn either<T>(&self, quick: T, full: T) -> T {
        if self.job.paper.full { full } else { quick }
    }

    /// A number of samples, unless `--count` gives it.
    pub fn count(&self, quick: usize, full: usize) -> usize {
        self.job.count.unwrap_or(self.either(quick, full))
    }

    pub fn families(&self) -> Vec<Family> {
        self.job.paper.families()
    }

    /// One measurement for each chosen family.
    pub fn each_family<T>(&self, measure: impl Fn(&Self, Family) -> Result<T>) -> Result<Vec<T>> {
        self.families().into_iter().map(|family| measure(self, family)).collect()
    }

    pub fn test_problems(&self, family: Family, size: usize, count: usize) -> Result<Vec<Problem>> {
        Ok(family.generate(size, TEST_SEEDS + u64::from(self.job.seed), count)?)
    }

    /// Makes a part once a run. `--resume` takes it from an earlier run with the same `recipe`.
    pub fn kept<T: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        recipe: &str,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let made_by = format!("{recipe}, version {}", env!("CARGO_PKG_VERSION"));
        let file = self.folder.as_ref().map(|folder| folder.join(format!("{name}.json")));
        let earlier = || fs::read(file.as_ref().filter(|_| self.job.paper.resume)?).ok();
        let bytes = self.parts.borrow().get(name).cloned().or_else(earlier);
        let part = bytes.and_then(|bytes| {
            let warn = |cause| note(format_args!("making parts/{name}.json again: {cause}"));
            serde_json::from_slice::<Part<T>>(&bytes).map_err(warn).ok()
        });
        if let Some(part) = part.filter(|part| part.made_by == made_by) {
            return Ok(part.data);
        }
        let part = Part { made_by, data: make()? };
        let text = serde_json::to_string(&part)?;
        file.map(|file| conic_io::write_atomically(file, &text)).transpose()?;
        self.parts.borrow_mut().insert(name.into(), text.into());
        Ok(part.data)
    }
}

/// The value after `key:` in one of Linux's status files.
fn system_fact(file: &str, key: &str) -> Option<String> {
    let text = fs::read_to_string(file).ok()?;
    let mut facts = text.lines().filter_map(|line| line.split_once(':'));
    Some(facts.find(|fact| fact.0.trim() == key)?.1.trim().into())
}

/// Such a value that is an amount of memory, in bytes.
pub fn system_bytes(file: &str, key: &str) -> Option<f64> {
    Some(1024.0 * system_fact(file, key)?.strip_suffix(" kB")?.parse::<f64>().ok()?)
}

pub fn machine() -> String {
    let processor = system_fact("/proc/cpuinfo", "model name");
    let processor = processor.unwrap_or(std::env::consts::ARCH.into());
    format!("{} cores of {processor} ({})", conic_cli::flags::threads(None), std::env::consts::OS)
}
