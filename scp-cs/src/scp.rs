//! The outer loop: linearize, solve, test the step, adapt the trust region.

use std::time::Instant;

use conic_core::Status as Inner;
use faer::Mat;

use crate::dynamics::Linearization;
use crate::half_space::HalfSpace;
use crate::matrix::{dot, largest, quadratic};
use crate::merit::{Merit, distance, largest_defect};
use crate::spread::{Responses, Spread, share_of_bound};
use crate::subproblem::{Basis, Layout};
use crate::trust_region::TrustRegion;
use crate::{
    Controller, Dynamics, Error, Iteration, Options, Outcome, Request, Residuals, Scenario, Status,
    SubproblemSolver, Trajectory,
};

/// The accuracy of a subproblem on which a goal may be called unreachable.
const CONCLUSIVE_TOLERANCE: f64 = 1e-5;
const TIGHTEST_TOLERANCE: f64 = 1e-9;
/// How many unfinished solves in a row may bring no progress.
const PATIENCE: usize = 3;

/// Finds a controller for the scenario, and calls `observe` after each outer iteration.
///
/// For a nonlinear system the answer is a local optimum that depends on the first guess.
pub fn steer(
    dynamics: &dyn Dynamics,
    scenario: &Scenario,
    solver: &mut dyn SubproblemSolver,
    options: &Options,
    mut observe: impl FnMut(&Iteration),
) -> Result<Outcome, Error> {
    let began = Instant::now();
    scenario.validate(dynamics)?;
    options.validate()?;
    let noise_free = scenario.without_noise();
    let mut state = Loop::new(dynamics, scenario, solver, options, began)?;
    let mut iterations = Vec::new();
    let status = if is_hopeless(scenario, options.tolerance) {
        Status::Infeasible
    } else {
        let mut status = state.run(&mut iterations, &mut observe)?;
        if status == Status::Infeasible && !dynamics.is_linear() {
            // A poor guess may be all that makes the spread uncontrollable: mend the path first.
            state.restart(&noise_free);
            status = state.run(&mut iterations, &mut observe)?;
            state.restart(scenario);
            if status == Status::Converged {
                status = state.run(&mut iterations, &mut observe)?;
            }
        }
        status
    };
    let (cost, residuals) = state.measure();
    let responses = state.responses();
    let Loop { reference, model, layout, region, .. } = state;
    let controller = Controller::new(reference, model, &layout.sources, &responses);
    let seconds = began.elapsed().as_secs_f64();
    Ok(Outcome {
        status,
        controller,
        cost,
        residuals,
        trust_radius: region.radius,
        iterations,
        seconds,
    })
}

/// Whether one step's noise alone, which no control can answer in time, breaks a covariance bound
/// or carries the goal over a half-space.
fn is_hopeless(scenario: &Scenario, tolerance: f64) -> bool {
    let noise = &scenario.noise_covariance;
    let excludes_goal = |half: &HalfSpace| {
        let margin = half.quantile * quadratic(noise, &half.normal).abs().sqrt();
        dot(&half.normal, &scenario.goal) + margin > half.bound + tolerance
    };
    scenario.bounds().any(|(_, bound)| share_of_bound(noise, bound) > 1.0 + tolerance)
        || HalfSpace::all(scenario)
            .iter()
            .filter(|half| half.step == scenario.horizon)
            .any(excludes_goal)
}

struct Loop<'a> {
    dynamics: &'a dyn Dynamics,
    solver: &'a mut dyn SubproblemSolver,
    options: &'a Options,
    began: Instant,
    layout: Layout<'a>,
    reference: Trajectory,
    /// Always the linearization along `reference`.
    model: Linearization,
    /// Always that of `model`.
    basis: Basis,
    /// The last answer's feedback variables. On a new path they are read in its basis.
    feedback: Mat<f64>,
    region: TrustRegion,
    inner_tolerance: f64,
    unfinished_solves: usize,
}

