//! The traces of `ρ` for each kind of cone and of `α`, of the baseline and of learned policies.

use std::sync::Arc;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Experiment;
use super::lab::Lab;
use super::recipes::Variant;
use super::report::Block;
use super::runs::Entrant;
use super::watch::{Trace, alpha_chart};

const STEPS: usize = 100;

#[derive(Serialize, Deserialize)]
pub struct Traces {
    problems: usize,
    families: Vec<Row>,
}

#[derive(Serialize, Deserialize)]
struct Row {
    family: String,
    size: usize,
    traces: Vec<Trace>,
}

impl Experiment for Traces {
    const NAME: &str = "traces";
    const TITLE: &str = "Traces of ρ and α";

    fn measure(lab: &Lab) -> Result<Self> {
        let (count, mut families) = (lab.count(20, 100), Vec::new());
        for family in lab.families() {
            let size = lab.schedule(family).size;
            let entrants = [
                Entrant::papers("baseline", None),
                Entrant::papers("paper recipe", Some(lab.paper_policy(family, Variant::Both)?)),
                Entrant::ours(
                    "default recipe",
                    Some(Arc::new(lab.default_policy(family, size)?.model)),
                ),
            ];
            lab.progress(format_args!("traces: {family}"));
            let problems = lab.test_problems(family, size, count)?;
            let traces = entrants.iter().map(|entrant| Trace::of(entrant, &problems, STEPS));
            families.push(Row {
                family: family.name().into(),
                size,
                traces: traces.collect::<Result<_>>()?,
            });
        }
        Ok(Self { problems: count, families })
    }

    fn present(&self) -> Vec<Block> {
        let method = format!(
            "Medians and interquartile ranges over {} problems of the size that the policies were \
             trained at. Past its trained horizon, 50 or 100 iterations for the paper recipe, a \
             policy hands over to residual balancing. The default recipe's ρ may be of a scaled \
             problem, so only its shape compares with the others.",
            self.problems
        );
        let title = |row: &Row| format!("{} {}", row.family, row.size);
        let rho = self.families.iter().flat_map(|row| {
            row.traces.iter().map(move |trace| trace.rho_chart(&format!("{}: ", title(row))))
        });
        let alpha = self.families.iter().map(|row| alpha_chart(&title(row), &row.traces));
        vec![
            Block::Text(method),
            Block::Figure(
                "ρ, as the geometric mean over the rows of each kind of cone.".into(),
                rho.collect(),
            ),
            Block::Figure("The relaxation α.".into(), alpha.collect()),
        ]
    }
}
