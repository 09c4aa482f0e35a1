//! The decomposition as a step of the stack.

use conic_reduce::{Changed, Claim, Point, Program, Step};

use super::{Completer, Decomposition};

struct Parts {
    decomposition: Decomposition,
    completer: Completer,
    program: Program,
}

/// Splits sparse PSD blocks where that pays.
pub(crate) struct Chordal {
    allowed: bool,
    parts: Option<Parts>,
    work: f64,
}

impl Chordal {
    pub(crate) fn new(allowed: bool) -> Self {
        Self { allowed, parts: None, work: 0.0 }
    }

    /// Lets it split the blocks of `whole`, or keeps them whole.
    pub(crate) fn allow(&mut self, whole: &Program, allowed: bool) -> Changed {
        let was_split = self.parts.is_some();
        if std::mem::replace(&mut self.allowed, allowed) == allowed {
            return Changed::Nothing;
        }
        self.update(whole, Changed::Pattern);
        if was_split || self.parts.is_some() { Changed::Pattern } else { Changed::Nothing }
    }
}

impl Step for Chordal {
    fn update(&mut self, whole: &Program, changed: Changed) -> Changed {
        match &mut self.parts {
            None if changed < Changed::Pattern => changed,
            Some(parts) if changed < Changed::Pattern && parts.decomposition.covers(&whole.b) => {
                parts.decomposition.refresh(
                    &mut parts.program,
                    whole,
                    changed == Changed::Matrices,
                );
                changed
            }
            _ => {
                let plan = self.allowed.then(|| Decomposition::plan(whole)).flatten();
                self.parts = plan.map(|decomposition| Parts {
                    completer: decomposition.completer(),
                    program: decomposition.decomposed(whole),
                    decomposition,
                });
                Changed::Pattern
            }
        }
    }

    fn reduced(&self) -> Option<&Program> {
        self.parts.as_ref().map(|parts| &parts.program)
    }

    fn carry(&mut self, _whole: &Program, Point { x, s, z }: &Point, reduced: &mut Point) {
        if let Some(parts) = &self.parts {
            [reduced.x, reduced.s, reduced.z] = parts.decomposition.lift([x, s, z]);
        }
    }

    fn undo(
        &mut self,
        _whole: &Program,
        claim: Claim,
        reduced: &Point,
        point: &mut Point,
    ) -> Claim {
        if let Some(Parts { decomposition, completer, .. }) = &mut self.parts {
            let Point { x, s, z } = point;
            decomposition.recover([&reduced.x, &reduced.s, &reduced.z], [x, s, z], completer);
            self.work += decomposition.recovery_work();
        }
        claim
    }

    fn work(&self) -> f64 {
        self.work
    }
}
