//! Records the residual, `ρ` and `α` at each step of the real solver.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use conic_cli::player::Player;
use conic_core::admm::{Iterate, ScaledProblem, Theta};
use conic_core::policy::{Answer, Plan, View, WarmStart};
use conic_core::{Method, Observer, Policy, Problem, Progress};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::report::{Chart, Linear, Log, Series};
use super::runs::Entrant;
use super::statistics::{Spread, geometric_mean};

/// In the order of [`Plan::rho`].
const KINDS: [&str; 5] =
    ["equalities", "inequalities", "second-order", "semidefinite", "other cones"];
/// Small enough that most solves take all their steps.
const TOLERANCE: f64 = 1e-10;
const STEP: (&str, super::report::Scale) = ("iteration", Linear);

/// A value is NaN where it is not known, as `ρ` and `α` are outside ADMM.
#[derive(Clone, Copy)]
struct Step {
    residual: f64,
    /// The larger of the gap and the worst breach, which ADMM does not measure at every step.
    rest: f64,
    /// The geometric mean over the rows of each kind of cone, or NaN if there are none.
    rho: [f64; 5],
    alpha: f64,
}

/// One solve so far. Entry `k` is the state after `k` steps.
#[derive(Default)]
struct Notes {
    steps: Vec<Step>,
    taken: usize,
}

impl Notes {
    /// Steps that nobody saw keep the values before them.
    fn now(&mut self) -> &mut Step {
        let unknown =
            Step { residual: f64::NAN, rest: f64::NAN, rho: [f64::NAN; 5], alpha: f64::NAN };
        self.steps.resize(self.taken + 1, self.steps.last().copied().unwrap_or(unknown));
        &mut self.steps[self.taken]
    }
}

/// A policy that does what another does, and takes notes. The steps of the other methods reach it
/// through the iteration log.
struct Watcher {
    inner: Arc<dyn Policy>,
    notes: Mutex<Notes>,
}

impl Watcher {
    fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for Watcher {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad("Watcher")
    }
}

impl Observer for Watcher {
    fn observe(&self, progress: &Progress) {
        let mut notes = self.notes();
        notes.taken = progress.step;
        let step = notes.now();
        step.residual = progress.residuals.primal.max(progress.residuals.dual);
        if progress.method != Method::Admm {
            step.rest = progress.residuals.gap.max(progress.residuals.violation);
            (step.rho, step.alpha) = ([f64::NAN; 5], f64::NAN);
        }
    }
}

/// `‖Σ terms‖ / (1 + max ‖term‖)` in the ∞-norm and the user's units, as the stopping test has it.
fn relative(terms: [&[f64]; 3], signs: [f64; 3], weights: &[f64]) -> f64 {
    let (mut error, mut size) = (0.0f64, 0.0f64);
    for (i, weight) in weights.iter().enumerate() {
        let values = [0, 1, 2].map(|k| signs[k] * terms[k][i] * weight);
        error = std::cmp::max_by(error, values.iter().sum::<f64>().abs(), f64::total_cmp);
        size = values.iter().fold(size, |size, value| size.max(value.abs()));
    }
    error / (1.0 + size)
}

/// The state's own products are stale between stopping tests, so this makes new ones.
fn residual(View { problem, state, .. }: View) -> f64 {
    let (point, n, m) = (&state.current, problem.q().len(), problem.b().len());
    let (mut ax, mut px, mut aty) = (vec![0.0; m], vec![0.0; n], vec![0.0; n]);
    for (value, (i, j)) in problem.a() {
        ax[i as usize] += value * point.x[j as usize];
        aty[j as usize] += value * point.y[i as usize];
    }
    for (value, (i, j)) in problem.p() {
        px[i as usize] += value * point.x[j as usize];
        px[j as usize] += if i == j { 0.0 } else { value * point.x[i as usize] };
    }
    let primal = relative([&ax, &point.s, problem.b()], [1.0, 1.0, -1.0], problem.row_weights());
    let dual = relative([&px, problem.q(), &aty], [1.0, 1.0, -1.0], problem.column_weights());
    primal.max(dual)
}

