//! Each reduction against the solve of the whole problem, and against a planted optimum.

mod draft;
mod solver;
mod updates;

use conic_cones::{ConeKind, blocks_of};
use conic_core::{Cone, Problem, Settings, Status, matrix_from_triplets};
use conic_kernels::sparse::Sparse;
use conic_presolve::{Presolve, Scope};
use conic_reduce::{Changed, Claim, Point, Program, Step};
use planted::{Planted, normals, outside_cone, outside_dual_cone, products};

use crate::draft::{CASES, Draft};

const SCOPES: [Scope; 2] = [Scope::Values, Scope::Pattern];

fn program_of(Problem { p, q, a, b, cones, .. }: &Problem) -> Program {
    let upper = p.iter().filter(|(_, (i, j))| i <= j).map(|(&value, (i, j))| (i, j, value));
    let p = Sparse::new(matrix_from_triplets(p.shape(), upper).unwrap().view());
    let blocks = blocks_of(cones).unwrap().into();
    Program { p, q: q.clone(), a: Sparse::new(a.view()), b: b.clone(), blocks, constant: 0.0 }
}

fn problem_of(Program { p, q, a, b, blocks, .. }: &Program) -> Problem {
    let cones = blocks.iter().map(|block| match block.kind {
        ConeKind::Zero => Cone::Zero(block.rows.len()),
        ConeKind::Nonnegative => Cone::Nonnegative(block.rows.len()),
        ConeKind::SecondOrder => Cone::SecondOrder(block.rows.len()),
        _ => Cone::Exponential,
    });
    let mut both = Vec::new();
    p.for_each(|i, j, v| both.extend([(i, j, v), (j, i, if i == j { 0.0 } else { v })]));
    let p = matrix_from_triplets((q.len(), q.len()), both).unwrap();
    Problem::new(p, q.clone(), a.view().to_other_types(), b.clone(), cones.collect())
}

fn presolved(whole: &Program, scope: Scope) -> Presolve {
    let mut step = Presolve::eager(scope);
    step.update(whole, Changed::Pattern);
    step
}

/// The claim and the point of a solver without presolve.
fn solve(problem: &Problem) -> Option<(Claim, Point)> {
    let mut settings = Settings::default();
    (settings.eps_abs, settings.eps_rel, settings.max_iter) = (1e-8, 1e-8, 5000);
    settings.presolve = false;
    let found = conic_core::solve(problem, &settings, None).unwrap();
    let claim = match found.status {
        Status::Solved => Claim::Answer,
        Status::PrimalInfeasible => Claim::Infeasible,
        Status::DualInfeasible => Claim::Unbounded,
        _ => return None,
    };
    Some((claim, Point { x: found.x, s: found.s, z: found.z }))
}

fn dot(u: &[f64], v: &[f64]) -> f64 {
    u.iter().zip(v).map(|(u, v)| u * v).sum()
}

/// Asserts the conditions behind a claim, and returns the objective.
fn verify(problem: &Problem, claim: Claim, Point { x, s, z }: &Point, eps: f64, name: &str) -> f64 {
    let ([ax, px, atz], Problem { q, b, cones, .. }) = (products(problem, x, z), problem);
    let given = f64::from(claim == Claim::Answer);
    let eps = eps * x.iter().chain(z).fold(1.0, |most: f64, value| most.max(value.abs()));
    for i in (0..b.len()).filter(|&i| b[i] < 1e20) {
        assert!((ax[i] + s[i] - given * b[i]).abs() < eps, "{name}: row {i}");
    }
    for j in 0..q.len() {
        assert!((px[j] + given * q[j] + atz[j]).abs() < eps, "{name}: column {j}");
    }
    assert_eq!(outside_cone(cones, s, eps).or(outside_dual_cone(cones, z, eps)), None, "{name}");
    match claim {
        Claim::Answer => assert!(dot(s, z).abs() < 10.0 * eps, "{name}: gap"),
        Claim::Infeasible => assert!((dot(b, z) + 1.0).abs() < eps, "{name}: bᵀz"),
        Claim::Unbounded => assert!((dot(q, x) + 1.0).abs() < eps, "{name}: qᵀx"),
    }
    dot(q, x) + 0.5 * dot(x, &px)
}

/// Solves the reduced program, and verifies what the step makes of that.
fn round_trip(step: &mut Presolve, problem: &Problem, name: &str) -> Option<(Claim, f64)> {
    let whole = program_of(problem);
    let (claim, found) = solve(&problem_of(step.reduced()?))?;
    let mut point = Point::zeros(&whole);
    point.x.fill(f64::NAN);
    assert_eq!(step.undo(&whole, claim, &found, &mut point), claim);
    Some((claim, verify(problem, claim, &point, 1e-5, name)))
}

