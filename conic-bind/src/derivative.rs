//! One derivative type for both forms of problem.

use conic_derivative::{Options, Quality};
use sprs::CsMat;

use crate::{MatrixPart, Refusal};

/// A derivative of either form. Its methods are those of the two that it holds.
///
/// The data's parts are `P`, `A`, `q`, `b`, `l`, `u`, `lb` and `ub`. Those of the other form must
/// be empty. A point's are `x`, `s` and `z`, or `x`, `y` and `w`.
#[derive(Debug)]
pub struct Derivative {
    form: Form,
    matrices: [CsMat<f64>; 2],
}

#[derive(Debug)]
enum Form {
    Conic(Box<conic_derivative::Derivative>),
    TwoSided(Box<conic_qp::Derivative>),
}

impl Derivative {
    /// At the answer of a conic problem.
    pub fn conic(
        problem: &conic_core::Problem,
        answer: [&[f64]; 3],
        options: &Options,
    ) -> Result<Self, Refusal> {
        let inner = Box::new(conic_derivative::Derivative::new(problem, answer, options)?);
        Ok(Self { form: Form::Conic(inner), matrices: [problem.p.clone(), problem.a.clone()] })
    }

    pub(crate) fn two_sided(
        problem: &conic_qp::Problem,
        answer: [&[f64]; 3],
        options: &Options,
    ) -> Result<Self, Refusal> {
        let inner = Box::new(conic_qp::Derivative::new(problem, answer, options)?);
        Ok(Self { form: Form::TwoSided(inner), matrices: [problem.p.clone(), problem.a.clone()] })
    }

    /// The matrix in whose order that part is.
    pub fn matrix(&self, part: MatrixPart) -> &CsMat<f64> {
        &self.matrices[part as usize]
    }

    /// The length of each part of a point, and of each part of the data.
    pub fn lengths(&self) -> ([usize; 3], [usize; 8]) {
        let ([p, a], (m, n)) = (self.matrices.each_ref().map(CsMat::nnz), self.matrices[1].shape());
        match self.form {
            Form::Conic(_) => ([n, m, m], [p, a, n, m, 0, 0, 0, 0]),
            Form::TwoSided(_) => ([n, m, n], [p, a, n, 0, m, m, n, n]),
        }
    }

    fn check_form(&self, lengths: [usize; 8]) -> Result<(), Refusal> {
        match self.form {
            Form::Conic(_) if lengths[4..] != [0; 4] => {
                Err("a conic problem has b, and no l, u, lb or ub".into())
            }
            Form::TwoSided(_) if lengths[3] > 0 => {
                Err("a two-sided QP has l and u, and no b".into())
            }
            _ => Ok(()),
        }
    }

    /// From the gradient in the point to that in the data.
    pub fn adjoint(
        &mut self,
        point: [&[f64]; 3],
        data: [&mut [f64]; 8],
    ) -> Result<Quality, Refusal> {
        self.check_form(data.each_ref().map(|part| part.len()))?;
        let [p, a, q, b, l, u, lb, ub] = data;
        match &mut self.form {
            Form::Conic(inner) => Ok(inner.adjoint(point, [p, q, a, b])?),
            Form::TwoSided(inner) => Ok(inner.adjoint(point, [p, q, a, l, u, lb, ub])?),
        }
    }

    /// From a change of the data to that of the point.
    pub fn forward(
        &mut self,
        data: [&[f64]; 8],
        point: [&mut [f64]; 3],
    ) -> Result<Quality, Refusal> {
        self.check_form(data.map(<[f64]>::len))?;
        let [p, a, q, b, l, u, lb, ub] = data;
        match &mut self.form {
            Form::Conic(inner) => Ok(inner.forward([p, q, a, b], point)?),
            Form::TwoSided(inner) => Ok(inner.forward([p, q, a, l, u, lb, ub], point)?),
        }
    }
}
