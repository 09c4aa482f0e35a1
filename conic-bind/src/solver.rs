//! One solver type for both forms of problem.

use std::sync::Arc;
use std::time::Duration;

use conic_core::{Error, Policy, Problem, Settings, Solution};
use conic_qp::Update;

use crate::{Change, MatrixPart, Refusal, VectorPart};

/// A policy, or none for the plain solver.
pub type SharedPolicy = Option<Arc<dyn Policy>>;

/// Sets up a conic solver with or without a policy.
pub fn set_up(
    problem: &Problem,
    settings: &Settings,
    policy: SharedPolicy,
) -> Result<conic_core::Solver, Error> {
    match policy {
        Some(policy) => conic_core::Solver::with_policy(problem, settings, policy),
        None => conic_core::Solver::new(problem, settings),
    }
}

/// The outcome of a solve.
#[derive(Clone, Copy, Debug)]
pub struct Answer<'a> {
    /// The answer in conic form.
    pub solution: &'a Solution,
    /// `y` and `w`, for a two-sided QP.
    pub multipliers: Option<[&'a [f64]; 2]>,
}

/// A solver of either form. Its methods are those of the two that it holds.
#[derive(Debug)]
pub struct Solver(Form);

#[derive(Debug)]
enum Form {
    /// With the present data, since only a whole problem replaces several parts in one update.
    Conic(Box<conic_core::Solver>, Arc<Problem>),
    TwoSided(Box<conic_qp::Solver>),
}

impl Solver {
    /// Sets up a conic problem.
    pub fn conic(
        problem: Arc<Problem>,
        settings: &Settings,
        policy: SharedPolicy,
    ) -> Result<Self, Refusal> {
        Ok(Self(Form::Conic(Box::new(set_up(&problem, settings, policy)?), problem)))
    }

    /// Sets up a two-sided QP.
    pub fn two_sided(
        problem: &conic_qp::Problem,
        settings: &Settings,
        policy: SharedPolicy,
    ) -> Result<Self, Refusal> {
        let solver = match policy {
            Some(policy) => conic_qp::Solver::with_policy(problem, settings, policy),
            None => conic_qp::Solver::new(problem, settings),
        };
        Ok(Self(Form::TwoSided(Box::new(solver?))))
    }

    /// The present data in conic form.
    pub fn problem(&self) -> &Problem {
        match &self.0 {
            Form::Conic(_, problem) => problem,
            Form::TwoSided(solver) => solver.conic(),
        }
    }

    /// Solves the problem as it now stands.
    pub fn solve(&mut self) -> Answer<'_> {
        match &mut self.0 {
            Form::Conic(solver, _) => Answer { solution: solver.solve(), multipliers: None },
            Form::TwoSided(solver) => {
                let conic_qp::Solution { conic, y, w, .. } = solver.solve();
                Answer { solution: conic, multipliers: Some([y, w]) }
            }
        }
    }

    /// Replaces all the given parts, or none. `change` must be cleared before its next use.
    pub fn update(&mut self, change: &mut Change) -> Result<(), Refusal> {
        match &mut self.0 {
            Form::Conic(solver, problem) => {
                change.check_conic()?;
                Ok(update_conic(solver, Arc::make_mut(problem), change)?)
            }
            Form::TwoSided(solver) => {
                change.check_two_sided()?;
                let [p, a] = MatrixPart::ALL.map(|part| change.matrix(part));
                let [q, _, l, u, lb, ub] = VectorPart::ALL.map(|part| change.vector(part));
                Ok(solver.update(Update { p, q, a, l, u, lb, ub })?)
            }
        }
    }

    /// Replaces a conic problem by one with the same cones.
    pub fn replace(&mut self, new: Arc<Problem>) -> Result<(), Refusal> {
        let Form::Conic(solver, problem) = &mut self.0 else {
            return Err("a two-sided QP is updated by its parts".into());
        };
        solver.update(&new)?;
        *problem = new;
        Ok(())
    }

    /// Takes `x`, `s` and `z` for a conic problem, and `x`, `y` and `w` for a two-sided QP.
    pub fn warm_start(&mut self, [x, second, third]: [&[f64]; 3]) -> Result<(), Refusal> {
        match &mut self.0 {
            Form::Conic(solver, _) => Ok(solver.warm_start(x, second, third)?),
            Form::TwoSided(solver) => Ok(solver.warm_start(x, second, third)?),
        }
    }

    /// Starts the next solve as the first one did.
    pub fn cold_start(&mut self) {
        match &mut self.0 {
            Form::Conic(solver, _) => solver.cold_start(),
            Form::TwoSided(solver) => solver.cold_start(),
        }
    }

    /// Sets the tolerances of later solves.
    pub fn set_tolerance(&mut self, eps_abs: f64, eps_rel: f64) -> Result<(), Refusal> {
        match &mut self.0 {
            Form::Conic(solver, _) => Ok(solver.set_tolerance(eps_abs, eps_rel)?),
            Form::TwoSided(solver) => Ok(solver.set_tolerance(eps_abs, eps_rel)?),
        }
    }

    /// Sets the limits of later solves.
    pub fn set_limits(&mut self, max_iter: usize, time_limit: Option<Duration>) {
        match &mut self.0 {
            Form::Conic(solver, _) => solver.set_limits(max_iter, time_limit),
            Form::TwoSided(solver) => solver.set_limits(max_iter, time_limit),
        }
    }
}

fn update_conic(
    solver: &mut conic_core::Solver,
    problem: &mut Problem,
    change: &mut Change,
) -> Result<(), Error> {
    if change.has_matrix() {
        change.trade(problem);
        return solver.update(problem).inspect_err(|_| change.trade(problem));
    }
    // This spares the comparison of the matrices that a whole problem would cost.
    let (q, b) = (change.vector(VectorPart::Q), change.vector(VectorPart::B));
    q.map(|q| solver.update_q(q)).transpose()?;
    if let Some(Err(refusal)) = b.map(|b| solver.update_b(b)) {
        q.map(|_| solver.update_q(&problem.q)).transpose()?;
        return Err(refusal);
    }
    change.trade(problem);
    Ok(())
}
