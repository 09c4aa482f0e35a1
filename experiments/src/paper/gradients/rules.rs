//! The backward rules of the PSD projection that the paper compares, and their reference.

use std::time::Instant;

use anyhow::{Result, anyhow};
use faer::{Mat, Scale, Side};
use psd_dk::{Eigen, Projector, pack, packed_len, unpack};

/// The paper does not give its count. This many resolve eigenvalues down to 1e-3 of the norm.
pub const SIGN_STEPS: usize = 20;

pub type Matrix = Mat<f64>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    /// Through the eigenvectors, as automatic differentiation goes (eq:psd-cotangent).
    Autograd,
    /// The same after a shift by this multiple of the identity.
    Tikhonov(f64),
    NewtonSchulz,
    DaleckiiKrein,
}

pub const RULES: [Rule; 5] = [
    Rule::Autograd,
    Rule::Tikhonov(1e-3),
    Rule::Tikhonov(1e-6),
    Rule::NewtonSchulz,
    Rule::DaleckiiKrein,
];

impl Rule {
    pub fn name(self) -> String {
        match self {
            Self::Autograd => "autograd".into(),
            Self::Tikhonov(shift) => format!("Tikhonov {shift:e}"),
            Self::NewtonSchulz => "Newton–Schulz".into(),
            Self::DaleckiiKrein => "DK".into(),
        }
    }

    /// The cotangent of `s`, given that of its projection, and the seconds of the backward pass.
    pub fn apply(self, s: &Matrix, bar: &Matrix) -> Result<(Matrix, f64)> {
        match self {
            Self::Autograd => through_eigenvectors(s, bar),
            Self::Tikhonov(shift) => through_eigenvectors(
                &(s + Scale(shift) * Mat::<f64>::identity(s.nrows(), s.nrows())),
                bar,
            ),
            Self::NewtonSchulz => Ok(through_sign(s, bar)),
            Self::DaleckiiKrein => {
                let (order, input, mut bar) = (s.nrows(), packed(s)?, packed(bar)?);
                let (mut projector, mut eigen) = (Projector::new(order), Eigen::new(order));
                projector.project(&mut input.clone(), &input, &mut eigen)?;
                let (outcome, seconds) = timed(|| projector.backward(&mut bar, &eigen));
                outcome?;
                Ok((unpacked(&bar)?, seconds))
            }
        }
    }
}

fn timed<T>(job: impl FnOnce() -> T) -> (T, f64) {
    let started = Instant::now();
    (job(), started.elapsed().as_secs_f64())
}

fn packed(matrix: &Matrix) -> Result<Vec<f64>> {
    let dense: Vec<f64> =
        (0..matrix.ncols()).flat_map(|j| matrix.col_as_slice(j)).copied().collect();
    let mut out = vec![0.0; packed_len(matrix.nrows())];
    pack(&mut out, &dense)?;
    Ok(out)
}

pub fn unpacked(packed: &[f64]) -> Result<Matrix> {
    let order = (2 * packed.len()).isqrt();
    let mut dense = vec![0.0; order * order];
    unpack(&mut dense, packed)?;
    Ok(Mat::from_fn(order, order, |i, j| dense[i * order + j]))
}

pub fn symmetric(matrix: &Matrix) -> Matrix {
    Mat::from_fn(matrix.nrows(), matrix.nrows(), |i, j| 0.5 * (matrix[(i, j)] + matrix[(j, i)]))
}

/// Ascending eigenvalues and their vectors. They come from faer, which the DK rule does not use.
pub fn decompose(s: &Matrix) -> Result<(Vec<f64>, Matrix)> {
    let eigen = s.self_adjoint_eigen(Side::Lower).map_err(|_| anyhow!("no eigendecomposition"))?;
    Ok((eigen.S().column_vector().iter().copied().collect(), eigen.U().to_owned()))
}

/// `U D(values) Uᵀ`.
pub fn compose(u: &Matrix, values: &[f64]) -> Matrix {
    Mat::from_fn(u.nrows(), u.ncols(), |i, j| u[(i, j)] * values[j]) * u.transpose()
}

