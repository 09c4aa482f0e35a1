//! The caller's arrays and strings, and the checks that can be made of their pointers.

use std::ffi::{CStr, c_char};
use std::path::Path;
use std::slice;

use conic_bind::{Change, Compressed, MatrixPart, VectorPart};
use conic_core::Problem;

use crate::error::{Failure, invalid, null};

/// Some numbers. All zeros, `{NULL, 0}`, is a vector that is not given.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Vector {
    pub values: *const f64,
    pub length: usize,
}

/// A matrix by compressed columns (CSC). All zeros is a matrix that is not given.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    /// The length of `indices` and of `values`.
    pub nonzeros: usize,
    /// Where each column starts, and then `nonzeros`: `columns + 1` numbers.
    pub starts: *const i32,
    /// The row of each entry, from zero.
    pub indices: *const i32,
    pub values: *const f64,
}

/// The parts of a problem, which are copied. Zero it, and then set those that you have.
///
/// The cost is `x'Px / 2 + q'x`, with `P` whole or as either triangle. A conic problem has
/// `Ax + s = b` with `s` in its cones. A two-sided QP has `l <= Ax <= u` and `lb <= x <= ub`.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
#[expect(non_snake_case, reason = "matrices have capitals in the manual")]
pub struct Data {
    pub P: Matrix,
    pub q: Vector,
    pub A: Matrix,
    pub b: Vector,
    pub l: Vector,
    pub u: Vector,
    pub lb: Vector,
    pub ub: Vector,
}

/// The values of a cone's `kind`.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub enum ConeKind {
    /// `size` equalities, `s = 0`.
    Zero = 0,
    /// `size` inequalities, `s >= 0`.
    Nonnegative = 1,
    /// `size` rows with `s[0] >= |s[1..]|`.
    SecondOrder = 2,
    /// A PSD matrix of order `size`: its upper triangle by columns, times sqrt(2) off the diagonal.
    Psd = 3,
    /// Three rows with `s[1] exp(s[0] / s[1]) <= s[2]`. `size` is 3.
    Exponential = 4,
    /// Three rows with `s[0]^a s[1]^(1-a) >= |s[2]|`, where `a` is `exponent`. `size` is 3.
    Power = 5,
}

/// A block of rows, and the cone that its slack lies in.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Cone {
    pub kind: i32,
    pub size: usize,
    pub exponent: f64,
}

impl Cone {
    pub(crate) fn read(&self, index: usize) -> Result<conic_core::Cone, Failure> {
        use conic_core::Cone as Core;
        let Self { kind, size, exponent } = *self;
        let kinds = [
            (ConeKind::Zero, Some(Core::Zero(size))),
            (ConeKind::Nonnegative, Some(Core::Nonnegative(size))),
            (ConeKind::SecondOrder, Some(Core::SecondOrder(size))),
            (ConeKind::Psd, Some(Core::Psd(size))),
            (ConeKind::Exponential, (size == 3).then_some(Core::Exponential)),
            (ConeKind::Power, (size == 3).then_some(Core::Power(exponent))),
        ];
        match kinds.into_iter().find(|&(known, _)| known as i32 == kind) {
            Some((_, Some(cone))) => Ok(cone),
            Some(_) => Err(invalid(format!("cone {index} has size {size}, but should have 3"))),
            None => Err(invalid(format!("cone {index} has the unknown kind {kind}"))),
        }
    }
}

/// # Safety
/// A pointer that is not null must lead to `length` values that outlive the result.
pub(crate) unsafe fn array<'a, T>(
    name: &str,
    start: *const T,
    length: usize,
) -> Result<&'a [T], Failure> {
    if length == 0 {
        return Ok(&[]);
    }
    if start.is_null() {
        return Err(null(name));
    }
    // A negative length that was cast to `size_t` ends here.
    if length > i32::MAX as usize || length > isize::MAX as usize / size_of::<T>() {
        return Err(invalid(format!("{name} has the impossible length {length}")));
    }
    if !start.is_aligned() {
        return Err(invalid(format!("{name} is not aligned")));
    }
    // SAFETY: the caller vouches for the values, and the rest is checked above.
    Ok(unsafe { slice::from_raw_parts(start, length) })
}

