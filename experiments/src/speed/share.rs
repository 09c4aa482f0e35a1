//! The part of a solve that is spent inside the policy.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use anyhow::Result;
use conic_core::admm::{Iterate, ScaledProblem, Theta};
use conic_core::policy::{Answer, Plan, View, WarmStart};
use conic_core::{Policy, Problem, Settings};

struct Timed {
    inner: Arc<dyn Policy>,
    nanoseconds: AtomicU64,
}

/// The time of the policy's actions and prediction, over that of setup and a cold solve.
pub fn of(policy: &Arc<dyn Policy>, problem: &Problem, settings: &Settings) -> Result<f64> {
    let timed = Arc::new(Timed { inner: policy.clone(), nanoseconds: AtomicU64::new(0) });
    let found = conic_core::solve(problem, settings, Some(timed.clone()))?;
    let inside = 1e-9 * timed.nanoseconds.load(Ordering::Relaxed) as f64;
    Ok(inside / (found.setup_seconds + found.solve_seconds))
}

impl Timed {
    fn time<R>(&self, call: impl FnOnce() -> R) -> R {
        let began = Instant::now();
        let result = call();
        self.nanoseconds.fetch_add(began.elapsed().as_nanos() as u64, Ordering::Relaxed);
        result
    }
}

impl Policy for Timed {
    fn plan(&self) -> Plan {
        self.inner.plan()
    }

    fn memory(&self, problem: &ScaledProblem) -> usize {
        self.inner.memory(problem)
    }

    fn observes(&self, step: usize) -> bool {
        self.inner.observes(step)
    }

    fn act(&self, view: View, theta: &mut Theta, memory: &mut [f64]) -> bool {
        self.time(|| self.inner.act(view, theta, memory))
    }

    fn warm_start(&self) -> Option<&dyn WarmStart> {
        self.inner.warm_start().map(|_| self as &dyn WarmStart)
    }

    fn follow(&self, problem: &ScaledProblem, last: &Answer, iterate: &mut Iterate) -> Option<f64> {
        self.time(|| self.inner.follow(problem, last, iterate))
    }

    fn work(&self, problem: &ScaledProblem) -> f64 {
        self.inner.work(problem)
    }
}

impl WarmStart for Timed {
    fn predict(&self, problem: &ScaledProblem, iterate: &mut Iterate) {
        if let Some(start) = self.inner.warm_start() {
            self.time(|| start.predict(problem, iterate));
        }
    }

    fn work(&self, problem: &ScaledProblem) -> f64 {
        self.inner.warm_start().map_or(0.0, |start| start.work(problem))
    }
}
