//! A step that follows updates.

use conic_core::Cone;
use conic_presolve::{Presolve, Scope};
use conic_reduce::{Changed, Point, Step};
use planted::{dense, normals, products};

use crate::draft::{CASES, Draft};
use crate::{SCOPES, check, presolved, program_of, round_trip};

/// One case of each reduction that rests on the pattern alone.
fn with_lasting_cases(seed: u64) -> planted::Planted {
    let mut draft = Draft::core(seed);
    CASES.iter().filter(|case| case.2).for_each(|case| case.3(&mut draft));
    draft.finish()
}

#[test]
fn new_values_keep_the_reductions_and_allocate_nothing() {
    let mut step = presolved(&program_of(&with_lasting_cases(0).problem), Scope::Pattern);
    for seed in 1..20 {
        let mut planted = with_lasting_cases(seed);
        for changed in [Changed::Matrices, Changed::Vectors] {
            if changed == Changed::Vectors {
                // The same multipliers, at another x.
                let shift = normals(seed, planted.x.len());
                let [ax, px, _] = products(&planted.problem, &shift, &planted.z);
                let (problem, x) = (&mut planted.problem, &mut planted.x);
                problem.b.iter_mut().zip(ax).for_each(|(b, ax)| *b += ax);
                problem.q.iter_mut().zip(px).for_each(|(q, px)| *q -= px);
                x.iter_mut().zip(shift).for_each(|(x, shift)| *x += shift);
                let px = &products(problem, x, &planted.z)[1];
                planted.objective = crate::dot(x, &problem.q) + 0.5 * crate::dot(x, px);
            }
            let whole = program_of(&planted.problem);
            let (mut point, mut small) =
                (Point::zeros(&whole), Point::zeros(step.reduced().unwrap()));
            let counted = allocation_counter::measure(|| {
                assert_eq!(step.update(&whole, changed), changed, "{seed}");
                step.carry(&whole, &point, &mut small);
                step.undo(&whole, conic_reduce::Claim::Answer, &small, &mut point);
            });
            assert_eq!(counted.count_total, 0);
            check(&mut step, &planted, &format!("{changed:?}, {seed}"));
        }
    }
}

#[test]
fn any_updates_cost_two_new_patterns_at_most() {
    let mut checked = 0;
    for (seed, scope) in (0..200).flat_map(|seed| SCOPES.map(|scope| (seed, scope))) {
        let first = Draft::tangle(seed).finish().problem;
        let (mut step, mut patterns) = (presolved(&program_of(&first), scope), 0);
        for tick in 0..6 {
            let (mut problem, noise) = (first.clone(), normals(7 * seed + tick, 99));
            let parts = [&mut problem.q[..], &mut problem.b, problem.a.data_mut()];
            let spoiled = parts.into_iter().take(2 + tick as usize / 3).flatten();
            spoiled.zip(noise).for_each(|(value, noise)| *value += (0.3 * noise).round());
            let changed = if tick < 3 { Changed::Vectors } else { Changed::Matrices };
            patterns +=
                usize::from(step.update(&program_of(&problem), changed) == Changed::Pattern);
            let name = format!("{scope:?}, {seed}, {tick}");
            checked += usize::from(round_trip(&mut step, &problem, &name).is_some());
        }
        assert!(patterns <= 2, "{scope:?}, {seed}");
    }
    assert!(checked > 600, "{checked}");
}

#[test]
fn a_small_problem_is_left_alone() {
    let cones = [Cone::Zero(1), Cone::Nonnegative(1)];
    let whole =
        program_of(&dense(&[], &[1.0, 1.0], &[&[1.0, -1.0], &[-1.0, 0.0]], &[0.0, 1.0], &cones));
    let mut step = Presolve::new(Scope::Values);
    step.update(&whole, Changed::Pattern);
    assert!(step.reduced().is_none() && presolved(&whole, Scope::Values).reduced().is_some());
    assert_eq!(step.update(&whole, Changed::Vectors), Changed::Vectors);
}
