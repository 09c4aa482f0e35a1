//! Lets `cargo xtask bench` compare with Clarabel, though the default build is pure Rust.

use std::env;
use std::process::Command;

use anyhow::{Result, bail};
use conic_cli::exit::{self, Exit};

use super::Job;

impl Job<'_> {
    /// Runs this job in a build with the feature `clarabel`, and returns how it ended.
    ///
    /// `None` leaves the job to the caller: this build has the feature, or cargo did not start
    /// it, or the other build failed.
    pub(super) fn rerun_with_clarabel(&self) -> Result<Option<Exit>> {
        let in_checkout = env::var("CARGO_MANIFEST_PATH").is_ok_and(|at| at == self.host.manifest);
        let Some(cargo) =
            env::var_os("CARGO").filter(|_| in_checkout && !cfg!(feature = "clarabel"))
        else {
            return Ok(None);
        };
        let command = |verb: &str| {
            let mut command = Command::new(&cargo);
            command.args([verb, "--quiet", "--release", "--features", "clarabel"]);
            command.args(["--manifest-path", self.host.manifest]);
            command
        };
        exit::note("building with the feature `clarabel`");
        if !command("build").output()?.status.success() {
            exit::note("that failed, so Clarabel is left out; it needs OpenBLAS (libopenblas-dev)");
            return Ok(None);
        }
        let mut run = command("run");
        run.args(["--", "bench", self.name, &format!("--seed={}", self.seed)]);
        run.args(self.count.map(|count| format!("--count={count}")));
        run.args(self.json.then_some("--json"));
        run.args(self.paper.arguments());
        if let Some(out) = self.out {
            run.arg("--out").arg(out);
        }
        Ok(Some(match run.status()?.code() {
            Some(0) => Exit::Success,
            Some(1) => Exit::Unsolved,
            _ => bail!("the benchmark {} failed", self.name),
        }))
    }
}