/// What one answer of the subproblem solver leads to.
enum Verdict {
    Step {
        ratio: f64,
    },
    /// The answer is too rough to go on or to stop.
    Refine,
    Stop(Status),
}

impl<'a> Loop<'a> {
    fn new(
        dynamics: &'a dyn Dynamics,
        scenario: &'a Scenario,
        solver: &'a mut dyn SubproblemSolver,
        options: &'a Options,
        began: Instant,
    ) -> Result<Self, Error> {
        let reference = scenario.first_reference(dynamics);
        let layout = Layout::new(dynamics, scenario, options);
        let model = Linearization::new(dynamics, &reference)?;
        Ok(Self {
            dynamics,
            solver,
            options,
            began,
            basis: layout.basis(&model)?,
            model,
            reference,
            feedback: layout.feedback(&vec![0.0; layout.variables()]),
            layout,
            region: TrustRegion::new(options.trust_radius),
            inner_tolerance: options.inner_tolerance,
            unfinished_solves: 0,
        })
    }

    /// Goes on from the present path with another scenario.
    fn restart(&mut self, scenario: &'a Scenario) {
        self.layout = Layout::new(self.dynamics, scenario, self.options);
        self.feedback = self.layout.feedback(&vec![0.0; self.layout.variables()]);
        self.region = TrustRegion::new(self.options.trust_radius);
    }

    fn run(
        &mut self,
        iterations: &mut Vec<Iteration>,
        observe: &mut dyn FnMut(&Iteration),
    ) -> Result<Status, Error> {
        while iterations.len() < self.options.max_iter {
            let (reference, radius) = (self.reference.clone(), self.region.radius);
            let (verdict, inner_iterations) = self.iterate()?;
            let (cost, residuals) = self.measure();
            let ratio = if let Verdict::Step { ratio } = verdict { Some(ratio) } else { None };
            let iteration = Iteration {
                number: iterations.len() + 1,
                accepted: ratio.map_or(reference != self.reference, |ratio| ratio > 0.0),
                trust_radius: (!self.dynamics.is_linear()).then_some(radius),
                ratio,
                cost,
                residuals,
                inner_iterations,
                seconds: self.began.elapsed().as_secs_f64(),
            };
            observe(&iteration);
            iterations.push(iteration);
            if let Verdict::Stop(status) = verdict {
                return Ok(status);
            }
        }
        Ok(Status::IterationLimit)
    }

    /// Solves the subproblem as accurately as it takes to decide something.
    fn iterate(&mut self) -> Result<(Verdict, usize), Error> {
        let mut steps = 0;
        loop {
            let time_limit =
                self.options.time_limit.map(|all| all.saturating_sub(self.began.elapsed()));
            if time_limit.is_some_and(|left| left.is_zero()) {
                return Ok((Verdict::Stop(Status::TimeLimit), steps));
            }
            let problem =
                self.layout.problem(&self.model, &self.basis, &self.reference, self.region.radius);
            let request = Request { tolerance: self.inner_tolerance, time_limit };
            let answer = self.solver.solve(&problem, &request)?;
            steps += answer.iterations;
            let solved = answer.status == Inner::Solved;
            let usable =
                answer.x.len() == problem.q.len() && answer.x.iter().all(|v| v.is_finite());
            let verdict = match answer.status {
                Inner::Solved | Inner::IterationLimit | Inner::Stalled if usable => {
                    self.judge(&answer.x, solved)?
                }
                Inner::PrimalInfeasible => Verdict::Stop(Status::Infeasible),
                Inner::TimeLimit => Verdict::Stop(Status::TimeLimit),
                _ => Verdict::Stop(Status::SolverFailed),
            };
            if !matches!(verdict, Verdict::Refine) {
                self.unfinished_solves = 0;
                return Ok((verdict, steps));
            }
            if solved {
                self.inner_tolerance *= 0.1;
            } else {
                self.unfinished_solves += 1;
            }
            if self.inner_tolerance < TIGHTEST_TOLERANCE || self.unfinished_solves >= PATIENCE {
                return Ok((Verdict::Stop(Status::SolverFailed), steps));
            }
        }
    }

