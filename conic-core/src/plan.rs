//! The constants of a solve.

use conic_cones::ConeKind;

use crate::{Method, Settings};

const MAX_SCALING_PASSES: usize = 50;

/// The constants of a solve. The default is the plain solver.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The most passes of Ruiz equilibration. With none, the data is not scaled.
    pub scaling_passes: usize,
    /// Whether sparse PSD blocks may be split.
    pub chordal: bool,
    /// Whether the problem may be reduced in ways that depend on its values.
    pub presolve: bool,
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
    /// The method of a solve that has no earlier answer to start from.
    pub cold_method: Method,
    /// The method of a solve that has one. With ADMM, the policy acts however near that start is.
    pub warm_method: Method,
    /// The `μ` at which a warm start meets the central path, as a part of its mean squared slack.
    /// With zero, the interior-point method starts cold.
    pub smoothing: f64,
    /// Above one, that start trusts the last slacks more than the last multipliers.
    pub smoothing_weight: f64,
    /// The columns that the low-rank method starts with. With zero, it chooses by the constraints.
    pub rank: usize,
    /// Its first penalty on the constraints, as a multiple of the cost's curvature.
    pub penalty: f64,
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            scaling_passes: 10,
            chordal: true,
            presolve: true,
            rho: [100.0, 0.1, 0.1, 0.1, 0.1],
            alpha: 1.2,
            adaptive_rho: true,
            anderson_memory: 10,
            anderson_from: 0,
            horizon: 0,
            patience: 100,
            cold_method: Method::Auto,
            warm_method: Method::Auto,
            smoothing: 1e-3,
            smoothing_weight: 1.0,
            rank: 0,
            penalty: 2.0,
        }
    }
}

impl Plan {
    /// The plain solver's plan. Without Anderson acceleration, more relaxation pays. With it,
    /// 1.6 costs the families 1.08 times the work.
    pub(crate) fn plain(settings: &Settings) -> Self {
        Self { alpha: if settings.anderson { 1.2 } else { 1.6 }, ..Self::default() }.with(settings)
    }

    /// Whether this stands for the plain solver: the default, with nothing to overrule.
    pub(crate) fn is_plain(&self) -> bool {
        *self == Self { patience: usize::MAX, ..Self::default() }
    }

    /// The plan with the user's own `ρ` and `α`.
    pub(crate) fn with(mut self, settings: &Settings) -> Self {
        if let Some(rho) = settings.rho {
            // The ratio is OSQP's.
            self.rho = [1e3 * rho, rho, rho, rho, rho];
        }
        self.alpha = settings.alpha.unwrap_or(self.alpha);
        self
    }

    pub(crate) fn passes(&self, settings: &Settings) -> usize {
        if settings.scaling { self.scaling_passes.min(MAX_SCALING_PASSES) } else { 0 }
    }

    /// The position in [`Plan::rho`] of a kind of cone.
    pub fn rho_index(kind: ConeKind) -> usize {
        (kind as usize).min(4)
    }

    /// The same as [`Plan::rho_index`].
    pub fn slot(kind: ConeKind) -> usize {
        Self::rho_index(kind)
    }
}
