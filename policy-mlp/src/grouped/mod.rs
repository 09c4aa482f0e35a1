//! The default policy. Its cost is one pass over the rows, at a few steps of a solve.

mod features;
mod groups;
mod metric;
mod norms;
mod spread;

use conic_core::admm::{Block, ScaledProblem, Theta};
use conic_core::policy::{Cotangents, Learnable, Plan, Policy, View};
use rand::SeedableRng;
use rand_pcg::Pcg64;
use serde::{Deserialize, Serialize};

use self::features::{FEATURES, Features};
use self::groups::{GROUPS, kind_of};
use self::metric::Metric;
use self::norms::Norms;
use self::spread::{Spread, spread, spread_backward};
use crate::mlp::{Mlp, vectorized};

type Network = Mlp<FEATURES, 16, 2>;

/// Adam moves every weight at about one rate. These say how far that moves each quantity.
const NETWORK_GAIN: f64 = 0.5;
const TABLE_GAIN: f64 = 3.0;
const MOMENTUM_GAIN: f64 = 0.5;
/// An active cone's `ρ` is at most about 1000 times its group's.
const MAX_CONTRAST: f64 = 0.998;
const MAX_LOG_RHO: f64 = 15.0;
const MIN_DOUBT: f64 = 1e-12;

/// A policy that sorts the cones into groups by kind and size.
///
/// Every `period` steps, a small network reads each group's residual norms, moves its `ρ`, and
/// says how much to raise `ρ` on its active cones and lower it on the slack ones. The relaxation
/// and the momentum of each step come from a learned table. Untrained, it follows its plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GroupedPolicy {
    #[serde(with = "crate::plan")]
    pub(crate) plan: Plan,
    steps: usize,
    period: usize,
    tied: bool,
    /// Whether `ρ` comes from the tables alone, and so is the same in every solve.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    steady: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    metric: Option<Metric>,
    /// The network, `α` and `β` for each step, two offsets for each action and group, and the metric.
    weights: Vec<f64>,
}

/// What the network decided for one group.
struct Decision {
    features: Features,
    network: Network,
    change: f64,
    tilt: f64,
}

impl GroupedPolicy {
    /// The most steps that a policy can have a table for.
    pub const MAX_STEPS: usize = 10_000;

    /// An untrained policy for `plan.horizon` steps.
    ///
    /// If `tied`, all `ρ` move by one factor after the first step, which needs no new
    /// factorization when the cost is linear.
    pub fn new(mut plan: Plan, period: usize, tied: bool, seed: u64) -> Self {
        plan.horizon = plan.horizon.min(Self::MAX_STEPS);
        let weights = Network::initial_weights(&mut Pcg64::seed_from_u64(seed));
        let mut policy = Self {
            steps: plan.horizon,
            plan,
            period: period.max(1),
            tied,
            steady: false,
            metric: None,
            weights,
        };
        policy.weights.resize(policy.expected_weights(), 0.0);
        policy
    }

    /// The same, with a factor on the `ρ` of each row or cone of problems with these blocks.
    #[doc(hidden)]
    pub fn with_metric(mut self, blocks: &[Block]) -> Self {
        self.metric = Some(Metric::of(blocks));
        self.weights.resize(self.expected_weights(), 0.0);
        self
    }

    /// The same, with a `ρ` that does not depend on the data. If it acts once, a solver whose
    /// matrices stay keeps its factorization.
    #[doc(hidden)]
    pub fn steady(self) -> Self {
        Self { steady: true, tied: true, ..self }
    }

    pub(crate) fn needs_version_3(&self) -> bool {
        self.steady || self.metric.is_some()
    }

    fn network_gain(&self) -> f64 {
        if self.steady { 0.0 } else { NETWORK_GAIN }
    }

    /// Where the metric's weights begin, if it is for these blocks.
    fn metric_for(&self, blocks: &[Block]) -> Option<usize> {
        self.metric.filter(|own| *own == Metric::of(blocks)).map(|_| self.size_free_weights())
    }

    fn expected_weights(&self) -> usize {
        self.size_free_weights() + self.metric.map_or(0, Metric::weights)
    }

    fn size_free_weights(&self) -> usize {
        Network::WEIGHTS + 2 * self.steps + 2 * GROUPS * self.steps.div_ceil(self.period)
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        if self.period == 0 || self.steps > Self::MAX_STEPS {
            return Err(format!(
                "a period of {} over {} steps is out of range",
                self.period, self.steps
            ));
        }
        crate::mlp::check_count(self.weights.len(), self.expected_weights())
    }

    fn offsets(&self, step: usize, group: usize) -> usize {
        Network::WEIGHTS + 2 * self.steps + 2 * (GROUPS * (step / self.period) + group)
    }

    fn planned(&self, group: usize) -> f64 {
        self.plan.rho[kind_of(group)].ln()
    }

    /// `memory` holds each group's `log ρ`, as its distance from the plan's.
    #[inline(always)]
    fn decide(&self, step: usize, norms: &Norms, memory: &[f64]) -> [Option<Decision>; GROUPS] {
        let mut decisions = [const { None }; GROUPS];
        for group in (0..GROUPS).filter(|&group| norms.rows[group] > 0) {
            let features = Features::new(norms, group, self.planned(group) + memory[group]);
            let network = Network::forward(
                &self.weights,
                features.input(group, step as f64 / self.steps as f64),
            );
            let offsets = &self.weights[self.offsets(step, group)..];
            let [change, tilt] =
                [0, 1].map(|k| self.network_gain() * network.output[k] + TABLE_GAIN * offsets[k]);
            decisions[group] = Some(Decision { features, network, change, tilt });
        }
        decisions
    }

