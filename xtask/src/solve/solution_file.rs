//! The file of `--solution`: comments, then a name, a tab and a value for each variable.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use conic_cli::exit;

use super::report::Answer;

/// Refuses, before any solving, a target that cannot be written or that holds an input.
pub fn check(target: &Path, files: &[PathBuf], policy: Option<&Path>) -> Result<()> {
    ensure!(files.len() == 1, "--solution takes one problem, but {} are given", files.len());
    let (name, real) = (target.display(), fs::canonicalize(target).ok());
    let mut inputs = files.iter().map(PathBuf::as_path).chain(policy);
    ensure!(
        real.is_none() || inputs.all(|input| fs::canonicalize(input).ok() != real),
        "{name}: the solution would replace an input"
    );
    ensure!(
        conic_io::Format::from_path(target).is_none(),
        "{name}: this is the name of a problem file: use an extension such as .sol"
    );
    ensure!(!target.is_dir(), "{name}: this is a folder, and --solution needs a file");
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty());
    ensure!(folder.is_none_or(Path::is_dir), "{name}: its folder does not exist");
    Ok(())
}

/// Writes the point, if there is one. A certificate of infeasibility is not a solution.
pub fn write(target: &Path, answer: &Answer) -> Result<()> {
    let status = answer.solution.status.name();
    let Some(objective) = answer.objective() else {
        exit::note(format_args!("{} is not written: the status is {status}", target.display()));
        return Ok(());
    };
    let mut text = format!("# status {status}\n# objective {objective:?}\n");
    let variables = answer.model.variable_names().zip(&answer.solution.x);
    text.extend(variables.map(|(name, value)| format!("{}\t{value:?}\n", escape(&name))));
    Ok(conic_io::write_atomically(target, text)?)
}

/// The name as the inside of a JSON string, so that it stays text and can be read back.
///
/// Quotes would not do: a spreadsheet strips them, and then runs the formula within.
fn escape(name: &str) -> String {
    let mut escaped = String::with_capacity(name.len());
    for (position, c) in name.char_indices() {
        let starts_formula = position == 0 && "=+-@'".contains(c);
        // These hide text, or turn its direction.
        let unseen = matches!(c, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}')
            || matches!(c, '\u{2060}'..='\u{2069}' | '\u{feff}');
        let breaks_line = c.is_control() || (c.is_whitespace() && c != ' ');
        if starts_formula || unseen || breaks_line || "#\"\\".contains(c) {
            escaped += &format!("\\u{:04x}", u32::from(c));
        } else {
            escaped.push(c);
        }
    }
    escaped
}
