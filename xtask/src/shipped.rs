//! The pretrained policies, which `policies/train.sh` and `policies/train-paper.sh` make.

use std::str::FromStr;

use anyhow::Result;
use policy_mlp::PolicyFile;
use problem_gen::Family;

/// Reads the file of a family whose name starts with `$prefix`.
macro_rules! load {
    ($prefix:literal, $family:expr) => {
        load!($prefix, $family, "lyapunov" "maxcut" "lovasz" "kalman" "mpc" "double-integrator" "unicycle")
    };
    ($prefix:literal, $family:expr, $($name:literal)*) => {
        Ok(PolicyFile::from_json(match $family.name() {
            $($name => include_str!(concat!("../policies/", $prefix, $name, ".json")),)*
            name => anyhow::bail!("no policy is shipped for {name}"),
        })?)
    };
}

/// The default recipe's policy for a family at the paper's size.
pub fn policy(family: Family) -> Result<PolicyFile> {
    load!("", family)
}

/// The same from the paper's recipe.
pub fn paper_policy(family: Family) -> Result<PolicyFile> {
    load!("paper-", family)
}

/// `FAMILY` or `paper-FAMILY`.
pub enum Name {
    Default(Family),
    Paper(Family),
}

impl Name {
    pub fn load(self) -> Result<PolicyFile> {
        match self {
            Self::Default(family) => policy(family),
            Self::Paper(family) => paper_policy(family),
        }
    }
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
