//! What the user may choose, and what they are told.

use conic_core::{Error, LinearSolver, Settings};

/// Start from `Options::default()` and change the fields that you need.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// Above zero, the derivative is that of the point on the central path where each slack times
    /// its multiplier is this much, in the units of the objective. Default 0.
    pub smoothing: f64,
    /// `Direct` always factorizes, and `Cg` never does. By default, a factor that is much larger
    /// than the data is the last resort.
    pub linear_solver: LinearSolver,
    /// The most bytes for a factor. The default is the solver's.
    pub memory_limit: usize,
}

impl Default for Options {
    fn default() -> Self {
        let memory_limit = Settings::default().memory_limit;
        Self { smoothing: 0.0, linear_solver: LinearSolver::Auto, memory_limit }
    }
}

impl Options {
    /// Refuses a value that is out of range.
    pub fn check(&self) -> Result<(), Error> {
        if self.smoothing >= 0.0 && self.smoothing.is_finite() {
            return Ok(());
        }
        let allowed = "finite and not negative";
        Err(Error::Setting { name: "smoothing", value: self.smoothing, allowed })
    }
}

/// How far a derivative can be trusted, from best to worst. It is finite in every case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Quality {
    /// The solution is differentiable, and this is its derivative, as accurate as the answer.
    Exact,
    /// A constraint is about to become active or inactive, as far as the answer's accuracy can
    /// tell. This is the derivative on one side.
    Kink,
    /// The answer or its multipliers are not unique. This is the least-squares choice of least
    /// norm. It is the derivative in each direction that has one.
    NotUnique,
    /// The point is far from optimal, or a linear solve fell short of its tolerance.
    Inexact,
}

impl Quality {
    /// All, in the order of their discriminants.
    pub const ALL: [Self; 4] = [Self::Exact, Self::Kink, Self::NotUnique, Self::Inexact];

    /// The name in Python, such as `not_unique`.
    pub fn name(self) -> &'static str {
        ["exact", "kink", "not_unique", "inexact"][self as usize]
    }
}