/// Both directions: the planted optimum stays one, and an answer comes back as one.
fn check(step: &mut Presolve, planted: &Planted, name: &str) {
    let Planted { problem, x, s, z, objective } = planted;
    let Some(reduced) = step.reduced().cloned() else { return };
    let close = |value: f64| (value - objective).abs() < 1e-5 * (1.0 + objective.abs());
    let (point, mut carried) =
        (Point { x: x.clone(), s: s.clone(), z: z.clone() }, Point::zeros(&reduced));
    step.carry(&program_of(problem), &point, &mut carried);
    let value = verify(&problem_of(&reduced), Claim::Answer, &carried, 1e-9, name);
    assert!(close(value + reduced.constant), "{name}: the constant");
    let (claim, value) = round_trip(step, problem, name).expect(name);
    assert!(claim == Claim::Answer && close(value), "{name}: {claim:?} at {value}");
}

#[test]
fn each_reduction_is_made_and_undone() {
    for &(name, removed, by_pattern, add) in CASES {
        for (seed, scope) in (0..12).flat_map(|seed| SCOPES.map(|scope| (seed, scope))) {
            let (mut draft, name) = (Draft::core(seed), format!("{name}, {scope:?}, {seed}"));
            add(&mut draft);
            let planted = draft.finish();
            let whole = program_of(&planted.problem);
            let mut step = presolved(&whole, scope);
            let left = step.reduced().unwrap_or(&whole);
            let gone = [whole.q.len() - left.q.len(), whole.b.len() - left.b.len()];
            let expected = if by_pattern || scope == Scope::Values { removed } else { [0, 0] };
            assert_eq!(gone, expected, "{name}");
            check(&mut step, &planted, &name);
            let (_, unreduced) = solve(&planted.problem).expect(&name);
            let value = verify(&planted.problem, Claim::Answer, &unreduced, 1e-5, &name);
            assert!((value - planted.objective).abs() < 1e-5 * (1.0 + value.abs()), "{name}");
        }
    }
}

#[test]
fn reductions_that_lead_to_one_another_are_undone() {
    let mut acted = 0;
    for (seed, scope) in (0..1500).flat_map(|seed| SCOPES.map(|scope| (seed, scope))) {
        let planted = Draft::tangle(seed).finish();
        let mut step = presolved(&program_of(&planted.problem), scope);
        acted += usize::from(step.reduced().is_some());
        check(&mut step, &planted, &format!("{scope:?}, {seed}"));
    }
    assert!(acted > 2400, "{acted}");
}

#[test]
fn certificates_hold_for_the_whole_problem() {
    let mut claims = Vec::new();
    for (seed, scope) in (0..1500).flat_map(|seed| SCOPES.map(|scope| (seed, scope))) {
        let (mut problem, name) =
            (Draft::tangle(seed).finish().problem, format!("{scope:?}, {seed}"));
        // With only one side spoiled, only one of the certificates exists.
        let spoiled = if seed % 4 < 2 { &mut problem.b } else { &mut problem.q };
        let noise = normals(seed, spoiled.len());
        spoiled.iter_mut().zip(noise).for_each(|(value, noise)| *value += (0.5 * noise).round());
        let found = round_trip(&mut presolved(&program_of(&problem), scope), &problem, &name);
        if let (Some((claim, _)), Some((unreduced, _))) = (found, solve(&problem)) {
            assert_eq!(claim, unreduced, "{name}");
            claims.push(claim);
        }
    }
    for claim in [Claim::Answer, Claim::Infeasible, Claim::Unbounded] {
        assert!(claims.iter().filter(|&&own| own == claim).count() > 50, "{claim:?}");
    }
}

#[test]
fn the_same_reductions_are_made_in_any_units() {
    for (seed, scope) in (0..500).flat_map(|seed| SCOPES.map(|scope| (seed, scope))) {
        let draw = || Draft::tangle(seed).finish();
        let [usual, odd] = [draw(), draw().in_units(seed, -8.0..8.0)].map(|planted| {
            let step = presolved(&program_of(&planted.problem), scope);
            step.reduced()
                .map(|own| (own.a.pattern.starts().to_vec(), own.a.pattern.indices().to_vec()))
        });
        assert_eq!(usual, odd, "{scope:?}, {seed}");
    }
}
