//! Table 1: iterations and time to a tolerance of 1e-3, beside the published figures.

use std::iter::repeat;
use std::sync::Arc;

use anyhow::Result;
use conic_core::{LinearSolver, Policy, Problem};
use problem_gen::Family;
use serde::{Deserialize, Serialize};

use super::Experiment;
use super::lab::Lab;
use super::recipes::Schedule;
use super::report::{Block, list, number, times};
use super::runs::{Entrant, MAX_STEPS, Runs, race};
use super::statistics::SHIFT;

/// The quick setting stops the solves with CG after this much work, once it has done a few.
const QUICK_WORK: f64 = 6e9;
const FEW: usize = 3;
/// A fixed `ρ` takes thousands of steps, so the quick setting gives it only this many problems.
const QUICK_FIXED: usize = 20;
/// The paper's iterations count as reproduced up to this multiple.
const MARGIN: f64 = 1.25;

/// Iterations and seconds, of the paper's baseline and of its learned solver.
fn published(family: Family) -> Option<[(f64, f64); 2]> {
    Some(match family {
        Family::Lyapunov => [(1179.0, 11.44), (1018.0, 9.822)],
        Family::Maxcut => [(471.0, 1.401), (177.0, 0.5353)],
        Family::Lovasz => [(10925.0, 32.14), (173.0, 0.6373)],
        Family::Kalman => [(312.0, 19.14), (40.0, 3.896)],
        Family::Mpc => [(180.0, 4.534), (20.0, 0.9748)],
        Family::DoubleIntegrator => [(396.0, 50.48), (35.0, 4.048)],
        Family::Unicycle => [(121.0, 10.99), (33.0, 2.013)],
        _ => return None,
    })
}

#[derive(Serialize, Deserialize)]
pub struct Table1(Vec<Row>);

#[derive(Serialize, Deserialize)]
struct Row {
    family: String,
    size: usize,
    schedule: Schedule,
    /// The steps that the recipe unrolled, and for which its policy acts.
    unrolled: usize,
    published: Option<[(f64, f64); 2]>,
    /// The baseline and the paper's recipe, under the paper's conditions.
    paper: Vec<Runs>,
    /// The baseline without its rule for `ρ`, which is where the recipe's training starts.
    fixed: Runs,
    /// The plain solver and the default recipe.
    ours: Vec<Runs>,
}

fn gain(pair: &[Runs]) -> f64 {
    pair[0].steps() / pair[1].steps()
}

/// Times solves with CG as far as `budget` goes. Past that it only counts steps, and takes them
/// with a factorization, which gives the same iterates much sooner.
fn under_papers_conditions(
    policy: Arc<dyn Policy>,
    problems: &[Problem],
    budget: f64,
) -> Result<Vec<Runs>> {
    let direct =
        [Entrant::papers("paper's baseline", None), Entrant::papers("paper recipe", Some(policy))];
    let mut with_cg = direct.clone();
    with_cg.iter_mut().for_each(|entrant| entrant.settings.linear_solver = LinearSolver::Cg);
    let mut all = race(&with_cg, problems, |done, work| done >= FEW && work > budget)?;
    for (entrant, runs) in direct.iter().zip(&mut all) {
        entrant.count_more(runs, &problems[runs.iterations.len()..])?;
    }
    Ok(all)
}

impl Row {
    fn measure(lab: &Lab, family: Family) -> Result<Self> {
        let (size, (policy, schedule)) = (family.paper_size(), lab.table_policy(family)?);
        lab.progress(format_args!("table1: solving {family}"));
        let problems = lab.test_problems(family, size, lab.count(100, 100))?;
        let shipped = lab.job.host.policies.policy(family)?.policy();
        let ours = [Entrant::ours("plain", None), Entrant::ours("default recipe", Some(shipped))];
        let limited = lab.either(lab.job.count.is_none(), false);
        let budget = if limited { QUICK_WORK } else { f64::INFINITY };
        let mut fixed = Entrant::papers("fixed ρ", None);
        fixed.settings.adaptive_rho = false;
        Ok(Self {
            family: family.name().into(),
            size,
            schedule,
            unrolled: policy.plan().horizon,
            published: published(family),
            paper: under_papers_conditions(policy, &problems, budget)?,
            fixed: fixed.count_steps(&problems[..lab.count(QUICK_FIXED, 100)])?,
            ours: race(&ours, &problems, |_, _| false)?,
        })
    }

    fn published_gain(&self) -> f64 {
        self.published.map_or(f64::NAN, |[baseline, learned]| baseline.0 / learned.0)
    }

