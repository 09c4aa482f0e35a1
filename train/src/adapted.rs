//! Where adaptive `ρ` ends up. A search from there skips the plateau on which nothing converges.

use std::sync::{Arc, Mutex};

use conic_core::Problem;
use conic_core::admm::Theta;
use conic_core::policy::{Plan, Policy, View};

use crate::Options;
use crate::options::Halt;

/// Follows a plan, and notes the mean `log ρ` of each kind of cone at the last step.
struct Watcher {
    plan: Plan,
    logs: Mutex<[Option<f64>; 5]>,
}

impl Policy for Watcher {
    fn plan(&self) -> Plan {
        self.plan.clone()
    }

    fn act(&self, _view: View, _theta: &mut Theta, _memory: &mut [f64]) -> bool {
        false
    }

    fn watch(&self, view: View, theta: &Theta) {
        let mut sums = [(0.0, 0.0); 5];
        for block in view.problem.blocks() {
            let (sum, count) = &mut sums[Plan::rho_index(block.kind)];
            let size = if block.kind.is_separable() { 1 } else { block.rows.len() };
            for rho in theta.rho[block.rows.clone()].iter().step_by(size) {
                (*sum, *count) = (*sum + rho.ln(), *count + 1.0);
            }
        }
        if let Ok(mut logs) = self.logs.lock() {
            *logs = sums.map(|(sum, count)| (count > 0.0).then(|| sum / count));
        }
    }
}

/// The geometric mean over `problems` of the last `ρ`, when `plan` is let adapt it.
pub(crate) fn adapted_rho(
    plan: &Plan,
    problems: &[Problem],
    options: &Options,
    steps: usize,
) -> Result<[f64; 5], Halt> {
    let mut plan = plan.clone();
    (plan.adaptive_rho, plan.cold_method) = (true, conic_core::Method::Admm);
    let mut rho = plan.rho;
    for problem in problems {
        let watcher = Arc::new(Watcher { plan: plan.clone(), logs: Mutex::default() });
        conic_core::solve(problem, &options.settings(steps), Some(watcher.clone()))?;
        let logs = watcher.logs.lock().map(|logs| *logs).unwrap_or_default();
        for ((rho, log), first) in rho.iter_mut().zip(logs).zip(plan.rho) {
            *rho *= log.map_or(1.0, |log| ((log - first.ln()) / problems.len() as f64).exp());
        }
    }
    options.proceed()?;
    Ok(rho)
}