impl Policy for Watcher {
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
        self.inner.act(view, theta, memory)
    }

    fn warm_start(&self) -> Option<&dyn WarmStart> {
        self.inner.warm_start()
    }

    fn follow(&self, problem: &ScaledProblem, last: &Answer, iterate: &mut Iterate) -> Option<f64> {
        self.inner.follow(problem, last, iterate)
    }

    fn work(&self, problem: &ScaledProblem) -> f64 {
        self.inner.work(problem)
    }

    fn watch(&self, view: View, theta: &Theta) {
        let rho = std::array::from_fn(|kind| {
            let blocks =
                view.problem.blocks().iter().filter(|block| Plan::rho_index(block.kind) == kind);
            let rows = blocks.flat_map(|block| {
                let shared = (!block.kind.is_separable()).then_some(block.rows.start);
                block.rows.clone().map(move |row| theta.rho[shared.unwrap_or(row)])
            });
            geometric_mean(rows, 0.0)
        });
        let mut notes = self.notes();
        // An overflow counts as the worst, and not as unknown.
        *notes.now() = Step {
            residual: residual(view).min(f64::INFINITY),
            rest: f64::NAN,
            rho,
            alpha: theta.alpha,
        };
        notes.taken += 1;
    }
}

/// The steps of each solve along a run.
fn record(entrant: &Entrant, run: &[Problem]) -> Result<Vec<Vec<Step>>> {
    let inner = entrant.policy.clone().unwrap_or(Arc::new(entrant.plan.clone()));
    let watcher = Arc::new(Watcher { inner, notes: Mutex::default() });
    let mut settings = entrant.settings.clone();
    settings.observer = Some(watcher.clone());
    let mut player = Player::new(&settings, Some(watcher.clone()));
    let solve = |problem| {
        let found = player.play(problem)?;
        let mut notes = std::mem::take(&mut *watcher.notes());
        // A start that already passes is in no log.
        notes.taken = found.iterations;
        notes.now().residual = found.residuals.primal.max(found.residuals.dual);
        Ok(notes.steps)
    };
    run.iter().map(solve).collect()
}

/// One solver's steps, summed up over problems.
#[derive(Serialize, Deserialize)]
pub struct Trace {
    solver: String,
    pub residual: Vec<Spread>,
    /// For each kind of cone that the problems have.
    pub rho: Vec<(String, Vec<Spread>)>,
    pub alpha: Vec<Spread>,
}

impl Trace {
    /// Of this many steps from a cold start, whatever the entrant's tolerance.
    pub fn of(entrant: &Entrant, problems: &[Problem], steps: usize) -> Result<Self> {
        let mut entrant = entrant.clone();
        let settings = &mut entrant.settings;
        (settings.eps_abs, settings.eps_rel, settings.max_iter) = (TOLERANCE, TOLERANCE, steps + 1);
        let solves = problems.par_chunks(1).map(|problem| record(&entrant, problem));
        Ok(Self::sum_up(entrant.name, &solves.collect::<Result<Vec<_>>>()?.concat(), steps))
    }

    /// Of whole solves along runs, until three quarters have ended. A run's first solve counts
    /// only if it is the only one. Outside ADMM, the residual covers the gap and the breach too.
    pub fn along(entrant: &Entrant, runs: &[Vec<Problem>]) -> Result<Self> {
        let later =
            |run: &Vec<Problem>| Ok(record(entrant, run)?.split_off(usize::from(run.len() > 1)));
        let mut solves = runs.par_iter().map(later).collect::<Result<Vec<_>>>()?.concat();
        solves.iter_mut().flatten().for_each(|step| step.residual = step.residual.max(step.rest));
        let steps = Spread::of(solves.iter().map(|solve| (solve.len() - 1) as f64)).high;
        Ok(Self::sum_up(entrant.name, &solves, steps.ceil() as usize))
    }

