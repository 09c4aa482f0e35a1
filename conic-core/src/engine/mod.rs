//! The solver of one problem as it is given: setup and updates here, and the loop in `run`.

mod anderson;
mod answer;
mod balance;
mod certificate;
mod delegate;
mod record;
mod run;
mod stage;
mod start;
mod step;

use std::sync::Arc;

use sprs::CsMat;

use self::anderson::{Anderson, MAX_MEMORY};
use self::balance::Balance;
use self::record::{Origin, Record};
use self::start::Left;
use crate::admm::{Admm, Iterate, State, Theta, scaling_passes};
use crate::cone::Trackers;
use crate::data::{Change, Data, check_finite, is_same};
use crate::measure::check_point;
use crate::policy::{Plan, Policy};
use crate::sparse::Sparse;
use crate::stepper::Stepper;
use crate::{Error, Problem, Settings, Solution};

/// The largest error of a certificate whose cost is −1, on the original data.
pub(crate) const RAY_ACCURACY: f64 = 1e-6;

/// What setup costs without scaling: a fixed part, and a number of passes over the data.
const SETUP_WORK: (f64, f64) = (5e3, 12.0);

pub(crate) struct Engine {
    pub(crate) data: Data,
    pub(crate) settings: Settings,
    pub(crate) solution: Solution,
    pub(crate) ray_accuracy: f64,
    /// Takes the steps in place of `admm`.
    pub(crate) stepper: Option<Box<dyn Stepper>>,
    policy: Option<Arc<dyn Policy>>,
    /// The policy's plan, or the plain one.
    plan: Plan,
    admm: Admm,
    /// The passes that the present scaling was made with.
    passes: usize,
    state: State,
    best: Iterate,
    theta: Theta,
    memory: Vec<f64>,
    trackers: Trackers,
    anderson: Anderson,
    balance: Balance,
    left: Left,
    /// The last iterate of an unfinished solve, as `x`, `s` and `z` in the user's units.
    unfinished: [Vec<f64>; 3],
    origin: Origin,
    record: Record,
    /// The work that no part counts by itself.
    work: f64,
    /// The work up to the end of the last solve.
    reported_work: f64,
}

impl Engine {
    pub(crate) fn new(
        problem: &Problem,
        settings: &Settings,
        policy: Option<Arc<dyn Policy>>,
    ) -> Result<Self, Error> {
        settings.check()?;
        let data = Data::new(problem)?;
        let (n, m) = (data.q.len(), data.b.len());
        let plan = policy.as_ref().map_or_else(|| Plan::plain(settings), |policy| policy.plan());
        let admm = Admm::from_data(&data, settings, &plan)?;
        let history = plan.anderson_memory.clamp(Plan::default().anderson_memory, MAX_MEMORY);
        let mut engine = Self {
            solution: Solution::zeros(n, m),
            passes: scaling_passes(settings, &plan),
            state: State::zeros(&admm.problem),
            best: Iterate::zeros(&admm.problem),
            theta: Theta::planned(&admm.problem, &plan),
            memory: vec![0.0; policy.as_ref().map_or(0, |policy| policy.memory(&admm.problem))],
            trackers: Trackers::new(&data.blocks, settings.threads),
            anderson: Anderson::new(n, m, if settings.anderson { history } else { 0 }),
            balance: Balance::new(&admm.problem),
            settings: settings.clone(),
            ray_accuracy: RAY_ACCURACY,
            stepper: None,
            left: Left::Nothing,
            unfinished: [n, m, m].map(Vec::with_capacity),
            origin: Origin::Fresh,
            record: Record::default(),
            work: 0.0,
            reported_work: 0.0,
            data,
            policy,
            plan,
            admm,
        };
        engine.work = SETUP_WORK.0
            + (SETUP_WORK.1 + engine.admm.problem.passes_done as f64) * engine.check_work();
        Ok(engine)
    }

    /// Replaces the given parts of the data, or nothing if one is refused.
    pub(crate) fn update(&mut self, change: Change) -> Result<(), Error> {
        let differs = |stored: &Sparse, given: &CsMat<f64>| !is_same(stored, given);
        let p = change.p.filter(|p| differs(&self.data.p, p));
        let a = change.a.filter(|a| differs(&self.data.a, a));
        let scaled = &mut self.admm.problem;
        let outcome = self.data.update(&Change { p, a, ..change }, [&mut scaled.p, &mut scaled.a]);
        if p.is_none() && a.is_none() {
            scaled.load_vectors(&self.data);
        } else if outcome.is_ok() {
            self.rescale(self.passes);
        } else {
            scaled.load_matrices(&self.data);
        }
        if let (Left::Unfinished { changed }, Ok(())) = (&mut self.left, &outcome) {
            *changed = true;
        }
        outcome
    }

    fn rescale(&mut self, passes: usize) {
        self.passes = passes;
        self.admm.problem.equilibrate(&self.data, passes);
        self.admm.system.invalidate();
        self.work += (1 + self.admm.problem.passes_done) as f64 * self.check_work();
    }

    pub(crate) fn warm_start(&mut self, x: &[f64], s: &[f64], z: &[f64]) -> Result<(), Error> {
        check_point([x, s, z], self.data.q.len(), self.data.b.len())?;
        check_finite("x", x)?;
        check_finite("s", s)?;
        check_finite("z", z)?;
        self.solution.x.copy_from_slice(x);
        self.solution.s.copy_from_slice(s);
        self.solution.z.copy_from_slice(z);
        self.left = Left::Guess;
        Ok(())
    }

    pub(crate) fn cold_start(&mut self) {
        self.left = Left::Nothing;
    }

    /// The cost of the products and passes of one stopping test.
    fn check_work(&self) -> f64 {
        let Data { p, a, q, b, .. } = &self.data;
        60.0 + 1.2 * (p.values.len() + a.values.len()) as f64 + 0.6 * (q.len() + b.len()) as f64
    }

    /// The relative error that a multiple of the tolerance stands for.
    fn relative(&self, excess: f64) -> f64 {
        excess * self.settings.eps_rel.max(self.settings.eps_abs)
    }

    fn total_work(&self) -> f64 {
        self.work + self.admm.system.work + self.anderson.work + self.trackers.work()
    }
}
