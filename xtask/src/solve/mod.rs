//! `unfold solve`: reads problem files, solves them and reports on each in order.

mod batched;
mod ordered;
mod report;
mod solution_file;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use conic_cli::exit::{self, Exit};
use conic_cli::flags;
use conic_cli::player::Player;
use conic_core::{LinearSolver, Method, Observer, Policy, Progress, Settings};

use crate::{interrupt, memory};
use report::Outcome;

#[derive(clap::Args)]
#[command(after_help = exit::HELP, allow_negative_numbers = true)]
pub struct Arguments {
    /// Problems in .json, .dat-s, .mps, .qps or .cbf files, each plain or gzipped
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A policy file from `unfold train`, or the name of a shipped one: FAMILY or paper-FAMILY
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// The absolute and the relative tolerance
    #[arg(long, value_name = "E", value_parser = flags::positive, default_value_t = Settings::default().eps_abs)]
    eps: f64,
    /// The most steps for each problem, by all methods together
    #[arg(long, value_name = "N", value_parser = flags::count, default_value_t = Settings::default().max_iter)]
    max_iter: usize,
    /// The most seconds for each problem
    #[arg(long, value_name = "S", value_parser = flags::seconds)]
    time_limit: Option<Duration>,
    /// The most threads to use [default: one per core]
    #[arg(long, value_name = "T", value_parser = flags::count)]
    threads: Option<usize>,
    /// Where the steps are taken
    #[arg(long, value_name = "NAME", default_value = "cpu")]
    device: conic_cli::device::Device,
    /// Print one line of JSON for each file
    #[arg(long)]
    json: bool,
    /// Write the variables of a single problem to this file, under their own names
    #[arg(long, value_name = "FILE")]
    solution: Option<PathBuf>,
    /// How to solve the linear system of each step
    #[arg(long, value_name = "METHOD", default_value = "auto")]
    linear_solver: Linear,
    /// Force one method: admm, interior_point, active_set or low_rank
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = flags::method)]
    method: Method,
    /// ADMM's first ρ, on the scaled problem
    #[arg(long, value_name = "R", value_parser = flags::positive)]
    rho: Option<f64>,
    /// ADMM's relaxation, between 0 and 2
    #[arg(long, value_name = "A", value_parser = flags::relaxation)]
    alpha: Option<f64>,
    /// Make ADMM's answer to an LP or a QP exact, if the active-set method can
    #[arg(long)]
    polish: bool,
    /// Play the files as successive updates of one solver
    #[arg(long, conflicts_with = "device")]
    sequence: bool,
    /// Print an iteration log to standard error, one file at a time
    #[arg(long, conflicts_with = "device")]
    verbose: bool,
    /// The most gigabytes for reading a file, and for solving it [default: 2 GiB and 16 GiB]
    #[arg(long, value_name = "GB", value_parser = flags::gigabytes)]
    memory_limit: Option<usize>,
    /// Parts of the solver to turn off
    #[arg(long, value_name = "PART,...", value_delimiter = ',')]
    without: Vec<Part>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Linear {
    Auto,
    Direct,
    Cg,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Part {
    Scaling,
    AdaptiveRho,
    Anderson,
    Chordal,
    Presolve,
}

pub fn run(arguments: &Arguments) -> Result<Exit> {
    if let Some(target) = &arguments.solution {
        solution_file::check(target, &arguments.files, arguments.policy.as_deref())?;
    }
    let policy = arguments.policy.as_deref().map(load_policy).transpose()?;
    let cancel = interrupt::flag();
    let threads = flags::threads(arguments.threads);
    let workers = if arguments.sequence || arguments.verbose {
        1
    } else {
        threads.min(arguments.files.len())
    };
    let settings = arguments.settings(threads / workers, Arc::clone(&cancel));

    let player = Mutex::new(Player::new(&settings, policy.clone()));
    let work = |path: &PathBuf| match cancel.load(Ordering::Relaxed) {
        true => Outcome::Skipped,
        false => arguments
            .solve(path, &settings, policy.clone(), &player)
            .unwrap_or_else(Outcome::Refused),
    };
    let mut worst = Exit::Success;
    let take = |path: &PathBuf, outcome: Outcome| {
        worst = worst.max(outcome.exit());
        // If the report cannot be delivered, the solves under way serve no one.
        arguments.deliver(path, &outcome).inspect_err(|_| cancel.store(true, Ordering::Relaxed))
    };
    match arguments.device.open()? {
        Some(backend) => batched::for_each(arguments, &*backend, &settings, policy.clone(), take)?,
        None => ordered::for_each(&arguments.files, workers, work, take)?,
    }
    Ok(worst)
}

fn load_policy(path: &Path) -> Result<Arc<dyn Policy>> {
    let is_name = !path.is_file() && path.extension().is_none();
    let file = match path.to_str().filter(|_| is_name).map(str::parse) {
        Some(Ok(name)) => crate::shipped::POLICIES.named(name)?,
        Some(Err(unknown)) if !path.exists() => bail!("--policy names no file, and {unknown}"),
        _ => policy_mlp::PolicyFile::load(path)?,
    };
    Ok(file.policy())
}

#[derive(Debug)]
struct Log;

impl Observer for Log {
    fn observe(&self, progress: &Progress) {
        exit::note(progress);
    }
}

impl Arguments {
    fn solve(
        &self,
        path: &Path,
        settings: &Settings,
        policy: Option<Arc<dyn Policy>>,
        player: &Mutex<Player>,
    ) -> Result<Outcome> {
        let model = memory::read(path, self.memory_limit)?;
        if self.verbose {
            let (variables, rows) = (model.problem.q.len(), model.problem.b.len());
            exit::note(format_args!("{}: {variables} variables, {rows} rows", path.display()));
            exit::note(Progress::HEADER);
        }
        let mut settings = settings.clone();
        settings.objective_constant = model.objective_constant();
        let solution = match self.sequence {
            true => {
                let mut player = player.lock().unwrap_or_else(PoisonError::into_inner);
                player.set_objective_constant(settings.objective_constant);
                player.play(&model.problem)
            }
            false => conic_core::solve(&model.problem, &settings, policy),
        };
        let solution =
            solution.map_err(memory::name_flag).with_context(|| path.display().to_string())?;
        if self.verbose {
            exit::note(solution.report);
        }
        Ok(Outcome::Answered(Box::new(report::Answer { model, solution })))
    }

    fn settings(&self, threads: usize, cancel: Arc<AtomicBool>) -> Settings {
        let mut settings = Settings::default();
        (settings.eps_abs, settings.eps_rel) = (self.eps, self.eps);
        (settings.max_iter, settings.time_limit) = (self.max_iter, self.time_limit);
        (settings.threads, settings.cancel) = (threads, Some(cancel));
        (settings.method, settings.rho, settings.alpha, settings.polish) =
            (self.method, self.rho, self.alpha, self.polish);
        settings.memory_limit = self.memory_limit.unwrap_or(settings.memory_limit);
        settings.observer = self.verbose.then(|| Arc::new(Log) as Arc<dyn Observer>);
        settings.linear_solver = match self.linear_solver {
            Linear::Auto => LinearSolver::Auto,
            Linear::Direct => LinearSolver::Direct,
            Linear::Cg => LinearSolver::Cg,
        };
        for part in &self.without {
            match part {
                Part::Scaling => settings.scaling = false,
                Part::AdaptiveRho => settings.adaptive_rho = false,
                Part::Anderson => settings.anderson = false,
                Part::Presolve => settings.presolve = false,
                Part::Chordal => settings.chordal = false,
            }
        }
        settings
    }

    fn deliver(&self, path: &Path, outcome: &Outcome) -> Result<()> {
        outcome.notes(path).into_iter().for_each(exit::note);
        let line = if self.json { Some(outcome.json(path)?) } else { outcome.summary(path) };
        let printed = line.map_or(Ok(()), |line| writeln!(io::stdout(), "{line}"));
        if let (Some(target), Outcome::Answered(answer)) = (&self.solution, outcome) {
            solution_file::write(target, answer)?;
        }
        Ok(printed?)
    }
}
