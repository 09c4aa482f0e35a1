//! Figures 3 and 4: the backward rules of the PSD projection, by stability, error and time.

mod rules;
mod trajectory;

use anyhow::Result;
use faer::Mat;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use serde::{Deserialize, Serialize};

use self::rules::{Matrix, RULES, SIGN_STEPS, compose, decompose, length, reference, symmetric};
use super::Experiment;
use super::lab::Lab;
use super::report::{Block, Chart, Linear, Log, Series, Style, number};
use super::statistics::Spread;

const ERROR_ORDER: usize = 40;
const ORDERS: [usize; 6] = [10, 20, 40, 80, 160, 320];
const TIMED_GAP: f64 = 1e-5;
/// A gap of zero is drawn at this height.
const LEAST_GAP: f64 = 1e-18;

#[derive(Serialize, Deserialize)]
pub struct Gradients {
    samples: usize,
    /// Along the trajectory: the least gap between eigenvalues, and the norm of the reference.
    least_gaps: Vec<f64>,
    true_norms: Vec<f64>,
    rules: Vec<Record>,
}

#[derive(Default, Serialize, Deserialize)]
struct Record {
    rule: String,
    /// The norm and the relative error at each step, or nothing if the gradient is not finite.
    trajectory: Vec<Option<(f64, f64)>>,
    error_by_gap: Vec<(f64, Spread)>,
    seconds_by_order: Vec<(f64, Spread)>,
}

/// A matrix whose eigenvalues cluster around `±gap / 2`, and a cotangent.
fn clustered(rng: &mut Pcg64, order: usize, gap: f64) -> Result<[Matrix; 2]> {
    let [first, bar] =
        [(); 2].map(|()| symmetric(&Mat::from_fn(order, order, |_, _| rng.sample(StandardNormal))));
    let centre = |i: usize| if i < order / 2 { -0.5 } else { 0.5 };
    let values: Vec<_> =
        (0..order).map(|i| gap * (centre(i) + rng.random_range(-1e-3..1e-3))).collect();
    // The eigenvectors of a symmetric Gaussian matrix are a uniformly random basis.
    Ok([symmetric(&compose(&decompose(&first)?.1, &values)), bar])
}

fn error(found: &Matrix, truth: &Matrix) -> f64 {
    length(&(found - truth)) / length(truth)
}

impl Gradients {
    fn follow_trajectory(&mut self, rng: &mut Pcg64) -> Result<()> {
        for [s, bar] in trajectory::projections(rng)? {
            let values = decompose(&s)?.0;
            self.least_gaps
                .push(values.array_windows().map(|[a, b]| b - a).fold(f64::MAX, f64::min));
            // The differences must not carry an eigenvalue over the kink at zero.
            let clearance = values.iter().fold(f64::MAX, |least, value| least.min(value.abs()));
            let truth = reference(&s, &bar, 1e-2 * clearance)?;
            self.true_norms.push(length(&truth));
            for (rule, record) in RULES.iter().zip(&mut self.rules) {
                let found = rule.apply(&s, &bar)?.0;
                let measures = (length(&found), error(&found, &truth));
                record.trajectory.push(measures.0.is_finite().then_some(measures));
            }
        }
        Ok(())
    }

    fn sweep_gaps(&mut self, rng: &mut Pcg64) -> Result<()> {
        for gap in (0..=10).map(|decades| 10f64.powi(-decades)) {
            let mut errors = RULES.map(|_| Vec::new());
            for _ in 0..self.samples {
                let [s, bar] = clustered(rng, ERROR_ORDER, gap)?;
                let truth = reference(&s, &bar, 3e-3 * gap)?;
                for (rule, errors) in RULES.iter().zip(&mut errors) {
                    errors.push(error(&rule.apply(&s, &bar)?.0, &truth));
                }
            }
            for (record, errors) in self.rules.iter_mut().zip(errors) {
                record.error_by_gap.push((gap, Spread::of(errors)));
            }
        }
        Ok(())
    }

    fn sweep_orders(&mut self, rng: &mut Pcg64) -> Result<()> {
        for order in ORDERS {
            let mut seconds = RULES.map(|_| Vec::new());
            for _ in 0..self.samples {
                let [s, bar] = clustered(rng, order, TIMED_GAP)?;
                for (rule, seconds) in RULES.iter().zip(&mut seconds) {
                    seconds.push(rule.apply(&s, &bar)?.1);
                }
            }
            for (record, seconds) in self.rules.iter_mut().zip(seconds) {
                record.seconds_by_order.push((order as f64, Spread::of(seconds)));
            }
        }
        Ok(())
    }

