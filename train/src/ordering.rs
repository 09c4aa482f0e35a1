//! A stage of the default recipe: the order of elimination, better than a solver has time to find.

use conic_core::admm::Admm;
use conic_core::policy::Plan;
use conic_core::{Method, Policy, Problem};
use policy_mlp::Model;

use crate::options::Halt;
use crate::session::Session;

fn have_one_pattern(problems: &[Problem]) -> bool {
    let same = |a: &conic_core::sprs::CsMat<f64>, b: &conic_core::sprs::CsMat<f64>| {
        a.shape() == b.shape() && a.indptr() == b.indptr() && a.indices() == b.indices()
    };
    problems.iter().all(|own| same(&own.a, &problems[0].a) && same(&own.p, &problems[0].p))
}

impl Session<'_> {
    /// Gives it to each candidate that takes ADMM's steps on `problems`, as `leader` does.
    pub(crate) fn learn_ordering(
        &mut self,
        leader: &Model,
        problems: &[Problem],
    ) -> Result<(), Halt> {
        let applies = |model: &Model| {
            let (own, plan) = (model.plan(), leader.plan());
            [own.cold_method, own.warm_method].contains(&Method::Admm)
                && own.chordal == plan.chordal
                && model.face() == leader.face()
        };
        if !applies(leader) || !have_one_pattern(problems) {
            return Ok(());
        }
        let settings = self.options.settings(1);
        let found = Admm::new(&problems[0], &settings, &Plan::default())?.best_ordering(&settings);
        let state = &mut self.state;
        let networks = state.runs.iter_mut().flat_map(|run| &mut run.best);
        for own in networks.chain(&mut state.constants).chain(&mut state.started) {
            if applies(&own.model) {
                own.model = own.model.clone().with_ordering(found.clone());
            }
        }
        Ok(())
    }
}
