//! The projection `Π`, exact and to a tolerance.

use faer::{Mat, MatRef};
use proptest::prelude::*;
use proptest::sample::select;
use psd_dk::Tracker;

use crate::matrices::{Case, Kind, all_cases, cases, direction, rebuild, reference};
use crate::{add, assert_near, dot, norm, order_of, project, seeded, times};

/// The promised error of an exact projection, relative to the norm of the input.
const EXACT: f64 = 1e-12;

fn track(input: &[f64], tolerance: f64) -> Vec<f64> {
    let mut out = vec![f64::NAN; input.len()];
    Tracker::new(order_of(input)).project(&mut out, input, tolerance).unwrap();
    out
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn drops_the_negative_eigenvalues(case in all_cases()) {
        let (a, expected) = case.with_projection();
        assert_near(&project(&a).0, &expected, EXACT * norm(&a));
        assert_near(&track(&a, 0.0), &expected, EXACT * norm(&a));
    }

    #[test]
    fn leaves_an_eigendecomposition(case in all_cases()) {
        let (a, n) = (case.input(), case.order);
        let eigen = project(&a).1;
        let u = MatRef::from_column_major_slice(eigen.vectors(), n, n);
        prop_assert!(eigen.values().is_sorted());
        prop_assert!((u.transpose() * u - Mat::<f64>::identity(n, n)).norm_max() <= 1e-10);
        assert_near(&rebuild(u, eigen.values(), |v| v), &a, EXACT * norm(&a));
    }

    #[test]
    fn is_idempotent(case in all_cases()) {
        let once = project(&case.input()).0;
        assert_near(&project(&once).0, &once, 3.0 * EXACT * norm(&case.input()));
    }

    /// Moreau: `A = Π(A) − Π(−A)`, and the two parts are orthogonal.
    #[test]
    fn splits_a_matrix_into_orthogonal_parts(case in all_cases()) {
        let a = case.input();
        let (plus, minus) = (project(&a).0, project(&times(-1.0, &a)).0);
        assert_near(&add(&plus, -1.0, &minus), &a, 2.0 * EXACT * norm(&a));
        prop_assert!(dot(&plus, &minus).abs() <= 2.0 * EXACT * dot(&a, &a));
    }

    /// `‖Π(A) − Π(B)‖² ≤ ⟨Π(A) − Π(B), A − B⟩`, on which the convergence of ADMM rests.
    #[test]
    fn is_firmly_nonexpansive(case in all_cases(), seed: u64) {
        let (a, step) = (case.input(), direction(case.order, seed));
        let change = add(&project(&add(&a, 1.0, &step)).0, -1.0, &project(&a).0);
        prop_assert!(dot(&change, &change) <= dot(&change, &step) + 1e-9);
    }

    #[test]
    fn commutes_with_any_positive_scale(case in all_cases(), exponent in -250..300) {
        let ((a, expected), scale) = (case.with_projection(), 10_f64.powi(exponent));
        let scaled = times(scale, &a);
        for found in [project(&scaled).0, track(&scaled, 0.0)] {
            assert_near(&times(scale.recip(), &found), &expected, EXACT * norm(&a));
        }
    }

    #[test]
    fn a_tracker_meets_its_tolerance(case in all_cases(), digits in 0.0..12.0) {
        let (a, expected) = case.with_projection();
        let tolerance = 0.1_f64.powf(digits) * norm(&a);
        assert_near(&track(&a, tolerance), &expected, tolerance);
    }

    /// After a definite matrix a tracker expects another, but it has to notice a single eigenvalue
    /// that is just too far on the wrong side.
    #[test]
    fn a_tracker_notices_a_matrix_that_leaves_the_cone(
        case in cases(&[Kind::Spread]),
        sign in select(&[-1.0, 1.0]),
        digits in 2..12,
    ) {
        let (n, tolerance) = (case.order, 0.1_f64.powi(digits));
        let eigen = project(&case.input()).1;
        let u = MatRef::from_column_major_slice(eigen.vectors(), n, n);
        let mut values: Vec<f64> = eigen.values().iter().map(|v| v.copysign(sign)).collect();
        let (mut tracker, mut out) = (Tracker::new(n), case.input());
        for first in [0.5, 0.0, -2.0 * tolerance, 0.5, -0.5] {
            values[0] = sign * first;
            tracker.project(&mut out, &rebuild(u, &values, |v| v), tolerance).unwrap();
            assert_near(&out, &rebuild(u, &values, |v| v.max(0.0)), tolerance);
        }
    }

    /// The steps shrink as a solver's do, but one of them jumps to an unrelated matrix.
    #[test]
    fn a_tracker_meets_its_tolerance_along_a_sequence(case in all_cases(), jump in 1..8_u64) {
        let (mut a, mut tracker) = (case.input(), Tracker::new(case.order));
        let mut out = a.clone();
        for step in 0..8 {
            let length = 0.3_f64.powi(step as i32 + 1) * norm(&a);
            a = if step == jump {
                Case { seed: !case.seed, ..case }.input()
            } else {
                add(&a, length, &direction(case.order, step))
            };
            let tolerance = if step == 7 { 0.0 } else { 0.02 * length };
            tracker.project(&mut out, &a, tolerance).unwrap();
            assert_near(&out, &reference(&a), tolerance.max(EXACT * norm(&a)));
        }
    }
}

#[test]
fn large_orders_are_as_accurate() {
    for (kind, order) in [(Kind::Spread, 401), (Kind::Clustered, 300), (Kind::Glued, 315)] {
        let (a, expected) = Case { kind, order, seed: 3 }.with_projection();
        assert_near(&project(&a).0, &expected, EXACT * norm(&a));
        assert_near(&track(&a, 1e-4 * norm(&a)), &expected, 1e-4 * norm(&a));
    }
}

#[test]
fn a_definite_matrix_costs_less_than_its_least_eigenvalue() {
    let a = Case { kind: Kind::Spread, order: 67, seed: 0 }.with_projection().1;
    let (mut tracker, mut out) = (Tracker::new(67), a.clone());
    tracker.project(&mut out, &Vec::from_iter(a.iter().map(|a| -a)), 1e-9).unwrap();
    assert!(out.iter().all(|&value| value == 0.0));
    tracker.project(&mut out, &a, 1e-9).unwrap();
    let both = tracker.work();
    tracker.least_eigenvalue(&a).unwrap();
    assert!(out == a && tracker.work() > 2.0 * both);
    assert_eq!([1e-6, -1e-6].map(|shift| tracker.is_definite(&a, shift)), [Ok(true), Ok(false)]);
}
