//! A sparse matrix in a caller's own arrays.

use conic_core::matrix_from_triplets;
use sprs::CsMat;

use crate::Refusal;

/// Compressed rows or columns, which nothing has checked yet.
#[derive(Clone, Copy, Debug)]
pub struct Compressed<'a, I> {
    /// The rows and the columns.
    pub shape: (usize, usize),
    /// Whether it is stored by rows.
    pub by_rows: bool,
    /// Where each line starts, and where the last one ends.
    pub starts: &'a [I],
    /// The place of each entry in its line. They may be unsorted, and repeated entries add up.
    pub indices: &'a [I],
    /// The entries.
    pub values: &'a [f64],
}

impl<I: Copy + Into<i64>> Compressed<'_, I> {
    /// A checked copy. A refusal starts with `name`.
    pub fn matrix(&self, name: &str) -> Result<CsMat<f64>, Refusal> {
        self.convert().map_err(|cause| format!("{name}: {cause}").into())
    }

    /// Overwrites `stored`, and allocates only if that has another pattern.
    pub(crate) fn store(&self, name: &str, stored: &mut CsMat<f64>) -> Result<(), Refusal> {
        let same = (self.shape, self.by_rows) == (stored.shape(), stored.is_csr())
            && self.values.len() == stored.nnz()
            && equal(self.starts, stored.indptr().raw_storage())
            && equal(self.indices, stored.indices());
        if same {
            stored.data_mut().copy_from_slice(self.values);
        } else {
            *stored = self.matrix(name)?;
        }
        Ok(())
    }

    fn convert(&self) -> Result<CsMat<f64>, Refusal> {
        let (starts, indices) = (unsigned(self.starts)?, unsigned(self.indices)?);
        let Self { values, shape, .. } = *self;
        let (outer, inner) = if self.by_rows { shape } else { (shape.1, shape.0) };
        let consistent = starts.len().checked_sub(1) == Some(outer)
            && starts[0] == 0
            && starts.is_sorted()
            && starts[outer] <= indices.len().min(values.len());
        if !consistent {
            return Err("indptr does not fit the shape, the indices and the data".into());
        }
        let canonical = starts[outer] == indices.len().max(values.len())
            && starts.windows(2).map(|span| &indices[span[0]..span[1]]).all(|line| {
                line.is_sorted_by(|a, b| a < b) && line.last().is_none_or(|&last| last < inner)
            });
        if canonical {
            let build = if self.by_rows { CsMat::try_new } else { CsMat::try_new_csc };
            return Ok(build(shape, starts, indices, values.to_vec()).map_err(|failure| failure.3)?);
        }
        let entries = (0..outer).flat_map(|i| (starts[i]..starts[i + 1]).map(move |k| (i, k)));
        let place = |(i, k): (usize, usize)| {
            if self.by_rows { (i, indices[k], values[k]) } else { (indices[k], i, values[k]) }
        };
        Ok(matrix_from_triplets(shape, entries.map(place))?)
    }
}

/// With no early exit, the loop is vectorized.
fn equal<I: Copy + Into<i64>>(given: &[I], stored: &[usize]) -> bool {
    let differences = given.iter().zip(stored).map(|(&a, &b)| a.into() ^ b as i64);
    given.len() == stored.len() && differences.fold(0, |any, difference| any | difference) == 0
}

fn unsigned<I: Copy + Into<i64>>(indices: &[I]) -> Result<Vec<usize>, Refusal> {
    if indices.iter().fold(false, |bad, &index| bad | usize::try_from(index.into()).is_err()) {
        return Err("an index is negative".into());
    }
    Ok(indices.iter().map(|&index| index.into() as usize).collect())
}
