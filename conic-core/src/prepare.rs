//! The way from the user's problem to the one that the methods work on, and back: reduce, find the
//! units, and scale.

use conic_dual::Dual;
use conic_kernels::vector::{norm_inf, sum};
use conic_reduce::{Changed, Claim, NO_BOUND, Point, Program, Stack, Step};

use crate::answer::Answer;
use crate::data::Data;
use crate::reduce::{Boost, Chordal};
use crate::scale::{Iterate, ScaledProblem, Scaling};
use crate::units::{Sides, Units};
use crate::{Solution, work};

/// A ray moves towards a bound if it does so by this part of its length. Less is its own error.
const TOWARDS: f64 = 1e-7;
/// An answer below this many units has left the far bounds that it once reached.
const RECEDED: f64 = 1e-3;

pub(crate) struct Prepared {
    pub(crate) scaled: ScaledProblem,
    stack: Stack,
    /// The units of the user's problem, if that is not the one that is scaled.
    whole: Option<Units>,
    /// Whether the scaling was chosen for other data.
    stale: bool,
    /// Whether far bounds are kept until the next update.
    kept_far: bool,
    /// The work of setup, and of parts that were replaced.
    work: f64,
}

/// Lends the vectors of `solution` as a point.
fn with_point<R>(solution: &mut Solution, visit: impl FnOnce(&mut Point) -> R) -> R {
    let take = std::mem::take;
    let mut point =
        Point { x: take(&mut solution.x), s: take(&mut solution.s), z: take(&mut solution.z) };
    let result = visit(&mut point);
    Point { x: solution.x, s: solution.s, z: solution.z } = point;
    result
}

/// Evens out the cones that `units` finds rotated.
fn even_out(stack: &mut Stack, data: &Data, units: &Units, scaling: Scaling) -> Changed {
    if scaling.passes == 0 || !units.sides.iter().any(|own| matches!(own, Sides::Rotated(_))) {
        return Changed::Nothing;
    }
    stack.edit(data, |step: &mut Boost, whole| step.even_out(whole, &units.sides))
}

/// Scales what `stack` leaves of `data`. If that differs from `data`, `whole` gets the latter's units.
fn scale(
    stack: &mut Stack,
    whole: &mut Option<Units>,
    data: &Data,
    scaling: Scaling,
) -> ScaledProblem {
    let mut units = Units::new(stack.reduced(data));
    if even_out(stack, data, &units, scaling) != Changed::Nothing {
        units = Units::new(stack.reduced(data));
    }
    if !stack.is_idle() {
        whole.get_or_insert_with(|| Units::new(data));
    }
    let mut scaled = ScaledProblem::new(stack.reduced(data), units, scaling);
    scaled.work += work::SETUP.0 + work::SETUP.1 * scaled.pass_work();
    scaled
}

impl Prepared {
    pub(crate) fn new(data: &Data, mut stack: Stack, scaling: Scaling) -> Self {
        stack.push(data, Boost::default());
        let mut whole = None;
        let scaled = scale(&mut stack, &mut whole, data, scaling);
        let work = work::intake(data);
        Self { scaled, stack, whole, stale: false, kept_far: false, work }
    }

    /// Allocates what updates need.
    pub(crate) fn expect_updates(&mut self, data: &Data) {
        self.scaled.units.expect_updates(self.stack.reduced(data));
        self.whole.iter_mut().for_each(|units| units.expect_updates(data));
    }

    pub(crate) fn work(&self) -> f64 {
        let units = self.scaled.units.work + self.whole.as_ref().map_or(0.0, |units| units.work);
        self.work + self.scaled.work + self.stack.work() + units
    }

    /// The units of the user's problem.
    pub(crate) fn units(&self) -> &Units {
        self.whole.as_ref().unwrap_or(&self.scaled.units)
    }

    /// Whether the scaled problem differs from the user's by more than its scaling.
    pub(crate) fn is_reduced(&self) -> bool {
        !self.stack.is_idle()
    }

    /// Whether a step acts that the solver could do without: any but splitting and boosting.
    pub(crate) fn is_presolved(&self, data: &Data) -> bool {
        let boosted = self.stack.find::<Boost>(data).is_some_and(|own| own.0.reduced().is_some());
        self.stack.acting() > usize::from(boosted) + usize::from(self.unsplit(data).is_some())
    }

    /// How many variables a face has fixed, and how many rows it leaves out, if it is on the stack.
    pub(crate) fn left_out(&self, data: &Data) -> Option<[usize; 2]> {
        self.stack.find::<conic_face::LeaveOut>(data).map(|own| own.0.left_out())
    }

    /// Whether the scaled problem is a dual of the user's.
    pub(crate) fn is_dual(&self, data: &Data) -> bool {
        self.stack.find::<Dual>(data).is_some_and(|own| own.0.reduced().is_some())
    }

    /// The problem that PSD blocks are split from, whether or not they are.
    pub(crate) fn before_splitting<'a>(&'a self, data: &'a Data) -> &'a Program {
        self.stack.find::<Chordal>(data).map_or(data, |own| own.1)
    }

    /// The problem before its PSD blocks were split, if they were.
    pub(crate) fn unsplit<'a>(&'a self, data: &'a Data) -> Option<&'a Program> {
        let (step, whole) = self.stack.find::<Chordal>(data)?;
        step.reduced().map(|_| whole)
    }

    /// Allows or forbids splitting. Like all that follow, it says how the scaled problem changed.
    pub(crate) fn split(&mut self, data: &Data, allowed: bool) -> Changed {
        let changed = self.stack.edit(data, |step: &mut Chordal, whole| step.allow(whole, allowed));
        self.follow(data, changed)
    }

