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
struct Optional<T> {
    is_given: bool,
    buffer: T,
}

impl<T> Optional<T> {
    fn get(&self) -> Option<&T> {
        self.is_given.then_some(&self.buffer)
    }
}

/// Copies of some parts of a problem.
#[derive(Debug)]
pub struct Change {
    matrices: [Optional<CsMat<f64>>; 2],
    vectors: [Optional<Vec<f64>>; 6],
}

impl Default for Change {
    fn default() -> Self {
        Self {
            matrices: [(); 2].map(|()| Optional { is_given: false, buffer: CsMat::zero((0, 0)) }),
            vectors: [(); 6].map(|()| Optional { is_given: false, buffer: Vec::new() }),
        }
    }
}

impl Change {
    /// Makes room for each vector of a problem with the parts that this has, and returns the most
    /// entries that one can have.
    pub fn reserve(&mut self) -> usize {
        let rows = self.matrix(MatrixPart::A).map_or(0, CsMat::rows);
        let longest = rows.max(self.vector(VectorPart::Q).map_or(0, <[f64]>::len));
        self.vectors.iter_mut().for_each(|own| own.buffer.reserve(longest));
        longest
    }

    /// Forgets the parts, and keeps their buffers.
    pub fn clear(&mut self) {
        self.matrices.iter_mut().for_each(|own| own.is_given = false);
        self.vectors.iter_mut().for_each(|own| own.is_given = false);
    }

    /// Copies a matrix.
    pub fn set_matrix<I: Copy + Into<i64>>(
        &mut self,
        part: MatrixPart,
        given: &Compressed<I>,
    ) -> Result<(), Refusal> {
        let own = &mut self.matrices[part as usize];
        given.store(part.name(), &mut own.buffer)?;
        own.is_given = true;
        Ok(())
    }

    /// Makes a matrix that of `present` with new values, all or those at `positions`. As in OSQP,
    /// they are in the order of the columns, and for `P` those of its upper triangle.
    pub fn set_values(
        &mut self,
        part: MatrixPart,
        present: &Self,
        values: &[f64],
        positions: Option<&[i64]>,
    ) -> Result<(), Refusal> {
        let (name, own) = (part.name(), &mut self.matrices[part as usize]);
        let old = present.matrix(part).filter(|_| !own.is_given);
        let old = old.ok_or_else(|| format!("give {name} or {name}x, but not both"))?;
        let has = |side: fn(&usize, &usize) -> bool| old.iter().any(|(_, (i, j))| side(&i, &j));
        let below = matches!(part, MatrixPart::P) && has(usize::gt);
        if below && has(usize::lt) {
            let upper = old.iter().filter(|(_, (i, j))| i <= j).map(|(&v, (i, j))| (i, j, v));
            own.buffer = conic_core::matrix_from_triplets(old.shape(), upper)?;
        } else if !below && (old.is_csc() || !has(usize::ne)) {
            conic_qp::copy_matrix(&mut own.buffer, old);
        } else {
            let cause = "was given by rows or as a lower triangle, so the order of";
            return Err(format!("{name} {cause} {name}x would be in doubt: give it as CSC").into());
        }
        let stored = own.buffer.data_mut();
        let (found, count) = (values.len(), stored.len());
        match positions {
            None if found == count => stored.copy_from_slice(values),
            None => {
                let whole = ["the upper triangle of P", "A"][part as usize];
                return Err(
                    format!("{name}x has {found} values, but {whole} stores {count}").into()
                );
            }
            Some(positions) if positions.len() != found => {
                return Err(format!("{name}x and {name}x_idx have different lengths").into());
            }
            Some(positions) => {
                for (&k, &value) in positions.iter().zip(values) {
                    let entry = usize::try_from(k).ok().and_then(|k| stored.get_mut(k));
                    *entry
                        .ok_or_else(|| format!("{name}x_idx has {k}, but {count} are stored"))? =
                        value;
                }
            }
        }
        own.is_given = true;
        Ok(())
    }

    /// Copies a vector.
    pub fn set_vector(&mut self, part: VectorPart, given: &[f64]) {
        let own = &mut self.vectors[part as usize];
        given.clone_into(&mut own.buffer);
        own.is_given = true;
    }

    /// The parts of a conic problem.
    pub fn of_conic(Problem { p, q, a, b, .. }: &Problem) -> Self {
        let mut change = Self::default();
        change.take([Some(p), Some(a)], [Some(q), Some(b), None, None, None, None]);
        change
    }

    /// The parts of a two-sided QP, with room for the limits that it lacks.
    pub(crate) fn of_two_sided(problem: &conic_qp::Problem) -> Self {
        let (conic_qp::Problem { p, q, a, l, u, lb, ub, .. }, mut change) =
            (problem, Self::default());
        let [l, u, lb, ub] = [l, u, lb, ub].map(|own| (!own.is_empty()).then_some(&own[..]));
        change.take([Some(p), Some(a)], [Some(q), None, l, u, lb, ub]);
        change.reserve();
        change
    }

    /// Copies the parts that are given, and allocates only for a matrix of another pattern.
    pub(crate) fn take(
        &mut self,
        matrices: [Option<&CsMat<f64>>; 2],
        vectors: [Option<&[f64]>; 6],
    ) {
        for (own, given) in self.matrices.iter_mut().zip(matrices) {
            let Some(given) = given else { continue };
            conic_qp::copy_matrix(&mut own.buffer, given);
            own.is_given = true;
        }
        for (part, given) in VectorPart::ALL.into_iter().zip(vectors) {
            given.into_iter().for_each(|given| self.set_vector(part, given));
        }
    }

    /// Whether a matrix is among the parts.
    pub fn has_matrix(&self) -> bool {
        self.matrices.iter().any(|own| own.is_given)
    }

    /// The matrix, if it is among the parts.
    pub fn matrix(&self, part: MatrixPart) -> Option<&CsMat<f64>> {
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
        // The solver would take an empty vector for one that is left out, and drop its constraints.
        for (part, length) in [(L, a.rows()), (U, a.rows()), (Lb, q.len()), (Ub, q.len())] {
            if length > 0 && self.vector(part).is_some_and(<[f64]>::is_empty) {
                let name = part.name();
                return Err(format!("the length of {name} is 0, but should be {length}").into());
            }
        }
        let mut problem = conic_qp::Problem::new(p, q, a, self.owned(L), self.owned(U));
        (problem.lb, problem.ub) = (self.owned(Lb), self.owned(Ub));
        Ok(problem)
    }
}
