//! What can be wrong with a call. The outcome of a solve is a `Status`, not an error.

/// Input that the solver refuses. Indices count from zero.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two sizes that must agree do not.
    #[error("{what} is {found}, but should be {expected}")]
    Size {
        /// The size at fault.
        what: &'static str,
        /// Its value.
        found: usize,
        /// The value that the rest of the data implies.
        expected: usize,
    },
    /// A sparse entry lies outside its matrix.
    #[error("entry ({row}, {column}) lies outside a matrix of {} rows and {} columns", shape.0, shape.1)]
    Index {
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
        /// The rows and columns of the matrix.
        shape: (usize, usize),
    },
    /// A NaN, or an infinity where none is allowed.
    #[error("{place} is {value}, but must be finite")]
    NotFinite {
        /// The entry, such as `A[3, 1]`.
        place: String,
        /// Its value.
        value: f64,
    },
    /// `P` has entries on both sides of its diagonal, and they differ.
    #[error("P is not symmetric: P[{row}, {column}] is {upper}, but P[{column}, {row}] is {lower}")]
    NotSymmetric {
        /// The row of the entry above the diagonal.
        row: usize,
        /// Its column.
        column: usize,
        /// Its value.
        upper: f64,
        /// The value of its mirror image.
        lower: f64,
    },
    /// The cost is not convex.
    #[error("P is not positive semidefinite: it has negative curvature at variable {variable}")]
    NotConvex {
        /// A variable that takes part in a direction of negative curvature.
        variable: usize,
    },
    /// The exponent of a power cone is out of range.
    #[error(
        "cone {index} is a power cone with exponent {exponent}, which must lie strictly between 0 and 1"
    )]
    Exponent {
        /// The cone's position in the list.
        index: usize,
        /// Its exponent.
        exponent: f64,
    },
    /// The problem is beyond [`Problem::MAX_SIZE`](crate::Problem::MAX_SIZE).
    #[error("the problem has {found} {what}, and the limit is {limit}")]
    TooLarge {
        /// What there are too many of.
        what: &'static str,
        /// How many there are.
        found: usize,
        /// How many there may be.
        limit: usize,
    },
    /// The factorization that was asked for does not fit in memory.
    #[error("the factorization would have {entries:.1e} entries: use the linear solver Auto or Cg")]
    FactorTooLarge {
        /// The entries of the factor.
        entries: f64,
    },
    /// The problem needs more memory than is allowed, or than the system will give.
    #[error("the problem needs about {:.2} GB, and {}", needed / 1e9, if *needed > *limit as f64 {
        format!("the limit is {:.2} GB: raise the setting memory_limit", *limit as f64 / 1e9)
    } else {
        "the system will not give that much".into()
    })]
    Memory {
        /// The estimate, in bytes.
        needed: f64,
        /// [`Settings::memory_limit`](crate::Settings).
        limit: usize,
    },
    /// The method that the settings force cannot solve this problem.
    #[error("the method {method} {reason}: use the method auto")]
    Method {
        /// The method.
        method: crate::Method,
        /// Why not.
        reason: &'static str,
    },
    /// An update has other cones than the problem given at setup.
    #[error("the cones differ from those given at setup: make a new solver")]
    Cones,
    /// An update has an entry where the matrix given at setup stored none.
    #[error(
        "{matrix}[{row}, {column}] was not stored at setup: store an explicit zero there, or make a new solver"
    )]
    Pattern {
        /// `P` or `A`.
        matrix: &'static str,
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
    },
    /// A [backend](crate::backend) cannot do what was asked.
    #[error("the device does not support {0}: use the CPU")]
    Unsupported(&'static str),
    /// A backend is missing or has failed.
    #[error("cannot use the device: {0}")]
    Device(String),
    /// A setting is out of range.
    #[error("the setting {name} is {value}, but must be {allowed}")]
    Setting {
        /// The setting.
        name: &'static str,
        /// Its value.
        value: f64,
        /// The values that it may take.
        allowed: &'static str,
    },
}

pub(crate) fn too_large(error: quasidef::Error) -> Error {
    let entries =
        if let quasidef::Error::TooLarge { entries } = error { entries } else { f64::NAN };
    Error::FactorTooLarge { entries }
}

pub(crate) fn check_length(what: &'static str, found: usize, expected: usize) -> Result<(), Error> {
    if found == expected { Ok(()) } else { Err(Error::Size { what, found, expected }) }
}
