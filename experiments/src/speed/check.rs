//! Whether an answer is right, whichever solver found it.

use anyhow::{Result, ensure};
use conic_core::{Method, Problem, Solution, Status};

use super::at_tolerance;

/// The tolerance of every solve that is timed.
pub const EPS: f64 = 1e-3;
/// How far an objective may be from the optimum, relative to one plus its size.
const AGREEMENT: f64 = 0.01;
/// The tolerance of the untimed solve that finds the optimum.
const OPTIMUM_EPS: f64 = 1e-5;

/// Whether the point passes the test behind "solved" at `eps`.
pub fn is_optimal(problem: &Problem, [x, s, z]: [&[f64]; 3], eps: f64) -> bool {
    problem.is_solved_by(x, s, z, eps) == Ok(true)
}

/// Two answers at `EPS` can err in opposite directions, so neither can judge the other.
pub fn optimum(problem: &Problem) -> Result<f64> {
    let found = conic_core::solve(problem, &at_tolerance(OPTIMUM_EPS), None)?;
    ensure!(found.status == Status::Solved, "an instance was not solved to {OPTIMUM_EPS:e}");
    Ok(found.objective)
}

#[derive(serde::Serialize)]
pub struct Solve {
    /// The method that finished it.
    pub method: &'static str,
    /// The steps of all methods.
    pub iterations: usize,
    pub seconds: f64,
    pub objective: f64,
    pub optimum: f64,
    pub optimal: bool,
}

impl Solve {
    pub fn checked(problem: &Problem, found: &Solution, optimum: f64) -> Self {
        Self {
            method: found.report.method.name(),
            iterations: found.iterations,
            seconds: found.setup_seconds + found.solve_seconds,
            objective: found.objective,
            optimum,
            optimal: found.status == Status::Solved
                && is_optimal(problem, [&found.x, &found.s, &found.z], EPS),
        }
    }

    pub fn is_right(&self) -> bool {
        self.optimal
            && (self.objective - self.optimum).abs() <= AGREEMENT * (1.0 + self.optimum.abs())
    }
}

/// The method that finished most of the solves, with its share unless that is all.
pub fn methods(solves: &[Solve]) -> String {
    let count = |name| solves.iter().filter(|solve| solve.method == name).count();
    match Method::ALL.iter().map(|method| (count(method.name()), method.name())).max() {
        Some((most, name)) if most < solves.len() => {
            format!("{name} {}%", 100 * most / solves.len())
        }
        found => found.map_or("-", |own| own.1).into(),
    }
}

/// What the columns "Right", "Method" and "Steps" mean.
pub fn legend() -> String {
    format!(
        "An answer is right if it passes the test behind \"solved\" once more, and its objective is \
         within {}% of that of a solve to {OPTIMUM_EPS:e}.\n\"Method\" finished most of the solves. \
         \"Steps\" counts those of all methods alike, though their costs differ.",
        100.0 * AGREEMENT
    )
}

#[cfg(test)]
mod tests {
    use conic_core::{Settings, Solver};
    use problem_gen::Family;

    use super::*;

    #[test]
    fn the_answer_to_another_instance_is_caught() {
        let problems = Family::Maxcut.generate(8, 0, 2).unwrap();
        let found = Solver::new(&problems[0], &Settings::default()).unwrap().solve().clone();
        assert!(is_optimal(&problems[0], [&found.x, &found.s, &found.z], 1e-3));
        assert!(!is_optimal(&problems[1], [&found.x, &found.s, &found.z], 1e-3));
    }

    #[test]
    fn an_answer_is_judged_by_the_optimum() {
        let solve = |objective| Solve {
            method: "admm",
            iterations: 1,
            seconds: 1.0,
            objective,
            optimum: -3.0,
            optimal: true,
        };
        let right = [-3.03, -2.97, -3.05, f64::NAN].map(|objective| solve(objective).is_right());
        assert_eq!(right, [true, true, false, false]);
    }
}