    /// Takes the answer's feedback, and its mean if that passes the ratio test.
    ///
    /// The subproblem does not model how the spread depends on the path, so the old and the new
    /// mean are compared under one spread: that of the new feedback.
    fn judge(&mut self, x: &[f64], solved: bool) -> Result<Verdict, Error> {
        let (scenario, options) = (self.layout.scenario, self.options);
        self.feedback = self.layout.feedback(x);
        let spread = self.spread();
        let half_spaces = HalfSpace::under(scenario, &spread);
        let (dynamics, penalty) = (self.dynamics, options.penalty);
        let merit = Merit { dynamics, scenario, half_spaces: &half_spaces, penalty };
        let proposal = self.layout.trajectory(x);
        if dynamics.is_linear() {
            self.move_to(merit.settle(proposal).0)?;
            let done = solved && self.measure().1.max() <= options.tolerance;
            return Ok(if done { Verdict::Stop(Status::Converged) } else { Verdict::Refine });
        }

        // A path that obeys the dynamics is first fitted to the new spread's margins.
        let (current, before) = match largest_defect(dynamics, &self.reference) {
            defect if defect <= options.tolerance => merit.settle(self.reference.clone()),
            _ => (self.reference.clone(), merit.value(&self.reference)),
        };
        let linearized = Merit { dynamics: &self.model, ..merit };
        let (proposal, promised) = linearized.settle_near(proposal, &current, self.region.radius);
        let predicted = before - promised;
        let negligible = options.cost_tolerance * before + f64::EPSILON.sqrt();
        if predicted <= negligible {
            if !solved || predicted < -negligible {
                return Ok(Verdict::Refine);
            }
            self.move_to(current)?;
            return Ok(self.conclude());
        }

        let length = distance(&proposal, &current);
        let (candidate, after) = merit.settle(proposal);
        let ratio = (before - after) / predicted;
        self.region.adapt(ratio, length, before + spread.cost(scenario));
        if ratio > 0.0 {
            self.move_to(candidate)?;
        }
        Ok(Verdict::Step { ratio })
    }

    /// Decides what it means that the subproblem sees nothing better than the present path.
    fn conclude(&self) -> Verdict {
        let (residuals, tolerance) = (self.measure().1, self.options.tolerance);
        if residuals.max() <= tolerance {
            Verdict::Stop(Status::Converged)
        } else if residuals.defect.max(residuals.chance) > tolerance
            && self.inner_tolerance <= 1.01 * CONCLUSIVE_TOLERANCE
        {
            Verdict::Stop(Status::Unreachable)
        } else {
            Verdict::Refine
        }
    }

    fn move_to(&mut self, mean: Trajectory) -> Result<(), Error> {
        self.model = Linearization::new(self.dynamics, &mean)?;
        self.basis = self.layout.basis(&self.model)?;
        self.reference = mean;
        Ok(())
    }

    fn responses(&self) -> Responses {
        self.basis.responses(&self.model, &self.layout.sources, self.feedback.as_ref())
    }

    fn spread(&self) -> Spread {
        Spread::new(&self.responses())
    }

    /// The expected cost and the residuals of the present controller, from its gains alone.
    fn measure(&self) -> (f64, Residuals) {
        let (scenario, spread) = (self.layout.scenario, self.spread());
        let chance =
            |half: &HalfSpace| half.breach(&self.reference) / half.deviation.clamp(1e-3, 1.0);
        let residuals = Residuals {
            defect: largest_defect(self.dynamics, &self.reference),
            covariance: spread.breach(scenario),
            chance: largest(HalfSpace::under(scenario, &spread).iter().map(chance)),
        };
        (scenario.cost(&self.reference) + spread.cost(scenario), residuals)
    }
}
