//! A problem, and what it takes to state its answer in the terms of its file.

use conic_core::Problem;

/// A problem as read from a file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Model {
    /// The problem in the solver's form, which always minimizes.
    pub problem: Problem,
    /// Where the file could be understood in two ways, what the reader chose.
    pub warnings: Vec<String>,
    pub(crate) maximize: bool,
    pub(crate) constant: f64,
    pub(crate) names: Names,
}

/// How a file names its variables.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Names {
    Listed(Vec<String>),
    /// Scalars that count from `first`, then the triangles of matrices of these orders.
    Numbered {
        first: usize,
        scalars: usize,
        matrices: Vec<usize>,
    },
}

impl Model {
    /// A minimization with no constant, whose variables count from `first`.
    pub(crate) fn new(problem: Problem, first: usize) -> Self {
        let names = Names::Numbered { first, scalars: problem.q.len(), matrices: Vec::new() };
        Self { problem, warnings: Vec::new(), maximize: false, constant: 0.0, names }
    }

    /// Turns an objective value of [`Self::problem`] into the file's own sense, with its constant.
    pub fn objective(&self, minimized: f64) -> f64 {
        if self.maximize { self.constant - minimized } else { self.constant + minimized }
    }

    /// The file's constant as a term of [`Self::problem`]'s objective, for
    /// `Settings::objective_constant`.
    pub fn objective_constant(&self) -> f64 {
        if self.maximize { -self.constant } else { self.constant }
    }

    /// The names of the file's variables, in the order of the solution's `x`.
    ///
    /// A format without names gives `x0`, `x1` and so on, counting as the format does, and
    /// `X0[2,1]` for an entry of a matrix variable. Any entries of `x` after the last name are
    /// auxiliary variables that the reader added.
    pub fn variable_names(&self) -> impl Iterator<Item = String> {
        let (listed, scalars, matrices) = match &self.names {
            Names::Listed(names) => (&names[..], 0..0, &[][..]),
            Names::Numbered { first, scalars, matrices } => {
                (&[][..], *first..first + scalars, &matrices[..])
            }
        };
        let entries = matrices.iter().enumerate().flat_map(|(matrix, &order)| {
            (0..order).flat_map(move |i| (0..=i).map(move |j| format!("X{matrix}[{i},{j}]")))
        });
        listed.iter().cloned().chain(scalars.map(|index| format!("x{index}"))).chain(entries)
    }
}