    fn lines(&self) -> impl Iterator<Item = Vec<String>> {
        let all = [&self.fixed].into_iter().chain(&self.paper).chain(&self.ours);
        let published = [None].into_iter().chain(self.published.into_iter().flatten().map(Some));
        all.zip(published.chain(repeat(None))).enumerate().map(|(index, (runs, published))| {
            vec![
                if index == 0 { format!("{} {}", self.family, self.size) } else { String::new() },
                runs.solver.clone(),
                runs.tally(),
                runs.steps().to_string(),
                published.map_or(String::new(), |figures| figures.0.to_string()),
                runs.seconds.len().to_string(),
                if runs.seconds.is_empty() { String::new() } else { number(1e3 * runs.time()) },
                published.map_or(String::new(), |figures| number(1e3 * figures.1)),
            ]
        })
    }
}

impl Experiment for Table1 {
    const NAME: &str = "table1";
    const TITLE: &str = "Table 1: iterations and time";

    fn measure(lab: &Lab) -> Result<Self> {
        lab.each_family(Row::measure).map(Self)
    }

    fn present(&self) -> Vec<Block> {
        let rows = &self.0;
        let method = format!(
            "Median iterations, and the geometric mean of setup and solve time with a shift of {} \
             ms, to a tolerance of 1e-3. The paper's baseline and recipe use CG at 1e-8 and the \
             paper's stopping test. The plain solver and the default recipe (the shipped policy) \
             must also close the duality gap. A solve gets {MAX_STEPS} iterations. The published \
             times are from PyTorch on a GPU. Fixed ρ is the baseline held at its first values. \
             Where fewer problems are timed than solved, the rest took a factorization in place of \
             CG.",
            1e3 * SHIFT,
        );
        let header = vec![
            "Family",
            "Solver",
            "Solved",
            "Iterations",
            "Published",
            "Timed",
            "Time, ms",
            "Published",
        ];
        let gains = |row: &Row| {
            vec![
                row.family.clone(),
                times(row.published_gain()),
                times(gain(&row.paper)),
                times(row.fixed.steps() / row.paper[1].steps()),
                format!("{} epochs, {} steps", row.schedule.epochs, row.unrolled),
                times(gain(&row.ours)),
                times(row.ours[0].time() / row.ours[1].time()),
                times(row.paper[0].time() / row.ours[1].time()),
            ]
        };
        let gains_header = vec![
            "Gain from learning",
            "Published, iterations",
            "Paper recipe, iterations",
            "Paper recipe over fixed ρ",
            "Its training",
            "Default recipe, iterations",
            "Default recipe, time",
            "Default recipe over baseline, time",
        ];
        let named = |test: &dyn Fn(&Row) -> bool| {
            list(rows.iter().filter(|row| test(row)).map(|row| row.family.as_str()))
        };
        let reproduced = |row: &Row| {
            row.published.is_some_and(|pair| row.paper[1].steps() <= MARGIN * pair[1].0)
        };
        let finding = format!(
            "The paper recipe takes at most {MARGIN} times the published iterations on: {}. It \
             takes more on: {}. It takes fewer than our baseline on: {}. The default recipe needs \
             fewer iterations than the published learned solver on: {}.",
            named(&reproduced),
            named(&|row| !reproduced(row)),
            named(&|row| gain(&row.paper) > 1.0),
            named(&|row| row.published.is_some_and(|pair| row.ours[1].steps() < pair[1].0)),
        );
        vec![
            Block::Finding(finding),
            Block::Text(method),
            Block::Table(header, rows.iter().flat_map(Row::lines).collect()),
            Block::Table(gains_header, rows.iter().map(gains).collect()),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Lovasz is where a badly trained policy stands still.
    #[test]
    fn the_shipped_paper_policies_beat_the_baseline_and_come_near_the_published_figures() {
        for family in [Family::Lovasz, Family::Kalman] {
            let problem = family.instance(family.paper_size(), 0, 0).unwrap();
            let path =
                format!("{}/../xtask/policies/paper-{family}.json", env!("CARGO_MANIFEST_DIR"));
            let policy = policy_mlp::PolicyFile::load(path).unwrap().policy();
            let [baseline, learned] = [None, Some(policy)]
                .map(|policy| Entrant::papers("", policy).solve(&problem).unwrap().iterations);
            let most = MARGIN * published(family).unwrap()[1].0;
            assert!(learned < baseline && learned as f64 <= most, "{family}: {learned}");
        }
    }
}
