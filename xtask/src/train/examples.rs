//! The problems to train on: drawn from a family, or read from a folder.

use std::path::Path;

use anyhow::{Result, ensure};
use conic_cli::exit::note;
use conic_cli::sampling::TRAINING_SEEDS;
use conic_core::Problem;
use problem_gen::Family;
use rayon::prelude::*;

use super::Arguments;
use crate::memory;

#[derive(Default)]
pub struct Examples {
    pub source: String,
    /// A name for each problem, counted end to end.
    pub names: Vec<String>,
    /// The problems that follow each other. Without `--runs`, their division means nothing.
    pub runs: Vec<Vec<Problem>>,
}

pub fn draw(arguments: &Arguments) -> Result<Examples> {
    let family = arguments.family.unwrap_or(Family::Maxcut);
    let size = arguments.size.unwrap_or(family.paper_size());
    let seed = TRAINING_SEEDS + u64::from(arguments.seed);
    let limit = arguments.memory_limit.unwrap_or(problem_gen::MEMORY_LIMIT);
    let problems =
        family.generate_within(size, seed, arguments.count, limit).map_err(memory::name_flag)?;
    Ok(Examples {
        source: format!("{family} of size {size}"),
        names: (0..problems.len()).map(|index| format!("instance {index}")).collect(),
        runs: vec![problems],
    })
}

/// A file that cannot be read is named and left out, so that one bad file does not cost the rest.
pub fn read(folder: &Path, arguments: &Arguments) -> Result<Examples> {
    let lists = if arguments.runs {
        conic_record::runs(folder)?
    } else {
        vec![conic_io::problem_files(folder)?]
    };
    let source = folder
        .canonicalize()
        .ok()
        .and_then(|path| Some(path.file_name()?.to_string_lossy().into_owned()));
    let mut examples = Examples { source: source.unwrap_or_default(), ..Examples::default() };
    for files in lists {
        let models = files.par_iter().map(|file| memory::read(file, arguments.memory_limit));
        let mut run = Vec::new();
        for (file, model) in files.iter().zip(models.collect::<Vec<_>>()) {
            match model {
                Ok(model) => {
                    examples.names.push(file.display().to_string());
                    run.push(model.problem);
                }
                Err(error) => {
                    note(format_args!("skipped {error:#}"));
                    // The ticks on either side of a missing one do not follow each other.
                    examples.runs.push(std::mem::take(&mut run));
                }
            }
        }
        examples.runs.push(run);
    }
    examples.runs.retain(|run| !run.is_empty());
    let folder = folder.display();
    ensure!(!examples.runs.is_empty(), "{folder}: the folder has no problem file that can be read");
    Ok(examples)
}