/// # Safety
/// A pointer that is not null must lead to a C string that outlives the result.
unsafe fn string<'a>(name: &str, start: *const c_char) -> Result<&'a CStr, Failure> {
    // SAFETY: the caller vouches for the string.
    if start.is_null() { Err(null(name)) } else { Ok(unsafe { CStr::from_ptr(start) }) }
}

/// # Safety
/// As for `string`.
pub(crate) unsafe fn text<'a>(name: &str, start: *const c_char) -> Result<&'a str, Failure> {
    // SAFETY: the contract is the same.
    unsafe { string(name, start) }?.to_str().map_err(|_| invalid(format!("{name} is not UTF-8")))
}

/// # Safety
/// As for `string`.
pub(crate) unsafe fn path<'a>(name: &str, start: *const c_char) -> Result<&'a Path, Failure> {
    #[cfg(unix)]
    {
        use std::{ffi::OsStr, os::unix::ffi::OsStrExt};
        // SAFETY: the contract is the same.
        Ok(OsStr::from_bytes(unsafe { string(name, start) }?.to_bytes()).as_ref())
    }
    #[cfg(not(unix))]
    // SAFETY: the contract is the same.
    Ok(unsafe { text(name, start) }?.as_ref())
}

impl Vector {
    /// # Safety
    /// As for `array`.
    pub(crate) unsafe fn read<'a>(self, name: &str) -> Result<&'a [f64], Failure> {
        // SAFETY: the contract is the same.
        unsafe { array(name, self.values, self.length) }
    }

    fn is_given(self) -> bool {
        !self.values.is_null() || self.length > 0
    }
}

impl Matrix {
    fn is_given(&self) -> bool {
        !self.starts.is_null() || [self.rows, self.columns, self.nonzeros] != [0; 3]
    }

    /// # Safety
    /// Each array must have the length that the fields state.
    unsafe fn read(&self, part: MatrixPart) -> Result<Compressed<'_, i32>, Failure> {
        let Self { rows, columns, nonzeros, .. } = *self;
        let named = |Failure(code, cause)| Failure(code, format!("{}: {cause}", part.name()));
        if rows.max(columns) > Problem::MAX_SIZE {
            let limit = Problem::MAX_SIZE;
            return Err(named(invalid(format!("it is {rows} by {columns}; the limit is {limit}"))));
        }
        // SAFETY: the caller vouches for the length.
        let starts = unsafe { array("starts", self.starts, columns + 1) }.map_err(named)?;
        if starts[0] != 0 || !starts.is_sorted() || usize::try_from(starts[columns]) != Ok(nonzeros)
        {
            let cause = format!("starts must rise from 0 to nonzeros, which is {nonzeros}");
            return Err(named(invalid(cause)));
        }
        // SAFETY: the caller vouches for the lengths.
        let (indices, values) = unsafe {
            (array("indices", self.indices, nonzeros), array("values", self.values, nonzeros))
        };
        let (indices, values) = (indices.map_err(named)?, values.map_err(named)?);
        Ok(Compressed { shape: (rows, columns), by_rows: false, starts, indices, values })
    }
}

impl Data {
    /// Makes `change` hold the parts that are given.
    ///
    /// # Safety
    /// Each array must have the length that its struct states.
    pub(crate) unsafe fn copy_to(&self, change: &mut Change) -> Result<(), Failure> {
        change.clear();
        for (part, matrix) in MatrixPart::ALL.into_iter().zip([&self.P, &self.A]) {
            if matrix.is_given() {
                // SAFETY: the contract is the same.
                change.set_matrix(part, &unsafe { matrix.read(part) }?).map_err(invalid)?;
            }
        }
        let vectors = [self.q, self.b, self.l, self.u, self.lb, self.ub];
        for (part, vector) in VectorPart::ALL.into_iter().zip(vectors) {
            if vector.is_given() {
                // SAFETY: the contract is the same.
                change.set_vector(part, unsafe { vector.read(part.name()) }?);
            }
        }
        Ok(())
    }
}
