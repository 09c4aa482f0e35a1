//! What the kernels are told about one problem. `kernels/job.cu` has the same structs.

use cudarc::driver::DeviceRepr;

/// An address on the device and a number of entries: an `Input` or a `Vector` of the kernels.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Span {
    pub(crate) address: u64,
    pub(crate) size: u64,
}

/// The starts of the rows, the columns and the values.
pub(crate) type Matrix = [Span; 3];

#[derive(Clone, Copy)]
#[repr(u64)]
pub(crate) enum Kind {
    Zero,
    Nonnegative,
    SecondOrder,
    Psd,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Cone {
    pub(crate) kind: Kind,
    pub(crate) start: u64,
    pub(crate) rows: u64,
    pub(crate) order: u64,
    pub(crate) place: u64,
    pub(crate) ticks: u64,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Job {
    pub(crate) p: Matrix,
    pub(crate) a: Matrix,
    pub(crate) a_transposed: Matrix,
    pub(crate) q: Span,
    pub(crate) b: Span,
    pub(crate) row_weights: Span,
    pub(crate) new_rho: Span,
    pub(crate) cones: Span,
    pub(crate) rho: Span,
    pub(crate) before: Span,
    pub(crate) after: Span,
    pub(crate) mail: Span,
    pub(crate) work: Span,
    pub(crate) squares: Span,
    pub(crate) large: u64,
    pub(crate) products: u64,
    pub(crate) ticks: u64,
    pub(crate) warm: u64,
    pub(crate) alpha: f64,
    pub(crate) beta: f64,
    pub(crate) sigma: f64,
    pub(crate) tolerance: f64,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct Launch {
    pub(crate) jobs: Span,
    pub(crate) part: u64,
}

// SAFETY: it is `repr(C)`, and consists of 8-byte words without padding.
unsafe impl DeviceRepr for Launch {}
// SAFETY: likewise. Cones are only ever copied to the device, so no invalid kind comes back.
unsafe impl DeviceRepr for Cone {}
// SAFETY: likewise.
unsafe impl DeviceRepr for Job {}
