//! The factorization of the regularized system, and what it tells of the exact system's null space.

use conic_kernels::vector::{add_scaled, dot, norm_inf};
use quasidef::{Regularization, Saddle};

use crate::dual_form::DualForm;
use crate::jacobian::REGULARIZATION;
use crate::krylov::{TARGET, norm};
use crate::system::System;

const MAX_NULL_VECTORS: usize = 20;

enum Form {
    Primal(Box<Saddle>),
    Dual(Box<DualForm>),
}

pub(crate) struct Factored {
    form: Form,
    /// Whether the answer is unique. It is `None` until the present system has been factorized.
    pub(crate) unique: Option<bool>,
}

impl Factored {
    pub(crate) fn new(system: &System, bytes: usize) -> Result<Self, quasidef::Error> {
        let System { scaled, jacobian, .. } = system;
        let form = match DualForm::new(system, bytes) {
            Some(dual) => Form::Dual(Box::new(dual)),
            None => Form::Primal(Box::new(Saddle::new(
                &scaled.p,
                &scaled.a,
                &jacobian.blocks(),
                bytes,
            )?)),
        };
        Ok(Self { form, unique: None })
    }

    /// The work of a factorization.
    pub(crate) fn work(&self) -> f64 {
        match &self.form {
            Form::Primal(saddle) => saddle.cost().factor,
            Form::Dual(dual) => dual.saddle.cost().factor,
        }
    }

    /// Overwrites a right-hand side with the solution of the regularized system.
    fn precondition(&mut self, system: &mut System, vector: &mut [f64]) {
        let (x, rows) = vector.split_at_mut(system.variables());
        let divide = |rows: &mut [f64], system: &System| {
            let pairs = rows.iter_mut().zip(&system.jacobian.c);
            pairs.for_each(|(row, &c)| *row = if c > 0.0 { *row / c } else { 0.0 });
        };
        divide(rows, system);
        system.jacobian.rotate(rows, true);
        match &mut self.form {
            Form::Primal(saddle) => saddle.solve(x, rows),
            Form::Dual(dual) => dual.solve(system, x, rows),
        }
        system.jacobian.rotate(rows, false);
        divide(rows, system);
    }

    /// Factorizes, and looks for a null vector by inverse iteration. One that lies in the equalities
    /// alone is orthogonal to the start: it only says that some of them are redundant.
    pub(crate) fn factor(
        &mut self,
        system: &mut System,
        probe: &mut [f64],
        product: &mut [f64],
    ) -> bool {
        let regularization = Regularization::new(REGULARIZATION, 1e-3 * REGULARIZATION);
        match &mut self.form {
            Form::Primal(saddle) => {
                saddle.load(&system.scaled.a);
                saddle.factor(&system.scaled.p, &system.jacobian, regularization);
            }
            Form::Dual(dual) => dual.factor(system, regularization),
        }
        for (k, entry) in probe.iter_mut().enumerate() {
            let bits = (k as u64 + 1).pow(2).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            *entry = bits.cast_signed() as f64 / i64::MAX as f64;
        }
        let rows = &mut probe[system.variables()..];
        system.jacobian.equalities().for_each(|own| rows[own].fill(0.0));
        rows.iter_mut().zip(&system.jacobian.c).for_each(|(row, c)| *row *= c);
        self.precondition(system, probe);
        norm_inf(probe) < 1e-4 / REGULARIZATION || self.keep_null(system, probe, product) < 0.5
    }

    pub(crate) fn correct(&mut self, system: &mut System, step: &mut [f64], product: &mut [f64]) {
        self.precondition(system, step);
        system.multiply(product, step);
    }

    /// Removes what the regularized system can solve for, and returns the share that is left.
    fn keep_null(&mut self, system: &mut System, vector: &mut [f64], scratch: &mut [f64]) -> f64 {
        let before = norm(vector);
        system.multiply(scratch, vector);
        self.precondition(system, scratch);
        add_scaled(vector, -1.0, scratch);
        norm(vector) / before
    }

    /// Projects a right-hand side onto the matrix's range, one null vector at a time.
    pub(crate) fn deflate(&mut self, system: &mut System, rhs: &mut [f64], scratch: &mut [f64]) {
        let (first, mut found) = (norm(rhs), Vec::<Vec<f64>>::new());
        for _ in 0..MAX_NULL_VECTORS {
            let mut null = rhs.to_vec();
            self.precondition(system, &mut null);
            let shares = [(); 3].map(|()| self.keep_null(system, &mut null, scratch));
            // Both halves of a null vector are null, and the regularization has turned the second.
            null[system.variables()..].iter_mut().for_each(|entry| *entry = -*entry);
            let whole = norm(&null);
            for old in &found {
                let along = dot(&null, old);
                add_scaled(&mut null, -along, old);
            }
            let length = norm(&null);
            null.iter_mut().for_each(|entry| *entry /= length);
            let along = dot(&null, rhs);
            if !(shares[2] > 0.5 && length > 1e-4 * whole && along.abs() > TARGET * first) {
                return;
            }
            add_scaled(rhs, -along, &null);
            found.push(null);
        }
    }
}
