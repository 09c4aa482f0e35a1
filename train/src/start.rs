//! The last stage of the default recipe: a first iterate that is learned from the data.

use std::sync::Arc;

use conic_core::{Problem, Status, solve_batch};
use policy_mlp::AffineStart;

use crate::options::Halt;
use crate::score::MAX_STEPS;
use crate::session::{HOPELESS, Session};

const RIDGES: [f64; 3] = [1e-8, 1e-5, 1e-3];
/// A start makes the policy file larger, so it must gain this factor.
const LEAST_GAIN: f64 = 1.05;

impl Session<'_> {
    /// `problems` are the training examples as the steps see them.
    pub(crate) fn learn_start(&mut self, problems: &[Problem]) -> Result<(), Halt> {
        let bases: Vec<_> = self.state.constants.iter().chain(self.state.network()).collect();
        let Some(best) = bases.iter().min_by(|a, b| a.cost.total_cmp(&b.cost)) else {
            return Ok(());
        };
        if best.cost > HOPELESS * self.bar {
            return Ok(());
        }
        let mut settings = self.options.settings(MAX_STEPS);
        settings.chordal = false;
        let solutions =
            solve_batch(problems, &settings, Some(Arc::new(best.model.clone().with_face(None))));
        self.options.pace.spend(solutions.iter().flatten().map(|own| own.work).sum());
        self.options.proceed()?;
        let solved = problems.iter().zip(solutions).filter_map(|(problem, solution)| {
            Some((
                problem.clone(),
                solution.ok().filter(|solution| solution.status == Status::Solved)?,
            ))
        });
        let examples: Vec<_> = solved.collect();

        let (mut bar, mut found) = (best.cost / LEAST_GAIN, None);
        let fit = |ridge| AffineStart::fit(&examples, ridge, 0.1 * self.options.eps);
        for start in RIDGES.into_iter().filter_map(fit) {
            for base in &bases {
                let candidate = self.candidate(base.model.clone().with_start(start.clone()))?;
                if candidate.cost < bar {
                    (bar, found) = (candidate.cost, Some(candidate));
                }
            }
        }
        if found.is_some() {
            let gain = self.gain(bar);
            self.progress.say(format_args!("start: speed-up {gain:.2}"));
        }
        self.state.started = found;
        Ok(())
    }
}
