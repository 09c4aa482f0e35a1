//! Which rows of the conic problem stand for each constraint.
//!
//! The constraints are the rows of `A`, then the variables. Equalities come first in the conic
//! problem. Any other constraint has two rows, even if a limit is infinite, so that new limits
//! change only `b`.

use conic_core::Cone;
use sprs::CsMat;

use crate::limits::{Limits, NO_LIMIT};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Place {
    /// This row holds `aᵀx = u`.
    Equality(usize),
    /// This row holds `aᵀx ≤ u`, and the next `-aᵀx ≤ -l`.
    Range(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    /// The variables have places only in a problem with bounds.
    places: Vec<Place>,
    equalities: usize,
}

impl Layout {
    /// Places the first `count` constraints.
    pub(crate) fn new(count: usize, is_equality: impl Fn(usize) -> bool) -> Self {
        let equalities = (0..count).filter(|&constraint| is_equality(constraint)).count();
        let mut seen = 0;
        let place = |constraint| {
            if is_equality(constraint) {
                seen += 1;
                Place::Equality(seen - 1)
            } else {
                Place::Range(equalities + 2 * (constraint - seen))
            }
        };
        Self { places: (0..count).map(place).collect(), equalities }
    }

    fn leaves_out(&self, limits: &Limits) -> bool {
        (self.places.len()..limits.lower.len()).any(|constraint| !limits.is_free(constraint))
    }

    /// Whether these limits can be stated by `b` alone.
    pub(crate) fn fits(&self, limits: &Limits) -> bool {
        let fits =
            |(i, place): (usize, &Place)| matches!(place, Place::Range(_)) || limits.is_equality(i);
        self.places.iter().enumerate().all(fits) && !self.leaves_out(limits)
    }

    /// A layout that fits these limits, and all that this one fits.
    pub(crate) fn widened(&self, limits: &Limits) -> Self {
        let count = if self.leaves_out(limits) { limits.lower.len() } else { self.places.len() };
        let stays = |i| matches!(self.places.get(i), Some(Place::Equality(_)));
        Self::new(count, |i| stays(i) && limits.is_equality(i))
    }

    pub(crate) fn places(&self) -> &[Place] {
        &self.places
    }

    pub(crate) fn rows(&self) -> usize {
        2 * self.places.len() - self.equalities
    }

    pub(crate) fn cones(&self) -> Vec<Cone> {
        let cones = [Cone::Zero(self.equalities), Cone::Nonnegative(self.rows() - self.equalities)];
        cones.into_iter().filter(|cone| cone.rows() > 0).collect()
    }

    /// Calls `visit(row, column, value)` for each entry of the conic matrix, in the order of its
    /// storage. `a` is by columns.
    pub(crate) fn for_each_entry(&self, a: &CsMat<f64>, mut visit: impl FnMut(usize, usize, f64)) {
        for (j, column) in a.outer_iterator().enumerate() {
            let bound = self.places.get(a.rows() + j).map(|&place| (place, 1.0));
            let entries = || column.iter().map(|(i, &value)| (self.places[i], value)).chain(bound);
            for (place, value) in entries() {
                if let Place::Equality(row) = place {
                    visit(row, j, value);
                }
            }
            for (place, value) in entries() {
                if let Place::Range(row) = place {
                    visit(row, j, value);
                    visit(row + 1, j, -value);
                }
            }
        }
    }

    pub(crate) fn fill_b(&self, b: &mut [f64], limits: &Limits) {
        for ((&place, &lower), &upper) in self.places.iter().zip(&limits.lower).zip(&limits.upper) {
            match place {
                Place::Equality(row) => b[row] = upper,
                Place::Range(row) => {
                    (b[row], b[row + 1]) = (upper.min(NO_LIMIT), (-lower).min(NO_LIMIT));
                }
            }
        }
    }

    /// The conic multipliers `z` as one for each constraint.
    pub(crate) fn merge(&self, multipliers: &mut [f64], z: &[f64]) {
        let (placed, others) = multipliers.split_at_mut(self.places.len());
        others.fill(0.0);
        for (multiplier, &place) in placed.iter_mut().zip(&self.places) {
            *multiplier = match place {
                Place::Equality(row) => z[row],
                Place::Range(row) => z[row] - z[row + 1],
            };
        }
    }

    /// The reverse of `merge`. It also projects the slacks `s` onto their cones.
    pub(crate) fn split(&self, [s, z]: [&mut [f64]; 2], multipliers: &[f64]) {
        for (&multiplier, &place) in multipliers.iter().zip(&self.places) {
            match place {
                Place::Equality(row) => (s[row], z[row]) = (0.0, multiplier),
                Place::Range(row) => {
                    (s[row], z[row]) = (s[row].max(0.0), multiplier.max(0.0));
                    (s[row + 1], z[row + 1]) = (s[row + 1].max(0.0), (-multiplier).max(0.0));
                }
            }
        }
    }
}
