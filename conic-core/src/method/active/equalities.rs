//! The cost and the equalities `E`, as the matrix `K = [P + σI, Eᵀ; E, −δI]`.

use conic_cones::ConeKind;
use conic_kernels::lanes::{self, LANES, Lanes};
use conic_kernels::sparse::{Pattern, Sparse, scatter};
use quasidef::{Choice, Normal, Tally};

use super::ranges::rows_of;
use crate::Error;
use crate::error::too_large;
use crate::scale::ScaledProblem;

/// `1/δ` when the multipliers are eliminated. Rounding grows with it, and the error falls with it.
const PENALTY: f64 = 1e7;
/// `δ` when the variables are, as a part of the least `1/Pⱼⱼ`, and of the largest if equalities repeat.
const DELTA: [f64; 2] = [1e-14, 1e-11];
/// `σ` when each variable has curvature of its own, and when some have none.
const SIGMA: [f64; 2] = [1e-10, 1e-4];
const ABSENT: u32 = u32::MAX;

/// What is factorized.
enum Form {
    /// `P + σI + EᵀE/δ`. Each round gains several digits.
    Penalty,
    /// `δI + E P⁻¹ Eᵀ` for a diagonal `P`, with `Eᵀ`, the place in it of each entry of `E`, and a
    /// matrix of zeros. One round is exact.
    Schur { transposed: Sparse, moves: Vec<u32>, zero: Sparse },
}

pub(super) struct Equalities {
    pub(super) system: Normal,
    form: Form,
    /// `E`, its rows, and the position in `A` of each of its entries.
    pub(super) matrix: Sparse,
    pub(super) rows: Vec<usize>,
    sources: Vec<u32>,
    /// The diagonal in the middle of the factorized product, and scratch of its length.
    weights: Vec<f64>,
    scratch: Vec<f64>,
    wide_scratch: Vec<Lanes>,
    /// Whether `σ` is small enough to be ignored.
    definite: bool,
    work: f64,
}

impl Equalities {
    pub(super) fn new(problem: &ScaledProblem, bytes: usize) -> Result<Self, Error> {
        let (rows, n): (Vec<usize>, _) =
            (rows_of(problem, ConeKind::Zero).collect(), problem.q.len());
        let mut places = vec![ABSENT; problem.b.len()];
        rows.iter().enumerate().for_each(|(k, &row)| places[row] = k as u32);
        let (mut starts, mut indices, mut sources) = (vec![0; n + 1], Vec::new(), Vec::new());
        problem.a.pattern.for_each(|k, i, j| {
            if places[i] != ABSENT {
                indices.push(places[i]);
                sources.push(k as u32);
                starts[j + 1] += 1;
            }
        });
        (0..n).for_each(|j| starts[j + 1] += starts[j]);
        let matrix = Sparse::zeros(Pattern::new(rows.len(), starts, indices));
        let diagonal = problem.p.values.len() == n && (0..n).all(|j| problem.p.diagonal(j) > 0.0);
        let (system, form, middle) = if diagonal && (1..=n).contains(&rows.len()) {
            let (pattern, moves) = matrix.pattern.transposed();
            let zero = Sparse::zeros(Pattern::new(rows.len(), vec![0; rows.len() + 1], Vec::new()));
            let transposed = Sparse::zeros(pattern);
            (
                Normal::new(&zero, &transposed, Choice::Direct, bytes),
                Form::Schur { transposed, moves, zero },
                n,
            )
        } else {
            (Normal::new(&problem.p, &matrix, Choice::Direct, bytes), Form::Penalty, rows.len())
        };
        let (system, weights, scratch) =
            (system.map_err(too_large)?, vec![PENALTY; middle], vec![0.0; middle]);
        Ok(Self {
            wide_scratch: vec![[0.0; LANES]; if system.has_lanes() { middle } else { 0 }],
            system,
            form,
            matrix,
            rows,
            sources,
            weights,
            scratch,
            definite: false,
            work: 0.0,
        })
    }

    /// The order of `K`.
    pub(super) fn order(&self) -> usize {
        self.matrix.pattern.columns() + self.rows.len()
    }

    /// Whether one solve gives the minimum, from wherever it starts.
    pub(super) fn is_exact(&self) -> bool {
        self.definite && (self.rows.is_empty() || matches!(self.form, Form::Schur { .. }))
    }

    /// The work of a factorization and of a solve.
    pub(super) fn cost(&self) -> [f64; 2] {
        [self.system.cost().factor, self.system.cost().solve + self.product_work()]
    }

    fn product_work(&self) -> f64 {
        0.7 * crate::work::products(self.matrix.product_work(), self.rows.len())
    }

    pub(super) fn tally(&self) -> Tally {
        let mut tally = self.system.tally();
        tally.work += self.work;
        tally
    }

