//! Three ways to the gradient in `ρ` of `½‖x − x*‖²`, where `(P + σI + Aᵀ D(ρ) A) x = ξ`.

use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;
use cg_adjoint::{Cg, Normal, Operator, Stop};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::{factor, solve};
use faer::{Mat, Par};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use sprs::CsMatI;

const SIGMA: f64 = 1e-6;
pub const DENSITY: f64 = 0.01;

/// A gradient, and the seconds of the backward pass alone.
type Timed = (Vec<f64>, f64);

/// The random problem of the paper's appendix.
pub struct Instance {
    p: CsMatI<f64, u32>,
    a: CsMatI<f64, u32>,
    rho: Vec<f64>,
    rhs: Vec<f64>,
    target: Vec<f64>,
}

struct Dense(Mat<f64>);

impl Operator for Dense {
    fn size(&self) -> usize {
        self.0.nrows()
    }

    fn apply(&mut self, out: &mut [f64], x: &[f64]) {
        let out = faer::ColMut::from_slice_mut(out);
        let x = faer::ColRef::from_slice(x);
        faer::linalg::matmul::matmul(out, faer::Accum::Replace, &self.0, x, 1.0, Par::Seq);
    }

    fn diagonal(&self, out: &mut [f64]) {
        out.iter_mut().enumerate().for_each(|(j, out)| *out = self.0[(j, j)]);
    }
}

/// The cotangent `λ xᵀ` of a whole matrix. The optimizer must not skip the entries that go unread.
fn outer(lambda: &[f64], x: &[f64]) -> Mat<f64> {
    black_box(Mat::from_fn(lambda.len(), x.len(), |i, j| lambda[i] * x[j]))
}

impl Instance {
    /// `A` is written row by row into its final place, so there is never a second copy.
    pub fn draw(n: usize, density: f64, seed: u64) -> Self {
        let (m, rng) = (n / 2, &mut Pcg64::seed_from_u64(seed));
        let room = (1.01 * density * (m * n) as f64) as usize;
        let (mut columns, mut values) = (Vec::with_capacity(room), Vec::with_capacity(room));
        // The zeros between two entries have a geometric distribution.
        let zeros =
            |rng: &mut Pcg64| ((1.0 - rng.random::<f64>()).ln() / (-density).ln_1p()) as usize;
        let mut starts = vec![0];
        for _ in 0..m {
            let mut column = zeros(rng);
            while column < n {
                columns.push(column as u32);
                values.push(rng.sample(StandardNormal));
                column += 1 + zeros(rng);
            }
            starts.push(values.len() as u32);
        }
        let mut p = CsMatI::eye(n);
        p.data_mut().fill_with(|| rng.random_range(0.0..10.0));
        let rho = (0..m).map(|_| 1.0 - rng.random::<f64>()).collect();
        let [rhs, target] = [(); 2].map(|()| (0..n).map(|_| rng.sample(StandardNormal)).collect());
        Self { p, a: CsMatI::new((m, n), starts, columns, values), rho, rhs, target }
    }

