//! `steer --record`.

use conic_core::Problem;
use scp_cs::{Answer, Request, SubproblemSolver};

/// A solver that can keep a copy of each distinct problem it is given.
pub struct Recorder {
    pub solver: Box<dyn SubproblemSolver>,
    pub problems: Option<Vec<Problem>>,
}

impl SubproblemSolver for Recorder {
    fn solve(&mut self, problem: &Problem, request: &Request) -> Result<Answer, scp_cs::Error> {
        if let Some(problems) = self.problems.as_mut().filter(|all| all.last() != Some(problem)) {
            problems.push(problem.clone());
        }
        self.solver.solve(problem, request)
    }
}
