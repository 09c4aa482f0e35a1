//! The optimality conditions, written out from their definitions.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use conic_core::{Cone, Problem, Solution, Status};
use faer::{Mat, Side};

fn largest(values: &[f64]) -> f64 {
    assert!(values.iter().all(|value| !value.is_nan()), "a NaN in {values:?}");
    values.iter().fold(0.0, |largest, value| value.abs().max(largest))
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `Ax`, `Px` and `Aᵀz`.
pub fn products(problem: &Problem, x: &[f64], z: &[f64]) -> [Vec<f64>; 3] {
    let [mut ax, mut px, mut atz] = [z.len(), x.len(), x.len()].map(|len| vec![0.0; len]);
    for (value, (i, j)) in problem.a.iter() {
        ax[i] += value * x[j];
        atz[j] += value * z[i];
    }
    for (value, (i, j)) in problem.p.iter() {
        px[i] += value * x[j];
        if problem.p.get(j, i).is_none() {
            px[j] += value * x[i];
        }
    }
    [ax, px, atz]
}

/// Whether `v` is in the cone or its dual once it is moved inwards by `shift`.
fn contains(cone: Cone, dual: bool, v: &[f64], shift: f64) -> bool {
    match cone {
        _ if v.is_empty() => true,
        Cone::Zero(_) => dual || largest(v) <= shift,
        Cone::Nonnegative(_) => v.iter().all(|v| v + shift >= 0.0),
        Cone::SecondOrder(_) => v[0] + shift >= dot(&v[1..], &v[1..]).sqrt(),
        Cone::Psd(order) => {
            let entry = |i: usize, j: usize| v[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)];
            let matrix =
                Mat::from_fn(
                    order,
                    order,
                    |i, j| if i == j { entry(i, j) } else { entry(i, j) / SQRT_2 },
                );
            matrix
                .self_adjoint_eigenvalues(Side::Lower)
                .is_ok_and(|values| values[0] + shift >= 0.0)
        }
        Cone::Exponential => {
            let [x, y, z] = if dual { [v[0] - v[1], -v[0], v[2]] } else { [v[0], v[1], v[2]] };
            y + shift > 0.0 && (y + shift) * ((x - shift) / (y + shift)).exp() <= z + shift
        }
        Cone::Power(a) => {
            let [x, y] = if dual { [v[0] / a, v[1] / (1.0 - a)] } else { [v[0], v[1]] };
            (x + shift).powf(a) * (y + shift).powf(1.0 - a) >= v[2].abs()
        }
        _ => panic!("no test for {cone:?}"),
    }
}

fn first_outside(cones: &[Cone], dual: bool, values: &[f64], tolerance: f64) -> Option<Cone> {
    let (shift, mut rest) = (tolerance * (1.0 + largest(values)), values);
    cones.iter().copied().find(|&cone| {
        let own = rest.split_off(..cone.rows()).expect("the cones fit");
        !contains(cone, dual, own, shift)
    })
}

/// The first cone that `s` lies outside of, by more than a relative `tolerance`.
pub fn outside_cone(cones: &[Cone], s: &[f64], tolerance: f64) -> Option<Cone> {
    first_outside(cones, false, s, tolerance)
}

/// The first cone whose dual `z` lies outside of, by more than a relative `tolerance`.
pub fn outside_dual_cone(cones: &[Cone], z: &[f64], tolerance: f64) -> Option<Cone> {
    first_outside(cones, true, z, tolerance)
}

/// The first constraint that `x` breaks by more than `eps` times one plus its own `Ax` and `b`.
pub fn broken_constraint(problem: &Problem, x: &[f64], eps: f64) -> Option<Range<usize>> {
    let [ax, ..] = products(problem, x, &vec![0.0; problem.b.len()]);
    let mut units = problem.cones.iter().flat_map(|&cone| match cone {
        Cone::Zero(rows) => vec![Cone::Zero(1); rows],
        Cone::Nonnegative(rows) => vec![Cone::Nonnegative(1); rows],
        curved => vec![curved],
    });
    let mut rows = 0..0;
    units.find_map(|cone| {
        rows = rows.end..rows.end + cone.rows();
        let (ax, b) = (&ax[rows.clone()], &problem.b[rows.clone()]);
        let left: Vec<f64> = b.iter().zip(ax).map(|(b, ax)| b - ax).collect();
        // These are measured by distance, and the shift of `contains` is not along their normal.
        let slant = if matches!(cone, Cone::Exponential | Cone::Power(_)) { 3.0 } else { 1.0 };
        let shift = slant * eps * (1.0 + largest(ax).max(largest(b)));
        (!contains(cone, false, &left, shift)).then(|| rows.clone())
    })
}

/// Panics unless `solution` says "solved" and meets every optimality condition to `eps`.
#[track_caller]
pub fn assert_optimal(problem: &Problem, solution: &Solution, eps: f64) {
    let Solution { status, x, s, z, .. } = solution;
    assert_eq!(
        *status,
        Status::Solved,
        "after {} steps: {:?}",
        solution.iterations,
        solution.residuals
    );
    let [ax, px, atz] = products(problem, x, z);
    let bounded = |values: &[f64]| -> Vec<f64> {
        values.iter().zip(&problem.b).filter(|(_, b)| **b < 1e20).map(|(value, _)| *value).collect()
    };
    let minus_b: Vec<f64> = problem.b.iter().map(|b| -b).collect();
    let gap = [dot(x, &px), dot(x, &problem.q), dot(&bounded(&problem.b), &bounded(z))];
    for (name, terms) in [
        ("primal residual", [bounded(&ax), bounded(s), bounded(&minus_b)]),
        ("dual residual", [px, problem.q.clone(), atz]),
        ("gap", gap.map(|term| vec![term])),
    ] {
        let sum: Vec<f64> =
            (0..terms[0].len()).map(|i| terms.iter().map(|term| term[i]).sum()).collect();
        let error = largest(&sum) / (1.0 + largest(&terms.concat()));
        assert!(error <= eps * (1.0 + 1e-6), "the {name} is {error:e}");
    }
    assert_eq!(broken_constraint(problem, x, eps * (1.0 + 1e-6)), None, "x breaks these rows");
    assert_eq!(outside_cone(&problem.cones, s, 1e-8), None, "s leaves its cone");
    assert_eq!(outside_dual_cone(&problem.cones, z, 1e-8), None, "z leaves its cone");
}
