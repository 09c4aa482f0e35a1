//! The limits of the constraints: those of the rows of `A`, then those of the variables.

use crate::error::check_size;
use crate::{Error, Update};

/// From this magnitude on, a limit is none. The conic solver reads `b` the same way.
pub(crate) const NO_LIMIT: f64 = 1e20;

#[derive(Clone, Debug)]
pub(crate) struct Limits {
    rows: usize,
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
}

impl Limits {
    pub(crate) fn free((rows, variables): (usize, usize)) -> Self {
        let count = rows + variables;
        Self { rows, lower: vec![-NO_LIMIT; count], upper: vec![NO_LIMIT; count] }
    }

    pub(crate) fn is_equality(&self, constraint: usize) -> bool {
        self.lower[constraint] == self.upper[constraint]
    }

    pub(crate) fn is_free(&self, constraint: usize) -> bool {
        self.lower[constraint] <= -NO_LIMIT && self.upper[constraint] >= NO_LIMIT
    }

    /// A refusal may leave some of the new limits behind.
    pub(crate) fn update(&mut self, update: &Update) -> Result<(), Error> {
        let (l, lb) = self.lower.split_at_mut(self.rows);
        let (u, ub) = self.upper.split_at_mut(self.rows);
        for (what, stored, given) in [
            ("the length of l", &mut *l, update.l),
            ("the length of u", &mut *u, update.u),
            ("the length of lb", &mut *lb, update.lb),
            ("the length of ub", &mut *ub, update.ub),
        ] {
            if let Some(given) = given {
                check_size(what, given.len(), stored.len())?;
                stored.copy_from_slice(given);
            }
        }
        check(["l", "u"], l, u)?;
        check(["lb", "ub"], lb, ub)
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.lower.copy_from_slice(&other.lower);
        self.upper.copy_from_slice(&other.upper);
    }
}

fn check(names: [&'static str; 2], lower: &[f64], upper: &[f64]) -> Result<(), Error> {
    let is_sound = |l: f64, u: f64| l <= u && l < NO_LIMIT && u > -NO_LIMIT;
    match lower.iter().zip(upper).position(|(&l, &u)| !is_sound(l, u)) {
        Some(index) => {
            Err(Error::Limits { names, index, lower: lower[index], upper: upper[index] })
        }
        None => Ok(()),
    }
}
