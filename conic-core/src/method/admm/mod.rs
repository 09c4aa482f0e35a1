//! ADMM as a method: the step, with a policy or residual balancing, and Anderson acceleration.

mod anderson;
mod balance;
mod device;

use conic_cones::Projection;
use conic_kernels::vector::{distance, dot, vectorized};
use quasidef::Tally;

use self::anderson::{Anderson, MAX_MEMORY};
use self::balance::{Allowance, Balance, cosmo_rule};
use self::device::Device;
use super::{Context, Iteration, Opening, Outcome};
use crate::admm::{Admm, Iterate, ScaledProblem, State, Step, System, Theta, Variant};
use crate::check::{Measure, Observation, Ray};
use crate::policy::{Plan, View};
use crate::scale::Observed;
use crate::settings::RhoRule;
use crate::stepper::Stepper;
use crate::{Error, Settings, Start, work};

/// Up to this step, rounding in the linear solve is far below the residuals.
const ROUGH_STEPS: usize = 50;
/// The least steps between two searches for a certificate, as between OSQP's tests.
const CERTIFICATE_INTERVAL: usize = 25;

/// Solving's variant of the step: acceleration, and PSD projections to a tolerance.
struct Fast {
    anderson: Anderson,
    accelerating: bool,
    projection: Projection,
    slack: f64,
}

impl Variant for Fast {
    fn accelerate(&mut self, next_x: &mut [f64], state: &mut State, rho: &[f64]) {
        if self.accelerating {
            self.anderson.extrapolate(next_x, state, rho);
        }
    }

    fn project(&mut self, State { current, previous, s_tilde, v, .. }: &mut State) {
        self.projection.project(&mut current.s, v, |rows| {
            let residual = vectorized(
                #[inline(always)]
                || distance(&s_tilde[rows.clone()], &previous.s[rows.clone()]),
            );
            if residual.is_finite() { self.slack * residual } else { 0.0 }
        });
    }
}

/// When things are next due, counted in the steps of this stretch and in work.
#[derive(Default)]
struct Schedule {
    step: usize,
    next_check: usize,
    next_rays: usize,
    observed: bool,
    balancing: bool,
    /// Whether `ρ` has changed since the system last took it.
    new_rho: bool,
    /// The work up to the end of the last factorization.
    factored: f64,
    /// The work up to the last test, and its step.
    checked: (f64, usize),
}

pub(super) struct AdmmMethod {
    step: Step,
    state: State,
    theta: Theta,
    /// Whether `theta` was adapted to this scaling of the problem.
    tuned: bool,
    memory: Vec<f64>,
    fast: Fast,
    balance: Balance,
    schedule: Schedule,
    ray: Iterate,
    device: Option<Device>,
    projection_work: f64,
    work: f64,
}

impl AdmmMethod {
    pub(super) fn new(Context { problem, settings, plan, policy }: Context) -> Result<Self, Error> {
        let history = plan.anderson_memory.clamp(Plan::default().anderson_memory, MAX_MEMORY);
        Ok(Self {
            step: Step::new(
                problem,
                System::new(problem, settings, policy.and_then(|own| own.ordering()))?,
            ),
            state: State::zeros(problem),
            theta: Theta::planned(problem, plan),
            tuned: false,
            memory: vec![0.0; policy.map_or(0, |policy| policy.memory(problem))],
            fast: Fast {
                anderson: Anderson::new(
                    problem.q.len(),
                    problem.b.len(),
                    if settings.anderson { history } else { 0 },
                ),
                accelerating: false,
                projection: Projection::new(problem.blocks.clone(), settings.threads),
                slack: settings.style.projection_slack,
            },
            balance: Balance::new(problem),
            schedule: Schedule::default(),
            ray: Iterate::zeros(problem),
            device: None,
            projection_work: work::projection(&problem.blocks),
            work: 0.0,
        })
    }

    /// The work of a factorization and of a solve. Without a factor, no other method has one.
    pub(super) fn linear_cost(&self) -> [f64; 2] {
        let (cost, direct) = (self.step.system.cost(), self.step.system.normal().is_direct());
        if direct { [cost.factor, cost.solve] } else { [f64::INFINITY; 2] }
    }

