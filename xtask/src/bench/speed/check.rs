//! Whether a point is optimal, whichever solver found it.

use conic_core::Problem;

/// Whether the point passes the test behind "solved" at `eps`.
pub fn is_optimal(problem: &Problem, [x, s, z]: [&[f64]; 3], eps: f64) -> bool {
    problem.is_solved_by(x, s, z, eps) == Ok(true)
}

#[cfg(test)]
mod tests {
    use conic_core::{Settings, Solver};
    use problem_gen::Family;

    use super::*;

    #[test]
    fn the_answer_to_another_instance_is_caught() {
        let problems = Family::Maxcut.generate(8, 0, 2).unwrap();
        let found = Solver::new(&problems[0], &Settings::default()).unwrap().solve().clone();
        assert!(is_optimal(&problems[0], [&found.x, &found.s, &found.z], 1e-3));
        assert!(!is_optimal(&problems[1], [&found.x, &found.s, &found.z], 1e-3));
    }
}
