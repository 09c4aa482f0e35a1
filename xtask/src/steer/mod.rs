//! `unfold steer`: finds a covariance-steering controller, reports on it and draws it.

mod file;
mod picture;
pub mod recorder;
mod report;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail};
use conic_cli::exit::{self, Exit};
use conic_cli::flags;
use conic_cli::folder::make_folder;
use conic_cli::subproblem::Kind;
use conic_core::{Problem, Recorder as _};
use conic_record::Folder;
use scp_cs::{Dynamics, Options, Scenario, Status, steer};

use recorder::Recorder;

const PAPER_HORIZON: usize = 30;
const DEFAULT_PICTURE: &str = "steering.svg";

#[derive(clap::Args)]
#[command(after_help = exit::HELP, allow_negative_numbers = true)]
pub struct Arguments {
    /// A scenario in a TOML file, in place of one of the paper's
    #[arg(value_name = "FILE", conflicts_with_all = ["model", "seed", "horizon"])]
    file: Option<PathBuf>,
    /// The system of the paper's scenario
    #[arg(long, default_value = "unicycle")]
    model: PaperModel,
    /// Which of the paper's random scenarios to draw
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// The steps of the paper's scenario
    #[arg(long, value_name = "N", value_parser = flags::count, default_value_t = PAPER_HORIZON)]
    horizon: usize,
    /// What solves the convex subproblems
    #[arg(long, default_value = "learned")]
    solver: Kind,
    /// A policy file from `unfold train`, in place of the shipped one
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// The most seconds for the whole loop
    #[arg(long, value_name = "S", value_parser = flags::seconds)]
    time_limit: Option<Duration>,
    /// Print the scenario and the controller as one JSON object
    #[arg(long)]
    json: bool,
    /// Where to draw the result [default: steering.svg, and no picture with --json]
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Write each subproblem into this folder, for `unfold train --data`
    #[arg(long, value_name = "DIR")]
    record: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum PaperModel {
    Unicycle,
    DoubleIntegrator,
}

/// A system, what to do with it, and how to show it.
struct Task {
    model: Model,
    dynamics: Box<dyn Dynamics>,
    dt: Option<f64>,
    scenario: Scenario,
    options: Options,
    /// The two states that span the picture's plane.
    plane: Option<[usize; 2]>,
}

#[derive(Clone, Copy, PartialEq, serde::Deserialize, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
enum Model {
    Unicycle,
    DoubleIntegrator,
    Linear,
}

pub fn run(arguments: &Arguments) -> Result<Exit> {
    let mut task = match &arguments.file {
        Some(path) => file::read(path)?,
        None => arguments.paper_task(),
    };
    task.options.time_limit = arguments.time_limit.or(task.options.time_limit);
    let default_picture = (!arguments.json).then_some(Path::new(DEFAULT_PICTURE));
    let picture = arguments.svg.as_deref().or(default_picture);
    picture.map(picture::check_target).transpose()?;
    let mut solver = Recorder {
        solver: arguments.solver.build(crate::shipped::POLICIES, arguments.policy.as_deref())?,
        problems: arguments.record.as_deref().map(make_folder).transpose()?.map(|()| Vec::new()),
    };

    let outcome =
        steer(&*task.dynamics, &task.scenario, &mut solver, &task.options, report::progress)?;
    let text = match arguments.json {
        true => report::json(&task, arguments.solver, &outcome)?,
        false => report::summary(&outcome),
    };
    // The files are written even if no one reads the report.
    let printed = writeln!(io::stdout(), "{text}");
    if let Some((folder, problems)) = arguments.record.as_ref().zip(solver.problems) {
        record(folder, &problems)?;
    }
    if let Some(path) = picture {
        conic_io::write_atomically(path, picture::draw(&task, &outcome))?;
        exit::note(format_args!("drew {}", path.display()));
    }
    printed?;
    Ok(if outcome.status == Status::Converged { Exit::Success } else { Exit::Unsolved })
}

impl Arguments {
    fn paper_task(&self) -> Task {
        let (model, dynamics, dt, scenario): (_, Box<dyn Dynamics>, _, _) = match self.model {
            PaperModel::Unicycle => {
                let (system, scenario) = problem_gen::unicycle_scenario(self.horizon, self.seed);
                (Model::Unicycle, Box::new(system), system.dt, scenario)
            }
            PaperModel::DoubleIntegrator => {
                let (system, scenario) =
                    problem_gen::double_integrator_scenario(self.horizon, self.seed);
                (Model::DoubleIntegrator, Box::new(system), system.dt, scenario)
            }
        };
        let options = Options::default();
        Task { model, dynamics, dt: Some(dt), scenario, options, plane: Some([0, 1]) }
    }
}

/// Adds one run to a folder. It is written after the loop, so that it takes none of its time.
fn record(path: &Path, problems: &[Problem]) -> Result<()> {
    let folder = Folder::new(path, usize::MAX);
    problems.iter().for_each(|problem| folder.record(problem));
    if let Some(error) = folder.error() {
        bail!("{error}");
    }
    exit::note(format_args!("recorded {} subproblems in {}", folder.count(), path.display()));
    Ok(())
}
