//! What a policy's face leaves of a problem.

use conic_face::{Face, LeaveOut, Usage};
use conic_reduce::{Changed, Point, Program, Step};

use crate::data::{Data, stated};
use crate::policy::{Answer, Policy};
use crate::{Error, Problem, Solution};

/// The step, if the policy asks for it and knows this pattern.
pub(super) fn step(whole: &Program, policy: Option<&dyn Policy>) -> Option<LeaveOut> {
    let face = policy?.face().filter(|face| face.usage == Usage::LeaveOut)?;
    face.fits(&whole.a, &whole.blocks).then(|| LeaveOut::new(face))
}

impl Problem {
    /// The problem and its answer without what `face` leaves out, for training.
    #[doc(hidden)]
    pub fn left_by(&self, face: &Face, answer: &Answer) -> Result<(Self, Answer), Error> {
        let (whole, mut step) = (Data::assuming_convex(self)?, LeaveOut::new(face));
        step.update(&whole, Changed::Pattern);
        let Some(left) = step.reduced().cloned() else { return Ok((self.clone(), answer.clone())) };
        let (Answer { x, s, z, .. }, mut point) = (answer.clone(), Point::zeros(&left));
        step.carry(&whole, &Point { x, s, z }, &mut point);
        let problem = stated(&left, left.blocks.iter().map(|block| block.cone()).collect());
        let solution = Solution { x: point.x, s: point.s, z: point.z, ..Solution::zeros(0, 0) };
        let answer = Answer::new(&problem, &solution);
        Ok((problem, answer))
    }
}