    pub(super) fn move_to(
        &mut self,
        stepper: Box<dyn Stepper>,
        problem: &ScaledProblem,
        settings: &Settings,
    ) -> Result<(), Error> {
        self.device = Some(Device { stepper, admm: Admm::of(problem.clone(), settings)? });
        Ok(())
    }

    pub(super) fn health(&self) -> Result<(), Error> {
        self.device.as_ref().map_or(Ok(()), |device| device.stepper.health())
    }

    /// Lets the policy set the parameters of this step.
    fn steer(&mut self, Context { problem, plan, policy, .. }: Context) {
        let step = self.schedule.step;
        let Some(policy) = policy.filter(|_| step < plan.horizon) else {
            return (self.theta.alpha, self.theta.beta) = (plan.alpha, 0.0);
        };
        if policy.observes(step) {
            self.work += policy.work(problem);
            self.observe(problem);
        }
        self.schedule.new_rho |=
            policy.act(View::new(step, problem, &self.state), &mut self.theta, &mut self.memory);
        self.theta.rho.resize(problem.b.len(), 1.0);
    }

    fn adopt_rho(&mut self, problem: &ScaledProblem) {
        let before = self.step.system.tally().work;
        self.step.system.set_rho(problem, &self.theta.rho, self.balance.sigma());
        if self.step.system.tally().work > before {
            self.schedule.factored = self.tally().work;
        }
        self.fast.anderson.change_rho();
    }

    /// Returns whether it changed `ρ`. The steps get as much work as the factorizations.
    fn balance(&mut self, Context { problem, settings, .. }: Context, measure: &Measure) -> bool {
        let Self { schedule, balance, step: Step { system, .. }, .. } = self;
        let (step, point, rho) = (schedule.step, &self.state.current, &mut self.theta.rho);
        if settings.style.rho_rule == RhoRule::Cosmo {
            return cosmo_rule(step, measure, rho);
        } else if !std::mem::replace(&mut schedule.balancing, true) {
            balance.restart(step, point);
            return false;
        } else if !balance.note(step, measure) {
            return false;
        }
        let allowance = match schedule.checked.0 - schedule.factored >= system.cost().factor {
            true => Allowance::Anything,
            false if system.may_rescale() => Allowance::CommonFactor,
            false => Allowance::Nothing,
        };
        self.work += work::new_rho(rho.len());
        balance.update(step, problem, point, rho, allowance)
    }
}

impl Iteration for AdmmMethod {
    fn begin(
        &mut self,
        Context { problem, plan, .. }: Context,
        first: &Observed,
        opening: Opening,
    ) {
        self.state.current.copy_from(&first.point);
        let State { ax, px, aty, .. } = &mut self.state;
        [ax, px, aty]
            .into_iter()
            .zip(&first.products)
            .for_each(|(out, own)| out.copy_from_slice(own));
        self.state.begin(problem);
        // The last ρ suits the last answer's active set, so it is kept only near that.
        if !(std::mem::replace(&mut self.tuned, true) && opening.near && plan.horizon == 0) {
            self.theta.follow(problem, plan);
            self.balance.reset();
        }
        if matches!(opening.start, Start::Cold | Start::Predicted) {
            self.fast.projection.reset();
            self.step.system.forget_multiple();
        }
        self.memory.fill(0.0);
        self.fast.anderson.restart(plan.anderson_memory);
        if let Some(device) = &mut self.device {
            device.load(problem, &self.state);
        }
        let work = self.tally().work;
        self.schedule = Schedule {
            next_rays: CERTIFICATE_INTERVAL,
            observed: true,
            new_rho: true,
            factored: work,
            checked: (work, 0),
            ..Schedule::default()
        };
    }

    fn next_work(&self, context: Context) -> f64 {
        let (system, cost) = (&self.step.system, self.step.system.cost());
        let factors = self.schedule.new_rho
            && !system.holds(context.problem, &self.theta.rho, self.balance.sigma());
        context.problem.pass_work() + cost.solve + if factors { cost.factor } else { 0.0 }
    }

