//! `unfold bench --device cuda`: a batch of each family on the device, beside the CPU.

use std::time::Instant;

use anyhow::{Context, Result, bail};
use conic_cli::exit::Exit;
use conic_cli::folder::make_folder;
use conic_core::backend::Backend;
use conic_core::{Error, Settings, Solution, Status, solve_batch};
use problem_gen::Family;

use super::{Arguments, Host, median, table};

const COUNT: usize = 32;

/// The families that `names` chooses. No other benchmark runs on a device.
fn families(names: &[String]) -> Result<Vec<Family>> {
    let family = |name: &String| {
        name.parse().with_context(|| format!("the benchmark {name:?} does not run on a device"))
    };
    if names.is_empty() { Ok(Family::PAPER.into()) } else { names.iter().map(family).collect() }
}

/// The cells of one side, and whether it solved everything.
fn measure(solve: impl FnOnce() -> Vec<Result<Solution, Error>>) -> Result<([String; 3], bool)> {
    let started = Instant::now();
    let solutions = solve().into_iter().collect::<Result<Vec<_>, _>>()?;
    let seconds = started.elapsed().as_secs_f64();
    let solved = solutions.iter().filter(|solution| solution.status == Status::Solved).count();
    let steps = median(solutions.iter().map(|solution| solution.iterations as f64)).unwrap_or(0.0);
    let cells =
        [format!("{solved}/{}", solutions.len()), format!("{steps:.0}"), format!("{seconds:.4}")];
    Ok((cells, solved == solutions.len()))
}

pub(super) fn run(arguments: &Arguments, host: Host, backend: &dyn Backend) -> Result<Exit> {
    let Arguments { ref names, ref paper, .. } = *arguments;
    let families = families(names)?;
    if let Some(flag) = paper.arguments().first() {
        bail!("{flag} is for the paper's experiments, which do not run on a device");
    }
    let job = arguments.job("cuda", host);
    job.out.map(make_folder).transpose()?;
    let (mut rows, mut exit, mut there) = (Vec::new(), Exit::Success, Settings::default());
    there.anderson = false;
    for family in families {
        let problems =
            family.generate(family.paper_size(), job.seed.into(), job.count.unwrap_or(COUNT))?;
        let cpu = measure(|| solve_batch(&problems, &Settings::default(), None))?;
        let device = measure(|| backend.solve_batch(&problems, &there, None))?;
        for (side, (cells, all_solved)) in [("cpu", cpu), (job.name, device)] {
            rows.push([family.name(), side].map(String::from).into_iter().chain(cells).collect());
            exit = exit.max(if all_solved { Exit::Success } else { Exit::Unsolved });
        }
    }
    job.report(&format!(
        "## {backend:?} and the CPU\n\nThe plain solver at the default tolerance, on all instances \
         at once. The time is of one run, with setup and transfers. The CPU uses every core and \
         any method, and the device only ADMM.\n\n{}",
        table(&["Family", "Device", "Solved", "Median steps", "Seconds"], &rows)
    ))?;
    Ok(exit)
}
