//! `bench paper`: the paper's experiments, together or each by its name, as one report.

mod ablation;
mod convergence;
mod gradients;
mod lab;
mod memory;
pub mod plots;
mod recipes;
mod report;
mod runs;
mod statistics;
mod table1;
mod traces;
mod transfer;
mod watch;

use anyhow::Result;
use conic_cli::exit::{Exit, note};
use conic_cli::flags;
use problem_gen::Family;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use self::lab::Lab;
pub(super) use self::lab::system_bytes;
use self::report::{Block, Section};
use super::{Benchmark, Job};

/// The name that runs every experiment.
pub const NAME: &str = "paper";

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The paper's experiments")]
#[group(skip)]
pub struct Flags {
    /// Use the paper's sample counts, and train every policy on its schedule, which takes many hours
    #[arg(long)]
    full: bool,
    /// Keep what a run with the same flags has left in the output folder, and measure the rest
    #[arg(long, requires = "out")]
    resume: bool,
    /// Measure only this family [default: all seven]
    #[arg(long, value_name = "NAME")]
    family: Option<Family>,
    /// Multiplies the budget of each training run
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = flags::positive)]
    pub(super) effort: f64,
    /// `memory`: measure only this number of variables. `sdp`: only this order
    #[arg(long, value_name = "N", value_parser = flags::count)]
    pub(super) size: Option<usize>,
    /// `memory`: measure only this backward rule
    #[arg(long, value_enum)]
    method: Option<memory::Method>,
}

impl Flags {
    pub fn families(&self) -> Vec<Family> {
        self.family.map_or(Family::PAPER.into(), |family| vec![family])
    }

    /// The flags that decide what is measured, as they are typed.
    fn choices(&self) -> Vec<String> {
        let all = [
            self.full.then(|| "--full".into()),
            self.family.map(|family| format!("--family={family}")),
            (self.effort != 1.0).then(|| format!("--effort={}", self.effort)),
            self.size.map(|size| format!("--size={size}")),
            self.method.map(|method| format!("--method={}", method.name())),
        ];
        all.into_iter().flatten().collect()
    }

    /// The flags for another process that takes over the run.
    pub fn arguments(&self) -> Vec<String> {
        self.choices().into_iter().chain(self.resume.then(|| "--resume".into())).collect()
    }
}

/// The measurements of one experiment. Presenting them measures nothing.
trait Experiment: Serialize + DeserializeOwned {
    const NAME: &str;
    const TITLE: &str;
    fn measure(lab: &Lab) -> Result<Self>;
    fn present(&self) -> Vec<Block>;
}

type Entry = (&'static str, fn(&Lab) -> Result<(Value, Section)>);

const fn entry<E: Experiment>() -> Entry {
    (E::NAME, |lab| {
        let data = lab.kept(E::NAME, &lab.command(""), || E::measure(lab))?;
        Ok((serde_json::to_value(&data)?, Section { title: E::TITLE, blocks: data.present() }))
    })
}

const EXPERIMENTS: [Entry; 7] = [
    entry::<table1::Table1>(),
    entry::<convergence::Convergence>(),
    entry::<memory::Memory>(),
    entry::<gradients::Gradients>(),
    entry::<ablation::Ablation>(),
    entry::<traces::Traces>(),
    entry::<transfer::Transfer>(),
];

/// The experiments as benchmarks of their own.
pub(super) fn parts() -> impl Iterator<Item = Benchmark> {
    EXPERIMENTS.into_iter().map(|(name, _)| (name, run as fn(&Job) -> _))
}

pub(super) fn run(job: &Job) -> Result<Exit> {
    let chosen = |name: &str| [NAME, name].contains(&job.name);
    if chosen(convergence::Convergence::NAME)
        && let Some(exit) = job.rerun_with_clarabel()?
    {
        return Ok(exit);
    }
    let (lab, mut numbers, mut sections) = (Lab::new(job)?, Map::new(), Vec::new());
    for (name, run) in EXPERIMENTS.into_iter().filter(|(name, _)| chosen(name)) {
        let (data, section) = run(&lab)?;
        numbers.insert(name.into(), data);
        sections.push(section);
    }
    let (command, machine) = (lab.command(job.name), lab::machine());
    let numbers = json!({
        "format": "conic-unfold-paper", "version": 1,
        "command": command, "machine": machine, "experiments": numbers,
    });
    job.save("json", &serde_json::to_string(&numbers)?)?;
    let setting = if job.paper.full { "full" } else { "quick" };
    let preface = format!(
        "The experiments of \"Scalable Deep Unfolding of Conic Optimizers\" (Oshin, Ghosh and \
         Theodorou) in the {setting} setting, measured by \"{command}\" on {machine}. Times are on \
         one thread."
    );
    job.save("html", &report::html("The paper's experiments", &preface, &sections)?)?;
    job.report(&report::markdown(&preface, &sections))?;
    match job.out {
        Some(out) => note(format_args!("wrote {}.html", out.join(job.name).display())),
        None => note("add --out DIR for the report with its plots"),
    }
    Ok(Exit::Success)
}
