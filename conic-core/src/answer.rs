//! What one solve leaves for the next.

use conic_cones::ConeKind;

use crate::data::Data;
use crate::units::Units;
use crate::{Problem, Solution};

/// An answer and the vectors of its problem, in the user's units. If PSD blocks are split, they
/// are those of [`Problem::decomposed`](crate::Problem::decomposed).
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The variables.
    pub x: Vec<f64>,
    /// The slacks.
    pub s: Vec<f64>,
    /// The multipliers.
    pub z: Vec<f64>,
    /// The linear cost.
    pub q: Vec<f64>,
    /// The right-hand side, with zero on a row that has no bound or a far one.
    pub b: Vec<f64>,
}

impl Answer {
    /// Gathers a problem's vectors and its solution.
    pub fn new(problem: &Problem, solution: &Solution) -> Self {
        let (Solution { x, s, z, .. }, Problem { q, b, .. }) = (solution, problem);
        let mut answer =
            Self { x: x.clone(), s: s.clone(), z: z.clone(), q: q.clone(), b: b.clone() };
        if let Ok(data) = Data::assuming_convex(problem) {
            let units = Units::new(&data);
            let blocks = data.blocks.iter().filter(|block| block.kind == ConeKind::Nonnegative);
            for row in
                blocks.flat_map(|block| block.rows.clone()).filter(|&i| units.is_far(i, b[i]))
            {
                [&mut answer.s, &mut answer.b]
                    .into_iter()
                    .flat_map(|own| own.get_mut(row))
                    .for_each(|own| *own = 0.0);
            }
        }
        answer
    }
}
