//! The gradient of a loss in the data, in memory that the solver owns.

use std::ptr;

use conic_bind::{Derivative, MatrixPart};
use conic_derivative::Options;

use crate::error::{Failure, invalid};
use crate::input::{Data, Matrix, Vector};

/// How far a gradient can be trusted. It is finite in every case. Later releases may add values.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub enum Quality {
    /// The solution is differentiable, and this is its gradient.
    Exact = 1,
    /// A constraint is about to become active or inactive. This is the gradient on one side.
    Kink = 2,
    /// The answer or its multipliers are not unique. This is the choice of least norm.
    NotUnique = 3,
    /// The answer is not accurate enough, or a linear solve fell short.
    Inexact = 4,
}

/// A gradient. The solver owns it, and later releases may add fields at its end.
#[repr(C)]
#[derive(Debug)]
pub struct Gradient {
    pub quality: Quality,
    /// The gradient in each part of this form of problem. A matrix has the pattern that it was last
    /// given with, and an entry of a triangle of `P` stands for its mirror image too.
    pub data: Data,
}

/// A `Gradient`, what it points to, and the derivative at the last answer.
pub(crate) struct Adjoint {
    options: Options,
    /// Whether the last answer solves the present data.
    current: bool,
    derivative: Option<Derivative>,
    /// The starts and the indices of each matrix.
    patterns: [[Vec<i32>; 2]; 2],
    values: [Vec<f64>; 8],
    gradient: Option<Gradient>,
}

impl Adjoint {
    pub(crate) fn new(settings: &conic_core::Settings) -> Self {
        let mut options = Options::default();
        (options.linear_solver, options.memory_limit) =
            (settings.linear_solver, settings.memory_limit);
        let (patterns, values) = Default::default();
        Self { options, current: false, derivative: None, patterns, values, gradient: None }
    }

    pub(crate) fn reset(&mut self, current: bool) {
        (self.current, self.derivative) = (current, None);
    }

    pub(crate) fn apply(
        &mut self,
        solver: &conic_bind::Solver,
        answer: [&[f64]; 3],
        weights: [&[f64]; 3],
        smoothing: f64,
    ) -> Result<&Gradient, Failure> {
        if !self.current {
            return Err(invalid(
                "there is no answer to differentiate: solve the present data first",
            ));
        }
        if std::mem::replace(&mut self.options.smoothing, smoothing) != smoothing {
            self.derivative = None;
        }
        let derivative = match &mut self.derivative {
            Some(derivative) => derivative,
            none => none.insert(solver.derivative(answer, &self.options).map_err(invalid)?),
        };
        // The weights may point into the last gradient.
        let mut values = derivative.lengths().1.map(|length| vec![0.0; length]);
        let quality = derivative.adjoint(weights, values.each_mut().map(Vec::as_mut_slice));
        let quality = match quality.map_err(invalid)? {
            conic_derivative::Quality::Exact => Quality::Exact,
            conic_derivative::Quality::Kink => Quality::Kink,
            conic_derivative::Quality::NotUnique => Quality::NotUnique,
            _ => Quality::Inexact,
        };
        self.values = values;
        let [p, a] = MatrixPart::ALL.map(|part| {
            let (matrix, kept) = (derivative.matrix(part), &mut self.patterns[part as usize]);
            let narrow = |list: &[usize]| list.iter().map(|&index| index as i32).collect();
            *kept = [narrow(&matrix.proper_indptr()), narrow(matrix.indices())];
            Matrix {
                rows: matrix.rows(),
                columns: matrix.cols(),
                nonzeros: matrix.nnz(),
                starts: kept[0].as_ptr(),
                indices: kept[1].as_ptr(),
                values: self.values[part as usize].as_ptr(),
            }
        });
        let [_, _, q, b, l, u, lb, ub] = self.values.each_ref().map(|own| Vector {
            values: if own.is_empty() { ptr::null() } else { own.as_ptr() },
            length: own.len(),
        });
        Ok(self
            .gradient
            .insert(Gradient { quality, data: Data { P: p, q, A: a, b, l, u, lb, ub } }))
    }
}
