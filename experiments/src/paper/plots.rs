//! The page of one run of `unfold train`: the policy, and the solver before and after it.

use std::path::{Path, absolute};

use anyhow::{Context, Result, ensure};
use conic_cli::player::Player;
use conic_cli::summary;
use conic_core::Problem;
use conic_train::{Measured, Trained};

use super::report::{
    self, Block, Chart, Linear, Log, Scale, Section, Series, Style, number, times,
};
use super::runs::Entrant;
use super::statistics::Spread;
use super::watch::Trace;

/// The most test examples that are traced cold, and the most along runs.
const TRACED: [usize; 2] = [20, 200];
/// The most points of a loss curve.
const POINTS: usize = 60;
/// Each time is the least of this many.
const ROUNDS: usize = 3;
/// A colour of the palette has one meaning on the whole page.
const SIDES: [(&str, usize); 2] = [("before: plain", 0), ("after: the policy", 3)];
const TOLERANCE_COLOUR: usize = 4;
const NETWORK_COLOURS: [usize; 4] = [1, 2, 5, 7];

/// Fails before the training if the page would have no place, or take that of another file.
pub fn check_target(page: &Path, policy: &Path) -> Result<()> {
    let name = page.display();
    ensure!(absolute(page)? != absolute(policy)?, "{name}: --plots and --out name the same file");
    ensure!(!page.is_dir(), "{name}: this is a folder, and --plots names a file");
    if page.is_file() {
        let ours = conic_io::read_text(page).is_ok_and(|text| text.starts_with(report::OPENING));
        ensure!(ours, "{name} exists and is not a page from this program; choose another --plots");
    } else if !page.exists() {
        let probe = tempfile::tempfile_in(absolute(page)?.with_file_name(""));
        probe.with_context(|| format!("{name}: cannot write in its folder"))?;
    }
    Ok(())
}

/// Writes the page of a finished run, given the lists of problems that it was trained from.
pub fn write(page: &Path, trained: &Trained, lists: &[Vec<Problem>]) -> Result<()> {
    let record = &trained.file.training;
    let mut comparison = vec![table(trained)];
    comparison.extend(before_and_after(trained, &test_runs(trained, lists))?);
    let sections = [
        Section {
            title: "The policy",
            blocks: vec![verdict(trained), Block::Facts(summary::parts(trained))],
        },
        Section { title: "On examples that training has not seen", blocks: comparison },
        Section { title: "Backpropagation", blocks: vec![losses(&trained.losses)] },
    ];
    let ([training, validation, test], along) =
        (record.examples, if trained.in_runs { ", along runs" } else { "" });
    let preface = format!(
        "The {} recipe with seed {}, for a tolerance of {:e}. It had {training} examples for \
         training, {validation} for validation and {test} for the test{along}.",
        record.recipe, record.seed, record.eps
    );
    let html = report::html(&format!("Training on {}", record.source), &preface, &sections)?;
    conic_io::write_atomically(page, html)?;
    conic_cli::exit::note(format_args!("wrote {}", page.display()));
    Ok(())
}

/// The first test examples as runs. One that is solved cold is a run of its own.
fn test_runs(trained: &Trained, lists: &[Vec<Problem>]) -> Vec<Vec<Problem>> {
    let problems = Vec::from_iter(lists.iter().flatten());
    let test = &trained.test[..trained.test.len().min(TRACED[usize::from(trained.in_runs)])];
    let runs = test.chunk_by(|a, b| trained.in_runs && a + 1 == *b);
    let whole = runs.filter(|run| !trained.in_runs || run.len() > 1);
    whole.map(|run| run.iter().map(|&index| problems[index].clone()).collect()).collect()
}

fn verdict(trained: &Trained) -> Block {
    let gain = times(trained.file.training.validation_gain);
    Block::Finding(match trained.chosen {
        "plain" => {
            "Learning gained nothing on validation, so the policy is the plain solver.".into()
        }
        name => format!(
            "The policy is the row \"{name}\" below. Its speed-up on validation is {gain}: the plain \
             solver's work over its own."
        ),
    })
}

fn table(trained: &Trained) -> Block {
    let row = |row: &Measured| {
        let mark = if row.name == trained.chosen { " (the policy)" } else { "" };
        vec![
            format!("{}{mark}", row.name),
            row.method.to_string(),
            row.solved.to_string(),
            row.iterations.to_string(),
            number(1e3 * row.seconds),
            number(1e3 * row.most_seconds),
            times(trained.comparison[0].seconds / row.seconds),
            format!("{:.1e}", row.objective_error),
            format!("{:.1e}", row.violation),
        ]
    };
    let time = if trained.in_runs { "Mean, ms" } else { "Median, ms" };
    let header = vec![
        "Solver",
        "Method",
        "Solved",
        "Steps",
        time,
        "Worst, ms",
        "Speed-up",
        "Objective error",
        "Breach",
    ];
    Block::Table(header, trained.comparison.iter().map(row).collect())
}