    fn loss_gradient(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.target).map(|(x, target)| x - target).collect()
    }

    /// Solves for `x` and then for `λ` by CG. Returns both, and when the backward pass began.
    fn by_cg(&self, matrix: &mut impl Operator) -> Result<([Vec<f64>; 2], Instant)> {
        let (n, stop) = (self.rhs.len(), Stop::new(1e-8, 100_000));
        let (mut cg, mut x, mut lambda) = (Cg::new(n), vec![0.0; n], vec![0.0; n]);
        cg.set_preconditioner(matrix);
        cg.solve(matrix, &mut x, &self.rhs, stop)?;
        let started = Instant::now();
        cg.solve_adjoint(matrix, &mut lambda, &self.loss_gradient(&x), stop)?;
        Ok(([x, lambda], started))
    }

    pub fn matrix_free(&self) -> Result<Timed> {
        let mut normal = Normal::new(self.p.view(), self.a.view(), SIGMA, &self.rho)?;
        let ([x, lambda], started) = self.by_cg(&mut normal)?;
        let mut gradient = vec![0.0; self.rho.len()];
        normal.rho_gradient(&mut gradient, &lambda, &x)?;
        Ok((gradient, started.elapsed().as_secs_f64()))
    }

    /// Visits each term `aᵢⱼ aᵢₖ` of `AᵀA` with its `i`, `j` and `k`.
    fn for_each_pair(&self, mut visit: impl FnMut(usize, (usize, usize), f64)) {
        for (i, row) in self.a.outer_iterator().enumerate() {
            for (k, right) in row.iter() {
                row.iter().for_each(|(j, left)| visit(i, (j, k), left * right));
            }
        }
    }

    /// `P + σI` in the corner of a dense matrix.
    fn corner(&self, order: usize) -> Mat<f64> {
        let mut matrix = Mat::zeros(order, order);
        self.p.data().iter().enumerate().for_each(|(j, p)| matrix[(j, j)] = p + SIGMA);
        matrix
    }

    /// CG on the dense reduced matrix, and the cotangent of that whole matrix.
    pub fn dense_indirect(&self) -> Result<Timed> {
        let mut matrix = Dense(self.corner(self.rhs.len()));
        self.for_each_pair(|i, at, product| matrix.0[at] += self.rho[i] * product);
        let ([x, lambda], started) = self.by_cg(&mut matrix)?;
        let (cotangent, mut gradient) = (outer(&lambda, &x), vec![0.0; self.rho.len()]);
        self.for_each_pair(|i, at, product| gradient[i] += cotangent[at] * product);
        Ok((gradient, started.elapsed().as_secs_f64()))
    }

    /// LU of the dense saddle-point matrix, and the cotangent of that whole matrix.
    pub fn dense_direct(&self) -> Timed {
        let (n, order) = (self.rhs.len(), self.rhs.len() + self.rho.len());
        let mut lu = self.corner(order);
        for (&value, (i, j)) in &self.a {
            let (i, j) = (n + i as usize, j as usize);
            (lu[(i, j)], lu[(j, i)]) = (value, value);
        }
        self.rho.iter().enumerate().for_each(|(i, rho)| lu[(n + i, n + i)] = -rho.recip());
        let (mut forward, mut inverse) = (vec![0usize; order], vec![0usize; order]);
        let room =
            factor::lu_in_place_scratch::<usize, f64>(order, order, Par::Seq, Default::default());
        let mut buffer = MemBuffer::new(room.or(solve::solve_in_place_scratch::<usize, f64>(
            order,
            1,
            Par::Seq,
        )));
        let stack = MemStack::new(&mut buffer);
        let (_, rows) = factor::lu_in_place(
            lu.as_mut(),
            &mut forward,
            &mut inverse,
            Par::Seq,
            stack,
            Default::default(),
        );
        let mut solved = |mut vector: Vec<f64>| {
            vector.resize(order, 0.0);
            let column = faer::MatMut::from_column_major_slice_mut(&mut vector, order, 1);
            solve::solve_in_place(lu.as_ref(), lu.as_ref(), rows, column, Par::Seq, stack);
            vector
        };
        let x = solved(self.rhs.clone());
        let started = Instant::now();
        // The matrix is symmetric, so the adjoint solve reuses its factors as they are.
        let lambda = solved(self.loss_gradient(&x).iter().map(|slope| -slope).collect());
        let cotangent = outer(&lambda, &x);
        let entry = |(i, rho): (usize, &f64)| cotangent[(n + i, n + i)] / (rho * rho);
        (self.rho.iter().enumerate().map(entry).collect(), started.elapsed().as_secs_f64())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn loss(instance: &Instance) -> f64 {
        let Instance { p, a, rho, .. } = instance;
        let mut normal = Normal::new(p.view(), a.view(), SIGMA, rho).unwrap();
        let ([x, _], _) = instance.by_cg(&mut normal).unwrap();
        instance.loss_gradient(&x).iter().map(|error| 0.5 * error * error).sum()
    }

    #[test]
    fn every_rule_matches_central_differences() {
        let mut instance = Instance::draw(12, 0.4, 3);
        let rules = [
            instance.matrix_free().unwrap(),
            instance.dense_indirect().unwrap(),
            instance.dense_direct(),
        ];
        for i in 0..instance.rho.len() {
            let (rho, step) = (instance.rho[i], 1e-3 * instance.rho[i]);
            let [above, below, _] = [rho + step, rho - step, rho].map(|value| {
                instance.rho[i] = value;
                loss(&instance)
            });
            let slope = (above - below) / (2.0 * step);
            for (gradient, _) in &rules {
                assert!((gradient[i] - slope).abs() < 1e-4 * (1.0 + slope.abs()), "row {i}");
            }
        }
    }

    #[test]
    fn one_entry_in_a_hundred_is_stored() {
        let stored = Instance::draw(2000, DENSITY, 0).a.nnz();
        assert!((19_400..20_600).contains(&stored), "{stored}");
    }
}