    fn trajectory_charts(&self) -> Vec<Chart> {
        let steps = || (1..).map(f64::from);
        let top = self.true_norms.iter().fold(0.0, |top, &norm| norm.max(top));
        let (mut norms, mut errors, mut crosses) = (Vec::new(), Vec::new(), Vec::new());
        for (band, Record { rule, trajectory, .. }) in (1..).zip(&self.rules) {
            let values =
                || steps().zip(trajectory.iter().map(|v| v.unwrap_or((f64::NAN, f64::NAN))));
            norms.push(Series::exact(rule, Style::Line, values().map(|(k, v)| (k, v.0))));
            errors.push(Series::exact(rule, Style::Line, values().map(|(k, v)| (k, v.1))));
            let failed = values().filter(|(_, v)| v.0.is_nan());
            crosses.push(Series::exact(
                rule,
                Style::Crosses,
                failed.map(|(k, _)| (k, top * 2f64.powi(band))),
            ));
        }
        let truth = steps().zip(self.true_norms.iter().copied()).step_by(3);
        norms.push(Series::exact("finite differences", Style::Rings, truth));
        norms.extend(crosses);
        let gaps = steps().zip(self.least_gaps.iter().map(|gap| gap.max(LEAST_GAP)));
        let step = ("ADMM iteration", Linear);
        vec![
            Chart::new("Gradient", step, ("norm", Log), norms),
            Chart::new("Error", step, ("relative error", Log), errors),
            Chart::new(
                "Least eigenvalue gap",
                step,
                ("gap", Log),
                vec![Series::exact("gap", Style::Line, gaps)],
            ),
        ]
    }
}

impl Record {
    fn failures(&self) -> usize {
        self.trajectory.iter().filter(|step| step.is_none()).count()
    }

    fn worst_error(&self) -> f64 {
        self.trajectory.iter().flatten().map(|step| step.1).fold(f64::NAN, f64::max)
    }

    fn row(&self) -> Vec<String> {
        let ends = |list: &[(f64, Spread)]| [list[0].1.median, list[list.len() - 1].1.median];
        let errors = ends(&self.error_by_gap);
        let times = ends(&self.seconds_by_order).map(|seconds| 1e6 * seconds);
        let numbers = [self.worst_error()].into_iter().chain(errors).chain(times).map(number);
        [self.rule.clone(), self.failures().to_string()].into_iter().chain(numbers).collect()
    }
}

impl Experiment for Gradients {
    const NAME: &str = "gradients";
    const TITLE: &str = "Figures 3 and 4: the backward pass of the PSD projection";

    fn measure(lab: &Lab) -> Result<Self> {
        let rules = RULES.map(|rule| Record { rule: rule.name(), ..Record::default() }).into();
        let mut data = Self {
            samples: lab.count(11, 100),
            least_gaps: Vec::new(),
            true_norms: Vec::new(),
            rules,
        };
        let rng = &mut Pcg64::seed_from_u64(lab.job.seed.into());
        lab.progress("gradients: along a trajectory, by gap and by order");
        data.follow_trajectory(rng)?;
        data.sweep_gaps(rng)?;
        data.sweep_orders(rng)?;
        Ok(data)
    }

    fn present(&self) -> Vec<Block> {
        let counts =
            self.rules.iter().map(|record| format!("{} {}", record.rule, record.failures()));
        let finding = format!(
            "Steps of {} whose gradient is not finite: {}. The paper finds such steps for autograd \
             and Tikhonov, and none for DK and Newton–Schulz.",
            trajectory::STEPS,
            counts.collect::<Vec<_>>().join(", ")
        );
        let method = format!(
            "The trajectory is that of a chance-constrained double integrator over {} steps, from a \
             random iterate with a fixed ρ. Errors are relative to central differences of fourth \
             order, whose own error sets their floor. Newton–Schulz takes {SIGN_STEPS} iterations. \
             Times are of the backward pass alone.",
            trajectory::HORIZON
        );
        let header = vec![
            "Rule",
            "Steps not finite",
            "Largest error at other steps",
            "Error at gap 1",
            "Error at gap 1e-10",
            "Order 10, µs",
            "Order 320, µs",
        ];
        let each = |points: fn(&Record) -> &Vec<(f64, Spread)>| {
            let series =
                |record: &Record| Series::new(&record.rule, Style::Dots, points(record).clone());
            self.rules.iter().map(series).collect()
        };
        let sweeps = vec![
            Chart::new(
                "Error",
                ("eigenvalue gap", Log),
                ("relative error", Log),
                each(|r| &r.error_by_gap),
            ),
            Chart::new(
                "Backward time",
                ("order", Log),
                ("seconds", Log),
                each(|r| &r.seconds_by_order),
            ),
        ];
        let along = format!(
            "Figure 3. Crosses above the curves mark gradients that are not finite. A gap of zero is \
             drawn at {LEAST_GAP:e}."
        );
        let sampled = format!(
            "Figure 4. Medians and interquartile ranges of {} matrices with two clusters of \
             eigenvalues: of order {ERROR_ORDER} on the left, and with a gap of {TIMED_GAP:e} on the right.",
            self.samples
        );
        vec![
            Block::Finding(finding),
            Block::Text(method),
            Block::Table(header, self.rules.iter().map(Record::row).collect()),
            Block::Figure(along, self.trajectory_charts()),
            Block::Figure(sampled, sweeps),
        ]
    }
}
