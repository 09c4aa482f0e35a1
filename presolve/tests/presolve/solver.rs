//! Presolve inside the solver, on problems that are large enough for it to act.

use conic_core::{Settings, Solver, Status};
use conic_presolve::{Presolve, Scope};
use conic_reduce::{Changed, Step};
use planted::{Planted, assert_optimal};

use crate::draft::{CASES, Draft};
use crate::program_of;

fn large(seed: u64, scope: Scope) -> Planted {
    let mut draft = Draft::core(seed);
    let cases = CASES.iter().filter(|case| case.2 || scope == Scope::Values);
    cases.cycle().take(80).for_each(|case| case.3(&mut draft));
    let planted = draft.finish();
    let mut step = Presolve::new(scope);
    step.update(&program_of(&planted.problem), Changed::Pattern);
    assert!(step.reduced().is_some());
    planted
}

fn settings() -> Settings {
    let mut settings = Settings::default();
    (settings.eps_abs, settings.eps_rel, settings.threads) = (1e-6, 1e-6, 1);
    settings
}

#[test]
fn one_solve_finds_the_planted_optimum_in_any_units() {
    for seed in 0..20 {
        let Planted { problem, objective, .. } =
            large(seed, Scope::Values).in_units(seed, -3.0..3.0);
        let found = conic_core::solve(&problem, &settings(), None).unwrap();
        assert_optimal(&problem, &found, 1e-6);
        assert!((found.objective - objective).abs() < 1e-4 * (1.0 + objective.abs()), "{seed}");
    }
}

#[test]
fn a_solver_follows_updates_and_starts_from_the_users_point() {
    let mut solver = Solver::new(&large(0, Scope::Pattern).problem, &settings()).unwrap();
    solver.solve();
    for seed in 1..10 {
        let Planted { problem, x, s, z, .. } = large(seed, Scope::Pattern);
        let counted = allocation_counter::measure(|| {
            solver.update(&problem).unwrap();
            solver.solve();
        });
        assert_optimal(&problem, solver.solve(), 1e-6);
        // The first changes of P set up its check.
        assert!(seed == 1 || counted.count_total == 0, "{seed}: {counted:?}");
        let mut admm = settings();
        admm.method = conic_core::Method::Admm;
        let mut solver = Solver::new(&problem, &admm).unwrap();
        solver.warm_start(&x, &s, &z).unwrap();
        let found = solver.solve();
        assert_eq!(
            (found.status, found.iterations),
            (Status::Solved, 0),
            "{seed}: {:?}",
            found.report
        );
    }
}

#[test]
fn an_update_may_break_a_reduction() {
    let problem = large(0, Scope::Pattern).problem;
    let empty = problem.a.to_csr().outer_iterator().position(|row| row.nnz() == 0).unwrap();
    let (mut solver, mut broken) = (Solver::new(&problem, &settings()).unwrap(), problem.b.clone());
    assert_optimal(&problem, solver.solve(), 1e-6);
    broken[empty] = 1.0;
    solver.update_b(&broken).unwrap();
    let found = solver.solve();
    assert!(found.status == Status::PrimalInfeasible && found.z[empty] < 0.0);
    solver.update_b(&problem.b).unwrap();
    assert_optimal(&problem, solver.solve(), 1e-6);
}
