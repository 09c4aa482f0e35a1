//! Figure 1: the time and the convergence of SCP with each subproblem solver.

use std::time::Duration;

use anyhow::Result;
use conic_cli::subproblem::Kind;
use scp_cs::{Iteration, Options, Outcome, Status, steer};
use serde::{Deserialize, Serialize};

use super::Experiment;
use super::lab::Lab;
use super::report::{Block, Chart, Linear, Log, Series, Style, number, times};
use super::statistics::Spread;

const HORIZON: usize = 30;
/// No policy was trained on scenarios with these seeds.
const SEEDS: u64 = 1 << 41;
/// A smaller error is drawn at this height.
const FLOOR: f64 = 1e-6;

/// A name, a solver, and whether the subproblems are normalized or have the paper's matrices.
type Entrant = (&'static str, Kind, bool);

const ENTRANTS: [Entrant; 5] = [
    ("paper's baseline", Kind::Baseline, false),
    ("baseline, normalized", Kind::Baseline, true),
    ("plain", Kind::Plain, true),
    ("learned", Kind::Learned, true),
    ("Clarabel", Kind::Clarabel, true),
];

#[derive(Serialize, Deserialize)]
pub struct Convergence {
    time_limit: u64,
    solvers: Vec<Record>,
}

#[derive(Serialize, Deserialize)]
struct Record {
    solver: String,
    runs: Vec<Run>,
}

#[derive(Serialize, Deserialize)]
struct Run {
    status: String,
    seconds: f64,
    cost: f64,
    /// The time and the error after each outer iteration.
    history: Vec<(f64, f64)>,
}

impl Run {
    /// The loop corrects each path's defects, so its residuals alone would show no progress. The
    /// error also counts the distance from the least cost that any solver converges to.
    fn of(outcome: &Outcome, all: &[Outcome]) -> Self {
        let converged = all.iter().filter(|other| other.status == Status::Converged);
        let least = converged.map(|other| other.cost).reduce(f64::min).unwrap_or(outcome.cost);
        let entry = |step: &Iteration| {
            (step.seconds, step.residuals.max().max((step.cost / least - 1.0).abs()))
        };
        Self {
            status: outcome.status.name().into(),
            seconds: outcome.seconds,
            cost: outcome.cost,
            history: outcome.iterations.iter().map(entry).collect(),
        }
    }

    fn converged(&self) -> bool {
        self.status == Status::Converged.name()
    }

    /// The error after the first `count` iterations, or after all there are.
    fn error(&self, count: usize) -> f64 {
        let last = self.history.iter().take(count).next_back();
        last.map_or(f64::INFINITY, |entry| entry.1.max(FLOOR))
    }
}

impl Record {
    fn converged(&self) -> impl Iterator<Item = &Run> {
        self.runs.iter().filter(|run| run.converged())
    }

    fn time(&self) -> Spread {
        Spread::of(self.converged().map(|run| run.seconds))
    }

    fn share_converged(&self) -> Series {
        let mut ends: Vec<f64> = self.converged().map(|run| run.seconds).collect();
        ends.sort_by(f64::total_cmp);
        let share = |count: usize| 100.0 * count as f64 / self.runs.len() as f64;
        let stair = |(done, end): (usize, f64)| [(end, share(done)), (end, share(done + 1))];
        Series::exact(&self.solver, Style::Line, ends.into_iter().enumerate().flat_map(stair))
    }

    fn by_time(&self) -> Series {
        let mut moments: Vec<f64> =
            self.runs.iter().flat_map(|run| &run.history).map(|entry| entry.0).collect();
        moments.sort_by(f64::total_cmp);
        let at = |moment: f64| {
            let done = |run: &Run| run.history.partition_point(|entry| entry.0 <= moment);
            (moment, Spread::of(self.runs.iter().map(|run| run.error(done(run).max(1)))))
        };
        Series::new(&self.solver, Style::Line, moments.into_iter().map(at))
    }

    fn by_iteration(&self) -> Series {
        let most = self.runs.iter().map(|run| run.history.len()).max().unwrap_or(0);
        let at = |count| (count as f64, Spread::of(self.runs.iter().map(|run| run.error(count))));
        Series::new(&self.solver, Style::Line, (1..=most.min(30)).map(at))
    }
}

impl Experiment for Convergence {
    const NAME: &str = "convergence";
    const TITLE: &str = "Figure 1: sequential convex programming";

    fn measure(lab: &Lab) -> Result<Self> {
        let (count, time_limit) = (lab.count(20, 20), lab.either(5, 1000));
        let entrants: Vec<Entrant> =
            ENTRANTS.into_iter().filter(|entrant| entrant.1.is_built()).collect();
        let mut solvers: Vec<_> = entrants
            .iter()
            .map(|entrant| Record { solver: entrant.0.into(), runs: Vec::new() })
            .collect();
        for index in 0..count {
            lab.progress(format_args!("convergence: scenario {} of {count}", index + 1));
            let seed = SEEDS + (u64::from(lab.job.seed) << 20) + index as u64;
            let (system, scenario) = problem_gen::unicycle_scenario(HORIZON, seed);
            let mut outcomes = Vec::new();
            for &(_, kind, normalize) in &entrants {
                let mut options = Options::default();
                options.time_limit = Some(Duration::from_secs(time_limit));
                options.normalize = normalize;
                outcomes.push(steer(
                    &system,
                    &scenario,
                    &mut *kind.build(lab.job.host.policies, None)?,
                    &options,
                    |_| {},
                )?);
            }
            for (record, outcome) in solvers.iter_mut().zip(&outcomes) {
                record.runs.push(Run::of(outcome, &outcomes));
            }
        }
        Ok(Self { time_limit, solvers })
    }

    fn present(&self) -> Vec<Block> {
        let find = |name: &str| self.solvers.iter().find(|record| record.solver == name);
        let slower = |record: &Record| {
            find("learned").map_or(f64::NAN, |learned| record.time().median / learned.time().median)
        };
        let against = |name: &str| match find(name) {
            Some(record) => format!(
                "{name} takes {} ({} of {} converged)",
                times(slower(record)),
                record.converged().count(),
                record.runs.len()
            ),
            None => format!("{name} needs a build with `--features clarabel`"),
        };
        let finding = format!(
            "Against the learned solver's median time, {}. The paper reports 30× for the baseline, \
             and calls its learned solver competitive with Clarabel.",
            ["paper's baseline", "plain", "Clarabel"].map(against).join(", ")
        );
        let method = format!(
            "Unicycle scenarios of {HORIZON} steps, with {} s for each. As in the paper, the times \
             are those of the runs that converge. The learned solver has the shipped policy. The \
             baseline is the paper's ADMM, with a factorization in place of CG. It is run on the \
             paper's matrices, and on the normalized subproblems that all the others get.",
            self.time_limit
        );
        let row = |record: &Record| {
            let Spread { low, median, high } = record.time().scaled(1e3);
            vec![
                record.solver.clone(),
                format!("{}/{}", record.converged().count(), record.runs.len()),
                Spread::of(record.runs.iter().map(|run| run.history.len() as f64))
                    .median
                    .to_string(),
                number(median),
                format!("{} to {}", number(low), number(high)),
                times(slower(record)),
            ]
        };
        let header = vec![
            "Solver",
            "Converged",
            "Outer iterations",
            "Median, ms",
            "Quartiles, ms",
            "Over learned",
        ];
        let each = |series: fn(&Record) -> Series| self.solvers.iter().map(series).collect();
        let (time, error) = (("seconds", Log), ("error", Log));
        let charts = vec![
            Chart::new(
                "Converged",
                time,
                ("% of scenarios", Linear),
                each(Record::share_converged),
            ),
            Chart::new("By time", time, error, each(Record::by_time)),
            Chart::new(
                "By iteration",
                ("outer iteration", Linear),
                error,
                each(Record::by_iteration),
            ),
        ];
        let caption = "Medians and interquartile ranges. The error is the larger of the residuals and the \
            relative distance from the least cost that any solver finds. A run that has ended keeps \
            its last error.";
        vec![
            Block::Finding(finding),
            Block::Text(method),
            Block::Table(header, self.solvers.iter().map(row).collect()),
            Block::Figure(caption.into(), charts),
        ]
    }
}
