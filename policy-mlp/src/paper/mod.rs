//! The paper's policy, as its appendix on the parameterization states it.

mod signals;
mod start;
mod tile;

use conic_core::admm::{Iterate, ScaledProblem, Theta};
use conic_core::policy::{Cotangents, Learnable, Plan, Policy, View, WarmStart};
use rand::SeedableRng;
use rand_pcg::Pcg64;
use serde::{Deserialize, Serialize};

use self::signals::Signals;
use self::tile::{Tile, tiles};
use crate::mlp::{Mlp, vectorized};

type RhoNetwork = Mlp<7, 32, 1>;
type RhoTile = Tile<7, 32, 1>;
type AlphaNetwork = Mlp<5, 32, 1>;

/// The weights start with the first logits: of `ρ` for each kind of cone, and then of `α`.
const FIRST_ALPHA: usize = 5;
const RHO_NETWORK: usize = FIRST_ALPHA + 1;
const ALPHA_NETWORK: usize = RHO_NETWORK + RhoNetwork::WEIGHTS;
const START: usize = ALPHA_NETWORK + AlphaNetwork::WEIGHTS;
/// `ρ` lies between 1e-3 and 1e3.
const LOG_RHO_RANGE: f64 = 6.0 * std::f64::consts::LN_10;

fn sigmoid(logit: f64) -> f64 {
    (1.0 + (-logit).exp()).recip()
}

fn logit(part: f64) -> f64 {
    (part / (1.0 - part)).ln()
}

/// `ρ`, and its derivative in the logit.
fn rho_of(logit: f64) -> [f64; 2] {
    let part = sigmoid(logit);
    let rho = (LOG_RHO_RANGE * (part - 0.5)).exp();
    [rho, rho * LOG_RHO_RANGE * part * (1.0 - part)]
}

/// `α`, and its derivative in the logit.
fn alpha_of(logit: f64) -> [f64; 2] {
    let part = sigmoid(logit);
    [2.0 * part, 2.0 * part * (1.0 - part)]
}

/// Gives the rows of each cone that is not separable their mean. It is its own backward rule.
fn rectify(problem: &ScaledProblem, rho: &mut [f64]) {
    for block in problem.blocks().iter().filter(|block| !block.kind.is_separable()) {
        let rho = &mut rho[block.rows.clone()];
        let mean = rho.iter().sum::<f64>() / rho.len() as f64;
        rho.fill(mean);
    }
}

#[inline(always)]
fn rho_input(logit: f64, [s, y, primal, apart, moved]: [f64; 5], logs: [f64; 4]) -> [f64; 7] {
    [logit, s, y, primal, logs[1], apart, moved]
}

fn alpha_input(logit: f64, [primal, dual, apart, moved]: [f64; 4]) -> [f64; 5] {
    [logit, primal, dual, apart, moved]
}

/// The paper's policy: at every step, one network moves the logit of each row's `ρ`, and another
/// that of `α`. Untrained, it is ADMM with COSMO's fixed constants.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PaperPolicy {
    #[serde(with = "crate::plan")]
    pub(crate) plan: Plan,
    warm_start: bool,
    weights: Vec<f64>,
}

impl PaperPolicy {
    /// An untrained policy that acts for `horizon` steps, with or without the warm-start networks.
    pub fn new(horizon: usize, warm_start: bool, seed: u64) -> Self {
        let mut plan = Plan::default();
        (plan.scaling_passes, plan.chordal, plan.anderson_memory) = (0, false, 0);
        (plan.rho, plan.alpha) = ([100.0, 0.1, 0.1, 0.1, 0.1], 1.6);
        (plan.horizon, plan.patience) = (horizon, 1000);
        let mut random = Pcg64::seed_from_u64(seed);
        let mut weights = plan.rho.map(|rho| logit(rho.ln() / LOG_RHO_RANGE + 0.5)).to_vec();
        weights.push(logit(0.5 * plan.alpha));
        weights.extend(RhoNetwork::narrow_weights(&mut random));
        weights.extend(AlphaNetwork::narrow_weights(&mut random));
        if warm_start {
            weights.extend(start::initial_weights(&mut random));
        }
        Self { plan, warm_start, weights }
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        crate::mlp::check_count(
            self.weights.len(),
            START + usize::from(self.warm_start) * start::WEIGHTS,
        )
    }

    /// Moves the logits, which are one for each row and then that of `α`.
    fn advance(&self, view: View, logits: &mut [f64]) {
        let Some((alpha, rows)) = logits.split_last_mut() else { return };
        if view.step == 0 {
            for block in view.problem.blocks() {
                rows[block.rows.clone()].fill(self.weights[Plan::rho_index(block.kind)]);
            }
            *alpha = self.weights[FIRST_ALPHA];
            return;
        }
        let signals = Signals::new(view);
        let (logs, weights) = (signals.logs(), &self.weights[RHO_NETWORK..]);
        vectorized(
            #[inline(always)]
            || {
                let mut tile = RhoTile::new();
                for range in tiles(rows.len()) {
                    tile.forward(
                        weights,
                        range.clone(),
                        #[inline(always)]
                        |i| rho_input(rows[i], signals.row(i), logs),
                    );
                    range.for_each(|i| rows[i] += tile.output(i)[0]);
                }
            },
        );
        *alpha += AlphaNetwork::forward(&self.weights[ALPHA_NETWORK..], alpha_input(*alpha, logs))
            .output[0];
    }

