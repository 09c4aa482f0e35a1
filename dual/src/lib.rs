#![doc = include_str!("../README.md")]

mod layout;
mod mirror;
mod restated;

use conic_reduce::{Changed, Claim, Point, Program, Step};

use crate::layout::Layout;
use crate::restated::Restated;

/// Passes to the dual where that pays. The objective changes its sign.
#[derive(Debug)]
pub struct Dual {
    allowed: bool,
    restated: Option<Restated>,
    work: f64,
}

impl Dual {
    /// Unless `allowed`, the step stays idle.
    pub fn new(allowed: bool) -> Self {
        Self { allowed, restated: None, work: 0.0 }
    }

    fn count_passes(&mut self, whole: &Program, passes: f64) {
        self.work += passes * (whole.a.values.len() + whole.q.len() + whole.b.len()) as f64;
    }
}

impl Step for Dual {
    fn update(&mut self, whole: &Program, changed: Changed) -> Changed {
        if changed != Changed::Pattern {
            let Some(restated) = &mut self.restated else { return changed };
            if restated.layout.holds(whole, changed) {
                restated.load(whole, changed);
                self.count_passes(whole, 0.7);
                return changed;
            }
        }
        self.restated = None;
        if self.allowed && layout::has_large_block(whole) {
            let layout = Layout::new(whole);
            self.restated = layout.pays(whole).then(|| Restated::new(whole, layout));
            self.count_passes(whole, 5.0);
        }
        Changed::Pattern
    }

    fn reduced(&self) -> Option<&Program> {
        self.restated.as_ref().map(|restated| &restated.program)
    }

    fn carry(&mut self, whole: &Program, point: &Point, reduced: &mut Point) {
        self.count_passes(whole, 0.7);
        self.restated.iter().for_each(|restated| restated.carry(point, reduced));
    }

    fn undo(&mut self, whole: &Program, claim: Claim, reduced: &Point, point: &mut Point) -> Claim {
        self.count_passes(whole, 0.7);
        self.restated.iter().for_each(|restated| restated.undo(whole, claim, reduced, point));
        match claim {
            Claim::Answer => Claim::Answer,
            Claim::Infeasible => Claim::Unbounded,
            Claim::Unbounded => Claim::Infeasible,
        }
    }

    fn work(&self) -> f64 {
        self.work
    }
}
