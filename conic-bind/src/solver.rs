//! One solver type for both forms of problem.

use std::sync::Arc;
use std::time::Duration;

use conic_core::{Cone, Policy, Problem, Settings, Solution};
use conic_derivative::Options;
use conic_qp::Update;

use crate::{Change, Derivative, MatrixPart, Refusal, VectorPart};

/// A policy, or none for the plain solver.
pub type SharedPolicy = Option<Arc<dyn Policy>>;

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
pub struct Solver {
    form: Form,
    /// Each part as it was last given.
    present: Change,
}

#[derive(Debug)]
enum Form {
    Conic(Box<conic_core::Solver>, Vec<Cone>),
    TwoSided(Box<conic_qp::Solver>),
}

impl Solver {
    /// Sets up a conic problem.
    pub fn conic(
        problem: &Problem,
        settings: &Settings,
        policy: SharedPolicy,
    ) -> Result<Self, Refusal> {
        let solver = match policy {
            Some(policy) => conic_core::Solver::with_policy(problem, settings, policy),
            None => conic_core::Solver::new(problem, settings),
        };
        let form = Form::Conic(Box::new(solver?), problem.cones.clone());
        Ok(Self { form, present: Change::of_conic(problem) })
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
        Ok(Self { form: Form::TwoSided(Box::new(solver?)), present: Change::of_two_sided(problem) })
    }

    /// The present data of a two-sided QP in conic form.
    pub fn conic_form(&self) -> Option<&Problem> {
        match &self.form {
            Form::Conic(..) => None,
            Form::TwoSided(solver) => Some(solver.conic()),
        }
    }

    /// Solves the problem as it now stands.
    pub fn solve(&mut self) -> Answer<'_> {
        match &mut self.form {
            Form::Conic(solver, _) => Answer { solution: solver.solve(), multipliers: None },
            Form::TwoSided(solver) => {
                let conic_qp::Solution { conic, y, w, .. } = solver.solve();
                Answer { solution: conic, multipliers: Some([y, w]) }
            }
        }
    }

    /// Replaces all the given parts, or none.
    pub fn update(&mut self, change: &Change) -> Result<(), Refusal> {
        let [p, a] = MatrixPart::ALL.map(|part| change.matrix(part));
        let [q, b, l, u, lb, ub] = VectorPart::ALL.map(|part| change.vector(part));
        match &mut self.form {
            Form::Conic(solver, _) => {
                change.check_conic()?;
                solver.update_parts(p, q, a, b)?;
            }
            Form::TwoSided(solver) => {
                change.check_two_sided()?;
                solver.update(Update { p, q, a, l, u, lb, ub })?;
            }
        }
        self.present.take([p, a], [q, b, l, u, lb, ub]);
        Ok(())
    }

    /// Replaces a conic problem by one with the same cones.
    pub fn replace(&mut self, problem: &Problem) -> Result<(), Refusal> {
        match &mut self.form {
            Form::Conic(solver, _) => solver.update(problem)?,
            Form::TwoSided(_) => return Err("a two-sided QP is updated by its parts".into()),
        }
        let Problem { p, q, a, b, .. } = problem;
        self.present.take([Some(p), Some(a)], [Some(q), Some(b), None, None, None, None]);
        Ok(())
    }

    /// Each part as it was last given.
    pub fn present(&self) -> &Change {
        &self.present
    }

    /// The derivative at an answer to the present data, with the parts of [`Solver::warm_start`].
    pub fn derivative(
        &self,
        answer: [&[f64]; 3],
        options: &Options,
    ) -> Result<Derivative, Refusal> {
        match &self.form {
            Form::Conic(_, cones) => {
                Derivative::conic(&self.present.conic(cones.clone())?, answer, options)
            }
            Form::TwoSided(_) => Derivative::two_sided(&self.present.two_sided()?, answer, options),
        }
    }

    /// Takes `x`, `s` and `z` for a conic problem, and `x`, `y` and `w` for a two-sided QP.
    pub fn warm_start(&mut self, [x, second, third]: [&[f64]; 3]) -> Result<(), Refusal> {
        match &mut self.form {
            Form::Conic(solver, _) => Ok(solver.warm_start(x, second, third)?),
            Form::TwoSided(solver) => Ok(solver.warm_start(x, second, third)?),
        }
    }

    /// Starts the next solve as the first one did.
    pub fn cold_start(&mut self) {
        match &mut self.form {
            Form::Conic(solver, _) => solver.cold_start(),
            Form::TwoSided(solver) => solver.cold_start(),
        }
    }

    /// Sets the tolerances of later solves.
    pub fn set_tolerance(&mut self, eps_abs: f64, eps_rel: f64) -> Result<(), Refusal> {
        match &mut self.form {
            Form::Conic(solver, _) => Ok(solver.set_tolerance(eps_abs, eps_rel)?),
            Form::TwoSided(solver) => Ok(solver.set_tolerance(eps_abs, eps_rel)?),
        }
    }

    /// Replaces the constant term of a conic problem's objective.
    pub fn set_objective_constant(&mut self, constant: f64) -> Result<(), Refusal> {
        match &mut self.form {
            Form::Conic(solver, _) => Ok(solver.set_objective_constant(constant)?),
            Form::TwoSided(_) => Err("a two-sided QP keeps the constant of its settings".into()),
        }
    }

    /// Sets the limits of later solves.
    pub fn set_limits(&mut self, max_iter: usize, time_limit: Option<Duration>) {
        match &mut self.form {
            Form::Conic(solver, _) => solver.set_limits(max_iter, time_limit),
            Form::TwoSided(solver) => solver.set_limits(max_iter, time_limit),
        }
    }
}
