//! What each learned part earns: the warm start, the policy, and constants with no network.

use std::sync::Arc;

use anyhow::Result;
use conic_core::Problem;
use conic_core::policy::Plan;
use problem_gen::Family;
use serde::{Deserialize, Serialize};

use super::Experiment;
use super::lab::Lab;
use super::recipes::{Schedule, Stage, Variant};
use super::report::{Block, list, number};
use super::runs::{Entrant, Runs};
use super::statistics::geometric_mean;
use super::watch::{Trace, residual_chart};

const NAMES: [&str; 5] = ["no learning", "warm start", "policy", "both", "constants"];
const STEPS: usize = 100;
const SEARCH_EXAMPLES: usize = 8;

#[derive(Serialize, Deserialize)]
pub struct Ablation(Vec<Row>);

#[derive(Serialize, Deserialize)]
struct Row {
    family: String,
    schedule: Schedule,
    /// Under the paper's conditions, in the order of `NAMES`.
    runs: Vec<Runs>,
    traces: Vec<Trace>,
    /// The default recipe's own test, on this many problems.
    tested: usize,
    stages: Vec<Stage>,
}

/// The best first `ρ` of each kind of cone and the best `α` for the paper's baseline, found one
/// at a time within the bounds of the paper's policy.
fn search_constants(examples: &[Problem]) -> Result<Plan> {
    let cost = |plan: &Plan, limit: f64| -> Result<f64> {
        let mut entrant = Entrant::papers("", Some(Arc::new(plan.clone())));
        entrant.settings.max_iter = entrant.settings.max_iter.min(limit as usize);
        let runs = entrant.count_steps(examples)?;
        let penalty = 1.0 + runs.failures() as f64 / examples.len() as f64;
        Ok(penalty * geometric_mean(runs.iterations.iter().map(|&steps| steps as f64), 1.0))
    };
    let mut best = Entrant::papers("", None).plan;
    let mut least = cost(&best, f64::MAX)?;
    for factor in [10.0f64, 3.0, 1.5] {
        for (knob, factor) in (0..5).flat_map(|knob| [(knob, factor), (knob, factor.recip())]) {
            loop {
                let mut plan = best.clone();
                match knob {
                    4 => plan.alpha = (plan.alpha + 0.25 * factor.log10()).clamp(1.0, 1.95),
                    _ => plan.rho[knob] = (plan.rho[knob] * factor).clamp(1e-3, 1e3),
                }
                let own = cost(&plan, 3.0 * least)?;
                if own >= 0.99 * least {
                    break;
                }
                (best, least) = (plan, own);
            }
        }
    }
    Ok(best)
}

impl Row {
    fn measure(lab: &Lab, family: Family) -> Result<Self> {
        let schedule = lab.schedule(family);
        let mut policies = vec![None];
        for variant in [Variant::WarmStart, Variant::Policy, Variant::Both] {
            policies.push(Some(lab.paper_policy(family, variant)?));
        }
        let fitted = lab.default_policy(family, schedule.size)?;
        lab.progress(format_args!("ablation: {family}"));
        let constants = search_constants(&lab.examples(family, schedule.size, SEARCH_EXAMPLES)?)?;
        policies.push(Some(Arc::new(constants)));
        let problems = lab.test_problems(family, schedule.size, lab.count(20, 100))?;
        let (mut runs, mut traces) = (Vec::new(), Vec::new());
        for (name, policy) in NAMES.into_iter().zip(policies) {
            let entrant = Entrant::papers(name, policy);
            runs.push(entrant.count_steps(&problems)?);
            traces.push(Trace::of(&entrant, &problems, STEPS)?);
        }
        let (tested, stages) = (fitted.tested, fitted.stages);
        Ok(Self { family: family.name().into(), schedule, runs, traces, tested, stages })
    }

    fn title(&self) -> String {
        format!("{} {}", self.family, self.schedule.size)
    }
}

fn with_failures(value: String, failures: usize) -> String {
    if failures == 0 { value } else { format!("{value} ({failures} unsolved)") }
}

impl Experiment for Ablation {
    const NAME: &str = "ablation";
    const TITLE: &str = "Ablation: what each learned part earns";

    fn measure(lab: &Lab) -> Result<Self> {
        lab.each_family(Row::measure).map(Self)
    }

    fn present(&self) -> Vec<Block> {
        let rows = &self.0;
        let beats = |winner: usize, loser: usize| {
            let wins = |row: &&Row| row.runs[winner].steps() < 0.9 * row.runs[loser].steps();
            list(rows.iter().filter(wins).map(|row| row.family.as_str()))
        };
        let finding = format!(
            "By a tenth of the iterations or more, the policy beats the warm start on: {}. Both \
             together beat the policy on: {}. The policy beats searched constants on: {}. The paper \
             finds the first nearly everywhere and the second nowhere, and does not try the third.",
            beats(2, 1),
            beats(3, 2),
            beats(2, 4)
        );
        let method = format!(
            "Median iterations on {} test problems, with the paper's stopping test. Each variant of \
             the paper's networks is trained by itself, for {}. The constants are the baseline's \
             first ρ for each kind of cone and its α, searched on {SEARCH_EXAMPLES} examples.",
            rows[0].runs[0].iterations.len(),
            rows[0].schedule.describe()
        );
        let paper = rows.iter().map(|row| {
            let cells = row
                .runs
                .iter()
                .map(|runs| with_failures(runs.steps().to_string(), runs.failures()));
            [row.title()].into_iter().chain(cells).collect()
        });
        let ours = rows.iter().map(|row| {
            let cells = ["plain", "constants", "network", "start"].map(|name| {
                row.stages.iter().find(|stage| stage.name == name).map_or("-".into(), |stage| {
                    let figures =
                        format!("{} in {} ms", stage.iterations, number(1e3 * stage.seconds));
                    with_failures(figures, row.tested - stage.solved)
                })
            });
            [row.title()].into_iter().chain(cells).collect()
        });
        let stages = format!(
            "The same question for the default recipe: median iterations and \
             time on the {} examples that it holds out, with the gap in the stopping test.",
            rows[0].tested
        );
        let charts = rows.iter().map(|row| residual_chart(&row.title(), &row.traces));
        vec![
            Block::Finding(finding),
            Block::Text(method),
            Block::Table(["Family"].into_iter().chain(NAMES).collect(), paper.collect()),
            Block::Figure(
                "Medians and interquartile ranges. A solve stops at 1e-3.".into(),
                charts.collect(),
            ),
            Block::Text(stages),
            Block::Table(
                vec![
                    "Family",
                    "plain",
                    "searched constants",
                    "with a network",
                    "with a learned start",
                ],
                ours.collect(),
            ),
        ]
    }
}
