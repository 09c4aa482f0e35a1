//! CBF's cones, as linear images of the solver's.

use std::f64::consts::FRAC_1_SQRT_2;
use std::rc::Rc;

use conic_core::Cone;

use crate::Cause;
use crate::builder::Builder;
use crate::error::{malformed, quote};
use crate::lines;

/// The exponents of each declared power cone, which sum to one: primal cones, then dual cones.
pub(super) type Exponents = [Vec<Rc<[f64]>>; 2];

#[derive(Clone)]
pub(super) enum Kind {
    Free,
    Zero,
    Nonnegative,
    Nonpositive,
    SecondOrder,
    /// `2 v₀ v₁ ≥ ‖v₂, …‖²`.
    Rotated,
    /// `v₀ ≥ v₁ exp(v₂ / v₁)`, the reverse of the solver's order.
    Exponential,
    DualExponential,
    /// `∏ vᵢ^αᵢ` over the first rows is at least the norm of the rest. The dual has `vᵢ / αᵢ`.
    Power {
        exponents: Rc<[f64]>,
        dual: bool,
    },
}

impl Kind {
    pub fn parse(name: &str, size: usize, declared: &Exponents) -> Result<Self, Cause> {
        let upper = name.to_ascii_uppercase();
        let (kind, sizes) = match upper.strip_prefix('@').and_then(|rest| rest.split_once(':')) {
            Some((position, family @ ("POW" | "POW*"))) => {
                let dual = family == "POW*";
                let list = &declared[usize::from(dual)];
                let exponents = list[lines::index(position, "power cone", 0, list.len())?].clone();
                let sizes = exponents.len()..=usize::MAX;
                (Kind::Power { exponents, dual }, sizes)
            }
            _ => match upper.as_str() {
                "F" => (Kind::Free, 0..=usize::MAX),
                "L=" => (Kind::Zero, 0..=usize::MAX),
                "L+" => (Kind::Nonnegative, 0..=usize::MAX),
                "L-" => (Kind::Nonpositive, 0..=usize::MAX),
                "Q" => (Kind::SecondOrder, 0..=usize::MAX),
                "QR" => (Kind::Rotated, 2..=usize::MAX),
                "EXP" => (Kind::Exponential, 3..=3),
                "EXP*" => (Kind::DualExponential, 3..=3),
                _ => return Err(Cause::Unsupported(format!("the cone {}", quote(name)))),
            },
        };
        if !sizes.contains(&size) {
            return Err(malformed!("the cone {} cannot have size {size}", quote(name)));
        }
        Ok(kind)
    }

    /// At least as many as the three-row cones that stand for a power cone.
    pub fn links(&self) -> usize {
        if let Kind::Power { exponents, .. } = self { exponents.len() } else { 0 }
    }
}

/// A cone of the file, and the rows that stand for it in the problem.
pub(super) struct Block {
    kind: Kind,
    size: usize,
    first_row: usize,
}

impl Block {
    /// Adds the block's cones, with any auxiliary variables that they need.
    pub fn new(kind: Kind, size: usize, builder: &mut Builder) -> Result<Self, Cause> {
        let first_row = match &kind {
            Kind::Free => 0,
            Kind::Zero => builder.add_cone(Cone::Zero(size))?,
            Kind::Nonnegative | Kind::Nonpositive => builder.add_cone(Cone::Nonnegative(size))?,
            Kind::Exponential | Kind::DualExponential => builder.add_cone(Cone::Exponential)?,
            Kind::Power { exponents, .. } if exponents.len() > 1 => {
                add_power_chain(exponents, size - exponents.len(), builder)?
            }
            _ => builder.add_cone(Cone::SecondOrder(size))?,
        };
        Ok(Self { kind, size, first_row })
    }

    /// How many terms the problem gains when each entry of the file's cone gets one.
    pub fn terms(&self) -> usize {
        match self.kind {
            Kind::Free => 0,
            Kind::Rotated => self.size + 2,
            Kind::DualExponential => self.size + 1,
            _ => self.size,
        }
    }

    /// Adds a term to entry `i` of the file's cone.
    pub fn add_term(&self, builder: &mut Builder, i: usize, variable: Option<usize>, value: f64) {
        let mut add =
            |row, factor| builder.add_term(self.first_row + row, variable, factor * value);
        match &self.kind {
            Kind::Free => {}
            Kind::Nonpositive => add(i, -1.0),
            Kind::Rotated if i < 2 => {
                add(0, FRAC_1_SQRT_2);
                add(1, if i == 0 { FRAC_1_SQRT_2 } else { -FRAC_1_SQRT_2 });
            }
            Kind::Exponential => add(2 - i, 1.0),
            // (v₀, v₁, v₂) is in the dual cone when (v₂ − v₁, −v₂, v₀) is in the solver's.
            Kind::DualExponential => match i {
                0 => add(2, 1.0),
                1 => add(0, -1.0),
                _ => {
                    add(0, 1.0);
                    add(1, -1.0);
                }
            },
            Kind::Power { exponents, dual } if exponents.len() > 1 => {
                let links = exponents.len() - 1;
                match exponents.get(i) {
                    Some(exponent) => {
                        let row = if i < links { 3 * i } else { 3 * links - 2 };
                        add(row, if *dual { exponent.recip() } else { 1.0 });
                    }
                    None if self.size == links + 2 => add(2, 1.0),
                    None => add(3 * links + i - links, 1.0),
                }
            }
            _ => add(i, 1.0),
        }
    }
}

/// Writes `∏ vᵢ^αᵢ ≥ ‖w‖` as the three-row cones `(vᵢ, yᵢ₊₁, yᵢ)`, where the last `y` is the last
/// `v`. `y₀` is `w` itself if that is a scalar, and otherwise heads a second-order cone `(y₀, w)`.
fn add_power_chain(exponents: &[f64], tail: usize, builder: &mut Builder) -> Result<usize, Cause> {
    let mut remaining = exponents.to_vec();
    for i in (1..remaining.len()).rev() {
        remaining[i - 1] += remaining[i];
    }
    let link = |builder: &mut Builder, rows: [usize; 2]| {
        let variable = builder.add_variables(1)?;
        rows.into_iter().for_each(|row| builder.add_term(row, Some(variable), 1.0));
        Ok::<_, Cause>(())
    };
    let first_row = builder.add_cone(Cone::Power(exponents[0] / remaining[0]))?;
    for i in 1..exponents.len() - 1 {
        let row = builder.add_cone(Cone::Power(exponents[i] / remaining[i]))?;
        link(builder, [row - 2, row + 2])?;
    }
    if tail != 1 {
        let row = builder.add_cone(Cone::SecondOrder(tail + 1))?;
        link(builder, [first_row + 2, row])?;
    }
    Ok(first_row)
}