    /// Moves `memory`, and returns what each group spreads over its cones.
    fn apply(
        &self,
        step: usize,
        norms: &Norms,
        decisions: &[Option<Decision>],
        memory: &mut [f64],
    ) -> [Spread; GROUPS] {
        let present = || decisions.iter().flatten();
        let common =
            present().map(|decision| decision.change).sum::<f64>() / present().count() as f64;
        std::array::from_fn(|group| {
            let Some(decision) = &decisions[group] else { return Spread::default() };
            memory[group] += if self.tied && step > 0 { common } else { decision.change };
            Spread {
                rho: (self.planned(group) + memory[group]).clamp(-MAX_LOG_RHO, MAX_LOG_RHO).exp(),
                contrast: if self.tied { 0.0 } else { MAX_CONTRAST * decision.tilt.tanh() },
                doubt: norms.groups[group][0] / norms.rows[group] as f64 + MIN_DOUBT,
            }
        })
    }
}

impl Policy for GroupedPolicy {
    fn plan(&self) -> Plan {
        self.plan.clone()
    }

    fn has_idle_metric(&self, problem: &ScaledProblem) -> bool {
        self.metric.is_some() && self.metric_for(problem.blocks()).is_none()
    }

    fn memory(&self, _problem: &ScaledProblem) -> usize {
        GROUPS
    }

    fn observes(&self, step: usize) -> bool {
        step < self.steps && step.is_multiple_of(self.period)
    }

    fn act(&self, view: View, theta: &mut Theta, memory: &mut [f64]) -> bool {
        let row =
            (view.step < self.steps).then(|| &self.weights[Network::WEIGHTS + 2 * view.step..]);
        theta.alpha = self.plan.alpha + row.map_or(0.0, |row| row[0]);
        theta.beta = MOMENTUM_GAIN * row.map_or(0.0, |row| row[1]);
        if !self.observes(view.step) {
            return false;
        }
        vectorized(
            #[inline(always)]
            || {
                let norms = Norms::new(view);
                let decisions = self.decide(view.step, &norms, memory);
                spread(view, &self.apply(view.step, &norms, &decisions, memory), &mut theta.rho);
            },
        );
        if let Some(first) = self.metric_for(view.problem.blocks()) {
            Metric::apply(view.problem.blocks(), &self.weights[first..], &mut theta.rho);
        }
        true
    }

    fn work(&self, problem: &ScaledProblem) -> f64 {
        (800 + 6 * self.metric.map_or(0, Metric::weights)
            + 3 * problem.b().len()
            + problem.q().len()
            + 15 * problem.blocks().len()) as f64
    }
}

impl Learnable for GroupedPolicy {
    fn weights(&self) -> &[f64] {
        &self.weights
    }

    fn weights_mut(&mut self) -> &mut [f64] {
        &mut self.weights
    }

    fn act_backward(&self, view: View, _theta: &Theta, memory: &[f64], bars: Cotangents) {
        let step = view.step;
        if step < self.steps {
            bars.weights[Network::WEIGHTS + 2 * step] += bars.theta.alpha;
            bars.weights[Network::WEIGHTS + 2 * step + 1] += MOMENTUM_GAIN * bars.theta.beta;
        }
        (bars.theta.alpha, bars.theta.beta) = (0.0, 0.0);
        if !self.observes(step) {
            return;
        }
        let (norms, mut moved) = (Norms::new(view), memory.to_vec());
        let decisions = self.decide(step, &norms, memory);
        let spreads = self.apply(step, &norms, &decisions, &mut moved);
        if let Some(first) = self.metric_for(view.problem.blocks()) {
            let mut rho = vec![0.0; bars.theta.rho.len()];
            spread(view, &spreads, &mut rho);
            let weights = (&self.weights[first..], &mut bars.weights[first..]);
            Metric::backward(view.problem.blocks(), weights, (&rho, &mut bars.theta.rho));
        }
        let spread_bars = spread_backward(view, &spreads, &bars.theta.rho, bars.state);
        bars.theta.rho.fill(0.0);

        let present =
            || decisions.iter().enumerate().filter_map(|(group, own)| Some((group, own.as_ref()?)));
        let mut norms_bar = Norms::default();
        for (group, _) in present() {
            if (self.planned(group) + moved[group]).abs() < MAX_LOG_RHO {
                bars.memory[group] += spread_bars[group].rho * spreads[group].rho;
            }
            norms_bar.groups[group][0] += spread_bars[group].doubt / norms.rows[group] as f64;
        }
        let common =
            present().map(|(group, _)| bars.memory[group]).sum::<f64>() / present().count() as f64;
        for (group, decision) in present() {
            let slope =
                if self.tied { 0.0 } else { MAX_CONTRAST * (1.0 - decision.tilt.tanh().powi(2)) };
            let change = if self.tied && step > 0 { common } else { bars.memory[group] };
            let outputs = [change, slope * spread_bars[group].contrast];
            let offsets = &mut bars.weights[self.offsets(step, group)..];
            offsets.iter_mut().zip(outputs).for_each(|(offset, bar)| *offset += TABLE_GAIN * bar);
            let input = decision.network.backward(
                &self.weights,
                outputs.map(|bar| self.network_gain() * bar),
                bars.weights,
            );
            bars.memory[group] += decision.features.backward(&input, group, &mut norms_bar);
        }
        norms_bar.backward(view, bars.state);
    }
}
