//! What an error may be: `floor + eps_rel · size`.
//!
//! The floor is `eps_abs`, or the same part of the quantity's own unit if that is less. So tiny data
//! does not pass by being tiny. It is never below the rounding of that unit.

use crate::Settings;
use crate::settings::Test;

/// Units, and estimates of the objective's error, are known to about this factor.
pub(super) const MARGIN: f64 = 10.0;
/// The part of a unit that arithmetic cannot resolve, at best and when a method can do no better.
const ROUNDING: [f64; 2] = [f64::EPSILON, 1e-14];
/// With no absolute tolerance, a constraint whose `Ax` and `b` vanish is taken to have this size.
const LEAST_SIZE: f64 = 1e-6;
/// The relative error of an answer that counts as exact.
const EXACT: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tolerance {
    pub(super) absolute: f64,
    pub(super) relative: f64,
    /// The part of its own unit by which a quantity may err.
    pub(super) own: f64,
    pub(super) rounding: f64,
    pub(super) test: Test,
}

impl Tolerance {
    pub(crate) fn of(settings: &Settings) -> Self {
        let Settings { eps_abs, eps_rel: relative, .. } = *settings;
        let absolute = if eps_abs > 0.0 { eps_abs } else { LEAST_SIZE * relative };
        // An absolute tolerance in large units, such as a newton, says nothing of the others.
        let own = if absolute * MARGIN < 1.0 { absolute.max(relative) } else { relative.max(0.01) };
        Self { absolute, relative, own, rounding: ROUNDING[0], test: settings.style.test }
    }

    pub(super) fn both(eps: f64) -> Self {
        Self { absolute: eps, relative: eps, own: eps, rounding: ROUNDING[0], test: Test::Full }
    }

    /// The one for a method that has run out of digits.
    pub(crate) fn rounded(self) -> Self {
        Self { rounding: ROUNDING[1], ..self }
    }

    /// The stricter one that the active-set method is held to.
    pub(crate) fn exact(self) -> Self {
        Self { relative: self.relative.min(EXACT), own: self.own.min(EXACT), ..self }
    }

    #[inline(always)]
    pub(super) fn floor(self, unit: f64) -> f64 {
        let (own, least) = (self.own * unit, self.rounding * unit);
        let floor = if own < self.absolute { own } else { self.absolute };
        if floor > least { floor } else { least }
    }

    /// What a constraint with this unit and of this size may be broken by.
    #[inline(always)]
    pub(crate) fn allowed(self, unit: f64, size: f64) -> f64 {
        self.floor(unit) + self.relative * size
    }
}

/// An error, and what its tolerance is made of.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Term {
    pub(crate) error: f64,
    pub(crate) scale: f64,
    pub(super) floor: f64,
}

impl Term {
    #[inline(always)]
    pub(super) fn allowed(self, tolerance: Tolerance) -> f64 {
        self.floor + tolerance.relative * self.scale
    }

    /// The error as a multiple of the tolerance. An overflowed scale gives NaN.
    #[inline(always)]
    pub(super) fn ratio(self, tolerance: Tolerance) -> f64 {
        self.error / self.allowed(tolerance) + 0.0 * self.scale
    }

    /// The error over one plus its size, as a solution reports it.
    #[inline(always)]
    pub(super) fn reported(self) -> f64 {
        self.error / (1.0 + self.scale)
    }
}
