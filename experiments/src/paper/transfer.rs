//! What the paper leaves open: a policy on larger problems, and on other families.

use std::sync::Arc;

use anyhow::Result;
use problem_gen::Family;
use serde::{Deserialize, Serialize};

use super::Experiment;
use super::lab::Lab;
use super::recipes::small_size;
use super::report::{Block, Chart, Log, Series, Style, list, number, times};
use super::runs::{Entrant, Runs, race};
use super::statistics::geometric_mean;

/// The most variables of each test, as a multiple of those in training.
const GROWTH: [usize; 4] = [1, 2, 5, 10];

#[derive(Serialize, Deserialize)]
pub struct Transfer(Vec<Row>);

#[derive(Serialize, Deserialize)]
struct Row {
    family: String,
    sizes: Vec<Sized>,
    /// The plain solver, and then each family's shipped policy, on this family.
    policies: Vec<Runs>,
}

#[derive(Serialize, Deserialize)]
struct Sized {
    size: usize,
    variables: usize,
    /// The plain solver, and the policy that was trained at the first size.
    runs: Vec<Runs>,
}

fn speed_up(plain: &Runs, other: &Runs) -> f64 {
    geometric_mean(plain.seconds.iter().zip(&other.seconds).map(|(plain, own)| plain / own), 0.0)
}

fn cell(plain: &Runs, other: &Runs) -> String {
    let unsolved =
        if other.failures() > 0 { format!(" ({})", other.tally()) } else { String::new() };
    times(speed_up(plain, other)) + &unsolved
}

/// For each entry of `GROWTH`, the largest size within it and its variables.
fn sizes(family: Family) -> Result<Vec<(usize, usize)>> {
    let (mut size, mut found) = (small_size(family), Vec::new());
    let variables = |size| family.instance(size, 0, 0).map(|problem| problem.q.len());
    let first = variables(size)?;
    for growth in GROWTH {
        while variables(size + 1).is_ok_and(|count| count <= growth * first) {
            size += 1;
        }
        found.push((size, variables(size)?));
    }
    Ok(found)
}

impl Row {
    fn measure(lab: &Lab, family: Family) -> Result<Self> {
        let small = Arc::new(lab.default_policy(family, small_size(family))?.model);
        lab.progress(format_args!("transfer: {family}"));
        let (count, plain) = (lab.count(8, 100), Entrant::ours("plain", None));
        let run = |entrants: &[Entrant], size| {
            race(entrants, &lab.test_problems(family, size, count)?, |_, _| false)
        };
        let pair = [plain.clone(), Entrant::ours("learned", Some(small))];
        let sized = |(size, variables)| Ok(Sized { size, variables, runs: run(&pair, size)? });
        let mut entrants = vec![plain];
        for source in Family::PAPER {
            let policy = lab.job.host.policies.policy(source)?.policy();
            entrants.push(Entrant::ours(source.name(), Some(policy)));
        }
        Ok(Self {
            family: family.name().into(),
            sizes: sizes(family)?.into_iter().map(sized).collect::<Result<_>>()?,
            policies: run(&entrants, family.paper_size())?,
        })
    }

    /// The speed-up by the multiple of the variables.
    fn curve(&self) -> impl Iterator<Item = (f64, f64)> {
        let first = self.sizes[0].variables as f64;
        self.sizes
            .iter()
            .map(move |at| (at.variables as f64 / first, speed_up(&at.runs[0], &at.runs[1])))
    }

    fn size_lines(&self) -> impl Iterator<Item = Vec<String>> {
        self.sizes.iter().enumerate().map(|(index, Sized { size, variables, runs })| {
            let family = if index == 0 { self.family.clone() } else { String::new() };
            let [plain, learned] = [0, 1].map(|k| runs[k].steps().to_string());
            vec![
                family,
                size.to_string(),
                variables.to_string(),
                plain,
                learned,
                cell(&runs[0], &runs[1]),
            ]
        })
    }

    fn foreign(&self) -> impl Iterator<Item = (&Runs, &Runs)> {
        let others = self.policies[1..].iter().filter(|runs| runs.solver != self.family);
        others.map(|runs| (&self.policies[0], runs))
    }
}

impl Experiment for Transfer {
    const NAME: &str = "transfer";
    const TITLE: &str = "Transfer to larger problems and to other families";

    fn measure(lab: &Lab) -> Result<Self> {
        lab.each_family(Row::measure).map(Self)
    }

    fn present(&self) -> Vec<Block> {
        let rows = &self.0;
        let lasting = rows.iter().filter(|row| row.curve().last().is_some_and(|end| end.1 > 1.1));
        let foreign = || rows.iter().flat_map(Row::foreign);
        let gains = || foreign().map(|(plain, own)| speed_up(plain, own));
        let finding = format!(
            "At the largest size, a policy still beats the plain solver by a tenth on: {}. On another \
             family it does so in {} of {} pairs. There it takes {} times as long in the geometric \
             mean and {} at worst, and leaves {} problems unsolved.",
            list(lasting.map(|row| row.family.as_str())),
            gains().filter(|&gain| gain > 1.1).count(),
            gains().count(),
            number(geometric_mean(gains(), 0.0).recip()),
            number(gains().fold(f64::MAX, f64::min).recip()),
            foreign().map(|(_, own)| own.failures()).sum::<usize>(),
        );
        let method = format!(
            "The default recipe is trained at each family's first size, and run on up to ten times \
             the variables. A speed-up is the plain solver's time over the policy's, in the geometric \
             mean of {} problems.",
            rows[0].policies[0].iterations.len()
        );
        let curves = rows.iter().map(|row| Series::exact(&row.family, Style::Dots, row.curve()));
        let chart = Chart::new(
            "Larger problems",
            ("variables over those in training", Log),
            ("speed-up", Log),
            curves.collect(),
        );
        let size_header = vec![
            "Family",
            "Size",
            "Variables",
            "Plain, iterations",
            "Policy, iterations",
            "Speed-up",
        ];
        let across = rows.iter().map(|row| {
            let cells = row.policies[1..].iter().map(|runs| cell(&row.policies[0], runs));
            [row.family.clone()].into_iter().chain(cells).collect()
        });
        let header = ["Problems"].into_iter().chain(Family::PAPER.map(Family::name));
        vec![
            Block::Finding(finding),
            Block::Text(method),
            Block::Figure("Above 1, the policy is faster than the plain solver.".into(), vec![chart]),
            Block::Table(size_header, rows.iter().flat_map(Row::size_lines).collect()),
            Block::Text("The speed-up of each shipped policy (columns) on each family at the paper's size (rows).".into()),
            Block::Table(header.collect(), across.collect()),
        ]
    }
}
