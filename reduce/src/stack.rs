//! The steps from the user's problem to the one that the methods work on.

use std::any::Any;
use std::fmt;

use crate::{Changed, Claim, Point, Program, Step};

trait AnyStep: Step + Any {}
impl<S: Step + Any> AnyStep for S {}

/// A step, and a point of the program that it makes.
struct Layer {
    step: Box<dyn AnyStep>,
    point: Point,
}

/// Steps in the order in which they are taken. Each method takes the user's program as `whole`.
#[derive(Default)]
pub struct Stack {
    layers: Vec<Layer>,
}

impl fmt::Debug for Stack {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Stack").field("steps", &self.layers.len()).finish()
    }
}

/// The last of `layers` that acts, as its program and its point.
fn last_acting(layers: &mut [Layer]) -> Option<(&Program, &mut Point)> {
    layers.iter_mut().rev().find_map(|layer| Some((layer.step.reduced()?, &mut layer.point)))
}

impl Stack {
    /// Takes one more step.
    pub fn push(&mut self, whole: &Program, step: impl Step + 'static) {
        self.layers.push(Layer { step: Box::new(step), point: Point::default() });
        self.update_from(self.layers.len() - 1, whole, Changed::Pattern);
    }

    /// The program after all steps.
    pub fn reduced<'a>(&'a self, whole: &'a Program) -> &'a Program {
        self.layers.iter().rev().find_map(|layer| layer.step.reduced()).unwrap_or(whole)
    }

    /// Whether no step acts.
    pub fn is_idle(&self) -> bool {
        self.layers.iter().all(|layer| layer.step.reduced().is_none())
    }

    /// How many steps act.
    pub fn acting(&self) -> usize {
        self.layers.iter().filter(|layer| layer.step.reduced().is_some()).count()
    }

    /// The step of this type, and the program that it starts from.
    pub fn find<'a, S: Step + 'static>(
        &'a self,
        whole: &'a Program,
    ) -> Option<(&'a S, &'a Program)> {
        let mut before = whole;
        for layer in &self.layers {
            if let Some(step) = (&*layer.step as &dyn Any).downcast_ref() {
                return Some((step, before));
            }
            before = layer.step.reduced().unwrap_or(before);
        }
        None
    }

    /// Lets `edit` change the step of this type, and says how the last program has changed.
    pub fn edit<S: Step + 'static>(
        &mut self,
        whole: &Program,
        edit: impl FnOnce(&mut S, &Program) -> Changed,
    ) -> Changed {
        for index in 0..self.layers.len() {
            let (earlier, later) = self.layers.split_at_mut(index);
            if let Some(step) = (&mut *later[0].step as &mut dyn Any).downcast_mut() {
                let changed = edit(step, last_acting(earlier).map_or(whole, |own| own.0));
                return self.pass_on(index, whole, changed);
            }
        }
        Changed::Nothing
    }

    /// Follows a change of `whole`, and says how the last program has changed.
    pub fn update(&mut self, whole: &Program, changed: Changed) -> Changed {
        self.update_from(0, whole, changed)
    }

    fn update_from(&mut self, first: usize, whole: &Program, changed: Changed) -> Changed {
        if first == self.layers.len() || changed == Changed::Nothing {
            return changed;
        }
        let (earlier, later) = self.layers.split_at_mut(first);
        let before = last_acting(earlier).map_or(whole, |own| own.0);
        let changed = later[0].step.update(before, changed);
        self.pass_on(first, whole, changed)
    }

    /// Tells the steps after the one at `index` how its program has changed.
    fn pass_on(&mut self, index: usize, whole: &Program, changed: Changed) -> Changed {
        let Layer { step, point } = &mut self.layers[index];
        step.reduced().inspect(|reduced| point.fit(reduced));
        self.update_from(index + 1, whole, changed)
    }

    /// Writes a start for `whole` as one for the last program.
    pub fn carry<'a>(&'a mut self, whole: &'a Program, point: &'a Point) -> &'a Point {
        let mut before = (whole, point);
        for Layer { step, point } in &mut self.layers {
            if step.reduced().is_some() {
                step.carry(before.0, before.1, point);
            }
            before = step.reduced().map_or(before, |reduced| (reduced, point));
        }
        before.1
    }

    /// Lets `write` fill a point of the last program, and makes `point` of it. Returns what that
    /// shows about `whole`.
    pub fn undo(
        &mut self,
        whole: &Program,
        mut claim: Claim,
        write: impl FnOnce(&mut Point),
        point: &mut Point,
    ) -> Claim {
        write(last_acting(&mut self.layers).map_or(&mut *point, |own| own.1));
        for index in (0..self.layers.len()).rev() {
            let (earlier, later) = self.layers.split_at_mut(index);
            let Layer { step, point: reduced } = &mut later[0];
            if step.reduced().is_some() {
                let (before, out) = last_acting(earlier).unwrap_or((whole, &mut *point));
                claim = step.undo(before, claim, reduced, out);
            }
        }
        claim
    }

    /// Revises the innermost guess that the last [`Stack::undo`] shows to be wrong. It wrote
    /// `point`, and returned `claim`. Says how the last program has changed.
    pub fn put_back(&mut self, whole: &Program, claim: Claim, point: &Point) -> Changed {
        for index in (0..self.layers.len()).rev() {
            let (earlier, later) = self.layers.split_at_mut(index);
            if later[0].step.reduced().is_some() {
                let before = last_acting(earlier).map_or((whole, point), |own| (own.0, own.1));
                let changed = later[0].step.put_back(before.0, claim, before.1);
                let changed = self.pass_on(index, whole, changed);
                if changed != Changed::Nothing {
                    return changed;
                }
            }
        }
        Changed::Nothing
    }

    /// All the work of the steps so far.
    pub fn work(&self) -> f64 {
        self.layers.iter().map(|layer| layer.step.work()).sum()
    }
}
