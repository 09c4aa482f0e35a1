//! The constants of a solve.

use crate::Settings;
use crate::cone::ConeKind;

/// The constants of a solve. The default is the plain solver.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The most passes of Ruiz equilibration. With none, the data is not scaled.
    pub scaling_passes: usize,
    /// Whether sparse PSD blocks may be split.
    pub chordal: bool,
    /// The first `ρ` of equalities, inequalities, second-order cones, PSD cones and the rest.
    pub rho: [f64; 5],
    /// The relaxation `α` once the policy has stopped acting.
    pub alpha: f64,
    /// Whether to balance the residuals by changing `ρ` once the policy has stopped acting.
    pub adaptive_rho: bool,
    /// The past steps that Anderson acceleration combines. Zero turns it off.
    pub anderson_memory: usize,
    /// The step at which Anderson acceleration starts.
    pub anderson_from: usize,
    /// The steps for which the policy acts.
    pub horizon: usize,
    /// The plain solver takes over when the error has not halved for this many steps.
    pub patience: usize,
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            scaling_passes: 10,
            chordal: true,
            rho: [100.0, 0.1, 0.1, 0.1, 0.1],
            alpha: 1.2,
            adaptive_rho: true,
            anderson_memory: 10,
            anderson_from: 0,
            horizon: 0,
            patience: 100,
        }
    }
}

impl Plan {
    /// The plain solver's plan. Without Anderson acceleration, more relaxation pays.
    pub(crate) fn plain(settings: &Settings) -> Self {
        if settings.anderson { Self::default() } else { Self { alpha: 1.6, ..Self::default() } }
    }

    /// The position in [`Plan::rho`] of a kind of cone.
    pub fn slot(kind: ConeKind) -> usize {
        (kind as usize).min(4)
    }
}
