//! The problem's own units: a size for each variable, each row and the cost.
//!
//! Scaling, the stopping test and certificates all take their sizes from here. The [shape] is how
//! the variables compare with each other, and comes from the matrices. The [level] is how large
//! they are together, and comes from the vectors. Both follow any change of the user's units.

mod groups;
mod level;
mod parts;
mod shape;
mod sides;

use conic_cones::ConeKind;
use conic_kernels::vector::{peak, sum, vectorized};
use conic_reduce::{Changed, NO_BOUND, Program};

use self::level::Evidence;
use self::parts::Parts;
use self::shape::Shape;
pub(crate) use self::sides::{Sides, boost};

/// A bound of this many units is far: it is set aside until an answer breaks it.
pub(crate) const FAR: f64 = 1e6;
/// The units are found again when the data has grown or shrunk by this factor.
const DRIFT: f64 = 8.0;

#[derive(Clone, Debug)]
pub(crate) struct Units {
    pub(crate) variables: Vec<f64>,
    /// The size of each row's terms. Those of a curved cone differ only by its [`Sides`].
    pub(crate) rows: Vec<f64>,
    /// What a typical variable costs at its unit, and the power with which that grows.
    pub(crate) cost: f64,
    pub(crate) degree: f64,
    /// The least size that an answer is taken to have, and the size that the data suggests.
    pub(crate) least: f64,
    pub(crate) expected: f64,
    /// The largest unit of a row, and the smallest of a variable.
    pub(crate) extremes: [f64; 2],
    pub(crate) sides: Vec<Sides>,
    /// Far bounds that turned out to matter.
    reached: Vec<u32>,
    /// The rows of the constraints that have no terms.
    empty: Vec<u32>,
    parts: Parts,
    shape: Shape,
    evidence: Vec<Evidence>,
    /// The sizes of the vectors and of the matrices that the units were found for, and scratch.
    vectors: [f64; 4],
    matrices: [Vec<f64>; 2],
    pub(crate) work: f64,
}

/// The logarithm of a magnitude to base two, within 0.09.
#[inline(always)]
fn log2(value: f64) -> f64 {
    f64::from((value.abs().to_bits() >> 32) as i32 - (1023 << 20)) / f64::from(1 << 20)
}

/// The inverse of [`log2`], within the range where squares of products stay finite.
#[inline(always)]
fn exp2(log: f64) -> f64 {
    let high = (log.clamp(-250.0, 250.0) * f64::from(1 << 20)) as i32 + (1023 << 20);
    f64::from_bits((high as u64) << 32)
}

fn have_drifted(old: &[f64], new: &[f64]) -> bool {
    old.iter().zip(new).fold(false, |any, (old, new)| any | (old.max(*new) > DRIFT * old.min(*new)))
}

/// The geometric mean of the entries that are neither zero nor missing bounds.
#[inline(always)]
fn typical(values: &[f64]) -> f64 {
    let counts = |value: f64| (value != 0.0) & (value < NO_BOUND);
    let count = sum([values], |[value]| if counts(value) { 1.0 } else { 0.0 });
    let logs = sum([values], |[value]| if counts(value) { log2(value) } else { 0.0 });
    if count > 0.0 { exp2(logs / count) } else { 0.0 }
}

impl Units {
    pub(crate) fn new(program: &Program) -> Self {
        let (n, m) = (program.q.len(), program.b.len());
        let parts = Parts::new(program);
        let mut units = Self {
            variables: vec![1.0; n],
            rows: vec![1.0; m],
            cost: 1.0,
            degree: 1.0,
            least: 1.0,
            expected: 1.0,
            extremes: [1.0; 2],
            sides: vec![Sides::Even; program.blocks.len()],
            reached: Vec::with_capacity(8),
            empty: Vec::with_capacity(m),
            shape: Shape::new(program, &parts),
            evidence: vec![Evidence::default(); parts.count],
            vectors: [0.0; 4],
            matrices: [Vec::new(), Vec::new()],
            work: 0.0,
            parts,
        };
        units.fit(program);
        units
    }