    /// The backward rule of the first action, which only copies weights.
    fn first_backward(&self, problem: &ScaledProblem, bars: &mut Cotangents) {
        for block in problem.blocks() {
            let (kind, rows) = (Plan::rho_index(block.kind), block.rows.clone());
            bars.weights[kind] += bars.memory[rows.clone()].iter().sum::<f64>()
                + bars.theta.rho[rows].iter().sum::<f64>() * rho_of(self.weights[kind])[1];
        }
        bars.weights[FIRST_ALPHA] += bars.memory[problem.b().len()]
            + bars.theta.alpha * alpha_of(self.weights[FIRST_ALPHA])[1];
        bars.memory.fill(0.0);
    }

    /// The backward rule of a later action, from the logits before it.
    fn later_backward(&self, view: View, logits: &[f64], bars: &mut Cotangents) {
        let (m, signals) = (view.problem.b().len(), Signals::new(view));
        let (logs, weights) = (signals.logs(), &self.weights[ALPHA_NETWORK..]);
        let network = AlphaNetwork::forward(weights, alpha_input(logits[m], logs));
        bars.memory[m] += bars.theta.alpha * alpha_of(logits[m] + network.output[0])[1];
        let [logit, mut logs_bar @ ..] =
            network.backward(weights, [bars.memory[m]], &mut bars.weights[ALPHA_NETWORK..]);
        bars.memory[m] += logit;

        let (weights, gradient) = (&self.weights[RHO_NETWORK..], &mut bars.weights[RHO_NETWORK..]);
        let mut divisor_bar = 0.0;
        vectorized(
            #[inline(always)]
            || {
                let mut tile = RhoTile::new();
                for range in tiles(m) {
                    tile.forward(
                        weights,
                        range.clone(),
                        #[inline(always)]
                        |i| rho_input(logits[i], signals.row(i), logs),
                    );
                    for i in range.clone() {
                        let [_, slope] = rho_of(logits[i] + tile.output(i)[0]);
                        bars.memory[i] += bars.theta.rho[i] * slope;
                    }
                    tile.backward(weights, |i| [bars.memory[i]]);
                    for i in range {
                        let [logit, s, y, primal, dual, apart, moved] = tile.input_bar(i);
                        bars.memory[i] += logit;
                        logs_bar[1] += dual;
                        divisor_bar +=
                            signals.row_backward(i, [s, y, primal, apart, moved], bars.state);
                    }
                }
                tile.add_gradient_to(gradient);
            },
        );
        signals.logs_backward(logs_bar, divisor_bar, bars.state);
    }
}

impl Policy for PaperPolicy {
    fn plan(&self) -> Plan {
        self.plan.clone()
    }

    fn memory(&self, problem: &ScaledProblem) -> usize {
        problem.b().len() + 1
    }

    fn act(&self, view: View, theta: &mut Theta, memory: &mut [f64]) -> bool {
        self.advance(view, memory);
        theta.rho.iter_mut().zip(&*memory).for_each(|(rho, &logit)| *rho = rho_of(logit)[0]);
        rectify(view.problem, &mut theta.rho);
        (theta.alpha, theta.beta) = (alpha_of(memory[theta.rho.len()])[0], 0.0);
        true
    }

    fn warm_start(&self) -> Option<&dyn WarmStart> {
        self.warm_start.then_some(self)
    }

    fn work(&self, problem: &ScaledProblem) -> f64 {
        150.0 * (problem.b().len() + 1) as f64
    }
}

impl WarmStart for PaperPolicy {
    fn predict(&self, problem: &ScaledProblem, iterate: &mut Iterate) {
        if self.warm_start {
            start::predict(&self.weights[START..], problem, iterate);
        }
    }

    fn work(&self, problem: &ScaledProblem) -> f64 {
        400.0 * (problem.q().len() + problem.b().len()) as f64
    }
}

impl Learnable for PaperPolicy {
    fn weights(&self) -> &[f64] {
        &self.weights
    }

    fn weights_mut(&mut self) -> &mut [f64] {
        &mut self.weights
    }

    fn act_backward(&self, view: View, _theta: &Theta, memory: &[f64], mut bars: Cotangents) {
        rectify(view.problem, &mut bars.theta.rho);
        match view.step {
            0 => self.first_backward(view.problem, &mut bars),
            _ => self.later_backward(view, memory, &mut bars),
        }
        bars.theta.rho.fill(0.0);
        (bars.theta.alpha, bars.theta.beta) = (0.0, 0.0);
    }

    fn predict_backward(&self, problem: &ScaledProblem, cotangent: &Iterate, gradient: &mut [f64]) {
        if self.warm_start {
            start::predict_backward(
                &self.weights[START..],
                problem,
                cotangent,
                &mut gradient[START..],
            );
        }
    }
}
