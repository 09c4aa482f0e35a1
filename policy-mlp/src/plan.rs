//! How a plan is stored. The file format is fixed here, whatever `Plan` comes to hold.

use conic_core::Method;
use conic_core::policy::Plan;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    scaling_passes: usize,
    chordal: bool,
    rho: [f64; 5],
    alpha: f64,
    adaptive_rho: bool,
    anderson_memory: usize,
    anderson_from: usize,
    horizon: usize,
    patience: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    route: Option<Route>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    factor: Option<Factor>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Route {
    cold: String,
    warm: String,
    smoothing: f64,
    smoothing_weight: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Factor {
    rank: usize,
    penalty: f64,
}

/// Whether the plan speaks of the low-rank method, which came with version 3.
pub(crate) fn has_factor(plan: &Plan) -> bool {
    (plan.rank, plan.penalty) != (0, Plan::default().penalty)
        || [plan.cold_method, plan.warm_method].contains(&Method::LowRank)
}

/// Whether the plan chooses anything that version 1 could not say.
pub(crate) fn has_route(plan: &Plan) -> bool {
    let route =
        |plan: &Plan| (plan.cold_method, plan.warm_method, plan.smoothing, plan.smoothing_weight);
    route(plan) != route(&Plan::default())
}

fn method<E: Error>(name: &str) -> Result<Method, E> {
    let found = Method::ALL.iter().find(|method| method.name() == name);
    found.copied().ok_or_else(|| E::custom(format!("there is no method {name:?}")))
}

pub(crate) fn serialize<S: Serializer>(plan: &Plan, serializer: S) -> Result<S::Ok, S::Error> {
    let Plan {
        scaling_passes,
        chordal,
        rho,
        alpha,
        adaptive_rho,
        anderson_memory,
        anderson_from,
        horizon,
        patience,
        ..
    } = *plan;
    Stored {
        scaling_passes,
        chordal,
        rho,
        alpha,
        adaptive_rho,
        anderson_memory,
        anderson_from,
        horizon,
        patience,
        factor: has_factor(plan).then_some(Factor { rank: plan.rank, penalty: plan.penalty }),
        route: has_route(plan).then(|| Route {
            cold: plan.cold_method.name().into(),
            warm: plan.warm_method.name().into(),
            smoothing: plan.smoothing,
            smoothing_weight: plan.smoothing_weight,
        }),
    }
    .serialize(serializer)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Plan, D::Error> {
    let stored = Stored::deserialize(deserializer)?;
    if let Some(rho) = stored.rho.iter().find(|rho| **rho <= 0.0) {
        return Err(Error::custom(format!("rho is {rho}, but must be positive")));
    }
    if stored.alpha <= 0.0 || stored.alpha > 2.0 {
        return Err(Error::custom(format!(
            "alpha is {}, but must lie between 0 and 2",
            stored.alpha
        )));
    }
    let mut plan = Plan::default();
    if let Some(Factor { rank, penalty }) = stored.factor {
        if penalty <= 0.0 {
            return Err(Error::custom(format!("penalty is {penalty}, but must be positive")));
        }
        (plan.rank, plan.penalty) = (rank, penalty);
    }
    if let Some(Route { cold, warm, smoothing, smoothing_weight }) = &stored.route {
        plan.smoothing_weight = *smoothing_weight;
        if *smoothing < 0.0 || *smoothing_weight <= 0.0 {
            return Err(Error::custom(format!(
                "smoothing is {smoothing} with weight {smoothing_weight}, but must be 0 or more with a weight above 0"
            )));
        }
        (plan.cold_method, plan.warm_method, plan.smoothing) =
            (method(cold)?, method(warm)?, *smoothing);
    }
    Stored {
        scaling_passes: plan.scaling_passes,
        chordal: plan.chordal,
        rho: plan.rho,
        alpha: plan.alpha,
        adaptive_rho: plan.adaptive_rho,
        anderson_memory: plan.anderson_memory,
        anderson_from: plan.anderson_from,
        horizon: plan.horizon,
        patience: plan.patience,
        route: _,
        factor: _,
    } = stored;
    Ok(plan)
}