/// The milliseconds of each solve, without the first of a longer run.
fn timings(entrant: &Entrant, runs: &[Vec<Problem>]) -> Result<Vec<f64>> {
    let mut least = Vec::new();
    for _ in 0..ROUNDS {
        let mut round = Vec::new();
        for run in runs {
            let mut player = Player::new(&entrant.settings, entrant.policy.clone());
            for (tick, problem) in run.iter().enumerate() {
                let found = match run.len() {
                    1 => entrant.solve(problem)?,
                    _ => player.play(problem)?,
                };
                let counts = tick > 0 || run.len() == 1;
                round.extend(counts.then_some(1e3 * (found.setup_seconds + found.solve_seconds)));
            }
        }
        round.iter_mut().zip(least).for_each(|(new, old)| *new = new.min(old));
        least = round;
    }
    Ok(least)
}

/// Both solvers in one chart, so that they share its axes.
fn by_step(title: &str, y: (&'static str, Scale), curves: [&[Spread]; 2]) -> Chart {
    let sides = SIDES.into_iter().zip(curves);
    let series = sides.map(|((name, colour), curve)| Series::steps(name, curve).coloured(colour));
    Chart::new(title, ("step", Linear), y, series.collect())
}

fn before_and_after(trained: &Trained, runs: &[Vec<Problem>]) -> Result<Vec<Block>> {
    let (eps, mut traces, mut timed) = (trained.file.training.eps, Vec::new(), Vec::new());
    for ((name, colour), policy) in SIDES.into_iter().zip([None, Some(trained.file.policy())]) {
        let mut entrant = Entrant::ours(name, policy);
        (entrant.settings.eps_abs, entrant.settings.eps_rel) = (eps, eps);
        traces.push(Trace::along(&entrant, runs)?);
        let style = if trained.in_runs { Style::Line } else { Style::Rings };
        let points = (1..).map(f64::from).zip(timings(&entrant, runs)?);
        timed.push(Series::exact(name, style, points).coloured(colour));
    }
    let traces = [&traces[0], &traces[1]];
    let curves = traces.map(|trace| &trace.residual[..]);
    let mut residual = by_step("Error", ("relative error", Log), curves);
    let last = curves[0].len().max(curves[1].len()).max(2) - 1;
    let level = Series::exact("tolerance", Style::Level, [(0.0, eps), (last as f64, eps)]);
    residual.series.push(level.coloured(TOLERANCE_COLOUR));
    let (x, title) = match trained.in_runs {
        true => ("tick", "Time of update and solve"),
        false => ("example", "Time of setup and solve"),
    };
    let time = Chart::new(title, (x, Linear), ("ms", Log), timed);
    let caption = "The error is the median with its quartiles, until three quarters of the solves have \
        ended. It is the largest of the residuals, the gap and the breach. For ADMM it has only the \
        residuals, so a solve may go on below the tolerance. Steps of different methods differ in cost.";
    Ok(vec![Block::Figure(caption.into(), vec![time, residual]), parameters(traces)])
}

fn parameters(traces: [&Trace; 2]) -> Block {
    let mut kinds = Vec::new();
    for (kind, _) in traces.iter().flat_map(|trace| &trace.rho) {
        if !kinds.contains(&kind) {
            kinds.push(kind);
        }
    }
    let mut caption =
        "ADMM's ρ for each kind of cone, on the problem as each solver scales it, and \
        its relaxation α. A curve stops where another method takes over."
            .to_owned();
    match traces.map(|trace| trace.rho.is_empty()) {
        [true, true] => {
            return Block::Text(
                "Neither solver's usual route is ADMM, so there is no ρ or α to draw.".into(),
            );
        }
        [true, false] => caption += " The plain solver's usual route is not ADMM.",
        [false, true] => caption += " The policy's usual route is not ADMM.",
        [false, false] => {}
    }
    let rho = kinds.into_iter().map(|kind| {
        let found = traces.map(|trace| trace.rho.iter().find(|own| own.0 == *kind));
        by_step(
            &format!("ρ of {kind}"),
            ("ρ", Log),
            found.map(|own| own.map_or(&[][..], |own| &own.1)),
        )
    });
    let alpha = by_step("Relaxation", ("α", Linear), traces.map(|trace| &trace.alpha[..]));
    Block::Figure(caption, rho.chain([alpha]).collect())
}

fn losses(losses: &[Vec<f64>]) -> Block {
    let Some(longest) = losses.iter().map(Vec::len).max() else {
        return Block::Text("No network was trained: ADMM was far behind another method, or PSD blocks are split along runs.".into());
    };
    let width = longest.div_ceil(POINTS).max(1);
    let curve = |(index, losses): (usize, &Vec<f64>)| {
        let point = |(k, part): (usize, &[f64])| {
            ((k * width + part.len()) as f64, Spread::of(part.to_vec()))
        };
        let points = losses.chunks(width).enumerate().map(point);
        Series::new(&format!("network {}", index + 1), Style::Line, points)
            .coloured(NETWORK_COLOURS[index % NETWORK_COLOURS.len()])
    };
    let curves = losses.iter().enumerate().map(curve).collect();
    let chart = Chart::new("Loss", ("update", Linear), ("mean over a batch", Linear), curves);
    Block::Figure("The training loss of each network that was tried.".into(), vec![chart])
}
