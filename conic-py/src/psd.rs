//! The PSD projection of a stack of square matrices, and its backward rule.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use numpy::{PyArray1, PyArrayMethods};
use psd_dk::{Eigen, Error, Projector, pack, packed_len, unpack};
use pyo3::prelude::*;

use crate::arrays::{Array, Vector};
use crate::errors::invalid;
use crate::job::{self, Cancel};

/// Up to this count of matrices times the cube of their order, a call is brief.
const BRIEF_WORK: usize = 10_000_000;

/// Lets `rule` change the packed form of each matrix, and returns the stack with its own `state`.
fn transform<'py, S: Send + 'static>(
    stack: &Vector<'py>,
    order: usize,
    mut state: S,
    rule: fn(&mut S, &mut Projector, &mut [f64], usize) -> Result<(), Error>,
) -> PyResult<(Array<'py>, S)> {
    let (py, mut stack, cancel) = (stack.py(), stack.to_vec()?, Cancel::default());
    if stack.is_empty() {
        return Ok((PyArray1::from_vec(py, stack), state));
    }
    let flag = cancel.flag();
    let brief = stack.len().saturating_mul(order.max(100)) <= BRIEF_WORK;
    let outcome = job::run(py, brief, move || {
        let (mut projector, mut packed) = (Projector::new(order), vec![0.0; packed_len(order)]);
        let wanted = stack.chunks_mut(order * order).take_while(|_| !flag.load(Ordering::Relaxed));
        for (index, matrix) in wanted.enumerate() {
            pack(&mut packed, matrix)?;
            rule(&mut state, &mut projector, &mut packed, index)?;
            unpack(matrix, &packed)?;
        }
        Ok::<_, Error>((stack, state))
    })?;
    let (stack, state) = outcome.map_err(invalid)?;
    Ok((PyArray1::from_vec(py, stack), state))
}

/// What a projection leaves for its backward rule.
#[pyclass(frozen, module = "conic_unfold._native")]
pub(crate) struct Decompositions {
    order: usize,
    eigens: Arc<[Eigen]>,
}

#[pyfunction]
pub(crate) fn project<'py>(
    stack: Vector<'py>,
    order: usize,
) -> PyResult<(Array<'py>, Decompositions)> {
    let state = (order, Vec::new());
    let (out, (_, eigens)) =
        transform(&stack, order, state, |(order, all), projector, packed, _| {
            let (input, mut eigen) = (packed.to_vec(), Eigen::new(*order));
            projector.project(packed, &input, &mut eigen).map(|()| all.push(eigen))
        })?;
    Ok((out, Decompositions { order, eigens: eigens.into() }))
}

#[pymethods]
impl Decompositions {
    /// The caller has checked that `gradient` has the shape of the projected stack.
    fn backward<'py>(&self, gradient: Vector<'py>) -> PyResult<Array<'py>> {
        let eigens = self.eigens.clone();
        let (out, _) = transform(&gradient, self.order, eigens, |eigens, projector, packed, i| {
            projector.backward(packed, &eigens[i])
        })?;
        Ok(out)
    }
}
