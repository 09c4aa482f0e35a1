//! `unfold generate`: writes instances of a family, or runs of a closed loop, as problem files.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use conic_cli::exit::{self, Exit};
use conic_cli::flags;
use conic_cli::folder::make_folder;
use conic_cli::sampling::TICKS;
use problem_gen::{Family, Loop};
use rayon::prelude::*;

use crate::memory;

/// Six digits keep the files in order by name, and a slip of the finger from filling the disk.
const MAX_COUNT: usize = 1_000_000;

#[derive(Clone, Copy)]
enum Source {
    Family(Family),
    Loop(Loop),
}

fn source(name: &str) -> Result<Source, String> {
    name.parse().map(Source::Family).or(name.parse().map(Source::Loop)).map_err(|_| {
        let loops = Vec::from_iter(Loop::ALL.iter().map(|own| own.name())).join(", ");
        format!("choose from {}, or the loops {loops}", Family::PAPER.map(Family::name).join(", "))
    })
}

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Arguments {
    /// A family: lyapunov, maxcut, lovasz, kalman, mpc, double-integrator or unicycle. Or a closed
    /// loop: building, crane, landing, portfolio or supply
    #[arg(value_name = "NAME", value_parser = source)]
    source: Source,
    /// How many instances to write, or how many runs, each in a sub-folder
    #[arg(long, value_name = "N", value_parser = flags::count)]
    count: usize,
    /// The folder for the files, which is made if needed
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Different seeds share no instance and no run
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// The states, nodes or steps of each instance of a family [default: the paper's]
    #[arg(long, value_name = "N")]
    size: Option<usize>,
    /// The length of each run of a loop [default: 100]
    #[arg(long, value_name = "N", value_parser = flags::count)]
    ticks: Option<usize>,
    /// The most gigabytes for drawing a family's instances [default: 2 GiB]
    #[arg(long, value_name = "GB", value_parser = flags::gigabytes)]
    memory_limit: Option<usize>,
    /// Replace files of the same names
    #[arg(long)]
    force: bool,
}

pub fn run(arguments: &Arguments) -> Result<Exit> {
    let count = arguments.count;
    ensure!(count <= MAX_COUNT, "--count is {count}, but must be at most {MAX_COUNT}");
    let written = match arguments.source {
        Source::Family(family) => arguments.write_instances(family)?,
        Source::Loop(own) => arguments.write_runs(own)?,
    };
    writeln!(io::stdout(), "wrote {written}, to {}", exit::printable(arguments.out.display()))?;
    Ok(Exit::Success)
}

impl Arguments {
    fn write_instances(&self, family: Family) -> Result<String> {
        let &Self { count, ref out, seed, .. } = self;
        ensure!(
            self.ticks.is_none(),
            "--ticks is for a loop, and {family} is a family: use --size"
        );
        let size = self.size.unwrap_or(family.paper_size());
        let path = |index: usize| out.join(format!("{family}-{seed}-{index:06}.json"));
        self.check_free((0..count).map(path))?;
        let limit = self.memory_limit.unwrap_or(problem_gen::MEMORY_LIMIT);
        let write = |index, problem| {
            make_folder(out)?;
            anyhow::Ok(conic_io::write_json(path(index), &problem)?)
        };
        family.for_each(size, seed, count, limit, write).map_err(memory::name_flag)?;
        Ok(format!("{count} of {family}, size {size}"))
    }

    fn write_runs(&self, own: Loop) -> Result<String> {
        let (&Self { count, ref out, seed, .. }, ticks) = (self, self.ticks.unwrap_or(TICKS));
        ensure!(self.size.is_none(), "--size is for a family, and {own} is a loop: use --ticks");
        let fits = count.saturating_mul(ticks) <= MAX_COUNT;
        ensure!(fits, "--count times --ticks must be at most {MAX_COUNT}");
        let folder = |run: usize| out.join(format!("{own}-{seed}-{run:06}"));
        let path = |run, tick: usize| folder(run).join(format!("{tick:06}.json"));
        self.check_free((0..count * ticks).map(|index| path(index / ticks, index % ticks)))?;
        (0..count).into_par_iter().try_for_each(|run| {
            make_folder(&folder(run))?;
            (0..ticks).zip(own.ticks(seed, run)?).try_for_each(|(tick, problem)| {
                anyhow::Ok(conic_io::write_json(path(run, tick), &problem?)?)
            })
        })?;
        Ok(format!("{count} of {own}, {ticks} ticks each"))
    }

    fn check_free(&self, mut paths: impl Iterator<Item = PathBuf>) -> Result<()> {
        if !self.force
            && let Some(taken) = paths.find(|path| path.exists())
        {
            bail!("{} exists; choose another --out or --seed, or pass --force", taken.display());
        }
        Ok(())
    }
}
