//! Copies between NumPy's arrays and Rust's.
//!
//! Arrays that are in the right form already are read with no call into Python, since a control
//! loop passes them at every step. `_arrays.py` converts or refuses all others.

use conic_bind::{Change, Compressed, MatrixPart, VectorPart};
use numpy::{
    Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyUntypedArray, PyUntypedArrayMethods,
};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyTuple;
use sprs::CsMat;

use crate::errors::invalid;

pub(crate) type Vector<'py> = PyReadonlyArray1<'py, f64>;
pub(crate) type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;
/// The shape, and the values, row indices and column starts.
pub(crate) type Columns<'py> = ((usize, usize), (Array<'py>, Array<'py, i64>, Array<'py, i64>));

const CONVERSIONS: &str = "conic_unfold._arrays";

/// A flat, contiguous and aligned array of no subclass, which might have a mask.
struct Plain<'py, T>(Array<'py, T>);

impl<'py, T: Element> Plain<'py, T> {
    fn of(value: &Bound<'py, PyAny>) -> Option<Self> {
        let is_ndarray = value.get_type().is(value.py().get_type::<PyUntypedArray>());
        let array = value.cast::<PyArray1<T>>().ok().filter(|_| is_ndarray)?;
        (array.is_contiguous() && array.data().is_aligned()).then(|| Self(array.clone()))
    }

    /// The crate's tracking of borrows would cost more than the copy that follows.
    fn values(&self) -> PyResult<&[T]> {
        // SAFETY: this module borrows no array mutably, and copies the values before Python runs.
        Ok(unsafe { self.0.as_slice() }?)
    }
}

/// Calls `copy` with the values of anything that counts as a vector.
pub(crate) fn with_vector<R>(
    name: &str,
    value: &Bound<PyAny>,
    copy: impl FnOnce(&[f64]) -> R,
) -> PyResult<R> {
    let array = match Plain::of(value) {
        Some(array) => array,
        None => {
            let converted =
                value.py().import(CONVERSIONS)?.call_method1("vector", (name, value))?;
            Plain::of(&converted).ok_or_else(|| invalid(format!("{name} is not a plain array")))?
        }
    };
    array.values().map(copy)
}

/// Copies of flat arrays. `None` becomes an empty one.
pub(crate) fn vectors<const N: usize>(parts: &[Bound<PyAny>; N]) -> PyResult<[Vec<f64>; N]> {
    let mut copies = [const { Vec::new() }; N];
    for (copy, part) in copies.iter_mut().zip(parts).filter(|(_, part)| !part.is_none()) {
        *copy = with_vector("a part", part, <[f64]>::to_vec)?;
    }
    Ok(copies)
}

/// Whether it is stored by rows, if it is of one of SciPy's compressed classes.
fn storage(value: &Bound<PyAny>) -> PyResult<Option<bool>> {
    static CLASSES: PyOnceLock<Vec<(Py<PyAny>, bool)>> = PyOnceLock::new();
    let py = value.py();
    let classes =
        CLASSES.get_or_try_init(py, || py.import(CONVERSIONS)?.getattr("BY_ROWS")?.extract())?;
    let class = value.get_type();
    Ok(classes.iter().find(|(known, _)| class.is(known)).map(|&(_, by_rows)| by_rows))
}

/// Returns false if the arrays are not of these types.
fn stage_compressed<I: Element + Copy + Into<i64>>(
    change: &mut Change,
    part: MatrixPart,
    (matrix, by_rows): (&Bound<PyAny>, bool),
) -> PyResult<bool> {
    let py = matrix.py();
    let Some(starts) = Plain::<I>::of(&matrix.getattr(intern!(py, "indptr"))?) else {
        return Ok(false);
    };
    let indices = Plain::<I>::of(&matrix.getattr(intern!(py, "indices"))?);
    let values = Plain::<f64>::of(&matrix.getattr(intern!(py, "data"))?);
    let (Some(indices), Some(values)) = (indices, values) else { return Ok(false) };
    let Ok(shape) = matrix.getattr(intern!(py, "shape"))?.extract() else { return Ok(false) };
    let (starts, indices, values) = (starts.values()?, indices.values()?, values.values()?);
    let given = Compressed { shape, by_rows, starts, indices, values };
    change.set_matrix(part, &given).map_err(invalid)?;
    Ok(true)
}

fn stage_matrix(change: &mut Change, part: MatrixPart, value: &Bound<PyAny>) -> PyResult<()> {
    if let Some(by_rows) = storage(value)?
        && (stage_compressed::<i32>(change, part, (value, by_rows))?
            || stage_compressed::<i64>(change, part, (value, by_rows))?)
    {
        return Ok(());
    }
    let converted = value.py().import(CONVERSIONS)?.call_method1("matrix", (part.name(), value))?;
    let by_rows = converted.getattr("by_rows")?.extract()?;
    let staged = stage_compressed::<i64>(change, part, (&converted, by_rows))?;
    staged.then_some(()).ok_or_else(|| invalid(format!("{} has damaged arrays", part.name())))
}

/// Makes `change` hold the parts that are not `None`, of `P, A, q, b, l, u, lb, ub` or its start.
pub(crate) fn stage(change: &mut Change, parts: &Bound<PyTuple>) -> PyResult<()> {
    change.clear();
    let mut parts = parts.iter_borrowed();
    for (part, value) in MatrixPart::ALL.into_iter().zip(&mut parts) {
        if !value.is_none() {
            stage_matrix(change, part, &value)?;
        }
    }
    for (part, value) in VectorPart::ALL.into_iter().zip(parts) {
        if !value.is_none() {
            with_vector(part.name(), &value, |values| change.set_vector(part, values))?;
        }
    }
    Ok(())
}

pub(crate) fn columns<'py>(py: Python<'py>, matrix: &CsMat<f64>) -> Columns<'py> {
    compressed(py, matrix.to_csc())
}

/// The same for a matrix in either order.
pub(crate) fn compressed(py: Python<'_>, matrix: CsMat<f64>) -> Columns<'_> {
    let shape = matrix.shape();
    let (starts, indices, values) = matrix.into_raw_storage();
    let signed = |list: Vec<usize>| PyArray1::from_iter(py, list.into_iter().map(|i| i as i64));
    (shape, (PyArray1::from_vec(py, values), signed(indices), signed(starts)))
}
