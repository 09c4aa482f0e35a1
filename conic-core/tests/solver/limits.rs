//! A solve that is cut short says so, and returns its best iterate.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use conic_core::{Cone, Error, Method, Solver, Status};
use planted::{assert_optimal, outside_cone, outside_dual_cone, plant};

use crate::{forcing, settings, solve};

const CONES: [Cone; 4] = [Cone::Zero(3), Cone::Nonnegative(20), Cone::SecondOrder(5), Cone::Psd(6)];

#[test]
fn a_budget_returns_a_point_in_the_cones_with_its_own_residuals() {
    let problem = plant(5, 20, 4, &CONES).problem;
    let errors = [0, 6, 12].map(|budget| {
        let mut settings = settings(1e-12);
        settings.max_iter = budget;
        let solution = solve(&problem, &settings);
        assert_eq!((solution.status, solution.iterations), (Status::IterationLimit, budget));
        assert_eq!(
            problem.residuals(&solution.x, &solution.s, &solution.z),
            Ok(solution.residuals)
        );
        assert_eq!(outside_cone(&CONES, &solution.s, 1e-9), None);
        assert_eq!(outside_dual_cone(&CONES, &solution.z, 1e-9), None);
        solution.residuals.max()
    });
    assert!(errors[2] < errors[1] && errors[1] < errors[0], "{errors:?}");
}

#[test]
fn a_stopped_solve_can_be_continued() {
    let (problem, flag) = (plant(5, 20, 4, &CONES).problem, Arc::new(AtomicBool::new(true)));
    let mut settings = settings(1e-6);
    settings.cancel = Some(flag.clone());
    let mut solver = Solver::new(&problem, &settings).unwrap();
    assert_eq!(solver.solve().status, Status::Cancelled);
    flag.store(false, Ordering::Relaxed);
    solver.set_limits(usize::MAX, Some(Duration::ZERO));
    assert_eq!(solver.solve().status, Status::TimeLimit);
    solver.set_limits(usize::MAX, Some(Duration::MAX));
    assert_optimal(&problem, solver.solve(), 1e-6);
}

#[test]
fn each_method_keeps_to_a_budget_and_goes_on_from_it() {
    let problem = plant(5, 120, 300, &[Cone::Nonnegative(160)]).problem;
    for &method in Method::ALL.iter().filter(|&&method| method != Method::LowRank) {
        let mut solver = Solver::new(&problem, &forcing(method, 1e-7)).unwrap();
        solver.set_limits(1, None);
        let first = solver.solve();
        assert_eq!((first.status, first.iterations), (Status::IterationLimit, 1), "{method}");
        solver.set_limits(usize::MAX, Some(Duration::ZERO));
        let second = solver.solve();
        assert_eq!((second.status, second.report.factorizations), (Status::TimeLimit, 0));
        solver.set_limits(usize::MAX, None);
        assert_optimal(&problem, solver.solve(), 1e-7);
    }
}

#[test]
fn what_passes_the_memory_limit_is_refused_or_left_to_admm() {
    let problem = plant(5, 600, 600, &[Cone::Psd(35)]).problem;
    let within = |method, bytes| {
        let mut settings = forcing(method, 1e-3);
        settings.memory_limit = bytes;
        conic_core::solve(&problem, &settings, None)
    };
    let refusal = within(Method::Auto, 10_000).unwrap_err();
    assert!(refusal.to_string().contains("memory_limit"), "{refusal}");
    assert!(matches!(within(Method::InteriorPoint, 4 << 20), Err(Error::Memory { .. })));
    assert_optimal(&problem, &within(Method::Auto, 4 << 20).unwrap(), 1e-3);
}