fn through_eigenvectors(s: &Matrix, bar: &Matrix) -> Result<(Matrix, f64)> {
    let (values, u) = decompose(s)?;
    Ok(timed(|| {
        let turned = u.transpose() * (bar * &u);
        // `Uᵀ Ū` is `2 turned · max(Λ, 0)`, and `Λ̄` is the diagonal of `turned` where `Λ > 0`.
        let inner = Mat::from_fn(s.nrows(), s.nrows(), |i, j| match i == j {
            true => turned[(i, i)] * f64::from(values[i] > 0.0),
            false => 2.0 * turned[(i, j)] * values[j].max(0.0) / (values[j] - values[i]),
        });
        symmetric(&(&u * inner * u.transpose()))
    }))
}

/// Through `½(S + sign(S) S)`, with the iteration for the sign unrolled (eq:newton-schulz).
fn through_sign(s: &Matrix, bar: &Matrix) -> (Matrix, f64) {
    let norm = s.norm_l2();
    let (mut sign, mut tape) = (Scale(norm.recip()) * s, Vec::new());
    for _ in 0..SIGN_STEPS {
        let square = &sign * &sign;
        let next = Scale(1.5) * &sign - Scale(0.5) * (&sign * &square);
        tape.push((std::mem::replace(&mut sign, next), square));
    }
    timed(|| {
        let mut sign_bar = Scale(0.5) * (bar * s);
        for (x, square) in tape.iter().rev() {
            let square_bar = x * &sign_bar;
            let cube_bar = &sign_bar * square + &square_bar * x + x * &square_bar;
            sign_bar = Scale(1.5) * sign_bar - Scale(0.5) * cube_bar;
        }
        let along: f64 = (0..s.ncols()).map(|j| sign_bar.col(j).transpose() * s.col(j)).sum();
        let through_first = Scale(norm.recip()) * (sign_bar - Scale(along / (norm * norm)) * s);
        symmetric(&(Scale(0.5) * (bar + &sign * bar) + through_first))
    })
}

/// The cotangent by central differences of fourth order, which move `s` by about `reach`. The
/// projection is a gradient, so its derivative is symmetric and one direction gives it all.
pub fn reference(s: &Matrix, bar: &Matrix, reach: f64) -> Result<Matrix> {
    let step = reach / bar.norm_l2();
    let mut sum = Mat::zeros(s.nrows(), s.nrows());
    for (multiple, weight) in [(1.0, 8.0), (-1.0, -8.0), (2.0, -1.0), (-2.0, 1.0)] {
        let (mut values, u) = decompose(&(s + Scale(multiple * step) * bar))?;
        values.iter_mut().for_each(|value| *value = value.max(0.0));
        sum += Scale(weight / (12.0 * step)) * compose(&u, &values);
    }
    Ok(sum)
}

/// The Frobenius norm, which is NaN if an entry is not finite.
pub fn length(matrix: &Matrix) -> f64 {
    if matrix.is_all_finite() { matrix.norm_l2() } else { f64::NAN }
}

#[cfg(test)]
mod tests {
    use faer::mat;

    use super::*;

    #[test]
    fn every_rule_matches_a_case_worked_by_hand() {
        // With eigenvalues 3 and −1, the mixed entry is weighted by 3 / (3 + 1).
        let (s, bar) = (mat![[3.0, 0.0], [0.0, -1.0]], mat![[1.0, 2.0], [2.0, 5.0]]);
        let expected = mat![[1.0, 1.5], [1.5, 0.0]];
        assert!(length(&(reference(&s, &bar, 1e-3).unwrap() - &expected)) < 1e-10);
        for rule in RULES {
            let allowed = if let Rule::Tikhonov(shift) = rule { shift } else { 1e-12 };
            assert!(length(&(rule.apply(&s, &bar).unwrap().0 - &expected)) < allowed, "{rule:?}");
        }
    }

    #[test]
    fn a_repeated_eigenvalue_breaks_only_the_rules_through_eigenvectors() {
        let (s, bar) = (Mat::identity(2, 2), mat![[1.0, 2.0], [2.0, 5.0]]);
        let right = RULES.map(|rule| length(&(rule.apply(&s, &bar).unwrap().0 - &bar)) < 1e-12);
        assert_eq!(right, [false, false, false, true, true]);
    }
}
