//! The derivative that users hold: placed at an answer, then applied as often as needed.

use std::fmt;

use conic_cones::blocks_of;
use conic_core::{Cone, Error, Problem};
use conic_kernels::vector::{add_scaled, norm_inf};

use crate::conditions::Conditions;
use crate::linear::Linear;
use crate::scaled::NO_BOUND;
use crate::stored::Stored;
use crate::system::System;
use crate::{Options, Quality};

/// The derivative of `x`, `s` and `z` with respect to `P`, `q`, `A` and `b`, at one answer.
///
/// Parts are passed in those two orders. A matrix's part has one number for each stored entry, in
/// the order of its storage. An entry of a triangle of `P` stands for its mirror image too. An
/// empty part is zero as an input, and is skipped as an output.
///
/// All calls at one answer share one factorization. No result depends on earlier calls.
pub struct Derivative {
    options: Options,
    cones: Vec<Cone>,
    p: Stored,
    a: Stored,
    conditions: Conditions,
    /// What the answer itself allows.
    quality: Quality,
    /// The point in the user's units.
    x: Vec<f64>,
    z: Vec<f64>,
    /// A number for each variable, and then for each row.
    vector: Vec<f64>,
    rows: Vec<f64>,
}

impl fmt::Debug for Derivative {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Derivative").field("options", &self.options).finish_non_exhaustive()
    }
}

fn check_finite(name: &str, values: &[f64]) -> Result<(), Error> {
    if norm_inf(values).is_finite() {
        return Ok(());
    }
    let i = values.iter().position(|value| !value.is_finite()).unwrap_or(0);
    Err(Error::NotFinite { place: format!("{name}[{i}]"), value: values[i] })
}

fn check_length(what: &'static str, found: usize, expected: usize) -> Result<(), Error> {
    if found == expected { Ok(()) } else { Err(Error::Size { what, found, expected }) }
}

/// Adds `given ⊙ units`, where an empty `given` is zero.
fn add_product(out: &mut [f64], given: &[f64], units: &[f64]) {
    out.iter_mut().zip(given.iter().zip(units)).for_each(|(out, (v, unit))| *out += v * unit);
}

fn add_quotient(out: &mut [f64], given: &[f64], units: &[f64]) {
    out.iter_mut().zip(given.iter().zip(units)).for_each(|(out, (v, unit))| *out += v / unit);
}

fn multiply(out: &mut [f64], units: &[f64]) {
    out.iter_mut().zip(units).for_each(|(out, unit)| *out *= unit);
}

impl Derivative {
    /// The derivative at `x`, `s` and `z`, which must solve `problem`. Its error is about theirs, so
    /// solve to 1e-6 or better.
    pub fn new(problem: &Problem, answer: [&[f64]; 3], options: &Options) -> Result<Self, Error> {
        options.check()?;
        // This makes every check of the data that costs no factorization.
        problem.residuals(answer[0], answer[1], answer[2])?;
        let blocks = blocks_of(&problem.cones)
            .map_err(|bad| Error::Exponent { index: bad.index, exponent: bad.exponent })?;
        let ((p, upper), (a, columns)) =
            (Stored::new(&problem.p, true)?, Stored::new(&problem.a, false)?);
        let system = System::new(upper, columns, blocks);
        let (n, m, linear) = (problem.q.len(), problem.b.len(), Linear::new(&system, options)?);
        let mut derivative = Self {
            options: *options,
            cones: problem.cones.clone(),
            conditions: Conditions::new(system, linear),
            quality: Quality::Exact,
            x: vec![0.0; n],
            z: vec![0.0; m],
            vector: vec![0.0; n + m],
            rows: vec![0.0; m],
            p,
            a,
        };
        derivative.check_answer(answer)?;
        derivative.place(problem, answer, true);
        Ok(derivative)
    }

    /// Moves to the answer of another problem. With the same patterns and cones, the ordering and
    /// the memory stay. So does the factorization, if a QP keeps its matrices and its active set.
    pub fn move_to(&mut self, problem: &Problem, answer: [&[f64]; 3]) -> Result<(), Error> {
        let Problem { p, q, a, b, cones, .. } = problem;
        let alike = *cones == self.cones && self.p.has_pattern(p) && self.a.has_pattern(a);
        if !alike || (q.len(), b.len()) != (self.x.len(), self.z.len()) {
            return Self::new(problem, answer, &self.options).map(|new| *self = new);
        }
        self.check_answer(answer)?;
        if ![p.data(), q, a.data(), b].iter().all(|part| norm_inf(part).is_finite()) {
            problem.residuals(answer[0], answer[1], answer[2])?;
        }
        let changed = self.p.take(p.data()) | self.a.take(a.data());
        self.place(problem, answer, changed);
        Ok(())
    }

    fn check_answer(&self, [x, s, z]: [&[f64]; 3]) -> Result<(), Error> {
        check_length("the length of x", x.len(), self.x.len())?;
        check_length("the length of s", s.len(), self.z.len())?;
        check_length("the length of z", z.len(), self.z.len())?;
        check_finite("x", x)?;
        check_finite("z", z)?;
        match s.iter().position(|&s| !(s.is_finite() || s >= NO_BOUND)) {
            Some(i) => Err(Error::NotFinite { place: format!("s[{i}]"), value: s[i] }),
            None => Ok(()),
        }
    }

