//! The pretrained policies, by family and by name.

use std::str::FromStr;

use anyhow::{Context, Result};
use policy_mlp::PolicyFile;
use problem_gen::Family;

/// Finds the text of a policy file by its name. The files are built into the command.
#[derive(Clone, Copy, Debug)]
pub struct Shipped(pub fn(&str) -> Option<&'static str>);

impl Shipped {
    fn load(self, name: &str) -> Result<PolicyFile> {
        let text = self.0(name).with_context(|| format!("no policy is shipped for {name}"))?;
        Ok(PolicyFile::from_json(text)?)
    }

    /// The default recipe's policy for a family at the paper's size.
    pub fn policy(self, family: Family) -> Result<PolicyFile> {
        self.load(family.name())
    }

    /// The same from the paper's recipe.
    pub fn paper_policy(self, family: Family) -> Result<PolicyFile> {
        self.load(&format!("paper-{family}"))
    }

    /// The policy for the subproblems of steering.
    pub fn steering(self) -> Result<PolicyFile> {
        self.load("steering")
    }

    pub fn named(self, name: Name) -> Result<PolicyFile> {
        match name {
            Name::Default(family) => self.policy(family),
            Name::Paper(family) => self.paper_policy(family),
        }
    }
}

/// `FAMILY` or `paper-FAMILY`.
#[derive(Clone, Copy, Debug)]
pub enum Name {
    Default(Family),
    Paper(Family),
}

impl FromStr for Name {
    type Err = problem_gen::Error;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name.strip_prefix("paper-") {
            Some(family) => family.parse().map(Self::Paper),
            None => name.parse().map(Self::Default),
        }
    }
}
