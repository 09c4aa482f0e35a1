//! `unfold train`: gathers the examples, trains, and writes the policy.

mod bar;
mod examples;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use conic_cli::exit::{Exit, note, printable};
use conic_cli::flags;
use conic_experiments::plots;
use conic_train::{Checkpoint, Options, Recipe, Skipped};
use problem_gen::Family;

use crate::interrupt;

#[derive(Clone, Copy, clap::ValueEnum)]
enum RecipeName {
    /// Needs no tuning, and is never worse than the plain solver on validation
    Default,
    /// The paper's policy, warm start, loss and schedule
    Paper,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// Train on a built-in family: lyapunov, maxcut, lovasz, kalman, mpc, double-integrator or
    /// unicycle [default: maxcut]
    #[arg(long, value_name = "NAME")]
    family: Option<Family>,
    /// Train on the problem files in a folder
    #[arg(long, value_name = "DIR", conflicts_with_all = ["family", "size", "count"])]
    data: Option<PathBuf>,
    /// Train for a loop: --data, each sub-folder and each recording in them is a run in time order
    #[arg(long, requires = "data")]
    runs: bool,
    /// The most gigabytes for reading a file or drawing a family [default: 2 GiB]
    #[arg(long, value_name = "GB", value_parser = flags::gigabytes)]
    memory_limit: Option<usize>,
    /// How to train
    #[arg(long, value_enum, default_value_t = RecipeName::Default)]
    recipe: RecipeName,
    /// The policy file to write
    #[arg(long, value_name = "FILE", default_value = "policy.json")]
    out: PathBuf,
    /// Also write an HTML page that describes the policy, and compares it with the plain solver
    #[arg(long, value_name = "FILE")]
    plots: Option<PathBuf>,
    /// Go on with the run that Ctrl-C stopped; repeat its other flags
    #[arg(long)]
    resume: bool,
    /// The tolerance that the policy will be used at
    #[arg(long, value_name = "E", default_value_t = 1e-3, value_parser = flags::positive)]
    eps: f64,
    /// Multiplies the training budget
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = flags::positive)]
    effort: f64,
    /// Chooses the first weights, the batches and a family's instances
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u32,
    /// The size of a family's instances [default: the paper's]
    #[arg(long, value_name = "N", value_parser = flags::count)]
    size: Option<usize>,
    /// How many instances of a family to draw, with those for validation and the final test
    #[arg(long, value_name = "N", default_value_t = 140, value_parser = flags::count)]
    count: usize,
    /// Where the steps are taken
    #[arg(long, value_name = "NAME", default_value = "cpu")]
    device: conic_cli::device::Device,
    /// The most threads to use [default: one per core]
    #[arg(long, value_name = "T", value_parser = flags::count)]
    threads: Option<usize>,
}

/// Fails now, and not after the training, if `out` is no place for a file.
fn check_place(out: &Path) -> Result<()> {
    let folder =
        out.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if out.is_dir() {
        bail!("{}: this is a folder, and --out names a file", out.display());
    }
    if out.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return Ok(());
    }
    let probe = tempfile::tempfile_in(folder);
    probe.map(drop).with_context(|| format!("{}: cannot write in its folder", out.display()))
}

pub fn run(arguments: &Arguments) -> Result<Exit> {
    let out = &arguments.out;
    check_place(out)?;
    arguments.plots.as_deref().map(|page| plots::check_target(page, out)).transpose()?;
    let checkpoint_file = out.with_added_extension("checkpoint");
    let mut options = Options::default();
    options.backend = arguments.device.open()?;
    if arguments.resume {
        let checkpoint = Checkpoint::from_json(&conic_io::read_text(&checkpoint_file)?);
        options.resume = Some(checkpoint.with_context(|| checkpoint_file.display().to_string())?);
    }
    let mut examples = match &arguments.data {
        Some(folder) => examples::read(folder, arguments)?,
        None => examples::draw(arguments)?,
    };
    if !arguments.runs {
        examples.runs = vec![examples.runs.into_iter().flatten().collect()];
    }
    options.recipe = match arguments.recipe {
        RecipeName::Default => Recipe::Default,
        RecipeName::Paper => Recipe::Paper,
    };
    (options.eps, options.effort, options.seed) =
        (arguments.eps, arguments.effort, arguments.seed.into());
    (options.threads, options.source) =
        (flags::threads(arguments.threads), examples.source.clone());
    options.cancel = Some(interrupt::flag());

    note(format_args!("training on {}", examples.source));
    let bar = Arc::new(bar::Bar::new()?);
    options.meter = Some(bar.clone());
    let progress = |line: &str| bar.print(line);
    let name = |skipped: &[Skipped]| {
        skipped.iter().for_each(|one| {
            note(format_args!("skipped {}: {}", examples.names[one.index], one.reason))
        });
    };
    let trained = match arguments.runs {
        true => conic_train::train_runs(&examples.runs, &options, progress),
        false => conic_train::train(&examples.runs[0], &options, progress),
    };
    bar.clear();
    let trained = trained.map_err(|error| {
        let place = match &error {
            conic_train::Error::Checkpoint(_) => Some(&checkpoint_file),
            conic_train::Error::TooFew { skipped, .. }
            | conic_train::Error::ShortRuns { skipped } => {
                name(skipped);
                arguments.data.as_ref()
            }
            _ => None,
        };
        let place = place.map_or(examples.source.clone(), |place| place.display().to_string());
        anyhow::Error::from(error).context(place)
    })?;
    name(&trained.skipped);

    if let Some(checkpoint) = &trained.checkpoint {
        conic_io::write_atomically(&checkpoint_file, checkpoint.to_json()?)?;
        note(format_args!(
            "wrote {}: run the same command with --resume to go on",
            checkpoint_file.display()
        ));
        // A run that has learned nothing yet must not replace a policy that has.
        if trained.chosen == "plain" && out.exists() {
            note(format_args!("nothing was learned yet, so {} is unchanged", out.display()));
            return Ok(Exit::Unsolved);
        }
    }
    conic_io::write_atomically(out, trained.file.to_json()?)?;
    if arguments.resume && trained.checkpoint.is_none() {
        std::fs::remove_file(&checkpoint_file)
            .with_context(|| checkpoint_file.display().to_string())?;
    }
    writeln!(io::stdout(), "{trained}\nWrote {}", printable(out.display()))?;
    if let (Some(page), None) = (&arguments.plots, &trained.checkpoint) {
        plots::write(page, &trained, &examples.runs)?;
    }
    Ok(if trained.checkpoint.is_some() { Exit::Unsolved } else { Exit::Success })
}
