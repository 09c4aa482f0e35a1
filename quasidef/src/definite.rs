//! A test of whether a sparse symmetric matrix is positive definite.

use cg_adjoint::{Cg, Error, Operator, Stop};
use conic_kernels::sparse::{Pattern, Sparse};

use crate::envelope::Envelope;
use crate::factor::{Analysis, Factor};

/// The steps of CG on a matrix that is too large to factorize. After `k` of them, it has seen
/// negative eigenvalues down to about `(10 / k)²` of the largest.
const CG_STEPS: usize = 1000;

/// Tests matrices of one pattern: by a factorization, or by CG where that would be too large.
pub struct Definite {
    way: Way,
}

enum Way {
    Envelope(Envelope),
    /// With the values that are factorized.
    Sparse(Factor, Vec<f64>),
    Cg,
}

impl std::fmt::Debug for Definite {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Definite").finish_non_exhaustive()
    }
}

struct Shifted<'a>(&'a Sparse, &'a [f64]);

impl Operator for Shifted<'_> {
    fn size(&self) -> usize {
        self.1.len()
    }

    fn apply(&mut self, out: &mut [f64], x: &[f64]) {
        self.0.symmetric_times(out, x);
        for (j, out) in out.iter_mut().enumerate() {
            let stored = self.0.column(j).1.get(self.0.pattern.above_diagonal(j).len());
            *out += (self.1[j] - stored.unwrap_or(&0.0)) * x[j];
        }
    }

    fn diagonal(&self, out: &mut [f64]) {
        out.copy_from_slice(self.1);
    }
}

impl Definite {
    /// For the pattern of the upper triangle `upper`, with a factor of at most `bytes`.
    pub fn new(upper: &Sparse, bytes: usize) -> Self {
        if let Some(envelope) = Envelope::new(&upper.pattern) {
            return Self { way: Way::Envelope(envelope) };
        }
        let n = upper.pattern.columns();
        let (mut starts, mut indices) = (vec![0], Vec::with_capacity(upper.values.len() + n));
        for j in 0..n {
            indices.extend(upper.pattern.above_diagonal(j));
            indices.push(j as u32);
            starts.push(indices.len() as u32);
        }
        let values = Vec::with_capacity(indices.len());
        let analysis = Analysis::new(Pattern::new(n, starts, indices));
        let practical = analysis.cost().is_practical(bytes);
        let factor = practical.then(|| Factor::new(analysis, n).ok()).flatten();
        Self { way: factor.map_or(Way::Cg, |factor| Way::Sparse(factor, values)) }
    }

    /// An unknown in a direction of negative curvature, if `upper` has one when its diagonal is
    /// replaced by `diagonal`.
    pub fn find_negative(&mut self, upper: &Sparse, diagonal: &[f64]) -> Option<usize> {
        let (factor, values) = match &mut self.way {
            Way::Envelope(envelope) => return envelope.first_negative(upper, diagonal),
            Way::Sparse(factor, values) => (factor, values),
            Way::Cg => return search(Shifted(upper, diagonal)),
        };
        values.clear();
        for (j, &d) in diagonal.iter().enumerate() {
            values.extend(&upper.column(j).1[..upper.pattern.above_diagonal(j).len()]);
            values.push(d);
        }
        factor.refactor(values, 0.0)
    }
}

/// CG from a right-hand side without structure is Lanczos's method, and meets such a direction.
fn search(mut matrix: Shifted) -> Option<usize> {
    let n = matrix.size();
    let rhs: Vec<f64> = (0..n).map(|j| matrix.1[j].sqrt() * (1.0 + (j * j) as f64).sin()).collect();
    let (mut cg, mut x) = (Cg::new(n), vec![0.0; n]);
    cg.set_preconditioner(&matrix);
    let outcome = cg.solve(&mut matrix, &mut x, &rhs, Stop::new(1e-10, CG_STEPS));
    let largest = (0..n).max_by(|&i, &j| x[i].abs().total_cmp(&x[j].abs()));
    largest.filter(|_| matches!(outcome, Err(Error::NegativeCurvature { .. })))
}