    /// A solve that ends early keeps its last values.
    fn sum_up(solver: &str, solves: &[Vec<Step>], steps: usize) -> Self {
        let curve = |value: &dyn Fn(&Step) -> f64| -> Vec<Spread> {
            let at = |k| solves.iter().filter_map(move |solve| solve.get(k).or(solve.last()));
            let spread = |k: usize| {
                let known = Vec::from_iter(at(k).map(value).filter(|value| !value.is_nan()));
                // The few solves that took another method do not speak for the rest.
                Spread::of(if 2 * known.len() >= solves.len() { known } else { Vec::new() })
            };
            (0..=steps).map(spread).collect()
        };
        let rho = KINDS
            .iter()
            .enumerate()
            .map(|(index, &kind)| (kind.into(), curve(&|step| step.rho[index])));
        Self {
            solver: solver.into(),
            residual: curve(&|step| step.residual.clamp(TOLERANCE, f64::INFINITY)),
            rho: rho.filter(|(_, curve)| curve.iter().any(|rho| !rho.median.is_nan())).collect(),
            alpha: curve(&|step| step.alpha),
        }
    }

    pub fn rho_chart(&self, prefix: &str) -> Chart {
        let series = self.rho.iter().map(|(kind, curve)| Series::steps(kind, curve));
        Chart::new(&format!("{prefix}{}", self.solver), STEP, ("ρ", Log), series.collect())
    }
}

pub fn residual_chart(title: &str, traces: &[Trace]) -> Chart {
    let series = traces.iter().map(|trace| Series::steps(&trace.solver, &trace.residual));
    Chart::new(title, STEP, ("larger relative residual", Log), series.collect())
}

pub fn alpha_chart(title: &str, traces: &[Trace]) -> Chart {
    let series = traces.iter().map(|trace| Series::steps(&trace.solver, &trace.alpha));
    Chart::new(title, STEP, ("α", Linear), series.collect())
}

#[cfg(test)]
mod tests {
    use problem_gen::Family;

    use super::*;

    #[test]
    fn the_trace_crosses_the_tolerance_where_the_unwatched_baseline_stops() {
        let baseline = Entrant::papers("baseline", None);
        for family in [Family::Kalman, Family::Lovasz] {
            let problems = family.generate(6, 0, 1).unwrap();
            let stop = baseline.solve(&problems[0]).unwrap().iterations;
            let trace = Trace::of(&baseline, &problems, stop + 5).unwrap();
            assert_eq!(
                trace.residual.iter().position(|r| r.median <= 1e-3),
                Some(stop),
                "{family}"
            );
            let (kind, equalities) = &trace.rho[0];
            assert_eq!((kind.as_str(), equalities[0].median.round()), ("equalities", 100.0));
        }
    }

    #[test]
    fn each_step_of_another_method_is_traced_along_a_run() {
        let mut plan = Plan::default();
        (plan.warm_method, plan.smoothing) = (Method::InteriorPoint, 0.0);
        let entrant = Entrant::ours("newton", Some(Arc::new(plan)));
        let run = problem_gen::Loop::Crane.run(0, 2).unwrap();
        let mut player = Player::new(&entrant.settings, entrant.policy.clone());
        player.play(&run[0]).unwrap();
        let unwatched = player.play(&run[1]).unwrap();
        let trace = Trace::along(&entrant, &[run]).unwrap();
        assert!(unwatched.iterations > 1 && trace.rho.is_empty());
        assert_eq!(trace.residual.len(), unwatched.iterations + 1);
        let [first, .., last] = trace.residual[1..] else { panic!("{:?}", trace.residual) };
        assert!(first.median > last.median && last.median <= 1e-3);
    }
}
