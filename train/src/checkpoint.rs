//! The state of a training run, from which it can go on.

use conic_core::Problem;
use conic_core::policy::Answer;
use conic_unroll::{Adam, Outcome, Trainer};
use policy_mlp::Model;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::joint::Joint;

const FORMAT: &str = "conic-unfold-checkpoint";
/// It may hold models up to the same version.
const VERSION: u64 = 3;

/// A network in training.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Run {
    pub(crate) model: Model,
    pub(crate) adam: Adam,
    /// The problems in each update, and about its work.
    #[serde(default)]
    pub(crate) batch: Option<usize>,
    #[serde(default)]
    pub(crate) update_work: f64,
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
        Self {
            model: model.into(),
            adam,
            batch: None,
            update_work: 0.0,
            validated: 0,
            losses: Vec::new(),
            best: None,
        }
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
    /// A face with nothing else. The rest may build on it.
    #[serde(default)]
    pub(crate) faced: Option<Candidate>,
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
                faced: None,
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

    /// The best of each kind, under the name of its row in the final table.
    pub(crate) fn candidates(&self) -> impl Iterator<Item = (&'static str, &Candidate)> {
        let all =
            [self.faced.as_ref(), self.constants.as_ref(), self.network(), self.started.as_ref()];
        let named = ["face", "constants", "network", "start"].into_iter().zip(all);
        named.filter_map(|(name, candidate)| Some((name, candidate?)))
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
