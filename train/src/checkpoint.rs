//! The state of a training run, from which it can go on.

use conic_core::Problem;
use conic_core::policy::Answer;
use conic_unroll::{Adam, Outcome, Trainer};
use policy_mlp::Model;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::joint::Joint;

const FORMAT: &str = "conic-unfold-checkpoint";
/// Version 2 may hold models of version 2.
const VERSION: u64 = 2;

/// A network in training.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Run {
    pub(crate) model: Model,
    pub(crate) adam: Adam,
    /// The updates made when it was last validated.
    pub(crate) validated: usize,
    /// The mean loss of each update.
    pub(crate) losses: Vec<f64>,
    /// Its best version so far.
    pub(crate) best: Option<Candidate>,
}

/// A policy and its cost on the validation examples. Lower is better.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Candidate {
    pub(crate) model: Model,
    pub(crate) cost: f64,
}

pub(crate) fn mean_loss(outcomes: &[Outcome]) -> Option<f64> {
    let losses = || outcomes.iter().map(|outcome| outcome.loss).filter(|loss| loss.is_finite());
    (losses().count() > 0).then(|| losses().sum::<f64>() / losses().count() as f64)
}

impl Candidate {
    /// Replaces `leader` if it is the cheaper.
    pub(crate) fn offer_to(self, leader: &mut Option<Self>) {
        if self.cost < leader.as_ref().map_or(f64::MAX, |best| best.cost) {
            *leader = Some(self);
        }
    }
}

impl Run {
    pub(crate) fn new(model: impl Into<Model>, adam: Adam) -> Self {
        Self { model: model.into(), adam, validated: 0, losses: Vec::new(), best: None }
    }

    /// In runs, `lasts` has the answer before each problem.
    pub(crate) fn update(
        &mut self,
        trainer: &Trainer,
        problems: &[Problem],
        lasts: &[Answer],
    ) -> Result<(), Error> {
        let outcomes = if lasts.is_empty() {
            trainer.update(&mut self.model, &mut self.adam, problems)?
        } else {
            let mut joint = Joint::new(self.model.clone());
            let outcomes = trainer.update_after(lasts, &mut joint, &mut self.adam, problems)?;
            self.model = joint.into_model();
            outcomes
        };
        self.losses.extend(mean_loss(&outcomes));
        Ok(())
    }

    pub(crate) fn cost(&self) -> f64 {
        self.best.as_ref().map_or(f64::MAX, |best| best.cost)
    }
}

/// Where a cancelled training run had got to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Checkpoint {
    format: String,
    version: u64,
    fingerprint: String,
    pub(crate) constants: Option<Candidate>,
    pub(crate) runs: Vec<Run>,
    /// The constants or the network, with a learned start.
    pub(crate) started: Option<Candidate>,
}

impl Checkpoint {
    /// The checkpoint to resume from if it belongs to this run, or else an empty one.
    pub(crate) fn open(resume: Option<&Self>, fingerprint: String) -> Result<Self, Error> {
        match resume {
            Some(checkpoint) if checkpoint.fingerprint == fingerprint => {
                Ok(Self { version: VERSION, ..checkpoint.clone() })
            }
            Some(_) => Err(Error::Checkpoint("it was made with other examples or options".into())),
            None => Ok(Self {
                format: FORMAT.into(),
                version: VERSION,
                fingerprint,
                constants: None,
                runs: Vec::new(),
                started: None,
            }),
        }
    }

    /// The run with the best validated version.
    pub(crate) fn leader(&self) -> Option<usize> {
        (0..self.runs.len()).min_by(|&a, &b| self.runs[a].cost().total_cmp(&self.runs[b].cost()))
    }

    /// That version.
    pub(crate) fn network(&self) -> Option<&Candidate> {
        self.runs[self.leader()?].best.as_ref()
    }

    /// The checkpoint as versioned JSON.
    pub fn to_json(&self) -> Result<String, Error> {
        serde_json::to_string(self).map_err(|error| Error::Checkpoint(error.to_string()))
    }

    /// Reads what [`Checkpoint::to_json`] wrote.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let damaged = |error: serde_json::Error| {
            Error::Checkpoint(format!("not a valid checkpoint: {error}"))
        };
        let value: serde_json::Value =
            serde_json::from_str(text.trim_start_matches('\u{feff}')).map_err(damaged)?;
        if value["format"] != FORMAT
            || !value["version"].as_u64().is_some_and(|version| (1..=VERSION).contains(&version))
        {
            return Err(Error::Checkpoint(format!(
                "it is not a {FORMAT} of version {VERSION} or earlier"
            )));
        }
        serde_json::from_value(value).map_err(damaged)
    }
}
