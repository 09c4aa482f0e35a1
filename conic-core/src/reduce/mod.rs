//! The steps that make a problem smaller, or better suited to the methods, before it is scaled.

mod boost;
mod chordal;
mod face;

use conic_cones::Block;
use conic_dual::Dual;
use conic_kernels::sparse::Sparse;
use conic_low_rank::{LowRank, rank_bound};
use conic_presolve::{Presolve, Scope};
use conic_reduce::{Program, Stack};

pub(crate) use self::boost::Boost;
pub(crate) use self::chordal::Chordal;
use crate::policy::{Plan, Policy};
use crate::settings::Test;
use crate::{LinearSolver, Method, Settings};

/// The low-rank method opens a solve if some answer has no more than this part of the largest order as its rank.
const THIN: f64 = 0.25;

/// Whether a solver will see updates.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Usage {
    Once,
    Repeated,
}

/// The method of a cold solve, as far as the settings and the plan tell. A policy steers ADMM
/// unless it names another.
fn intended(settings: &Settings, plan: &Plan) -> Method {
    let free = settings.linear_solver == LinearSolver::Auto && settings.style.test == Test::Full;
    match (settings.method, plan.cold_method) {
        (Method::Auto, Method::Auto) if !free || *plan != Plan::plain(settings) => Method::Admm,
        (Method::Auto, method) | (method, _) => method,
    }
}

/// Whether a problem is likely to be solved fastest on a thin factor.
fn suits_low_rank(p: &Sparse, blocks: &[Block]) -> bool {
    let order = blocks.iter().map(Block::order).max().unwrap_or(0) as f64;
    p.values.is_empty()
        && LowRank::applies(blocks)
        && (1.0..=THIN * order).contains(&(rank_bound(p.pattern.columns()) as f64))
}

/// Whether a solve of the unsplit `program` opens with the low-rank method.
pub(crate) fn opens_thin(program: &Program, settings: &Settings, plan: &Plan) -> bool {
    match intended(settings, plan) {
        Method::Auto => suits_low_rank(&program.p, &program.blocks),
        method => method == Method::LowRank,
    }
}

/// Takes the steps that the settings and the plan allow, in order.
pub(crate) fn steps(
    whole: &Program,
    settings: &Settings,
    plan: &Plan,
    policy: Option<&dyn Policy>,
    usage: Usage,
) -> Stack {
    let mut stack = Stack::default();
    if let Some(step) = face::step(whole, policy) {
        stack.push(whole, step);
    }
    if settings.presolve && plan.presolve {
        let scope = if usage == Usage::Once { Scope::Values } else { Scope::Pattern };
        stack.push(whole, Presolve::new(scope));
    }
    // What a policy or a user has chosen for ADMM holds for the problem as it is stated.
    let newton = [settings.method, plan.warm_method] == [Method::Auto, Method::InteriorPoint];
    let admm = intended(settings, plan) == Method::Admm && !newton;
    stack.push(whole, Dual::new(settings.presolve && plan.presolve && !admm));
    let thin = opens_thin(stack.reduced(whole), settings, plan);
    stack.push(whole, Chordal::new(settings.chordal && plan.chordal && !thin));
    stack
}
