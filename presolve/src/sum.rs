//! Sums that know their rounding, so that zero means the same in any units.

use conic_reduce::NO_BOUND;

/// A sum below this part of its largest term is zero.
const ROUNDING: f64 = 1e-12;
/// A row is broken when it misses by more than this part of its largest term. Less is taken for
/// the rounding of the user's own arithmetic.
const BROKEN: f64 = 1e-9;

#[derive(Clone, Copy)]
pub(crate) struct Sum {
    pub(crate) value: f64,
    largest: f64,
}

impl Sum {
    pub(crate) fn of(value: f64) -> Self {
        Self { value, largest: value.abs() }
    }

    /// A right-hand side. No bound is an infinite one, which no term changes.
    pub(crate) fn bound(value: f64) -> Self {
        if value >= NO_BOUND {
            Self { value: f64::INFINITY, largest: 0.0 }
        } else {
            Self::of(value)
        }
    }

    #[inline]
    pub(crate) fn plus(self, term: f64) -> Self {
        let (value, largest) = (self.value + term, self.largest.max(term.abs()));
        Self { value: if value.abs() <= ROUNDING * largest { 0.0 } else { value }, largest }
    }

    #[inline]
    pub(crate) fn add(&mut self, term: f64) {
        *self = self.plus(term);
    }

    /// Whether a row with this slack is broken.
    pub(crate) fn breaks(self, is_equality: bool) -> bool {
        let miss = if is_equality { self.value.abs() } else { -self.value };
        miss > BROKEN * self.largest
    }
}
