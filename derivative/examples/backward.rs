//! Times the adjoint beside the solve that it differentiates, and measures its memory.
//!
//! Run it with `cargo run --release -p conic-derivative --example backward`.

use std::alloc::{GlobalAlloc, Layout, System};
use std::error::Error;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use conic_core::{Cone, LinearSolver, Problem, Settings, Solver, Status, matrix_from_triplets};
use conic_derivative::{Derivative, Options};
use problem_gen::Family;

struct Counting;

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(HELD.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: the contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the contract is the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Prints a row, and returns the adjoint's time over the solve's. With several problems, the first
/// pays for both setups and is not counted.
fn row(name: &str, problems: &[Problem], options: &Options) -> Result<f64, Box<dyn Error>> {
    let mut settings = Settings::default();
    (settings.eps_abs, settings.eps_rel, settings.threads) = (1e-6, 1e-6, 1);
    let mut solver = Solver::new(&problems[0], &settings)?;
    let (mut held, mut seconds, mut bytes) = (None::<Derivative>, [0.0; 2], 0);
    let mut qualities = Vec::new();
    for (index, problem) in problems.iter().enumerate() {
        if solver.update(problem).is_err() {
            // The family's pattern varies, so both start anew.
            solver = Solver::new(problem, &settings)?;
        }
        let solution = solver.solve();
        if solution.status != Status::Solved {
            return Err(format!("{name} ended with {}", solution.status).into());
        }
        let answer = [&solution.x[..], &solution.s, &solution.z];
        let lengths = [problem.p.nnz(), problem.q.len(), problem.a.nnz(), problem.b.len()];
        let mut gradient = lengths.map(|length| vec![0.0; length]);
        let (before, started) = (HELD.load(Relaxed), Instant::now());
        PEAK.store(before, Relaxed);
        let derivative = match &mut held {
            Some(derivative) => derivative.move_to(problem, answer).map(|()| derivative)?,
            None => held.insert(Derivative::new(problem, answer, options)?),
        };
        let out = gradient.each_mut().map(Vec::as_mut_slice);
        qualities.push(derivative.adjoint([&solution.x, &[], &[]], out)?.name());
        if index > 0 || problems.len() == 1 {
            seconds[0] += solution.setup_seconds + solution.solve_seconds;
            seconds[1] += started.elapsed().as_secs_f64();
        }
        bytes = bytes.max(PEAK.load(Relaxed) - before);
    }
    qualities.sort_unstable();
    qualities.dedup();
    let [solve, adjoint] = seconds.map(|all| 1e3 * all / (problems.len() - 1).max(1) as f64);
    let (n, entries) = (problems[0].q.len(), problems[0].p.nnz() + problems[0].a.nnz());
    let (ratio, megabytes, qualities) = (adjoint / solve, bytes as f64 / 1e6, qualities.join(", "));
    println!(
        "| {name} | {n} | {entries} | {solve:.2} | {adjoint:.2} | {ratio:.2} | {megabytes:.1} | {qualities} |"
    );
    Ok(ratio)
}

/// A QP whose rows reach up to `reach` variables away. Far ones fill a factor in.
fn large(n: usize, reach: usize) -> Result<Problem, Box<dyn Error>> {
    let (m, values) = (n / 2, planted::normals(1, 5 * n));
    let place = |k: usize| (2 * (k / 5) + k.wrapping_mul(2_654_435_761) / 7 % reach) % n;
    let a = matrix_from_triplets((m, n), (0..5 * m).map(|k| (k / 5, place(k), values[k])))?;
    let p = matrix_from_triplets((n, n), (0..n).map(|j| (j, j, 1.0 + (j % 7) as f64)))?;
    let cones = [vec![Cone::Nonnegative(m / 2)], vec![Cone::SecondOrder(4); m / 8]].concat();
    let b = (0..m).map(|i| f64::from(i < m / 2 || (i - m / 2).is_multiple_of(4))).collect();
    Ok(Problem::new(p, values[4 * n..].iter().map(|value| 3.0 * value).collect(), a, b, cones))
}

fn main() -> Result<(), Box<dyn Error>> {
    println!(
        "| Problem | Variables | Nonzeros | Solve (ms) | Adjoint (ms) | Ratio | Adjoint (MB) | Quality |"
    );
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    let (mut options, mut ratios) = (Options::default(), Vec::new());
    for family in Family::PAPER {
        ratios.push(row(
            &family.to_string(),
            &family.generate(family.paper_size(), 0, 5)?,
            &options,
        )?);
    }
    ratios.push(row("banded", &[large(50_000, 40)?], &options)?);
    ratios.push(row("scattered", &[large(50_000, 50_000)?], &options)?);
    options.linear_solver = LinearSolver::Cg;
    row("banded, by MINRES", &[large(50_000, 40)?], &options)?;
    let mean = ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64;
    println!("\nWith the default options, the ratio's geometric mean is {:.2}.", mean.exp());
    Ok(())
}