    pub(super) fn factor(&mut self, problem: &ScaledProblem) {
        let Self { system, matrix, weights, .. } = self;
        matrix
            .values
            .iter_mut()
            .zip(&self.sources)
            .for_each(|(out, &k)| *out = problem.a.values[k as usize]);
        system.reload();
        let curved =
            problem.convexifier == 0.0 && (0..problem.q.len()).all(|j| problem.p.diagonal(j) > 0.0);
        let Form::Schur { transposed, moves, zero } = &mut self.form else {
            self.definite = curved && system.factor(&problem.p, matrix, SIGMA[0], weights);
            if !self.definite {
                system.factor(&problem.p, matrix, SIGMA[1] + problem.convexifier, weights);
            }
            return;
        };
        moves
            .iter()
            .zip(&matrix.values)
            .for_each(|(&place, &value)| transposed.values[place as usize] = value);
        let sigma = if curved { 0.0 } else { SIGMA[1] };
        weights.iter_mut().zip(&problem.p.values).for_each(|(out, p)| *out = (p + sigma).recip());
        let least = weights.iter().fold(f64::MAX, |least, &weight| least.min(weight));
        let most = conic_kernels::vector::norm_inf(weights);
        _ = system.factor(zero, transposed, DELTA[0] * least, weights)
            || system.factor(zero, transposed, DELTA[1] * most, weights);
        self.definite = curved;
    }

    /// Whether `K` is diagonal in these variables, as it is in the slack of a soft constraint.
    pub(super) fn is_apart(&self, variables: &[u32]) -> bool {
        matches!(self.form, Form::Schur { .. })
            && variables.iter().all(|&j| self.matrix.pattern.span(j as usize).is_empty())
    }

    /// Writes `K⁻¹c` into `both`, which is all zeros.
    pub(super) fn respond(
        &mut self,
        problem: &ScaledProblem,
        both: &mut [f64],
        c: (&[u32], &[f64]),
    ) {
        scatter(both, 1.0, c);
        if self.is_apart(c.0) {
            c.0.iter().for_each(|&j| both[j as usize] *= self.weights[j as usize]);
            self.work += crate::work::columns(4, both.len());
        } else {
            self.solve(problem, both);
        }
    }

    /// Does as [`Self::solve`] for several vectors, if the system [can](Normal::has_lanes).
    #[inline(always)]
    pub(super) fn solve_lanes(&mut self, both: &mut [Lanes]) {
        self.work += 3.0 * self.product_work();
        let Self { system, form, matrix, weights, wide_scratch: scratch, .. } = self;
        let (u, v) = both.split_at_mut(matrix.pattern.columns());
        let weigh = |part: &mut [Lanes], factor: f64| {
            part.as_flattened_mut().iter_mut().for_each(|value| *value *= factor);
        };
        if let Form::Schur { transposed, .. } = form {
            u.iter_mut().zip(&*weights).for_each(|(u, &weight)| *u = lanes::scaled(weight, *u));
            weigh(v, -1.0);
            lanes::add_transpose_times(v, transposed, u);
            system.solve_lanes(v);
            scratch.fill([0.0; LANES]);
            lanes::add_transpose_times(scratch, matrix, v);
            for (u, (pull, weight)) in u.iter_mut().zip(scratch.iter().zip(&*weights)) {
                *u = lanes::mul_add(-weight, *pull, *u);
            }
        } else {
            weigh(v, PENALTY);
            lanes::add_transpose_times(u, matrix, v);
            system.solve_lanes(u);
            weigh(v, -1.0);
            lanes::add_times(v, PENALTY, matrix, u);
        }
    }

    /// Overwrites `both`, which has the variables and then the equalities, with `K⁻¹ both`.
    pub(super) fn solve(&mut self, problem: &ScaledProblem, both: &mut [f64]) {
        self.work += self.product_work();
        let Self { system, form, matrix, weights, scratch, .. } = self;
        let (u, v) = both.split_at_mut(problem.q.len());
        let Form::Schur { transposed, zero, .. } = form else {
            v.iter_mut().for_each(|v| *v *= PENALTY);
            matrix.add_transpose_times(u, v);
            system.solve(&problem.p, matrix, u);
            matrix.times(scratch, u);
            v.iter_mut().zip(scratch).for_each(|(v, product)| *v = PENALTY * *product - *v);
            return;
        };
        u.iter_mut().zip(&*weights).for_each(|(u, weight)| *u *= weight);
        v.iter_mut().for_each(|v| *v = -*v);
        transposed.add_transpose_times(v, u);
        system.solve(zero, transposed, v);
        matrix.transpose_times(scratch, v);
        u.iter_mut()
            .zip(scratch.iter().zip(&*weights))
            .for_each(|(u, (pull, weight))| *u -= weight * pull);
    }
}
