//! One reduction.

use crate::{Changed, Claim, Point, Program};

/// Makes a smaller program of a whole one, and maps points between the two.
///
/// A step is exact, or a guess that [puts back](Step::put_back) what turns out to matter. Either
/// way an answer is checked on the user's problem. Points have the right sizes on entry, and old
/// values. Only a change of [`Changed::Pattern`] may allocate.
pub trait Step: Send + Sync {
    /// Follows a change of `whole`, which at first is one of its pattern. Returns how the program
    /// after this step has changed. That is `changed` itself for a step that stays idle.
    fn update(&mut self, whole: &Program, changed: Changed) -> Changed;

    /// The smaller program, or none while the step is idle. An idle step only sees updates.
    fn reduced(&self) -> Option<&Program>;

    /// Writes a start for the whole program as one for the smaller. An optimum stays optimal.
    fn carry(&mut self, whole: &Program, point: &Point, reduced: &mut Point);

    /// Writes a point of the smaller program as one of the whole, with `s` and `z` in their cones.
    /// Returns what it shows there, which differs from `claim` only if the step passes to the dual.
    fn undo(&mut self, whole: &Program, claim: Claim, reduced: &Point, point: &mut Point) -> Claim;

    /// Revises a guess. `point` came from [`Step::undo`] of a point that holds on the smaller
    /// program, but the user's problem refused it. Returns how the smaller program has changed.
    fn put_back(&mut self, _whole: &Program, _claim: Claim, _point: &Point) -> Changed {
        Changed::Nothing
    }

    /// All the work done so far, in nanoseconds of the reference machine.
    fn work(&self) -> f64;
}
