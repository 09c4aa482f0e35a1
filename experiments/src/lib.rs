#![doc = include_str!("../README.md")]
//!
//! Each benchmark is a module with a `run` and a line in `all`.

mod device;
mod paper;
mod scp;
mod speed;
mod with_clarabel;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use conic_cli::exit::Exit;
use conic_cli::folder::make_folder;
use conic_cli::sampling::TICKS;
use conic_cli::shipped::Shipped;
use problem_gen::{Family, Loop};

#[doc(hidden)]
pub use paper::plots;

const HELP: &str = "\
Benchmarks:
  families  The plain and the learned solver on each family, cold and solving again
  loop      The same along closed loops, after training: the mean tick and the worst
  batch     One thread against two
  scaling   The time of a step of ADMM as problems grow
  sdp       The time and the peak memory of two SDPs at orders 200 and 2,000
  work      How well the solver's count of its work predicts the time
  scp       Whole steering runs
  paper     The paper's tables and figures, as an HTML page in --out";

/// What only the command knows.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Host {
    pub policies: Shipped,
    /// The path of its `Cargo.toml` when it was built.
    pub manifest: &'static str,
}

#[doc(hidden)]
#[derive(Debug, clap::Args)]
#[command(after_help = format!("{HELP}\n\nEvery name, with the parts that run alone: {}", names()))]
pub struct Arguments {
    /// The benchmarks to run [default: all]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// A folder for the tables and raw measurements, which replace those of an earlier run
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// How many instances, runs or scenarios to measure [default: each benchmark's own]
    #[arg(long, value_name = "N", value_parser = conic_cli::flags::count)]
    count: Option<usize>,
    /// Chooses the instances, runs or scenarios
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u32,
    /// The length of each run of a closed loop
    #[arg(long, value_name = "N", default_value_t = TICKS, value_parser = conic_cli::flags::count)]
    ticks: usize,
    /// Print each benchmark's measurements as a line of JSON, in place of its tables
    #[arg(long, conflicts_with = "device")]
    json: bool,
    /// Where the steps are taken
    #[arg(long, value_name = "NAME", default_value = "cpu")]
    device: conic_cli::device::Device,
    #[command(flatten)]
    paper: paper::Flags,
}

/// One benchmark's run.
struct Job<'a> {
    name: &'static str,
    host: Host,
    out: Option<&'a Path>,
    count: Option<usize>,
    seed: u32,
    ticks: usize,
    json: bool,
    paper: &'a paper::Flags,
}

type Benchmark = (&'static str, fn(&Job) -> Result<Exit>);

fn all() -> Vec<Benchmark> {
    vec![
        (speed::families::NAME, speed::families::run),
        (speed::loops::NAME, speed::loops::run),
        ("batch", speed::batch::run),
        ("scaling", speed::scaling::run),
        (speed::semidefinite::NAME, speed::semidefinite::run),
        (speed::work::NAME, speed::work::run),
        ("scp", scp::run),
        (paper::NAME, paper::run),
    ]
}

/// With the parts of a benchmark that can run alone.
fn named() -> impl Iterator<Item = Benchmark> {
    let families =
        Family::PAPER.map(|family| (family.name(), speed::families::run as fn(&Job) -> _));
    let loops = Loop::ALL.iter().map(|own| (own.name(), speed::loops::run as fn(&Job) -> _));
    let sdps =
        speed::semidefinite::PARTS.map(|part| (part.0, speed::semidefinite::run as fn(&Job) -> _));
    all().into_iter().chain(families).chain(loops).chain(sdps).chain(paper::parts())
}

fn names() -> String {
    named().map(|benchmark| benchmark.0).collect::<Vec<_>>().join(", ")
}

#[doc(hidden)]
pub fn run(arguments: &Arguments, host: Host) -> Result<Exit> {
    if let Some(backend) = arguments.device.open()? {
        return device::run(arguments, host, &*backend);
    }
    let find = |name: &String| {
        let found = named().find(|benchmark| benchmark.0 == name);
        found.with_context(|| format!("there is no benchmark {name:?}; choose from {}", names()))
    };
    let chosen = match arguments.names.is_empty() {
        true => all(),
        false => arguments.names.iter().map(find).collect::<Result<_>>()?,
    };
    arguments.out.as_deref().map(make_folder).transpose()?;
    chosen.into_iter().try_fold(Exit::Success, |worst, (name, run)| {
        Ok(worst.max(run(&arguments.job(name, host))?))
    })
}

impl Arguments {
    fn job(&self, name: &'static str, host: Host) -> Job<'_> {
        let Self { count, seed, ticks, json, ref paper, .. } = *self;
        Job { name, host, out: self.out.as_deref(), count, seed, ticks, json, paper }
    }
}

impl Job<'_> {
    /// Writes `NAME.extension` into the output folder, if there is one. `--json` prints the JSON.
    fn save(&self, extension: &str, contents: &str) -> Result<()> {
        if self.json && extension == "json" {
            writeln!(io::stdout(), "{contents}")?;
        }
        let Some(folder) = self.out else { return Ok(()) };
        let path = folder.join(format!("{}.{extension}", self.name));
        Ok(conic_io::write_atomically(path, contents)?)
    }

    /// Saves a report as `NAME.md` and prints it, unless JSON is printed.
    fn report(&self, markdown: &str) -> Result<()> {
        self.save("md", markdown)?;
        if !self.json {
            writeln!(io::stdout(), "{markdown}")?;
        }
        Ok(())
    }
}

/// A Markdown table whose columns also line up in a terminal.
fn table(header: &[&str], rows: &[Vec<String>]) -> String {
    let header: Vec<String> = header.iter().map(|&cell| cell.into()).collect();
    let width = |column: usize| {
        rows.iter().chain([&header]).map(|row| row[column].chars().count()).fold(3, usize::max)
    };
    let rule = (0..header.len()).map(|column| "-".repeat(width(column))).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().enumerate().map(|(i, cell)| format!("| {cell:0$} ", width(i)));
        cells.chain(["|\n".into()]).collect::<String>()
    };
    [&header, &rule].into_iter().chain(rows).map(line).collect()
}

/// The median, or `None` of no values.
fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    conic_kernels::vector::median(&mut Vec::from_iter(values))
}