    fn step(&mut self, context: Context) -> Outcome {
        let (Context { problem, plan, policy, .. }, step) = (context, self.schedule.step);
        self.steer(context);
        if std::mem::take(&mut self.schedule.new_rho) {
            self.adopt_rho(problem);
        }
        if let Some(policy) = policy {
            policy.watch(View::new(step, problem, &self.state), &self.theta);
        }
        self.schedule.step += 1;
        self.work += problem.pass_work() + self.projection_work;
        if let Some(device) = &mut self.device {
            self.schedule.observed =
                device.step(&mut self.state, &self.theta, step, step + 1 < plan.horizon);
        } else {
            let heavy = problem.p.values.len() > problem.q.len();
            self.step.incremental =
                !(heavy && self.step.system.normal().is_direct() && step < ROUGH_STEPS);
            self.fast.accelerating = step >= plan.anderson_from;
            self.step.take(
                problem,
                &mut self.state,
                [self.theta.alpha, self.theta.beta],
                &mut self.fast,
            );
            self.schedule.observed = false;
            if self.schedule.step >= self.schedule.next_check {
                self.observe(problem);
            }
        }
        if self.schedule.observed { Outcome::Iterate } else { Outcome::Pending }
    }

    fn point(&self) -> &Iterate {
        &self.state.current
    }

    fn seen<'a>(&'a self, problem: &'a ScaledProblem) -> Observation<'a> {
        Observation::of_state(problem, &self.state)
    }

    fn observe(&mut self, problem: &ScaledProblem) -> bool {
        if std::mem::replace(&mut self.schedule.observed, true) {
            return false;
        }
        match &mut self.device {
            Some(device) => device.stepper.observe(&device.admm, &mut self.state),
            None => self.state.observe(problem),
        }
        self.work += problem.pass_work();
        true
    }

    /// The last step settles first when `ρ` stays put. Changes of `ρ` can carry the iterate far out.
    fn offer_rays(&mut self, accept: &mut dyn FnMut(Ray) -> bool) {
        let (step, State { current, previous, x_tilde, s_tilde, px, .. }) =
            (self.schedule.step, &self.state);
        if step < self.schedule.next_rays {
            return;
        }
        self.schedule.next_rays = step + CERTIFICATE_INTERVAL.max(step / 50);
        let sum = |values: &[f64]| values.iter().map(|value| value.abs()).sum();
        let sizes = [sum(&current.x), sum(&current.y), dot(&current.x, px).abs()];
        self.ray
            .x
            .iter_mut()
            .zip(x_tilde.iter().zip(&previous.x))
            .for_each(|(out, (new, old))| *out = new - old);
        let gaps = s_tilde.iter().zip(&current.s).zip(self.step.system.rho());
        self.ray
            .y
            .iter_mut()
            .zip(gaps)
            .for_each(|(out, ((s_tilde, s), rho))| *out = rho * (s_tilde - s));
        if !accept(Ray { x: &self.ray.x, y: &self.ray.y, sizes }) {
            accept(Ray { x: x_tilde, y: &current.y, sizes });
        }
    }

    fn hurry_rays(&mut self) {
        self.schedule.next_rays = self.schedule.step;
    }

    /// Tests often when the end is near or a test is cheap beside a step, and balances `ρ`.
    fn review(&mut self, context: Context, measure: &Measure) {
        let (Context { problem, settings, plan, .. }, work) = (context, self.tally().work);
        let Schedule { step, checked, .. } = self.schedule;
        let step_work = (work - checked.0) / (step - checked.1) as f64;
        let [primal, dual, gap] = measure.errors;
        let far = primal.max(dual).max(gap.sqrt()).max(1.0).ln() + step as f64 / 25.0;
        let far = if self.schedule.next_rays == step { 0.0 } else { far };
        let wait = (far * (4.0 * problem.pass_work() / step_work).min(1.0))
            .min(settings.style.check_interval);
        (self.schedule.checked, self.schedule.next_check) =
            ((work, step), step + 1 + wait as usize);
        if settings.adaptive_rho && plan.adaptive_rho && step >= plan.horizon {
            self.schedule.new_rho |= self.balance(context, measure);
        }
    }

    fn reload(&mut self) {
        self.step.system.reload();
    }

    fn tally(&self) -> Tally {
        let mut tally = self.step.system.tally();
        tally.work += self.work + self.fast.anderson.work + self.fast.projection.work();
        tally
    }

    fn linear_solver(&self) -> &'static str {
        self.step.system.normal().name()
    }
}
