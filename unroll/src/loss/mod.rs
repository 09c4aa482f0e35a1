//! What a rollout is judged by. Each step adds one term.

mod paper;

use conic_core::SmoothTest;
use conic_core::admm::{ScaledProblem, State};

/// The target as a part of the tolerance, so that arriving has a margin.
const MARGIN: f64 = 0.8;

/// The loss of a rollout.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Loss {
    /// The paper's (eq:du-objective): the logarithm of the squared residuals, each relative to
    /// that of the first iterate. The gradient holds those divisors fixed, as the paper does.
    Paper,
    /// A smooth count of the steps until the stopping test passes at this tolerance. The rollout
    /// ends there.
    ///
    /// With `e` for the test's errors over their tolerances, a step costs `ln(1 + ln e)`: nothing on
    /// arrival, and little more far away than near, so that early steps may take risks that pay later.
    StepsTo(f64),
}

/// A loss that has seen the first iterate.
pub(crate) enum Terms {
    Paper([f64; 2]),
    StepsTo(SmoothTest),
}

impl Terms {
    pub(crate) fn new(loss: Loss, problem: &ScaledProblem, first: &State) -> Self {
        match loss {
            Loss::Paper => Self::Paper(paper::divisors(problem, first)),
            Loss::StepsTo(eps) => Self::StepsTo(SmoothTest::new(problem, eps)),
        }
    }

    /// The term of an observed state, or `None` if the rollout has arrived. The term's gradient is
    /// added to `cotangent`.
    pub(crate) fn term(
        &mut self,
        problem: &ScaledProblem,
        state: &State,
        cotangent: &mut State,
    ) -> Option<f64> {
        let test = match self {
            Self::Paper(divisors) => {
                return Some(paper::term(problem, state, *divisors, cotangent));
            }
            Self::StepsTo(test) => test,
        };
        let slope =
            |log: f64| if log > MARGIN.ln() { (1.0 + log - MARGIN.ln()).recip() } else { 0.0 };
        let distance = test.log_error(problem, state, cotangent, slope) - MARGIN.ln();
        (distance > 0.0 || distance.is_nan()).then(|| distance.ln_1p())
    }
}

/// `Ax + s − b` in the user's units.
fn primal<'a>(
    problem: &'a ScaledProblem,
    state: &'a State,
) -> impl Iterator<Item = f64> + Clone + 'a {
    let terms = state.ax.iter().zip(&state.current.s).zip(problem.b());
    terms.zip(problem.row_weights()).map(|(((ax, s), b), weight)| (ax + s - b) * weight)
}

/// `Px + q − Aᵀy` in the user's units.
fn dual<'a>(
    problem: &'a ScaledProblem,
    state: &'a State,
) -> impl Iterator<Item = f64> + Clone + 'a {
    let terms = state.px.iter().zip(problem.q()).zip(&state.aty);
    terms.zip(problem.column_weights()).map(|(((px, q), aty), weight)| (px + q - aty) * weight)
}

/// The backward rule of both residuals, given the cotangent of an entry from its value.
fn residuals_backward(
    problem: &ScaledProblem,
    state: &State,
    slopes: (impl Fn(f64) -> f64, impl Fn(f64) -> f64),
    bar: &mut State,
) {
    let rows = bar.ax.iter_mut().zip(&mut bar.current.s);
    for ((ax, s), (value, weight)) in rows.zip(primal(problem, state).zip(problem.row_weights())) {
        let slope = slopes.0(value) * weight;
        (*ax, *s) = (*ax + slope, *s + slope);
    }
    let columns = bar.px.iter_mut().zip(&mut bar.aty);
    for ((px, aty), (value, weight)) in
        columns.zip(dual(problem, state).zip(problem.column_weights()))
    {
        let slope = slopes.1(value) * weight;
        (*px, *aty) = (*px + slope, *aty - slope);
    }
}

/// The larger of the two residuals in the ∞-norm, or infinity if one is not a number.
pub(crate) fn residual(problem: &ScaledProblem, state: &State) -> f64 {
    let sizes = primal(problem, state).chain(dual(problem, state));
    sizes.map(|value| if value.is_nan() { f64::INFINITY } else { value.abs() }).fold(0.0, f64::max)
}
