//! Chooses the lines of the iteration log.

use std::time::Instant;

use crate::check::Measure;
use crate::{Handover, Method, Progress, Report, Settings};

/// ADMM gets a line after a tenth of its steps so far, within this range.
const INTERVAL: (usize, usize) = (25, 250);

#[derive(Default)]
pub(crate) struct Log {
    /// The step of the last line.
    last: Option<usize>,
    pub(crate) handover: Option<Handover>,
}

impl Log {
    pub(crate) fn note(
        &mut self,
        settings: &Settings,
        report: &Report,
        measure: &Measure,
        started: Instant,
        ends: bool,
    ) {
        let Some(observer) = &settings.observer else { return };
        let (step, sparse) =
            (report.steps(), report.method == Method::Admm && !ends && self.handover.is_none());
        if self.last.is_none_or(|last| {
            step >= last + if sparse { (last / 10).clamp(INTERVAL.0, INTERVAL.1) } else { 1 }
        }) {
            self.last = Some(step);
            observer.observe(&Progress {
                step,
                method: report.method,
                objective: measure.objective,
                residuals: measure.residuals(),
                seconds: started.elapsed().as_secs_f64(),
                handover: self.handover.take(),
            });
        }
    }
}
