//! A policy may cost time, but never correctness.

use std::sync::{Arc, Mutex};

use conic_core::admm::{Iterate, ScaledProblem, Theta};
use conic_core::policy::{Answer, Plan, Policy, View, WarmStart};
use conic_core::{Cone, Method, PolicyUse, Solver, Status};
use planted::{any_cones, assert_optimal, normals, plant, seeded};
use proptest::prelude::*;

use crate::{assert_near, forcing, settings, solve};

/// Spreads `ρ` at random over many decades, never stops, and puts one bad number somewhere.
pub struct Hostile {
    pub seed: u64,
    pub poison: f64,
    pub place: usize,
}

impl Policy for Hostile {
    fn plan(&self) -> Plan {
        let mut plan = Plan::default();
        (plan.horizon, plan.patience, plan.anderson_memory) = (usize::MAX, usize::MAX, usize::MAX);
        plan.scaling_passes = if self.seed.is_multiple_of(2) { 0 } else { usize::MAX };
        let method = |shift: u64| Method::ALL[(self.seed >> shift) as usize % Method::ALL.len()];
        (plan.cold_method, plan.warm_method) = (method(1), method(3));
        if self.place == 5 {
            (plan.smoothing, plan.smoothing_weight) = (self.poison, self.poison);
        }
        plan
    }

    fn act(&self, view: View, theta: &mut Theta, _memory: &mut [f64]) -> bool {
        let noise = normals(self.seed ^ view.step as u64, theta.rho.len());
        theta.rho = noise.iter().map(|noise| (5.0 * noise).exp()).collect();
        match self.place {
            0 => theta.rho.fill(self.poison),
            1 => theta.alpha = self.poison,
            2 => theta.beta = self.poison,
            3 => theta.rho.clear(),
            _ => {}
        }
        true
    }

    fn warm_start(&self) -> Option<&dyn WarmStart> {
        (self.place == 4).then_some(self)
    }

    fn follow(&self, problem: &ScaledProblem, _: &Answer, iterate: &mut Iterate) -> Option<f64> {
        self.predict(problem, iterate);
        (self.place == 4).then_some(self.poison)
    }
}

impl WarmStart for Hostile {
    fn predict(&self, _problem: &ScaledProblem, iterate: &mut Iterate) {
        [&mut iterate.x, &mut iterate.s, &mut iterate.y]
            .into_iter()
            .for_each(|part| part.fill(self.poison));
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_hostile_policy_still_ends_at_the_optimum(
        seed: u64,
        cones in any_cones(),
        poison in prop::sample::select(vec![f64::NAN, f64::INFINITY, -1.0, 0.0, 5.0, 1e12, 1e300]),
        place in 0..7usize,
    ) {
        let planted = plant(seed, 6, 3, &cones);
        let policy = Arc::new(Hostile { seed, poison, place });
        let mut solver = Solver::with_policy(&planted.problem, &settings(1e-6), policy).unwrap();
        let solution = solver.solve();
        assert_optimal(&planted.problem, solution, 1e-6);
        assert_near(solution.objective, planted.objective, 1e-3);
        prop_assert_eq!(solver.solve().status, Status::Solved);

        let next = plant(!seed, 6, 3, &cones);
        solver.update(&next.problem).unwrap();
        assert_optimal(&next.problem, solver.solve(), 1e-6);
    }

    #[test]
    fn the_plan_with_nothing_to_overrule_is_the_plain_solver(seed: u64, cones in any_cones()) {
        let (problem, mut plan) = (plant(seed, 6, 3, &cones).problem, Plan::default());
        plan.patience = usize::MAX;
        let mut solver = Solver::with_policy(&problem, &settings(1e-6), Arc::new(plan)).unwrap();
        let (steered, plain) = (solver.solve(), solve(&problem, &settings(1e-6)));
        prop_assert_eq!((&steered.x, steered.report), (&plain.x, plain.report));
    }
}

#[test]
fn a_policy_sits_out_a_solve_that_starts_near_the_answer() {
    let planted = plant(1, 6, 8, &[Cone::Nonnegative(9)]);
    let policy = Arc::new(Hostile { seed: 1, poison: 5.0, place: 1 });
    let settings = forcing(Method::Admm, 1e-6);
    let mut solver = Solver::with_policy(&planted.problem, &settings, policy).unwrap();
    let x: Vec<f64> = planted.x.iter().map(|x| 1.001 * x).collect();
    solver.warm_start(&x, &planted.s, &planted.z).unwrap();
    let solution = solver.solve();
    assert_eq!((solution.status, solution.report.policy), (Status::Solved, PolicyUse::Idle));
}

#[test]
fn a_loop_with_a_small_budget_overrules_a_stalled_policy() {
    let mut problem = plant(1, 6, 8, &[Cone::Nonnegative(9), Cone::SecondOrder(4)]).problem;
    let mut plan = Plan::default();
    (plan.alpha, plan.anderson_memory, plan.adaptive_rho, plan.patience) = (1e-9, 0, false, 50);
    (plan.cold_method, plan.warm_method) = (Method::Admm, Method::Admm);
    let mut solver = Solver::with_policy(&problem, &settings(1e-3), Arc::new(plan)).unwrap();
    solver.set_limits(10, None);
    let mut ticks = (0..40).map(|_| {
        problem.q[0] += 1e-6;
        solver.update(&problem).unwrap();
        solver.solve().clone()
    });
    let solved = ticks.find(|solution| solution.status == Status::Solved).expect("an answer");
    assert_eq!(solved.report.policy, PolicyUse::Stalled);
    assert_optimal(&problem, &solved, 1e-3);
}

/// Predicts a poor point, and notes for each solve whether the steps began there.
#[derive(Default)]
struct Predictor(Mutex<Vec<bool>>);

impl Policy for Predictor {
    fn plan(&self) -> Plan {
        Plan::default()
    }

    fn act(&self, _view: View, _theta: &mut Theta, _memory: &mut [f64]) -> bool {
        false
    }

    fn watch(&self, view: View, _theta: &Theta) {
        if view.step == 0 {
            self.0.lock().unwrap().push(view.state.current.x.iter().all(|&x| x == 100.0));
        }
    }

    fn warm_start(&self) -> Option<&dyn WarmStart> {
        Some(self)
    }
}

impl WarmStart for Predictor {
    fn predict(&self, _problem: &ScaledProblem, iterate: &mut Iterate) {
        iterate.x.fill(100.0);
    }
}

#[test]
fn only_a_near_answer_displaces_a_learned_start() {
    let problem = plant(1, 6, 8, &[Cone::Nonnegative(9)]).problem;
    let policy = Arc::new(Predictor::default());
    let mut solver =
        Solver::with_policy(&problem, &forcing(Method::Admm, 1e-6), policy.clone()).unwrap();
    for factor in [1.0, 1.001, 2.0] {
        solver.update_q(&problem.q.iter().map(|q| factor * q).collect::<Vec<_>>()).unwrap();
        assert_eq!(solver.solve().status, Status::Solved);
    }
    assert_eq!(*policy.0.lock().unwrap(), [true, false, true]);
}
