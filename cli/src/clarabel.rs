//! Clarabel, an interior-point solver, as the reference for tests and benchmarks.

use std::sync::Once;
use std::time::Instant;

use anyhow::{Result, bail};
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use conic_core::{Cone, Problem, Status};
use scp_cs::{Answer, Request, SubproblemSolver};
use sprs::CsMat;

// Clarabel's semidefinite cones call BLAS and LAPACK, and leave the choice of library to us.
#[link(name = "openblas")]
unsafe extern "C" {
    safe fn openblas_set_num_threads(threads: std::ffi::c_int);
}

/// What Clarabel found.
#[derive(Debug)]
pub struct Reference {
    pub status: Status,
    pub x: Vec<f64>,
    pub s: Vec<f64>,
    pub z: Vec<f64>,
    pub objective: f64,
    pub iterations: usize,
    /// Clarabel's setup and solve, without the conversion of the problem.
    pub seconds: f64,
}

/// Solves on one thread with Clarabel's default settings, but for the request's.
pub fn solve(problem: &Problem, request: &Request) -> Result<Reference> {
    solve_with(problem, request, DefaultSettings::default())
}

fn solve_with(
    problem: &Problem,
    request: &Request,
    base: DefaultSettings<f64>,
) -> Result<Reference> {
    static ONE_THREAD: Once = Once::new();
    ONE_THREAD.call_once(|| openblas_set_num_threads(1));
    let settings = DefaultSettings {
        verbose: false,
        max_threads: 1,
        tol_feas: request.tolerance,
        tol_gap_abs: request.tolerance,
        tol_gap_rel: request.tolerance,
        time_limit: request.time_limit.map_or(f64::INFINITY, |limit| limit.as_secs_f64()),
        ..base
    };
    let cones = problem.cones.iter().map(|&kind| cone(kind)).collect::<Result<Vec<_>>>()?;
    // Clarabel reads the upper triangle, and a problem may hold the lower one alone.
    let lower = !problem.p.iter().any(|(&value, (row, column))| row < column && value != 0.0);
    let p = if lower { matrix(&problem.p.transpose_view().to_owned()) } else { matrix(&problem.p) };
    let a = matrix(&problem.a);

    let began = Instant::now();
    let mut solver = DefaultSolver::new(&p, &problem.q, &a, &problem.b, &cones, settings)?;
    solver.solve();
    let (seconds, solution) = (began.elapsed().as_secs_f64(), solver.solution);
    Ok(Reference {
        status: status(solution.status),
        x: solution.x,
        s: solution.s,
        z: solution.z,
        objective: solution.obj_val,
        iterations: solution.iterations as usize,
        seconds,
    })
}

fn matrix(matrix: &CsMat<f64>) -> CscMatrix {
    let (starts, rows, values) = matrix.to_csc().into_raw_storage();
    CscMatrix::new(matrix.rows(), matrix.cols(), starts, rows, values)
}

fn cone(cone: Cone) -> Result<SupportedConeT<f64>> {
    Ok(match cone {
        Cone::Zero(rows) => SupportedConeT::ZeroConeT(rows),
        Cone::Nonnegative(rows) => SupportedConeT::NonnegativeConeT(rows),
        Cone::SecondOrder(rows) => SupportedConeT::SecondOrderConeT(rows),
        Cone::Psd(order) => SupportedConeT::PSDTriangleConeT(order),
        Cone::Exponential => SupportedConeT::ExponentialConeT(),
        Cone::Power(exponent) => SupportedConeT::PowerConeT(exponent),
        other => bail!("Clarabel has no cone {other:?}"),
    })
}

fn status(status: SolverStatus) -> Status {
    use SolverStatus::*;
    match status {
        Solved => Status::Solved,
        PrimalInfeasible | AlmostPrimalInfeasible => Status::PrimalInfeasible,
        DualInfeasible | AlmostDualInfeasible => Status::DualInfeasible,
        // These leave a usable point that is short of the tolerance.
        AlmostSolved | MaxIterations | InsufficientProgress => Status::IterationLimit,
        MaxTime => Status::TimeLimit,
        _ => Status::NumericalError,
    }
}

/// Clarabel inside SCP. It cannot update a problem that it has decomposed, so each is set up anew.
#[derive(Debug)]
pub struct Clarabel;

impl SubproblemSolver for Clarabel {
    fn solve(&mut self, problem: &Problem, request: &Request) -> Result<Answer, scp_cs::Error> {
        // On these subproblems, this rule takes half the time of Clarabel's default.
        let base = DefaultSettings {
            chordal_decomposition_merge_method: "parent_child".into(),
            ..DefaultSettings::default()
        };
        let found = solve_with(problem, request, base)
            .map_err(|error| scp_cs::Error::Solver(error.to_string()))?;
        Ok(Answer::new(found.status, found.x, found.iterations))
    }
}

#[cfg(test)]
mod tests {
    use conic_core::{Settings, Solver};
    use problem_gen::Family;

    use super::*;

    #[test]
    fn the_plain_solver_finds_clarabels_optimum_in_every_family() {
        let mut settings = Settings::default();
        (settings.eps_abs, settings.eps_rel, settings.max_iter) = (1e-7, 1e-7, 200_000);
        for family in Family::PAPER {
            for problem in family.generate(8, 5, 2).unwrap() {
                let reference = solve(&problem, &Request::new(1e-8)).unwrap();
                let ours = Solver::new(&problem, &settings).unwrap().solve().clone();
                assert_eq!(
                    (ours.status, reference.status),
                    (Status::Solved, Status::Solved),
                    "{family}"
                );
                let gap =
                    (ours.objective - reference.objective) / (1.0 + reference.objective.abs());
                assert!(gap.abs() < 1e-4, "{family}: {gap}");
            }
        }
    }
}
