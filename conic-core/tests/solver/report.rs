//! The report and the log say what a solve did.

use std::sync::{Arc, Mutex};

use conic_core::{Cone, Method, Observer, PolicyUse, Progress, Solver, Start};
use planted::plant;

use crate::{assert_near, forcing, solve};

#[derive(Debug, Default)]
struct Lines(Mutex<Vec<Progress>>);

impl Observer for Lines {
    fn observe(&self, progress: &Progress) {
        self.0.lock().unwrap().push(*progress);
    }
}

#[test]
fn each_method_is_named_counted_and_logged() {
    let planted = plant(1, 10, 30, &[Cone::Zero(2), Cone::Nonnegative(10)]);
    for (place, &method) in Method::ALL[1..4].iter().enumerate() {
        let (mut settings, lines) = (forcing(method, 1e-6), Arc::new(Lines::default()));
        settings.observer = Some(lines.clone());
        let solution = solve(&planted.problem, &settings);
        let (report, mut steps) = (solution.report, [0; 3]);
        steps[place] = solution.iterations;
        assert_eq!(
            [report.admm_steps, report.interior_point_steps, report.active_set_steps],
            steps
        );
        assert_eq!((report.method, report.policy), (method, PolicyUse::None));
        assert!(report.factorizations > 0 && !report.linear_solver.is_empty());
        let last = *lines.0.lock().unwrap().last().unwrap();
        assert_eq!((last.step, last.method), (solution.iterations, method));
        assert_near(last.objective, planted.objective, 1e-5);
    }
}

#[test]
fn the_start_is_named() {
    let planted = plant(1, 10, 30, &[Cone::SecondOrder(10)]);
    let mut solver = Solver::new(&planted.problem, &forcing(Method::Admm, 1e-6)).unwrap();
    solver.set_limits(1, None);
    assert_eq!(solver.solve().report.start, Start::Cold);
    solver.set_limits(10_000, None);
    assert_eq!(solver.solve().report.start, Start::Unfinished);
    let again = solver.solve();
    assert_eq!((again.report.start, again.iterations), (Start::LastAnswer, 0));
    solver.warm_start(&planted.x, &planted.s, &planted.z).unwrap();
    assert_eq!(solver.solve().report.start, Start::Given);
}

#[test]
fn the_users_rho_and_alpha_are_followed() {
    let problem = plant(1, 10, 30, &[Cone::Nonnegative(10)]).problem;
    let steps = |rho, alpha| {
        let mut settings = forcing(Method::Admm, 1e-4);
        (settings.adaptive_rho, settings.anderson) = (false, false);
        (settings.rho, settings.alpha) = (Some(rho), Some(alpha));
        solve(&problem, &settings).iterations
    };
    assert!(steps(1e-3, 1.6) > 2 * steps(1.0, 1.6) && steps(1.0, 0.1) > 2 * steps(1.0, 1.6));
}
