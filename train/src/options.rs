//! What the user may choose about training.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use conic_core::Settings;
use conic_core::backend::Backend;

use crate::progress::Pace;
use crate::{Checkpoint, Error, Meter};

/// How to train.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Recipe {
    /// Searches the constants, trains networks from there, and keeps whatever is cheapest on the
    /// validation examples. That may be the plain solver.
    #[default]
    Default,
    /// The paper's policy, warm start, loss and schedule. It can take hours on an SDP.
    Paper,
}

impl Recipe {
    /// `default` or `paper`.
    pub fn name(self) -> &'static str {
        match self {
            Recipe::Default => "default",
            Recipe::Paper => "paper",
        }
    }
}

/// Start from `Options::default()` and change the fields that you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How to train.
    pub recipe: Recipe,
    /// The tolerance that the policy will be used at. Default 1e-3.
    pub eps: f64,
    /// The training budget, as a multiple of the recipe's own. Default 1.
    pub effort: f64,
    /// The seed of the first weights and of the batches. Default 0.
    pub seed: u64,
    /// The most threads. Default 0: every core.
    pub threads: usize,
    /// The device that unrolls the steps for the gradients. Candidates are still ranked by their
    /// cost on the CPU. Default none.
    pub backend: Option<Arc<dyn Backend>>,
    /// Where the examples came from, for the record in the policy file.
    pub source: String,
    /// Set this flag from any thread to end with the best policy so far and a checkpoint.
    pub cancel: Option<Arc<AtomicBool>>,
    /// The checkpoint of a cancelled run with the same problems and options, to go on from.
    pub resume: Option<Checkpoint>,
    /// Is told how much of the job is done. Default none.
    pub meter: Option<Arc<dyn Meter>>,
    /// Counts the work for the meter.
    pub(crate) pace: Arc<Pace>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            recipe: Recipe::Default,
            eps: 1e-3,
            effort: 1.0,
            seed: 0,
            threads: 0,
            backend: None,
            source: String::new(),
            cancel: None,
            resume: None,
            meter: None,
            pace: Arc::default(),
        }
    }
}

/// Why a stage of training ended early.
pub(crate) enum Halt {
    Cancelled,
    Failed(Error),
}

impl<E: Into<Error>> From<E> for Halt {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

impl Options {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let bad = |(_, value): &(&str, f64)| !(value.is_finite() && *value > 0.0);
        [("eps", self.eps), ("effort", self.effort)]
            .into_iter()
            .find(bad)
            .map_or(Ok(()), |(name, _)| Err(Error::Option(name)))
    }

    pub(crate) fn proceed(&self) -> Result<(), Halt> {
        let cancelled = self.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed));
        if cancelled { Err(Halt::Cancelled) } else { Ok(()) }
    }

    /// The settings of the real solver that candidates are judged with.
    pub(crate) fn settings(&self, max_iter: usize) -> Settings {
        let mut settings = Settings::default();
        (settings.eps_abs, settings.eps_rel, settings.max_iter) = (self.eps, self.eps, max_iter);
        settings.cancel = self.cancel.clone();
        settings
    }
}
