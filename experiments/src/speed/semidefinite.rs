//! `bench sdp`: the time and the peak memory of two SDPs in a matrix variable, as the order grows.

use std::f64::consts::SQRT_2;
use std::process::Command;

use anyhow::{Result, ensure};
use conic_cli::exit::{Exit, note};
use conic_core::{Cone, Problem, Status, matrix_from_triplets};
use psd_dk::packed_len;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use super::{at_tolerance, exit};
use crate::paper::system_bytes;
use crate::{Job, table};

pub const NAME: &str = "sdp";
/// Each is also a benchmark, with the side of the blocks that are fixed on the diagonal.
pub const PARTS: [(&str, usize); 2] = [("sdp-maxcut", 1), ("sdp-rotations", 3)];
const ORDERS: [usize; 2] = [200, 2000];
const MAX_ORDER: usize = 5000;
const EPS: f64 = 1e-4;
/// The mean degree of the graph, and the noise on each measured rotation in radians.
const DEGREE: f64 = 12.0;
const NOISE: f64 = 0.3;

#[derive(serde::Serialize, serde::Deserialize)]
struct Point {
    problem: String,
    order: usize,
    method: String,
    steps: usize,
    seconds: f64,
    /// The peak resident memory of the whole process, which only Linux reports.
    peak_bytes: Option<f64>,
    /// That of `x`, `s` and `z`.
    answer_bytes: f64,
    optimal: bool,
}

type Rotation = [[f64; 3]; 3];

/// From a quaternion with this real part, and normal numbers times `spread` for the rest.
fn rotation(real: f64, spread: f64, rng: &mut Pcg64) -> Rotation {
    let v = [(); 3].map(|()| spread * rng.sample::<f64, _>(StandardNormal));
    let square: f64 = v.iter().map(|v| v * v).sum();
    let cross = [[0.0, -v[2], v[1]], [v[2], 0.0, -v[0]], [-v[1], v[0], 0.0]];
    let entry = |i: usize, j: usize| {
        let even = f64::from(i == j) * (real * real - square) + 2.0 * v[i] * v[j];
        (even + 2.0 * real * cross[i][j]) / (real * real + square)
    };
    [0, 1, 2].map(|i| [0, 1, 2].map(|j| entry(i, j)))
}

/// `abᵀ`.
fn between(a: &Rotation, b: &Rotation) -> Rotation {
    a.map(|left| b.map(|right| (0..3).map(|k| left[k] * right[k]).sum()))
}

/// Minimizes `⟨C, X⟩` with identities of this `side` on the diagonal. `C` has a block for each edge
/// of a connected random graph: one for max-cut, or minus a noisy relative rotation.
fn problem(side: usize, order: usize, seed: u32) -> Result<Problem> {
    let (rng, nodes) = (&mut Pcg64::seed_from_u64(seed.into()), order.div_ceil(side));
    let (n, at) = (packed_len(side * nodes), |i: usize, j: usize| packed_len(j) + i);
    let truth: Vec<_> =
        (0..nodes).map(|_| rotation(rng.sample(StandardNormal), 1.0, rng)).collect();
    let (mut q, mut b, mut entries) = (vec![0.0; n], Vec::new(), Vec::new());
    for j in 0..nodes {
        for i in 0..j {
            if i + 1 == j || rng.random::<f64>() * (nodes as f64) < DEGREE - 2.0 {
                let noisy = between(&truth[i], &rotation(1.0, 0.5 * NOISE, rng));
                let measured = between(&noisy, &truth[j]);
                for (k, l) in (0..side).flat_map(|k| (0..side).map(move |l| (k, l))) {
                    let cost = if side == 1 { 1.0 } else { -measured[k][l] };
                    q[at(side * i + k, side * j + l)] = SQRT_2 * cost;
                }
            }
        }
        for (k, l) in (0..side).flat_map(|l| (0..=l).map(move |k| (k, l))) {
            entries.push((b.len(), at(side * j + k, side * j + l), 1.0));
            b.push(f64::from(k == l));
        }
    }
    let fixed = b.len();
    b.resize(fixed + n, 0.0);
    let entries = entries.into_iter().chain((0..n).map(|j| (fixed + j, j, -1.0)));
    let (p, a) =
        (matrix_from_triplets((n, n), [])?, matrix_from_triplets((fixed + n, n), entries)?);
    Ok(Problem::new(p, q, a, b, vec![Cone::Zero(fixed), Cone::Psd(side * nodes)]))
}

fn measure_here((name, side): (&str, usize), order: usize, seed: u32) -> Result<Point> {
    ensure!(order <= MAX_ORDER, "--size is {order}, but the largest order is {MAX_ORDER}");
    let problem = problem(side, order, seed)?;
    let found = conic_core::solve(&problem, &at_tolerance(EPS), None)?;
    let peak_bytes = system_bytes("/proc/self/status", "VmHWM");
    Ok(Point {
        problem: name.into(),
        order: order.next_multiple_of(side),
        method: found.report.method.name().into(),
        steps: found.iterations,
        seconds: found.setup_seconds + found.solve_seconds,
        peak_bytes,
        answer_bytes: 8.0 * (found.x.len() + found.s.len() + found.z.len()) as f64,
        optimal: found.status == Status::Solved
            && problem.is_solved_by(&found.x, &found.s, &found.z, EPS)?,
    })
}

/// A peak never falls, so each point needs a process of its own.
fn measure_apart(name: &str, order: usize, seed: u32) -> Result<Vec<Point>> {
    note(format_args!("{name}: order {order}"));
    let flags = ["--json".into(), format!("--size={order}"), format!("--seed={seed}")];
    let output =
        Command::new(std::env::current_exe()?).args(["bench", name]).args(flags).output()?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(!output.stdout.is_empty(), "{name} ended with {}: {}", output.status, complaint.trim());
    Ok(serde_json::from_slice(&output.stdout)?)
}

pub fn run(job: &Job) -> Result<Exit> {
    let mut all = Vec::new();
    for part in PARTS.into_iter().filter(|part| [NAME, part.0].contains(&job.name)) {
        match job.paper.size {
            Some(order) if job.name == part.0 => all.push(measure_here(part, order, job.seed)?),
            size => {
                for order in size.map_or(ORDERS.into(), |order| vec![order]) {
                    all.extend(measure_apart(part.0, order, job.seed)?);
                }
            }
        }
    }
    job.save("json", &serde_json::to_string(&all)?)?;
    let row = |point: &Point| {
        let peak =
            |unit: f64| point.peak_bytes.map_or("-".into(), |own| format!("{:.1}", own / unit));
        vec![
            point.problem.clone(),
            point.order.to_string(),
            format!("{} of {}", point.steps, point.method),
            format!("{:.1}", 1e3 * point.seconds),
            peak(1e6),
            format!("{:.1}", point.answer_bytes / 1e6),
            peak(point.answer_bytes),
            if point.optimal { "yes" } else { "NO" }.into(),
        ]
    };
    let header = [
        "Problem",
        "Order",
        "Steps",
        "Time, ms",
        "Peak, MB",
        "Answer, MB",
        "Peak / answer",
        "Right",
    ];
    job.report(&format!(
        "One cold solve of the plain solver at {EPS:e}, with setup, on one thread. The peak is that \
         of a whole process, which holds the problem too.\n\n{}",
        table(&header, &Vec::from_iter(all.iter().map(row)))
    ))?;
    Ok(exit(all.iter().all(|point| point.optimal)))
}
