//! The subproblem solvers that `steer` and its benchmark choose from.

use std::fmt;
use std::path::Path;

use anyhow::{Result, ensure};
use conic_core::Settings;
use policy_mlp::PolicyFile;
use scp_cs::{Admm, SubproblemSolver};

use crate::shipped::Shipped;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// The solver with a learned policy
    Learned,
    /// The solver with its default settings
    Plain,
    /// The paper's baseline: ADMM with no scaling, acceleration or decomposition
    Baseline,
    /// Clarabel, if the feature `clarabel` is built in
    Clarabel,
}

impl Kind {
    pub fn is_built(self) -> bool {
        self != Self::Clarabel || cfg!(feature = "clarabel")
    }

    /// A solver on one thread. `policy` takes the place of the shipped one.
    pub fn build(
        self,
        shipped: Shipped,
        policy: Option<&Path>,
    ) -> Result<Box<dyn SubproblemSolver>> {
        ensure!(policy.is_none() || self == Self::Learned, "--policy needs --solver learned");
        let (mut settings, policy) = match (self, policy) {
            (Self::Learned, Some(path)) => (Settings::default(), Some(PolicyFile::load(path)?)),
            (Self::Learned, None) => (Settings::default(), Some(shipped.steering()?)),
            (Self::Plain, _) => (Settings::default(), None),
            (Self::Baseline, _) => (Settings::paper(), None),
            #[cfg(feature = "clarabel")]
            (Self::Clarabel, _) => return Ok(Box::new(crate::clarabel::Clarabel)),
            #[cfg(not(feature = "clarabel"))]
            (Self::Clarabel, _) => anyhow::bail!(
                "this build has no Clarabel; install OpenBLAS and build with `--features clarabel`"
            ),
        };
        settings.threads = 1;
        settings.scaling = self != Self::Baseline;
        Ok(Box::new(Admm::new(settings, policy.map(|file| file.policy()))))
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}