    fn place(&mut self, problem: &Problem, answer: [&[f64]; 3], new_matrices: bool) {
        if new_matrices {
            let System { scaled, blocks, .. } = &mut self.conditions.system;
            self.p.write(&mut scaled.p);
            self.a.write(&mut scaled.a);
            scaled.equilibrate(blocks);
            self.conditions.linear.forget();
        }
        self.quality = self.conditions.place(problem, answer, self.options.smoothing);
        self.conditions.write_point(&mut self.x, &mut self.z);
    }

    fn check_lengths(&self, point: [usize; 3], data: [usize; 4]) -> Result<(), Error> {
        let (n, m) = (self.x.len(), self.z.len());
        let expected = [
            ("the length of dx", n),
            ("the length of ds", m),
            ("the length of dz", m),
            ("the number of entries of dP", self.p.entries()),
            ("the length of dq", n),
            ("the number of entries of dA", self.a.entries()),
            ("the length of db", m),
        ];
        let mut given = point.into_iter().chain(data).zip(expected).filter(|own| own.0 > 0);
        given.try_for_each(|(found, (what, expected))| check_length(what, found, expected))
    }

    /// Turns the gradient of a loss in `x`, `s` and `z` into its gradient in `P`, `q`, `A` and `b`.
    pub fn adjoint(
        &mut self,
        [dx, ds, dz]: [&[f64]; 3],
        [dp, dq, da, db]: [&mut [f64]; 4],
    ) -> Result<Quality, Error> {
        self.check_lengths(
            [dx, ds, dz].map(<[f64]>::len),
            [dp.len(), dq.len(), da.len(), db.len()],
        )?;
        [("dx", dx), ("ds", ds), ("dz", dz)]
            .iter()
            .try_for_each(|own| check_finite(own.0, own.1))?;
        let (n, scaled) = (self.x.len(), &self.conditions.system.scaled);
        self.vector.fill(0.0);
        let (top, bottom) = self.vector.split_at_mut(n);
        // Since ds = r₂ − A dx, a weight on s is one on x and one on the rows.
        if !ds.is_empty() {
            self.rows.fill(0.0);
            add_quotient(&mut self.rows, ds, &scaled.rows);
            self.conditions.clear_free(&mut self.rows);
            scaled.a.add_transpose_times(top, &self.rows);
            top.iter_mut().for_each(|entry| *entry = -*entry);
        }
        add_product(top, dx, &scaled.columns);
        add_product(bottom, dz, &scaled.rows);
        let quality = self.conditions.solve(&mut self.vector);

        let (scaled, (top, bottom)) = (&self.conditions.system.scaled, self.vector.split_at_mut(n));
        top.iter_mut().zip(&scaled.columns).for_each(|(entry, unit)| *entry *= -unit);
        multiply(bottom, &scaled.rows);
        add_scaled(bottom, 1.0, ds);
        self.conditions.clear_free(bottom);
        dq.iter_mut().zip(&*top).for_each(|(out, own)| *out = *own);
        db.iter_mut().zip(&*bottom).for_each(|(out, own)| *out = *own);
        if !dp.is_empty() {
            self.p.symmetric_gradient(dp, top, &self.x);
        }
        if !da.is_empty() {
            self.a.gradient(da, [&self.z, top, bottom, &self.x]);
        }
        Ok(quality.max(self.quality))
    }

    /// Turns a change of `P`, `q`, `A` and `b` into the change of `x`, `s` and `z`, to first order.
    pub fn forward(
        &mut self,
        [dp, dq, da, db]: [&[f64]; 4],
        [dx, ds, dz]: [&mut [f64]; 3],
    ) -> Result<Quality, Error> {
        self.check_lengths([dx.len(), ds.len(), dz.len()], [dp, dq, da, db].map(<[f64]>::len))?;
        let named = [("dP", dp), ("dq", dq), ("dA", da), ("db", db)];
        named.iter().try_for_each(|own| check_finite(own.0, own.1))?;
        let (n, scaled) = (self.x.len(), &self.conditions.system.scaled);
        self.vector.fill(0.0);
        let (top, bottom) = self.vector.split_at_mut(n);
        add_scaled(top, -1.0, dq);
        add_scaled(bottom, 1.0, db);
        if !dp.is_empty() {
            self.p.subtract_symmetric(top, dp, &self.x);
        }
        if !da.is_empty() {
            self.a.subtract([top, bottom], da, [&self.x, &self.z]);
        }
        multiply(top, &scaled.columns);
        multiply(bottom, &scaled.rows);
        self.rows.copy_from_slice(bottom);
        let quality = self.conditions.solve(&mut self.vector);

        let (top, bottom) = self.vector.split_at(n);
        self.conditions.system.subtract_rows(&mut self.rows, top);
        self.conditions.clear_free(&mut self.rows);
        let scaled = &self.conditions.system.scaled;
        [&mut *dx, ds, dz].into_iter().for_each(|out| out.fill(0.0));
        add_product(dx, top, &scaled.columns);
        add_quotient(ds, &self.rows, &scaled.rows);
        add_product(dz, bottom, &scaled.rows);
        Ok(quality.max(self.quality))
    }
}
