//! Cholesky's method on the envelope of a matrix: each column from its first entry to the diagonal.
//! For a band or for small dense blocks, that needs no analysis and wastes little.

use conic_kernels::sparse::{Pattern, Sparse};
use conic_kernels::vector::{dot, vectorized};

/// Beyond this height, the columns that one column meets no longer stay in the cache.
const MAX_HEIGHT: usize = 150;

pub(crate) struct Envelope {
    /// Where each column begins in `values`. Its last entry is the inverse of the diagonal.
    starts: Vec<usize>,
    values: Vec<f64>,
}

impl Envelope {
    /// `None` if the envelope is tall, or mostly zeros.
    pub(crate) fn new(upper: &Pattern) -> Option<Self> {
        let mut starts = vec![0];
        for j in 0..upper.columns() {
            let height = upper.column(j).first().map_or(1, |&first| j + 1 - first as usize);
            starts.push(starts[j] + (height <= MAX_HEIGHT).then_some(height)?);
        }
        let size = starts[upper.columns()];
        (size <= 2 * (upper.len() + upper.columns()))
            .then(|| Self { starts, values: vec![0.0; size] })
    }

    /// The first unknown whose pivot is not positive, with `diagonal` in place of that of `upper`.
    pub(crate) fn first_negative(&mut self, upper: &Sparse, diagonal: &[f64]) -> Option<usize> {
        vectorized(
            #[inline(always)]
            || {
                for (j, &diagonal) in diagonal.iter().enumerate() {
                    let (known, rest) = self.values.split_at_mut(self.starts[j]);
                    let own = &mut rest[..self.starts[j + 1] - self.starts[j]];
                    let (above, (rows, values)) = (own.len() - 1, upper.column(j));
                    let first = j - above;
                    own.fill(0.0);
                    rows.iter()
                        .zip(values)
                        .for_each(|(&i, &value)| own[i as usize - first] = value);
                    for k in 0..above {
                        let other = &known[self.starts[first + k]..self.starts[first + k + 1]];
                        let last = other.len() - 1;
                        let shared = k.min(last);
                        let sum = dot(&own[k - shared..k], &other[last - shared..last]);
                        own[k] = (own[k] - sum) * other[last];
                    }
                    let pivot = diagonal - dot(&own[..above], &own[..above]);
                    if pivot.is_nan() || pivot <= 0.0 {
                        return Some(j);
                    }
                    own[above] = pivot.sqrt().recip();
                }
                None
            },
        )
    }
}
