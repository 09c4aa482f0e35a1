//! The projection onto a product of cones, and its backward rule.

pub(crate) mod exponential;
pub(crate) mod power;
mod psd;
mod root;
mod soc;

#[cfg(test)]
mod curved_checks;

pub use self::psd::{Exact, Projection, Spectra};
use crate::{Block, Cone, ConeKind};

pub(crate) fn triple(values: &[f64]) -> [f64; 3] {
    [values[0], values[1], values[2]]
}

/// Projects every block but the PSD ones, which need a workspace. A NaN stays a NaN.
#[inline(always)]
fn project_simple(blocks: &[Block], out: &mut [f64], input: &[f64]) {
    for block in blocks {
        let (out, v) = (&mut out[block.rows.clone()], &input[block.rows.clone()]);
        match (block.kind, block.cone) {
            (ConeKind::Zero, _) => out.fill(0.0),
            (ConeKind::Nonnegative, _) => {
                out.iter_mut().zip(v).for_each(|(out, &v)| *out = if v < 0.0 { 0.0 } else { v });
            }
            (ConeKind::SecondOrder, _) => soc::project(out, v),
            (ConeKind::Exponential, _) => out.copy_from_slice(&exponential::project(triple(v))),
            (_, Cone::Power(exponent)) => out.copy_from_slice(&power::project(triple(v), exponent)),
            _ => {}
        }
    }
}

/// Multiplies `cotangent` by the Jacobian of [`project_simple`] at `input`.
fn project_simple_backward(blocks: &[Block], cotangent: &mut [f64], input: &[f64]) {
    for block in blocks {
        let (bar, v) = (&mut cotangent[block.rows.clone()], &input[block.rows.clone()]);
        match (block.kind, block.cone) {
            (ConeKind::Zero, _) => bar.fill(0.0),
            (ConeKind::Nonnegative, _) => {
                bar.iter_mut().zip(v).for_each(|(bar, &v)| *bar = if v > 0.0 { *bar } else { 0.0 });
            }
            (ConeKind::SecondOrder, _) => soc::project_backward(bar, v),
            (ConeKind::Exponential, _) => {
                bar.copy_from_slice(&exponential::project_backward(triple(v), triple(bar)));
            }
            (_, Cone::Power(exponent)) => {
                bar.copy_from_slice(&power::project_backward(triple(v), exponent, triple(bar)));
            }
            _ => {}
        }
    }
}