    /// Allocates what following the matrices needs.
    pub(crate) fn expect_updates(&mut self, program: &Program) {
        if self.matrices[0].is_empty() {
            self.matrices = [(); 2].map(|()| vec![0.0; 2 * program.q.len() + program.b.len()]);
            self.measure_matrices(program);
            self.matrices.swap(0, 1);
        }
    }

    /// Finds the units of the present values.
    pub(crate) fn fit(&mut self, program: &Program) {
        self.work += self.shape.fit(program, &self.parts);
        self.shape.write(program, &mut self.variables, &mut self.rows, &mut self.sides);
        self.empty.clear();
        self.empty.extend((0..).zip(&self.rows).filter(|own| !own.1.is_normal()).map(|own| own.0));
        self.find_levels(program);
        if !self.matrices[0].is_empty() {
            self.measure_matrices(program);
            self.matrices.swap(0, 1);
        }
    }

    /// Follows an update. Returns the part of the data that has drifted, so that the units moved.
    pub(crate) fn follow(&mut self, program: &Program, changed: Changed) -> Changed {
        if changed >= Changed::Matrices {
            let known = !self.matrices[0].is_empty();
            self.expect_updates(program);
            self.measure_matrices(program);
            if !known || have_drifted(&self.matrices[0], &self.matrices[1]) {
                self.fit(program);
                return Changed::Matrices;
            }
        }
        if !have_drifted(&self.vectors, &self.measure_vectors(program)) {
            return Changed::Nothing;
        }
        self.find_levels(program);
        Changed::Vectors
    }

    /// Whether the inequality in `row` has no bound, or a far one.
    #[inline(always)]
    pub(crate) fn is_far(&self, row: usize, b: f64) -> bool {
        b >= NO_BOUND || b >= FAR * self.rows[row]
    }

    /// Notes that the answer reaches the far bound in `row`, and so is that large.
    pub(crate) fn reach(&mut self, program: &Program, row: usize) {
        if self.reached.len() == self.reached.capacity() {
            self.reached.remove(0);
        }
        self.reached.push(row as u32);
        self.find_levels(program);
    }

    pub(crate) fn has_reached(&self) -> bool {
        !self.reached.is_empty()
    }

    /// Takes those bounds for far again.
    pub(crate) fn forget_reached(&mut self, program: &Program) {
        self.reached.clear();
        self.find_levels(program);
    }

    /// The typical entries of `q` and `b`, the largest cost, and the largest `b` that is no bound.
    fn measure_vectors(&self, program: &Program) -> [f64; 4] {
        let Program { q, b, blocks, .. } = program;
        vectorized(
            #[inline(always)]
            || {
                let mut forcing = 0.0;
                for block in blocks.iter() {
                    let most = if block.kind == ConeKind::Nonnegative { 0.0 } else { f64::MAX };
                    let rows = b[block.rows.clone()].iter().zip(&self.rows[block.rows.clone()]);
                    let own = rows.map(|(&b, unit)| if b < most { b / unit } else { 0.0 });
                    forcing = peak([forcing, peak(own)]);
                }
                let dearest = peak(q.iter().zip(&self.variables).map(|(q, unit)| q * unit));
                [typical(q), typical(b), dearest, forcing]
            },
        )
    }

    /// Writes the size of each column and each row of `A`, and the diagonal of `P`, to the scratch.
    fn measure_matrices(&mut self, program: &Program) {
        let n = program.q.len();
        self.matrices[1].fill(0.0);
        let (columns, rest) = self.matrices[1].split_at_mut(n);
        let (diagonal, rows) = rest.split_at_mut(n);
        program.a.for_each(|i, j, value| {
            let size = value.abs() * self.variables[j] / self.rows[i];
            columns[j] += size;
            rows[i] += size;
        });
        for block in program.blocks.iter().filter(|block| !block.kind.is_separable()) {
            let own = &mut rows[block.rows.clone()];
            own.fill(own.iter().sum());
        }
        diagonal.iter_mut().enumerate().for_each(|(j, out)| *out = program.p.diagonal(j).abs());
        self.work += crate::work::pass(program);
    }
}
