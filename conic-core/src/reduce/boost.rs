//! Evens out the two sides of rotated second-order cones, as in `t ≥ x²` with a large `x`.
//!
//! No scaling of the rows can do this, since each side is a sum of two of them.

use conic_kernels::sparse::{Pattern, Sparse};
use conic_reduce::{Changed, Claim, Point, Program, Step};

use crate::units::{Sides, boost};

#[derive(Default)]
pub(crate) struct Boost {
    /// The first row of each cone, and its factor.
    cones: Vec<(usize, f64)>,
    /// With both rows of a cone stored wherever one is.
    program: Option<Program>,
    /// The position of each entry of `A` there, and the first position and cone of each pair.
    moves: Vec<u32>,
    pairs: Vec<(usize, usize)>,
    work: f64,
}

fn boost_at(values: &mut [f64], first: usize, factor: f64) {
    [values[first], values[first + 1]] = boost([values[first], values[first + 1]], factor);
}

impl Boost {
    /// Evens out further the cones that are still `Rotated` after this step.
    pub(crate) fn even_out(&mut self, whole: &Program, sides: &[Sides]) -> Changed {
        let mut changed = Changed::Nothing;
        for (block, sides) in whole.blocks.iter().zip(sides) {
            let Sides::Rotated(factor) = *sides else { continue };
            match self.cones.binary_search_by_key(&block.rows.start, |cone| cone.0) {
                Ok(index) => {
                    self.cones[index].1 *= factor;
                    changed = changed.max(Changed::Matrices);
                }
                Err(index) => {
                    self.cones.insert(index, (block.rows.start, factor));
                    changed = Changed::Pattern;
                }
            }
        }
        if changed == Changed::Pattern {
            self.widen(whole);
        }
        self.load(whole, changed);
        changed
    }

    fn widen(&mut self, whole: &Program) {
        let mut cone_of = vec![None; whole.b.len()];
        for (index, &(first, _)) in self.cones.iter().enumerate() {
            cone_of[first..first + 2].fill(Some(index));
        }
        let (mut starts, mut rows) = (vec![0], Vec::new());
        (self.moves, self.pairs) = Default::default();
        for column in 0..whole.q.len() {
            let start = rows.len();
            for &row in whole.a.pattern.column(column) {
                match cone_of[row as usize].map(|index| (index, self.cones[index].0 as u32)) {
                    Some((_, first)) if rows[start..].last() == Some(&(first + 1)) => {}
                    Some((index, first)) => {
                        self.pairs.push((rows.len(), index));
                        rows.extend([first, first + 1]);
                    }
                    None => rows.push(row),
                }
                self.moves.push(rows.len() as u32 - 1 - (rows[rows.len() - 1] - row));
            }
            starts.push(rows.len() as u32);
        }
        let a = Sparse::zeros(Pattern::new(whole.b.len(), starts, rows));
        self.program = Some(Program { a, ..whole.clone() });
    }

    fn load(&mut self, whole: &Program, changed: Changed) {
        let Some(program) = self.program.as_mut().filter(|_| changed > Changed::Nothing) else {
            return;
        };
        program.q.copy_from_slice(&whole.q);
        program.b.copy_from_slice(&whole.b);
        program.constant = whole.constant;
        self.cones.iter().for_each(|&(first, factor)| boost_at(&mut program.b, first, factor));
        if changed > Changed::Vectors {
            let values = &mut program.a.values;
            values.fill(0.0);
            self.moves
                .iter()
                .zip(&whole.a.values)
                .for_each(|(&k, &value)| values[k as usize] = value);
            self.pairs
                .iter()
                .for_each(|&(first, cone)| boost_at(values, first, self.cones[cone].1));
            program.p.values.copy_from_slice(&whole.p.values);
            self.work += crate::work::pass(whole);
        }
    }

    /// Copies a point, with the slacks boosted by each factor to the `power`.
    fn map(&self, from: &Point, to: &mut Point, power: i32) {
        to.copy_from(from);
        for &(first, factor) in &self.cones {
            boost_at(&mut to.s, first, factor.powi(power));
            boost_at(&mut to.z, first, factor.powi(-power));
        }
    }
}

impl Step for Boost {
    fn update(&mut self, whole: &Program, changed: Changed) -> Changed {
        if changed == Changed::Pattern {
            *self = Self { work: self.work, ..Self::default() };
        }
        self.load(whole, changed);
        changed
    }

    fn reduced(&self) -> Option<&Program> {
        self.program.as_ref()
    }

    fn carry(&mut self, _whole: &Program, point: &Point, reduced: &mut Point) {
        self.map(point, reduced, 1);
    }

    fn undo(
        &mut self,
        _whole: &Program,
        claim: Claim,
        reduced: &Point,
        point: &mut Point,
    ) -> Claim {
        self.map(reduced, point, -1);
        claim
    }

    fn work(&self) -> f64 {
        self.work
    }
}
