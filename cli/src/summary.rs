//! A trained policy in words.

use conic_core::policy::{Learnable, Plan};
use conic_core::{Method, Policy};
use conic_train::Trained;

use crate::number::significant;

/// The method that the policy chooses for the solves that it was trained on.
fn method(trained: &Trained, plan: &Plan) -> Method {
    match if trained.in_runs { plan.warm_method } else { plan.cold_method } {
        // A cold solve opens with ADMM unless it is told otherwise.
        Method::Auto if !trained.in_runs => Method::Admm,
        method => method,
    }
}

/// Such as `interior_point from a learned start`.
pub fn route(trained: &Trained) -> String {
    if trained.chosen == "plain" {
        return "the plain solver".into();
    }
    let model = &trained.file.model;
    let (plan, network) = (model.plan(), !model.weights().is_empty());
    let method = method(trained, &plan);
    let start = match trained.in_runs {
        _ if method == Method::InteriorPoint && plan.smoothing <= 0.0 => "a cold start",
        true if model.shift().is_some() => "a learned start",
        true => "the last answer",
        false if model.warm_start().is_some() => "a learned start",
        false => "a cold start",
    };
    let face = if model.face().is_some() { ", on a learned face" } else { "" };
    format!("{method}{} from {start}{face}", if network { " with a network" } else { "" })
}

/// The route, and each constant that matters on it.
pub fn parts(trained: &Trained) -> Vec<(&'static str, String)> {
    let model = &trained.file.model;
    let (plan, mut parts) = (model.plan(), vec![("Route", route(trained))]);
    if trained.chosen == "plain" {
        return parts;
    }
    let scaling = match plan.scaling_passes {
        0 => "none".into(),
        passes => format!("Ruiz equilibration, passes: {passes}"),
    };
    parts.push(("Scaling", scaling));
    match method(trained, &plan) {
        Method::Admm => parts.extend(of_admm(&plan, model.weights().len())),
        Method::InteriorPoint if trained.in_runs && plan.smoothing > 0.0 => {
            let [mu, weight] = [plan.smoothing, plan.smoothing_weight].map(|v| significant(v, 3));
            parts.push(("Smoothing of the start", format!("μ = {mu} of its mean squared slack")));
            parts.push(("Weight of slacks against multipliers", weight));
        }
        Method::LowRank => {
            parts.push(("First rank", plan.rank.to_string()));
            parts.push(("First penalty", significant(plan.penalty, 3)));
        }
        _ => {}
    }
    parts
}

fn of_admm(plan: &Plan, weights: usize) -> [(&'static str, String); 4] {
    let network = match weights {
        0 => "none".into(),
        _ => format!("{weights} weights, which choose ρ and α for {} steps", plan.horizon),
    };
    let rho = if plan.adaptive_rho { "follows residual balancing" } else { "stays fixed" };
    let anderson = match plan.anderson_memory {
        0 => "none".into(),
        memory => format!("over {memory} steps, from step {}", plan.anderson_from),
    };
    let after = if weights > 0 { "after the network, " } else { "" };
    [
        ("Network", network),
        ("ρ", format!("{after}{rho}")),
        ("α", format!("{after}{}", significant(plan.alpha, 3))),
        ("Anderson acceleration", anderson),
    ]
}
