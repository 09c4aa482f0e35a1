//! How the error of ADMM falls: how much work is left, and whether it has stalled.

use crate::PolicyUse;

/// A policy gets no more patience than this.
pub(super) const MAX_PATIENCE: usize = 1000;
/// An error below this part of the least so far is progress.
const PROGRESS: f64 = 0.9;

/// The errors of one stage.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    least: f64,
    /// The work and the least error at two earlier times, each at half the work of the next.
    marks: [(f64, f64); 2],
    /// The step of the last progress and its error, and the step of the last test.
    progress: (usize, f64),
    tested: usize,
}

impl Pace {
    pub(super) const UNKNOWN: Self = Self {
        least: f64::INFINITY,
        marks: [(0.0, f64::INFINITY); 2],
        progress: (0, f64::INFINITY),
        tested: 0,
    };

    /// Lets only errors below this one count as progress.
    pub(super) fn must_beat(&mut self, error: f64) {
        self.progress.1 = error;
    }

    /// Notes a test, and returns the steps since the one before.
    pub(super) fn note(&mut self, step: usize, work: f64, error: f64) -> usize {
        self.least = self.least.min(error);
        if work >= 2.0 * self.marks[1].0 {
            self.marks = [self.marks[1], (work, self.least)];
        }
        if error < PROGRESS * self.progress.1 {
            self.progress = (step, error);
        }
        step - std::mem::replace(&mut self.tested, step)
    }

    /// The work that is still needed, if the error goes on falling as it lately has.
    pub(super) fn remaining(&self, work: f64) -> f64 {
        let (then, before) = self.marks[0];
        // An iterate that passed the screen and not the check is not about to finish.
        (work - then) * self.least.max(2.0).ln() / (before / self.least).ln()
    }

    /// Whether there has been no progress for as many steps as came before, and `patience` more.
    pub(super) fn has_stalled(&self, patience: usize) -> bool {
        self.tested > 2 * self.progress.0 + patience
    }
}

/// The safeguard on a policy. It outlives a solve that meets a limit, so that a loop with a small
/// budget overrules a stalled policy too.
#[derive(Clone, Copy, Default)]
pub(super) struct Safeguard {
    /// The steps that may pass without the error halving.
    pub(super) patience: Option<usize>,
    /// The error when it last halved, and the steps since.
    milestone: Option<f64>,
    waited: usize,
    pub(super) overruled: Option<PolicyUse>,
}

impl Safeguard {
    /// Notes an error after `steps` more. Returns whether the patience has run out.
    pub(super) fn note(&mut self, steps: usize, error: f64) -> bool {
        self.waited += steps;
        if self.milestone.is_none_or(|milestone| error <= 0.5 * milestone) {
            (self.milestone, self.waited) = (Some(error), 0);
        }
        self.patience.is_some_and(|patience| self.waited > patience)
    }

    /// Waits anew, for another stage.
    pub(super) fn restart(&mut self) {
        (self.milestone, self.waited) = (None, 0);
    }
}
