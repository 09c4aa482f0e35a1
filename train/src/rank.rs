//! Learns the rank of a family's answers, as the width that the low-rank method starts with.

use conic_core::Method;
use conic_core::policy::Plan;
use policy_mlp::Model;

use crate::checkpoint::Candidate;
use crate::options::Halt;
use crate::session::Session;

/// The method's widths are multiples of this.
const LANES: usize = 4;
/// The best penalty so far is moved up and down by each of these in turn.
const FACTORS: [f64; 3] = [2.0, 2.0, 1.4];

impl Session<'_> {
    /// The best width and penalty, if the plain solver finishes every example on a thin factor.
    /// ADMM is then no rival, as each of its steps takes eigenvalues of a whole block.
    pub(crate) fn thin_route(&mut self) -> Result<Option<Candidate>, Halt> {
        let plain = &self.examples.validation.plain;
        let Some(&widest) =
            plain.ranks.iter().max().filter(|_| plain.ranks.len() == plain.work.len())
        else {
            return Ok(None);
        };
        self.progress.say("searching the rank");
        let try_out = |rank: usize, penalty: f64| {
            let mut plan = Plan::default();
            (plan.cold_method, plan.warm_method) = (Method::LowRank, Method::LowRank);
            (plan.rank, plan.penalty) = (rank, penalty);
            Ok::<_, Halt>((self.candidate(Model::from(plan))?, rank, penalty))
        };
        let better =
            |a: (Candidate, _, _), b: (Candidate, _, _)| if b.0.cost < a.0.cost { b } else { a };
        let mut best = try_out(widest, Plan::default().penalty)?;
        let wider = |rank: &usize| Some(rank + (rank / 3).next_multiple_of(LANES));
        for rank in std::iter::successors(Some(LANES), wider).take_while(|&rank| rank < widest) {
            let own = try_out(rank, best.2)?;
            best = better(best, own);
        }
        for factor in FACTORS {
            let (rank, penalty) = (best.1, best.2);
            for penalty in [penalty * factor, penalty / factor] {
                best = better(best, try_out(rank, penalty)?);
            }
        }
        self.progress.tried(&best.0.model, self.gain(best.0.cost));
        Ok(Some(best.0))
    }
}
