//! The paper's recipe, with the values of its table of training hyperparameters.

use conic_core::{LinearSolver, Settings};
use conic_unroll::{Adam, Loss, Trainer};
use policy_mlp::PaperPolicy;

use crate::checkpoint::{Candidate, Run, mean_loss};
use crate::options::Halt;
use crate::progress::Stage;
use crate::session::Session;

const STEPS: usize = 50;
const EPOCHS: f64 = 100.0;
const RATES: [f64; 2] = [1e-4, 1e-5];
const CLIP: f64 = 1.0;

impl Session<'_> {
    pub(crate) fn follow_paper(&mut self) -> Result<(), Halt> {
        let (training, validation) =
            (&self.examples.training.problems, &self.examples.validation.problems);
        let mut trainer = Trainer::new(Settings::paper(), Loss::Paper, STEPS);
        (trainer.settings.linear_solver, trainer.seed) = (LinearSolver::Cg, self.options.seed);
        trainer.backend = self.options.backend.clone();
        let (epochs, epoch) = (
            (EPOCHS * self.options.effort).ceil() as usize,
            training.len().div_ceil(trainer.batch),
        );
        if self.state.runs.is_empty() {
            let adam = Adam::new(RATES, CLIP, epochs.saturating_mul(epoch));
            self.state.runs.push(Run::new(PaperPolicy::new(STEPS, true, self.options.seed), adam));
        }
        let Run { model, adam, validated, losses, best } = &mut self.state.runs[0];
        let proceed = |outcomes: &[_]| {
            losses.extend(mean_loss(outcomes));
            self.options.proceed().is_ok()
        };
        trainer.epochs((model, adam), [training, validation], proceed, |model, done, cost| {
            Candidate { model: model.clone(), cost }.offer_to(best);
            *validated = done * epoch;
            self.progress.reach(Stage::Networks, done as f64 / epochs as f64);
            self.progress
                .say(format_args!("epoch {done} of {epochs}: median final residual {cost:.2e}"));
        })?;
        self.options.proceed()
    }
}
