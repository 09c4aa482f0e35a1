//! Settings by name, so that a new one changes no struct.

use std::ffi::c_char;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use conic_bind::SharedPolicy;
use conic_core::{LinearSolver, Method};
use conic_record::{Folder, expand_home};
use policy_mlp::PolicyFile;

use crate::error::{Code, Failure, guard, invalid, null};
use crate::input::{array, path, text};

const NUMBERS: &str = "eps, eps_abs, eps_rel, max_iter, time_limit, cg_tolerance, scaling, \
    adaptive_rho, anderson, chordal, presolve, threads, rho, alpha, polish, objective_constant, \
    precompute, memory_limit, record_limit";
const TEXTS: &str = "method, linear_solver, record";

/// The choices that a solver is made with, its policy among them. A solver keeps its own copy.
#[derive(Default)]
pub struct Settings {
    core: conic_core::Settings,
    pub(crate) policy: SharedPolicy,
    record: Option<PathBuf>,
    record_limit: Option<usize>,
}

pub(crate) fn seconds(value: f64) -> Result<Option<Duration>, Failure> {
    if value >= 0.0 {
        return Ok(Duration::try_from_secs_f64(value).ok());
    }
    Err(invalid(format!("time_limit is {value}, but must be seconds that are not negative")))
}

fn choice<T: Copy>(name: &str, given: &str, choices: &[(&str, T)]) -> Result<T, Failure> {
    let found = choices.iter().find(|(known, _)| *known == given);
    found.map(|&(_, value)| value).ok_or_else(|| {
        let known: Vec<_> = choices.iter().map(|&(known, _)| known).collect();
        invalid(format!("{name} is {given:?}, but must be one of {}", known.join(", ")))
    })
}

fn unknown(name: &str) -> Failure {
    invalid(format!("no setting {name:?} takes this; numbers are {NUMBERS}, and texts are {TEXTS}"))
}

impl Settings {
    /// The settings of one solver, and the recorder that they hold.
    pub(crate) fn for_solver(&self) -> (conic_core::Settings, Option<Arc<Folder>>) {
        let limit = self.record_limit.unwrap_or(Folder::DEFAULT_LIMIT);
        let folder = self.record.as_ref().map(|path| Arc::new(Folder::new(path, limit)));
        let mut core = self.core.clone();
        core.recorder = folder.clone().map(|folder| folder as _);
        (core, folder)
    }

    fn set(&mut self, name: &str, value: f64) -> Result<(), Failure> {
        let refuse = |allowed| invalid(format!("{name} is {value}, but must be {allowed}"));
        let count = || match value >= 0.0 && value == value.floor() {
            true => Ok(value as usize),
            false => Err(refuse("a whole number that is not negative")),
        };
        let switch = || match value == 0.0 || value == 1.0 {
            true => Ok(value == 1.0),
            false => Err(refuse("0 or 1")),
        };
        let core = &mut self.core;
        match name {
            "eps" => (core.eps_abs, core.eps_rel) = (value, value),
            "eps_abs" => core.eps_abs = value,
            "eps_rel" => core.eps_rel = value,
            "max_iter" => core.max_iter = count()?,
            "time_limit" => core.time_limit = seconds(value)?,
            "cg_tolerance" => core.cg_tolerance = value,
            "scaling" => core.scaling = switch()?,
            "adaptive_rho" => core.adaptive_rho = switch()?,
            "anderson" => core.anderson = switch()?,
            "chordal" => core.chordal = switch()?,
            "presolve" => core.presolve = switch()?,
            "threads" => core.threads = count()?,
            "rho" => core.rho = Some(value),
            "alpha" => core.alpha = Some(value),
            "polish" => core.polish = switch()?,
            "objective_constant" => core.objective_constant = value,
            "precompute" => core.precompute = value,
            "memory_limit" => core.memory_limit = count()?,
            "record_limit" => self.record_limit = Some(count()?),
            _ => return Err(unknown(name)),
        }
        Ok(())
    }

    fn set_choice(&mut self, name: &str, value: &str) -> Result<(), Failure> {
        use LinearSolver::{Auto, Cg, Direct};
        match name {
            "method" => {
                let choices: Vec<_> = Method::ALL.iter().map(|&one| (one.name(), one)).collect();
                self.core.method = choice(name, value, &choices)?;
            }
            "linear_solver" => {
                let choices = [("auto", Auto), ("direct", Direct), ("cg", Cg)];
                self.core.linear_solver = choice(name, value, &choices)?;
            }
            _ => return Err(unknown(name)),
        }
        Ok(())
    }

    fn set_policy(&mut self, file: Result<PolicyFile, policy_mlp::Error>) -> Result<(), Failure> {
        use policy_mlp::Error::{File, Io};
        let file = file.map_err(|error| match &error {
            File { cause, .. } if matches!(**cause, Io(_)) => {
                Failure(Code::File, error.to_string())
            }
            _ => invalid(error),
        })?;
        self.policy = Some(file.policy());
        Ok(())
    }
}

fn with(
    settings: Option<&mut Settings>,
    body: impl FnOnce(&mut Settings) -> Result<(), Failure>,
) -> Code {
    guard(|| body(settings.ok_or_else(|| null("settings"))?))
}

/// The default settings, with no policy.
#[unsafe(no_mangle)]
pub extern "C" fn conic_unfold_settings_new() -> Box<Settings> {
    Box::default()
}

/// Frees settings. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn conic_unfold_settings_free(settings: Option<Box<Settings>>) {
    guard(|| {
        drop(settings);
        Ok(())
    });
}

/// Sets a number, such as "eps" or "max_iter", or a switch such as "scaling" to 0 or 1.
///
/// The manual lists the names. Some ranges are checked only when a solver is made.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conic_unfold_settings_set(
    settings: Option<&mut Settings>,
    name: *const c_char,
    value: f64,
) -> Code {
    // SAFETY: the header's contract covers the string.
    with(settings, |settings| settings.set(unsafe { text("name", name) }?, value))
}

/// Sets a choice such as "method", or "record" to the folder that problems are saved in.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conic_unfold_settings_set_text(
    settings: Option<&mut Settings>,
    name: *const c_char,
    value: *const c_char,
) -> Code {
    // SAFETY: the header's contract covers both strings.
    with(settings, |settings| unsafe {
        match text("name", name)? {
            "record" => settings.record = Some(path("value", value)?.to_owned()),
            name => settings.set_choice(name, text("value", value)?)?,
        }
        Ok(())
    })
}

/// Sets the policy to that of a file from `unfold train`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conic_unfold_settings_load_policy(
    settings: Option<&mut Settings>,
    file: *const c_char,
) -> Code {
    // SAFETY: the header's contract covers the string.
    with(settings, |settings| unsafe {
        settings.set_policy(PolicyFile::load(expand_home(path("file", file)?)))
    })
}

/// Sets the policy from the `length` bytes of such a file, which need not end in a zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn conic_unfold_settings_parse_policy(
    settings: Option<&mut Settings>,
    contents: *const c_char,
    length: usize,
) -> Code {
    with(settings, |settings| {
        // SAFETY: the header's contract covers the array.
        let bytes = unsafe { array("contents", contents.cast::<u8>(), length) }?;
        // `sizeof` of a string literal counts its closing zero.
        let json = str::from_utf8(bytes.strip_suffix(b"\0").unwrap_or(bytes));
        settings.set_policy(PolicyFile::from_json(json.map_err(|_| invalid("a policy is UTF-8"))?))
    })
}
