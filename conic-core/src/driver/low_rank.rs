//! When a solve opens with the low-rank method, and what follows if that fails.

use std::ops::ControlFlow;

use super::{Choice, Driver, Job, Origin, Stage, Task};
use crate::reduce::opens_thin;
use crate::{Handover, Method, Status};

/// It may spend this part of a cold interior-point solve. Where it works, it needs a tenth or less.
const ALLOWANCE: f64 = 0.4;

impl Driver {
    /// Whether this solve opens with it. If so, the PSD blocks are made whole.
    pub(super) fn takes_low_rank(&mut self, task: Task) -> bool {
        let program = self.prepared.before_splitting(task.data);
        let takes = program.blocks.iter().any(|block| block.order() > 0)
            && (!self.too_thin || task.settings.method == Method::LowRank)
            && opens_thin(program, task.settings, &task.plan(true));
        if takes {
            let changed = self.prepared.split(task.data, false);
            self.follow(changed, task);
        }
        takes
    }

    /// The work after which it gives up.
    pub(super) fn low_rank_allowance(&mut self, task: Task) -> f64 {
        let forced = task.settings.method == Method::LowRank;
        if forced { f64::INFINITY } else { ALLOWANCE * self.cold_work(task) }
    }

    /// Starts afresh, as a solve that had never tried it.
    pub(super) fn leave_low_rank(&mut self, job: &mut Job) -> ControlFlow<Status, Stage> {
        let task = job.task;
        let changed = self.prepared.split(task.data, task.settings.chordal);
        self.follow(changed, task);
        (self.too_thin, self.attempt.way) = (true, None);
        let method = match task.settings.method {
            Method::LowRank => Method::InteriorPoint,
            _ => self.first_method(task),
        };
        self.go_on(Choice::plain(method, Origin::Cold), Handover::LowRankFailed, job)
    }
}
