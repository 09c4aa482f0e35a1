//! Gives the route the prices of the methods, and carries out the hand-over that it decides.

use std::ops::ControlFlow::{self, Break, Continue};

use super::{Running, context};
use crate::check::Measure;
use crate::log::Log;
use crate::method::{Shape, expected_steps};
use crate::route::{From, Leg, Prices, Standing};
use crate::{Handover, Method, Solver, Status};

impl Solver {
    /// Whether ADMM should give way. If not, it learns how it is doing.
    pub(super) fn review_admm(
        &mut self,
        running: &mut Running,
        measure: &Measure,
        work: f64,
    ) -> Option<Handover> {
        let new_steps = running.steps - std::mem::replace(&mut running.reviewed, running.steps);
        let best = self.settings.relative(self.check.best_excess);
        let standing = Standing { work, new_steps, excess: measure.excess(), best };
        if let Some(why) = self.route.guard(standing) {
            return Some(why);
        }
        let planned = if running.leg.from == From::Cold {
            running.plan.cold_method
        } else {
            running.plan.warm_method
        };
        let free = self.settings.method == Method::Auto && planned != Method::Admm;
        if let Some(projected) = self.route.projection(standing).filter(|_| free) {
            // Setting a method up tells its true price, or that it does not fit.
            for set_up in [true, false] {
                let prices = self.prices();
                let Some(method) = self.route.faster(standing, projected, prices) else { break };
                if !set_up || (method == Method::InteriorPoint && self.interior_price().1) {
                    return Some(Handover::Slow);
                }
                _ = self.methods.set_up(method, context!(self, &running.plan));
            }
        }
        self.methods.get(Method::Admm)?.review(context!(self, &running.plan), measure);
        None
    }

    /// The work of a cold interior-point solve, and whether that is on the whole of split blocks.
    pub(crate) fn interior_price(&mut self) -> (f64, bool) {
        let (problem, steps) = (&self.prepared.scaled, expected_steps(&self.settings));
        let [setup, step] = self.methods.interior_price(problem);
        let own = setup + steps * step;
        if !self.prepared.is_split() || self.settings.linear_solver == crate::LinearSolver::Cg {
            return (own, false);
        }
        let whole = self.whole.get_or_insert_with(|| Shape::new(&self.data.a, &self.data.blocks));
        let [setup, step] = whole.price([0.0; 2], problem);
        (own.min(setup + steps * step), setup + steps * step < own)
    }

    pub(super) fn prices(&mut self) -> Prices {
        Prices {
            interior: self.interior_price().0,
            active: self.methods.active_price(&self.prepared.scaled, &self.check.best),
        }
    }

    pub(super) fn hand_over(
        &mut self,
        leg: Leg,
        why: Handover,
        log: &mut Log,
    ) -> ControlFlow<Status, Running> {
        self.solution.report.note(why);
        log.handover = Some(why);
        let best = self.settings.relative(self.check.best_excess);
        let Some(mut next) = self.route.next(leg, why, best, self.settings.method) else {
            return Break(self.give_up());
        };
        if next.method == Method::InteriorPoint
            && self.interior_price().1
            && self.rebuild(false).is_ok()
        {
            next.from = From::Cold;
        }
        Continue(self.begin(next)?.0)
    }
}
