//! The checked data, in the user's form and in the conic one.

use conic_core::matrix_from_triplets;
use sprs::CsMat;

use crate::error::{check_size, not_finite};
use crate::layout::Layout;
use crate::limits::Limits;
use crate::{Error, Problem, Update};

#[derive(Clone, Debug)]
pub(crate) struct Data {
    /// By columns, with the pattern given at setup.
    a: CsMat<f64>,
    limits: Limits,
    pub(crate) layout: Layout,
    pub(crate) conic: conic_core::Problem,
}

impl Data {
    /// Leaves `P` and `q` for the conic solver to check.
    pub(crate) fn new(problem: &Problem) -> Result<Self, Error> {
        let Problem { p, q, a, l, u, lb, ub } = problem;
        check_size("the number of columns of A", a.cols(), q.len())?;
        let (found, limit) = (a.rows(), conic_core::Problem::MAX_SIZE);
        if found > limit {
            return Err(conic_core::Error::TooLarge { what: "rows", found, limit }.into());
        }
        check_finite(a)?;
        let [l, u, lb, ub] = [l, u, lb, ub].map(|given| (!given.is_empty()).then_some(&given[..]));
        let mut limits = Limits::free(a.shape());
        limits.update(&Update { l, u, lb, ub, ..Update::default() })?;
        let count = a.rows() + lb.or(ub).map_or(0, <[f64]>::len);
        let layout = Layout::new(count, |constraint| limits.is_equality(constraint));
        Self::assemble(p.clone(), q.clone(), a.to_csc(), limits, layout)
    }

    fn assemble(
        p: CsMat<f64>,
        q: Vec<f64>,
        a: CsMat<f64>,
        limits: Limits,
        layout: Layout,
    ) -> Result<Self, Error> {
        let (mut entries, mut b) = (Vec::new(), vec![0.0; layout.rows()]);
        layout.for_each_entry(&a, |row, column, value| entries.push((row, column, value)));
        layout.fill_b(&mut b, &limits);
        let stacked = matrix_from_triplets((b.len(), a.cols()), entries)?;
        let conic = conic_core::Problem::new(p, q, stacked, b, layout.cones());
        Ok(Self { a, limits, layout, conic })
    }

    /// That of the user's `A`.
    pub(crate) fn shape(&self) -> (usize, usize) {
        self.a.shape()
    }

    /// Writes the conic `s` and `z` of a point with `y` and then `w` as its `multipliers`.
    pub(crate) fn conic_point(&self, [s, z]: [&mut [f64]; 2], x: &[f64], multipliers: &[f64]) {
        s.copy_from_slice(&self.conic.b);
        self.conic.a.iter().for_each(|(value, (i, j))| s[i] -= value * x[j]);
        self.layout.split([s, z], multipliers);
    }

    /// The same data in a layout that fits its limits, if the present one does not.
    pub(crate) fn widened(&self) -> Result<Option<Self>, Error> {
        if self.layout.fits(&self.limits) {
            return Ok(None);
        }
        let (p, q) = (self.conic.p.clone(), self.conic.q.clone());
        let layout = self.layout.widened(&self.limits);
        Self::assemble(p, q, self.a.clone(), self.limits.clone(), layout).map(Some)
    }

    /// A refusal may leave some of the new data behind.
    pub(crate) fn update(&mut self, update: &Update) -> Result<(), Error> {
        if let Some(p) = update.p {
            copy_matrix(&mut self.conic.p, p);
        }
        if let Some(q) = update.q {
            check_size("the length of q", q.len(), self.conic.q.len())?;
            self.conic.q.copy_from_slice(q);
        }
        if let Some(a) = update.a {
            refill(&mut self.a, a)?;
            let (values, mut position) = (self.conic.a.data_mut(), 0);
            self.layout.for_each_entry(&self.a, |_, _, value| {
                values[position] = value;
                position += 1;
            });
        }
        if update.has_limits() {
            self.limits.update(update)?;
            self.layout.fill_b(&mut self.conic.b, &self.limits);
        }
        Ok(())
    }

    /// Copies the parts that `update` touches, from data with the same layout.
    pub(crate) fn copy_from(&mut self, other: &Self, update: &Update) {
        if update.p.is_some() {
            copy_matrix(&mut self.conic.p, &other.conic.p);
        }
        if update.q.is_some() {
            self.conic.q.copy_from_slice(&other.conic.q);
        }
        if update.a.is_some() {
            self.a.data_mut().copy_from_slice(other.a.data());
            self.conic.a.data_mut().copy_from_slice(other.conic.a.data());
        }
        if update.has_limits() {
            self.limits.copy_from(&other.limits);
            self.conic.b.copy_from_slice(&other.conic.b);
        }
    }
}

fn check_finite(a: &CsMat<f64>) -> Result<(), Error> {
    let position = a.data().iter().position(|value| !value.is_finite());
    match position.and_then(|position| a.iter().nth(position)) {
        Some((&value, (i, j))) => Err(not_finite(format!("A[{i}, {j}]"), value)),
        None => Ok(()),
    }
}

fn same_pattern(one: &CsMat<f64>, other: &CsMat<f64>) -> bool {
    (one.storage(), one.shape()) == (other.storage(), other.shape())
        && one.indptr().raw_storage() == other.indptr().raw_storage()
        && one.indices() == other.indices()
}

/// Allocates only for another pattern.
pub fn copy_matrix(stored: &mut CsMat<f64>, given: &CsMat<f64>) {
    if same_pattern(stored, given) {
        stored.data_mut().copy_from_slice(given.data());
    } else {
        stored.clone_from(given);
    }
}

/// The conic solver makes the same checks, but would name its own rows.
fn refill(stored: &mut CsMat<f64>, given: &CsMat<f64>) -> Result<(), Error> {
    check_size("the number of rows of A", given.rows(), stored.rows())?;
    check_size("the number of columns of A", given.cols(), stored.cols())?;
    check_finite(given)?;
    if same_pattern(stored, given) {
        stored.data_mut().copy_from_slice(given.data());
        return Ok(());
    }
    stored.data_mut().fill(0.0);
    for (&value, (row, column)) in given.iter().filter(|(value, _)| **value != 0.0) {
        let missing = conic_core::Error::Pattern { matrix: "A", row, column };
        *stored.get_mut(row, column).ok_or(missing)? = value;
    }
    Ok(())
}