    /// Takes new values.
    pub(crate) fn update(&mut self, data: &Data, changed: Changed) -> Changed {
        self.whole.iter_mut().for_each(|units| _ = units.follow(data, changed));
        self.scaled.scaling.far |= std::mem::take(&mut self.kept_far);
        self.scaled.scaling.convexifier = data.convexifier();
        let changed = self.stack.update(data, changed);
        self.follow(data, changed)
    }

    /// Follows a change of the reduced problem. New vectors keep the scaling, and with it the
    /// factorizations. So do new matrices until they drift: scaling anew at each update costs the
    /// loops 1.07 times the work.
    fn follow(&mut self, data: &Data, changed: Changed) -> Changed {
        let (scaled, reduced) = (&mut self.scaled, self.stack.reduced(data));
        match changed {
            Changed::Nothing => {}
            Changed::Pattern => {
                self.work += scaled.work + scaled.units.work;
                *scaled = scale(&mut self.stack, &mut self.whole, data, scaled.scaling);
                self.stale = false;
            }
            _ => {
                let drifted = scaled.units.follow(reduced, changed);
                if drifted == Changed::Matrices {
                    return self.equilibrate(data);
                }
                scaled.load_vectors(reduced);
                if changed == Changed::Matrices {
                    scaled.load_matrices(reduced);
                }
                self.stale |= drifted != Changed::Nothing || changed == Changed::Matrices;
            }
        }
        changed
    }

    /// Scales anew from the present units.
    fn equilibrate(&mut self, data: &Data) -> Changed {
        match even_out(&mut self.stack, data, &self.scaled.units, self.scaled.scaling) {
            Changed::Nothing => {}
            Changed::Pattern => return self.follow(data, Changed::Pattern),
            _ => self.scaled.units.fit(self.stack.reduced(data)),
        }
        self.scaled.equilibrate(self.stack.reduced(data));
        self.stale = false;
        Changed::Matrices
    }

    /// Whether [`Self::rescale`] has anything to do.
    pub(crate) fn needs_scaling(&self, passes: usize, fresh: bool) -> bool {
        passes != self.scaled.scaling.passes || (fresh && self.stale)
    }

    /// Gives the problem this many passes of scaling, as a new solver would.
    pub(crate) fn rescale(&mut self, data: &Data, passes: usize) -> Changed {
        self.scaled.scaling.passes = passes;
        if self.stale {
            self.scaled.units.fit(self.stack.reduced(data));
        }
        self.equilibrate(data)
    }

    /// Lets the next solve forget what this one learned about the size of the answer, unless the
    /// answer `x` of the scaled problem bears it out.
    pub(crate) fn settle(&mut self, data: &Data, x: Option<&[f64]>) {
        let ScaledProblem { units, d, .. } = &mut self.scaled;
        if units.has_reached() {
            let size = |x| sum([x, d, &units.variables], |[x, d, unit]| (x * d / unit).abs());
            if x.is_none_or(|x| size(x) < RECEDED) {
                units.forget_reached(self.stack.reduced(data));
                self.stale = true;
            }
        }
    }

    /// Keeps every bound, in the units of the rest, if scaling for a far one has led nowhere.
    pub(crate) fn keep_far_bounds(&mut self, data: &Data) -> Changed {
        if !self.scaled.units.has_reached() {
            return Changed::Nothing;
        }
        self.scaled.units.forget_reached(self.stack.reduced(data));
        (self.scaled.scaling.far, self.kept_far) = (false, true);
        self.equilibrate(data)
    }

    /// Brings back the far bound that `x` breaks first. With `is_ray`, it goes on for ever.
    pub(crate) fn restore_bound(
        &mut self,
        data: &Data,
        x: &[f64],
        is_ray: bool,
        rows: &mut [f64],
    ) -> Changed {
        let (scaled, reduced) = (&mut self.scaled, self.stack.reduced(data));
        let far = scaled.free.iter().map(|&row| row as usize).filter(|&i| reduced.b[i] < NO_BOUND);
        if far.clone().next().is_none() {
            return Changed::Nothing;
        }
        scaled.a.times(rows, x);
        let (bound, least) = (|i: usize| reduced.b[i] * scaled.e[i], TOWARDS * norm_inf(x));
        let broken = far.filter(|&i| rows[i] > if is_ray { least } else { bound(i) });
        let Some(row) =
            broken.min_by(|&i, &j| (bound(i) / rows[i]).total_cmp(&(bound(j) / rows[j])))
        else {
            return Changed::Nothing;
        };
        scaled.units.reach(reduced, row);
        self.equilibrate(data)
    }

    /// Revises the guess that the point in `solution` shows to be wrong.
    pub(crate) fn put_back(
        &mut self,
        data: &Data,
        claim: Claim,
        solution: &mut Solution,
    ) -> Changed {
        let changed = with_point(solution, |point| self.stack.put_back(data, claim, point));
        self.follow(data, changed)
    }

    /// Writes a point or a ray of the scaled problem as one of the user's, and says what it shows.
    pub(crate) fn undo(
        &mut self,
        data: &Data,
        claim: Claim,
        point: &Iterate,
        solution: &mut Solution,
    ) -> Claim {
        let write = |Point { x, s, z }: &mut Point| self.scaled.unscale(point, [x, s, z]);
        with_point(solution, |out| self.stack.undo(data, claim, write, out))
    }

    /// Writes the point in `solution` as one of the reduced problem, in the user's units.
    pub(crate) fn carry(&mut self, data: &Data, solution: &mut Solution, out: &mut Answer) {
        with_point(solution, |point| {
            let Point { x, s, z } = self.stack.carry(data, point);
            out.x.copy_from_slice(x);
            out.s.copy_from_slice(s);
            out.z.copy_from_slice(z);
        });
    }
}
