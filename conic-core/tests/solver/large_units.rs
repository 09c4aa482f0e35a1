//! A variable's unit changes neither the optimum nor whether it is found.

use conic_core::{Cone, Method, Problem, Status, matrix_from_triplets};
use planted::{assert_optimal, seeded};
use proptest::prelude::*;

use crate::{assert_near, forcing, settings, solve};

const STAGES: usize = 12;

/// What holds the commands back. Each is a different clue to their size.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Restraint {
    Bounds,
    Curvature,
    Price,
    /// `‖u‖ ≤ t` with a bound on `t`, as modelling tools write it.
    Ball,
}

/// A truck of 40 tonnes that lags behind its place by `lag` metres. Its force follows the command
/// with a delay, and both are in multiples of `unit` newtons.
fn truck(restraint: Restraint, lag: f64, unit: f64) -> Problem {
    let variable = |part: usize| move |stage: usize| part * STAGES + stage;
    let [error, speed, force, command, size] = [0, 1, 2, 3, 4].map(variable);
    let n = 5 * STAGES;
    let (mut p, mut q, mut a, mut b) = (Vec::new(), vec![0.0; n], Vec::new(), Vec::new());
    let mut row = |terms: &[(usize, f64)], right: f64| {
        a.extend(terms.iter().map(|&(column, value)| (b.len(), column, value)));
        b.push(right);
    };
    row(&[(error(0), 1.0)], lag);
    row(&[(speed(0), 1.0)], 0.0);
    row(&[(force(0), 1.0)], 0.0);
    for k in 1..STAGES {
        row(&[(error(k), 1.0), (error(k - 1), -1.0), (speed(k - 1), 0.5)], 0.0);
        row(&[(speed(k), 1.0), (speed(k - 1), -1.0), (force(k - 1), -0.5 * unit / 4e4)], 0.0);
        row(&[(force(k), 1.0), (force(k - 1), -0.5), (command(k - 1), -0.5)], 0.0);
    }
    for k in 0..STAGES {
        p.push((error(k), error(k), 1.0));
        match restraint {
            Restraint::Bounds => {
                [1.0, -1.0].into_iter().for_each(|sign| row(&[(command(k), sign)], 3e4 / unit));
            }
            Restraint::Curvature => p.push((command(k), command(k), 1e-8 * unit * unit)),
            Restraint::Price => {
                q[size(k)] = 1e-4 * unit;
                [1.0, -1.0].into_iter().for_each(|s| row(&[(command(k), s), (size(k), -1.0)], 0.0));
            }
            Restraint::Ball => {}
        }
    }
    let mut cones = vec![Cone::Zero(3 * STAGES)];
    match restraint {
        Restraint::Bounds | Restraint::Price => cones.push(Cone::Nonnegative(2 * STAGES)),
        Restraint::Curvature => {}
        Restraint::Ball => {
            row(&[(size(0), 1.0)], 1e5 / unit);
            row(&[(size(0), -1.0)], 0.0);
            (0..STAGES).for_each(|k| row(&[(command(k), -1.0)], 0.0));
            cones.extend([Cone::Nonnegative(1), Cone::SecondOrder(1 + STAGES)]);
        }
    }
    let [p, a] = [(n, p), (b.len(), a)].map(|(m, own)| matrix_from_triplets((m, n), own).unwrap());
    Problem::new(p, q, a, b, cones)
}

/// The problem in its unit, and its optimum from the unit in which every size is near one.
fn any_truck() -> impl Strategy<Value = (Problem, f64)> {
    use Restraint::*;
    let restraint = prop::sample::select(&[Bounds, Curvature, Price, Ball][..]);
    (restraint, 5.0..30.0, -2.0..4.0).prop_map(|(restraint, lag, decades)| {
        let natural = truck(restraint, lag, 1e4);
        let optimum = solve(&natural, &settings(1e-8));
        assert_optimal(&natural, &optimum, 1e-8);
        (truck(restraint, lag, 10f64.powf(decades)), optimum.objective)
    })
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn each_method_finds_the_optimum((problem, optimum) in any_truck()) {
        for method in [Method::Auto, Method::Admm, Method::InteriorPoint] {
            let solution = solve(&problem, &forcing(method, 1e-3));
            assert_optimal(&problem, &solution, 1e-3);
            assert_near(solution.objective, optimum, 2e-2);
        }
    }

    #[test]
    fn without_scaling_a_force_that_has_hardly_moved_is_no_answer((problem, optimum) in any_truck()) {
        for method in [Method::Auto, Method::Admm] {
            let mut settings = forcing(method, 1e-3);
            (settings.scaling, settings.max_iter) = (false, 500);
            let solution = solve(&problem, &settings);
            if solution.status == Status::Solved {
                assert_near(solution.objective, optimum, 2e-2);
            }
        }
    }
}
