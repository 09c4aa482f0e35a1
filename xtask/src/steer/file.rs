//! Scenario files. Their fields have the names of `Scenario`'s, so its errors name them too.

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use scp_cs::{
    ChanceConstraint, CovarianceBound, DoubleIntegrator, Dynamics, Linear, Matrix, Options,
    Scenario, Trajectory, Unicycle, diagonal,
};
use serde::Deserialize;

use super::{Model, Task};

const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    version: Option<u32>,
    model: Model,
    dt: Option<f64>,
    a: Option<Matrix>,
    b: Option<Matrix>,
    horizon: usize,
    start: Vec<f64>,
    goal: Vec<f64>,
    target: Option<Vec<f64>>,
    initial_covariance: Option<Square>,
    noise_covariance: Option<Square>,
    terminal_covariance: Option<Square>,
    state_cost: Option<Square>,
    control_cost: Option<Square>,
    terminal_cost: Option<Square>,
    #[serde(default)]
    covariance_bounds: Vec<Bound>,
    #[serde(default)]
    state_constraints: Vec<HalfSpace>,
    #[serde(default)]
    control_constraints: Vec<HalfSpace>,
    guess: Option<Guess>,
    plane: Option<Vec<usize>>,
    #[serde(default)]
    options: Overrides,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, a diagonal or a list of rows")]
