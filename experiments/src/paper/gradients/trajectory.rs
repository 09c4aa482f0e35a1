//! The matrices that ADMM projects on a steering problem, with the cotangents that reach them.

use anyhow::{Context, Result};
use conic_core::admm::{Admm, ConeKind, Spectra, State, Theta};
use conic_core::policy::Plan;
use conic_core::{Problem, Settings};
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use scp_cs::{ChanceConstraint, Options, subproblem};

use super::rules::{Matrix, unpacked};

pub const HORIZON: usize = 10;
pub const STEPS: usize = 100;
const SPEED_LIMIT: f64 = 1.6;

/// The paper's double integrator, with a chance constraint on its speed.
fn problem(speed_limit: f64) -> Result<Problem> {
    let (system, mut scenario) = problem_gen::double_integrator_scenario(HORIZON, 0);
    scenario.goal = vec![1.0, 0.5, 0.0, 0.0];
    scenario.state_constraints =
        vec![ChanceConstraint::new(vec![0.0, 0.0, 1.0, 0.0], speed_limit, 0.05)];
    let mut options = Options::default();
    options.normalize = false;
    Ok(subproblem(&system, &scenario, None, &options)?)
}

/// Adds the gradient of a step's term of the loss, the logarithm of its squared residuals.
fn add_loss_gradient(admm: &Admm, state: &State, bar: &mut State) {
    let (b, q) = (admm.problem().b(), admm.problem().q());
    let primal: Vec<_> = (0..b.len()).map(|i| state.ax[i] + state.current.s[i] - b[i]).collect();
    let dual: Vec<_> = (0..q.len()).map(|j| state.px[j] + q[j] - state.aty[j]).collect();
    let weight = 2.0 / primal.iter().chain(&dual).map(|r| r * r).sum::<f64>();
    for (i, r) in primal.iter().enumerate() {
        bar.ax[i] += weight * r;
        bar.current.s[i] += weight * r;
    }
    for (j, r) in dual.iter().enumerate() {
        bar.px[j] += weight * r;
        bar.aty[j] -= weight * r;
    }
}

/// For each step with a fixed `ρ` from a random start: the input of the projection of the
/// terminal covariance bound, and the cotangent of its output.
pub fn projections(rng: &mut Pcg64) -> Result<Vec<[Matrix; 2]>> {
    let plan = Plan::default();
    let mut admm = Admm::new(&problem(SPEED_LIMIT)?, &Settings::paper(), &plan)?;
    let blocks = admm.problem().blocks().iter().filter(|block| block.kind == ConeKind::Psd);
    let rows = blocks.map(|block| block.rows.clone()).max_by_key(|rows| rows.len());
    let rows = rows.context("the steering problem has no PSD block")?;
    let (theta, mut state) = (Theta::planned(admm.problem(), &plan), State::zeros(admm.problem()));
    for part in [&mut state.current.x, &mut state.current.s, &mut state.current.y] {
        part.fill_with(|| rng.sample(StandardNormal));
    }
    admm.begin(&mut state);
    let mut tape = vec![(state.clone(), Spectra::default())];
    for _ in 0..STEPS {
        let mut spectra = Spectra::default();
        admm.step(&mut state, &theta, &mut spectra);
        admm.observe(&mut state);
        tape.push((state.clone(), spectra));
    }

    let (mut bar, mut theta_bar) = (State::zeros(admm.problem()), Theta::zeros(admm.problem()));
    let mut pairs = Vec::new();
    for [(before, _), (after, spectra)] in tape.array_windows().rev() {
        add_loss_gradient(&admm, after, &mut bar);
        admm.observe_backward(&mut bar);
        // The projection is the new s, and the new y is ρ(v − s).
        let output: Vec<_> =
            rows.clone().map(|i| bar.current.s[i] - theta.rho[i] * bar.current.y[i]).collect();
        pairs.push([unpacked(&after.v[rows.clone()])?, unpacked(&output)?]);
        admm.step_backward([before, after], &theta, spectra, &mut bar, &mut theta_bar);
    }
    pairs.reverse();
    Ok(pairs)
}

#[cfg(test)]
mod tests {
    use conic_core::{Solver, Status};

    use super::*;

    #[test]
    fn the_problem_is_feasible_and_its_chance_constraint_binds() {
        let [limited, free] = [SPEED_LIMIT, 10.0].map(|limit| {
            let mut solver = Solver::new(&problem(limit).unwrap(), &Settings::default()).unwrap();
            solver.set_tolerance(1e-6, 1e-6).unwrap();
            let solution = solver.solve();
            assert_eq!(solution.status, Status::Solved);
            solution.objective
        });
        assert!(limited - free > 1e-3 * free.abs(), "{limited} against {free}");
    }
}
