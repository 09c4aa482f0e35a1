//! `unfold generate`: writes instances of a family as problem files.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use problem_gen::Family;

use crate::exit::{self, Exit};
use crate::flags;

/// Six digits keep the files in order by name, and a slip of the finger from filling the disk.
const MAX_COUNT: usize = 1_000_000;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Arguments {
    /// lyapunov, maxcut, lovasz, kalman, mpc, double-integrator or unicycle
    #[arg(value_name = "NAME")]
    family: Family,
    /// How many instances to write
    #[arg(long, value_name = "N", value_parser = flags::count)]
    count: usize,
    /// The folder for the files, which is made if needed
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Different seeds share no instance
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// The states, nodes or steps of each instance [default: the paper's]
    #[arg(long, value_name = "N")]
    size: Option<usize>,
    /// Replace files of the same names
    #[arg(long)]
    force: bool,
}

pub fn run(arguments: &Arguments) -> Result<Exit> {
    let &Arguments { family, count, ref out, seed, force, .. } = arguments;
    ensure!(count <= MAX_COUNT, "--count is {count}, but must be at most {MAX_COUNT}");
    let size = arguments.size.unwrap_or(family.paper_size());
    let path = |index: usize| out.join(format!("{family}-{seed}-{index:06}.json"));
    if !force && let Some(taken) = (0..count).map(path).find(|path| path.exists()) {
        bail!("{} exists; choose another --out or --seed, or pass --force", taken.display());
    }
    family.for_each(size, seed, count, problem_gen::MEMORY_LIMIT, |index, problem| {
        make_folder(out)?;
        anyhow::Ok(conic_io::write_json(path(index), &problem)?)
    })?;
    let folder = exit::printable(out.display());
    writeln!(io::stdout(), "wrote {count} of {family}, size {size}, to {folder}")?;
    Ok(Exit::Success)
}

pub fn make_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)
        .with_context(|| format!("{}: cannot make the folder", folder.display()))
}
