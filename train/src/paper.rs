//! The paper's recipe, with the values of its table of training hyperparameters.

use conic_core::policy::Policy;
use conic_core::{Problem, Settings, Status, solve_batch};
use conic_unroll::{Adam, Loss, Trainer};
use policy_mlp::PaperPolicy;

use crate::checkpoint::{Candidate, Run, mean_loss};
use crate::options::Halt;
use crate::progress::Stage;
use crate::session::Session;

/// The two lengths that the paper unrolls.
const SHORT: usize = 50;
const LONG: usize = 100;
const EPOCHS: f64 = 100.0;
const RATES: [f64; 2] = [1e-4, 1e-5];
const CLIP: f64 = 1.0;
/// For the progress bar, an epoch outweighs the other stages.
const EPOCH_WORK: f64 = 1e10;

/// The steps that the paper's recipe unrolls: 50 if its baseline solves most of `problems` to `eps`
/// within those, and else 100. A rollout that ends before the residuals start to fall teaches the
/// policy to stand still.
#[doc(hidden)]
pub fn paper_steps(problems: &[Problem], eps: f64) -> usize {
    let mut settings = Settings::paper();
    (settings.eps_abs, settings.eps_rel, settings.max_iter) = (eps, eps, SHORT);
    let solutions = solve_batch(problems, &settings, None);
    let solved = solutions.iter().flatten().filter(|own| own.status == Status::Solved).count();
    if 2 * solved > problems.len() { SHORT } else { LONG }
}

impl Session<'_> {
    pub(crate) fn follow_paper(&mut self) -> Result<(), Halt> {
        let (training, validation, seed) = (
            &self.examples.training.problems,
            &self.examples.validation.problems,
            self.options.seed,
        );
        let steps = match self.state.runs.first() {
            Some(run) => run.model.plan().horizon.min(LONG),
            None => paper_steps(training, self.options.eps),
        };
        // A factorization gives the iterates of the paper's CG at 1e-8, and sooner.
        let mut trainer = Trainer::new(Settings::paper(), Loss::Paper, steps);
        (trainer.seed, trainer.backend) = (seed, self.options.backend.clone());
        let (epochs, epoch) = (
            (EPOCHS * self.options.effort).ceil() as usize,
            training.len().div_ceil(trainer.batch),
        );
        self.options.pace.enter(Stage::Networks);
        let untrained = PaperPolicy::new(steps, true, seed);
        if self.state.runs.is_empty() {
            let adam = Adam::new(RATES, CLIP, epochs.saturating_mul(epoch));
            self.state.runs.push(Run::new(untrained.clone(), adam));
        }
        let Run { model, adam, validated, losses, best, .. } = &mut self.state.runs[0];
        let proceed = |outcomes: &[_]| {
            losses.extend(mean_loss(outcomes));
            self.options.proceed().is_ok()
        };
        trainer.epochs((model, adam), [training, validation], proceed, |model, done, cost| {
            Candidate { model: model.clone(), cost }.offer_to(best);
            *validated = done * epoch;
            let pace = &self.options.pace;
            pace.expect(Stage::Networks, EPOCH_WORK * (epochs + 1).saturating_sub(done) as f64);
            pace.spend(EPOCH_WORK);
            self.progress.say(format_args!(
                "epoch {done} of {epochs}: median final residual {cost:.2e} after {steps} steps"
            ));
        })?;
        self.options.proceed()?;
        // It comes last, so that a run which is cancelled early does not pass it off as learned.
        let cost = trainer.median_residual(&untrained, validation)?;
        Candidate { model: untrained.into(), cost }.offer_to(best);
        Ok(())
    }
}
