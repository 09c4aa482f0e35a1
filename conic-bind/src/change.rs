//! The parts that an update replaces, in buffers that serve from one update to the next.

use conic_core::Problem;
use sprs::CsMat;

use crate::{Compressed, Refusal};

/// A matrix of either form of problem.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "the variants are the names in the manual")]
pub enum MatrixPart {
    P,
    A,
}

impl MatrixPart {
    /// Both, in the order of their discriminants.
    pub const ALL: [Self; 2] = [Self::P, Self::A];

    /// The name that users know.
    pub fn name(self) -> &'static str {
        ["P", "A"][self as usize]
    }
}

/// A vector of either form of problem.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "the variants are the names in the manual")]
pub enum VectorPart {
    Q,
    B,
    L,
    U,
    Lb,
    Ub,
}

impl VectorPart {
    /// All, in the order of their discriminants.
    pub const ALL: [Self; 6] = [Self::Q, Self::B, Self::L, Self::U, Self::Lb, Self::Ub];

    /// The name that users know.
    pub fn name(self) -> &'static str {
        ["q", "b", "l", "u", "lb", "ub"][self as usize]
    }
}

#[derive(Debug)]
struct Slot<T> {
    is_given: bool,
    buffer: T,
}

impl<T> Slot<T> {
    fn get(&self) -> Option<&T> {
        self.is_given.then_some(&self.buffer)
    }
}

/// Copies of some parts of a problem.
#[derive(Debug)]
pub struct Change {
    matrices: [Slot<CsMat<f64>>; 2],
    vectors: [Slot<Vec<f64>>; 6],
}

impl Default for Change {
    fn default() -> Self {
        Self {
            matrices: [(); 2].map(|()| Slot { is_given: false, buffer: CsMat::zero((0, 0)) }),
            vectors: [(); 6].map(|()| Slot { is_given: false, buffer: Vec::new() }),
        }
    }
}

impl Change {
    /// Makes room for each vector of a problem with the parts that this has, and returns the most
    /// entries that one can have.
    pub fn reserve(&mut self) -> usize {
        let rows = self.matrix(MatrixPart::A).map_or(0, CsMat::rows);
        let longest = rows.max(self.vector(VectorPart::Q).map_or(0, <[f64]>::len));
        self.vectors.iter_mut().for_each(|slot| slot.buffer.reserve(longest));
        longest
    }

    /// Forgets the parts, and keeps their buffers.
    pub fn clear(&mut self) {
        self.matrices.iter_mut().for_each(|slot| slot.is_given = false);
        self.vectors.iter_mut().for_each(|slot| slot.is_given = false);
    }

    /// Copies a matrix.
    pub fn set_matrix<I: Copy + Into<i64>>(
        &mut self,
        part: MatrixPart,
        given: &Compressed<I>,
    ) -> Result<(), Refusal> {
        let slot = &mut self.matrices[part as usize];
        given.store(part.name(), &mut slot.buffer)?;
        slot.is_given = true;
        Ok(())
    }

    /// Copies a vector.
    pub fn set_vector(&mut self, part: VectorPart, given: &[f64]) {
        let slot = &mut self.vectors[part as usize];
        given.clone_into(&mut slot.buffer);
        slot.is_given = true;
    }

    /// Whether a matrix is among the parts.
    pub fn has_matrix(&self) -> bool {
        self.matrices.iter().any(|slot| slot.is_given)
    }

    pub(crate) fn matrix(&self, part: MatrixPart) -> Option<&CsMat<f64>> {
        self.matrices[part as usize].get()
    }

    pub(crate) fn vector(&self, part: VectorPart) -> Option<&[f64]> {
        self.vectors[part as usize].get().map(Vec::as_slice)
    }

    /// `P`, `q` and `A` for a setup. A matrix that is not given is zero, or has no rows.
    fn cost_and_rows(&self) -> (CsMat<f64>, Vec<f64>, CsMat<f64>) {
        let q = self.owned(VectorPart::Q);
        let matrix = |part, rows| match self.matrix(part) {
            Some(given) => given.clone(),
            None => CsMat::zero((q.len(), rows)).transpose_into(),
        };
        let (p, a) = (matrix(MatrixPart::P, q.len()), matrix(MatrixPart::A, 0));
        (p, q, a)
    }

    fn owned(&self, part: VectorPart) -> Vec<f64> {
        self.vector(part).unwrap_or_default().to_vec()
    }

    pub(crate) fn check_conic(&self) -> Result<(), Refusal> {
        use VectorPart::{L, Lb, U, Ub};
        match [L, U, Lb, Ub].into_iter().find(|&part| self.vector(part).is_some()) {
            Some(part) => Err(format!("a conic problem has b, and no {}", part.name()).into()),
            None => Ok(()),
        }
    }

    pub(crate) fn check_two_sided(&self) -> Result<(), Refusal> {
        match self.vector(VectorPart::B) {
            Some(_) => Err("a two-sided QP has l and u, and no b".into()),
            None => Ok(()),
        }
    }

    /// The conic problem that has these parts.
    pub fn conic(&self, cones: Vec<conic_core::Cone>) -> Result<Problem, Refusal> {
        self.check_conic()?;
        let (p, q, a) = self.cost_and_rows();
        Ok(Problem::new(p, q, a, self.owned(VectorPart::B), cones))
    }

    /// The two-sided QP that has these parts.
    pub fn two_sided(&self) -> Result<conic_qp::Problem, Refusal> {
        use VectorPart::{L, Lb, U, Ub};
        self.check_two_sided()?;
        let (p, q, a) = self.cost_and_rows();
        let mut problem = conic_qp::Problem::new(p, q, a, self.owned(L), self.owned(U));
        (problem.lb, problem.ub) = (self.owned(Lb), self.owned(Ub));
        Ok(problem)
    }
}
