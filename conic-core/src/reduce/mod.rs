//! The steps that make a problem smaller, or better suited to the methods, before it is scaled.

mod boost;
mod chordal;
mod face;

use conic_presolve::{Presolve, Scope};
use conic_reduce::{Program, Stack};

pub(crate) use self::boost::Boost;
pub(crate) use self::chordal::Chordal;
use crate::Settings;
use crate::policy::{Plan, Policy};

/// Whether a solver will see updates.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Usage {
    Once,
    Repeated,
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
    stack.push(whole, Chordal::new(settings.chordal && plan.chordal));
    stack
}
