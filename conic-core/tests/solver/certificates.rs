//! Infeasible and unbounded problems end with a proof, and feasible ones never do.

use conic_core::{Cone, Method, Status, matrix_from_triplets};
use planted::{
    any_cones, assert_optimal, dense, outside_cone, outside_dual_cone, plant, products, seeded,
};
use proptest::prelude::*;

use crate::{assert_near, forcing, settings, solve};

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn methods() -> impl Strategy<Value = Method> {
    prop::sample::select(vec![Method::Auto, Method::Admm, Method::InteriorPoint])
}

proptest! {
    #![proptest_config(seeded(200))]

    /// The planted `z` gives `(Aᵀz)ᵀx ≤ bᵀz` for every feasible `x`. One more row denies that.
    #[test]
    fn a_contradiction_is_proved(seed: u64, rank in 0..4usize, cones in any_cones(), method in methods()) {
        let planted = plant(seed, 6, rank, &cones);
        let mut problem = planted.problem;
        let ([_, _, atz], m) = (products(&problem, &planted.x, &planted.z), problem.b.len());
        let denial = atz.iter().enumerate().map(|(j, v)| (m, j, -v));
        problem.a = matrix_from_triplets((m + 1, 6), problem.a.iter().map(|(&v, (i, j))| (i, j, v)).chain(denial)).unwrap();
        problem.b.push(-dot(&problem.b, &planted.z) - 3.0);
        problem.cones.push(Cone::Nonnegative(1));

        let solution = solve(&problem, &forcing(method, 1e-6));
        prop_assert_eq!((solution.status, solution.objective), (Status::PrimalInfeasible, f64::INFINITY));
        assert_near(dot(&problem.b, &solution.z), -1.0, 1e-9);
        prop_assert!(products(&problem, &solution.x, &solution.z)[2].iter().all(|v| v.abs() <= 1.1e-6));
        prop_assert_eq!(outside_dual_cone(&problem.cones, &solution.z, 1e-8), None);
    }

    /// One more variable moves the slacks along the planted `s`, and earns as it does.
    #[test]
    fn a_ray_of_descent_is_proved(seed: u64, rank in 0..4usize, cones in any_cones(), method in methods()) {
        let planted = plant(seed, 6, rank, &cones);
        let mut problem = planted.problem;
        let column = planted.s.iter().enumerate().map(|(i, s)| (i, 6, -s));
        let entries = problem.a.iter().map(|(&v, (i, j))| (i, j, v)).chain(column);
        problem.a = matrix_from_triplets((problem.b.len(), 7), entries).unwrap();
        problem.p = matrix_from_triplets((7, 7), problem.p.iter().map(|(&v, (i, j))| (i, j, v))).unwrap();
        problem.q.push(-1.0);

        let solution = solve(&problem, &forcing(method, 1e-6));
        prop_assert_eq!((solution.status, solution.objective), (Status::DualInfeasible, f64::NEG_INFINITY));
        assert_near(dot(&problem.q, &solution.x), -1.0, 1e-9);
        let [ax, px, _] = products(&problem, &solution.x, &solution.z);
        prop_assert!(ax.iter().zip(&solution.s).map(|(ax, s)| ax + s).chain(px).all(|v| v.abs() <= 1.1e-6));
        prop_assert_eq!(outside_cone(&problem.cones, &solution.s, 1e-8), None);
    }
}

#[test]
fn one_feasible_point_is_enough() {
    for at in [0.0, 1.0, 1e6] {
        let problem = dense(&[], &[1.0], &[&[1.0], &[-1.0]], &[at, -at], &[Cone::Nonnegative(2)]);
        let solution = solve(&problem, &settings(1e-8));
        assert_optimal(&problem, &solution, 1e-8);
        assert_near(solution.x[0], at, 1e-7);
    }
}

#[test]
fn a_narrow_contradiction_is_found_at_a_tight_tolerance() {
    let problem = dense(&[], &[1.0], &[&[1.0], &[-1.0]], &[0.0, -1e-4], &[Cone::Nonnegative(2)]);
    assert_eq!(solve(&problem, &settings(1e-8)).status, Status::PrimalInfeasible);
}

#[test]
fn a_distant_optimum_is_neither_infeasible_nor_unbounded() {
    let cone = [Cone::Nonnegative(1)];
    for (problem, optimum) in [
        (dense(&[], &[1.0], &[&[-1e-7]], &[-10.0], &cone), 1e8),
        (dense(&[], &[-1.0], &[&[1.0]], &[1e9], &cone), 1e9),
        (dense(&[&[1e-8]], &[-1.0], &[&[-1.0]], &[0.0], &cone), 1e8),
    ] {
        let solution = solve(&problem, &settings(1e-6));
        assert_optimal(&problem, &solution, 1e-6);
        assert_near(solution.x[0], optimum, 1e-4);
    }
}

#[test]
fn newtons_steps_alone_find_both_certificates() {
    let cones = [Cone::Nonnegative(2)];
    for (problem, status) in [
        (dense(&[], &[1.0], &[&[1.0], &[-1.0]], &[0.0, -1.0], &cones), Status::PrimalInfeasible),
        (dense(&[], &[1.0], &[&[1.0], &[2.0]], &[0.0, -1.0], &cones), Status::DualInfeasible),
    ] {
        let solution = solve(&problem, &forcing(Method::InteriorPoint, 1e-6));
        assert_eq!((solution.status, solution.report.admm_steps), (status, 0));
    }
}