enum Square {
    Multiple(f64),
    Diagonal(Vec<f64>),
    Rows(Matrix),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Bound {
    bound: Square,
    steps: Option<Steps>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HalfSpace {
    normal: Vec<f64>,
    bound: f64,
    risk: f64,
    steps: Option<Steps>,
}

/// Read as a list, because a fixed-size array would ignore any further entries.
#[derive(Deserialize)]
#[serde(try_from = "Vec<usize>")]
struct Steps(RangeInclusive<usize>);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Guess {
    states: Matrix,
    controls: Matrix,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Overrides {
    tolerance: Option<f64>,
    cost_tolerance: Option<f64>,
    inner_tolerance: Option<f64>,
    penalty: Option<f64>,
    trust_radius: Option<f64>,
    max_iter: Option<usize>,
    time_limit: Option<f64>,
}

pub fn read(path: &Path) -> Result<Task> {
    parse(&conic_io::read_text(path)?).with_context(|| path.display().to_string())
}

fn parse(text: &str) -> Result<Task> {
    let explain = |error: &toml::de::Error, field: String| {
        let Some(span) = error.span().filter(|span| span.end > 0) else {
            return anyhow!("{}", error.message());
        };
        let number = text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
        // A syntax error has no field yet, but its line shows which one is meant.
        let line = text.lines().nth(number).unwrap_or_default().trim().chars().take(60).collect();
        let place: String = if field == "." { line } else { field };
        anyhow!("line {}, `{place}`: {}", number + 1, error.message())
    };
    let document = toml::Deserializer::parse(text).map_err(|error| explain(&error, ".".into()))?;
    let file: File = serde_path_to_error::deserialize(document)
        .map_err(|error| explain(error.inner(), error.path().to_string()))?;
    file.into_task()
}

impl File {
    fn into_task(mut self) -> Result<Task> {
        let version = self.version.unwrap_or(VERSION);
        ensure!(version == VERSION, "`version` is {version}, but this program reads {VERSION}");
        let dynamics = self.dynamics()?;
        let (nx, nu) = (dynamics.states(), dynamics.controls());
        let mut scenario = Scenario::new(&*dynamics, self.horizon, self.start, self.goal);
        scenario.target = self.target.unwrap_or(scenario.target);
        for (given, field, order) in [
            (self.initial_covariance, &mut scenario.initial_covariance, nx),
            (self.noise_covariance, &mut scenario.noise_covariance, nx),
            (self.state_cost, &mut scenario.state_cost, nx),
            (self.control_cost, &mut scenario.control_cost, nu),
            (self.terminal_cost, &mut scenario.terminal_cost, nx),
        ] {
            if let Some(given) = given {
                *field = given.rows(order);
            }
        }
        scenario.terminal_covariance = self.terminal_covariance.map(|given| given.rows(nx));
        for Bound { bound, steps } in self.covariance_bounds {
            let mut bound = CovarianceBound::new(bound.rows(nx));
            bound.steps = steps.map(|steps| steps.0);
            scenario.covariance_bounds.push(bound);
        }
        scenario.state_constraints.extend(self.state_constraints.into_iter().map(Into::into));
        scenario.control_constraints.extend(self.control_constraints.into_iter().map(Into::into));
        scenario.guess =
            self.guess.map(|Guess { states, controls }| Trajectory::new(states, controls));
        scenario.validate(&*dynamics)?;
        let plane = match self.plane.as_deref() {
            None => (nx > 1).then_some([0, 1]),
            Some(&[i, j]) if i != j && i.max(j) < nx => Some([i, j]),
            Some(_) => bail!("`plane` must be two different states, each from 0 to {}", nx - 1),
        };
        let options = self.options.apply().context("in `options`")?;
        Ok(Task { model: self.model, dynamics, dt: self.dt, scenario, options, plane })
    }

    fn dynamics(&mut self) -> Result<Box<dyn Dynamics>> {
        if let Some(dt) = self.dt {
            ensure!(dt > 0.0 && dt.is_finite(), "`dt` is {dt}, but must be positive and finite");
        }
        let has_matrices = self.a.is_some() || self.b.is_some();
        ensure!(
            self.model == Model::Linear || !has_matrices,
            "`a` and `b` need model = \"linear\""
        );
        let dt = self.dt.context("missing field `dt`");
        Ok(match self.model {
            Model::Unicycle => Box::new(Unicycle::new(dt?)),
            Model::DoubleIntegrator => Box::new(DoubleIntegrator::new(dt?)),
            Model::Linear => Box::new(Linear::new(
                self.a.take().context("missing field `a`")?,
                self.b.take().context("missing field `b`")?,
            )?),
        })
    }
}

impl Square {
    fn rows(self, order: usize) -> Matrix {
        match self {
            Self::Multiple(value) => diagonal(&vec![value; order]),
            Self::Diagonal(entries) if entries.len() == order => diagonal(&entries),
            // Validation refuses this by its length, which may be too long to square.
            Self::Diagonal(entries) => vec![Vec::new(); entries.len()],
            Self::Rows(rows) => rows,
        }
    }
}

impl TryFrom<Vec<usize>> for Steps {
    type Error = &'static str;

    fn try_from(steps: Vec<usize>) -> Result<Self, Self::Error> {
        let [first, last] = steps[..] else { return Err("expected [first, last]") };
        Ok(Self(first..=last))
    }
}

impl From<HalfSpace> for ChanceConstraint {
    fn from(HalfSpace { normal, bound, risk, steps }: HalfSpace) -> Self {
        let mut constraint = Self::new(normal, bound, risk);
        constraint.steps = steps.map(|steps| steps.0);
        constraint
    }
}

impl Overrides {
    fn apply(self) -> Result<Options> {
        let mut options = Options::default();
        options.tolerance = self.tolerance.unwrap_or(options.tolerance);
        options.cost_tolerance = self.cost_tolerance.unwrap_or(options.cost_tolerance);
        options.inner_tolerance = self.inner_tolerance.unwrap_or(options.inner_tolerance);
        options.penalty = self.penalty.unwrap_or(options.penalty);
        options.trust_radius = self.trust_radius.unwrap_or(options.trust_radius);
        options.max_iter = self.max_iter.unwrap_or(options.max_iter);
        let time_limit = self.time_limit.map(Duration::try_from_secs_f64).transpose();
        options.time_limit = time_limit.context("`time_limit` must be a time in seconds")?;
        options.validate()?;
        Ok(options)
    }
}
