//! Solves the linearized conditions: by a factorization, or by products where that is cheaper.

use conic_core::{Error, LinearSolver};
use conic_kernels::vector::{add_scaled, norm_inf};

use crate::factored::Factored;
use crate::krylov::{ACCEPTED, Krylov, norm};
use crate::system::System;
use crate::{Options, Quality};

/// A factor is the first choice up to these bytes, and these for each number in the data.
const SMALL_FACTOR: [usize; 2] = [64 << 20, 400];
/// The products that MINRES usually needs, and the most that it gets.
const USUAL_STEPS: f64 = 500.0;
const MAX_STEPS: usize = 20_000;

pub(crate) struct Linear {
    factored: Option<Factored>,
    /// The steps that MINRES gets before a factorization is tried.
    steps: usize,
    /// The bytes that a factor may take, if none has been tried with them yet.
    allowance: Option<usize>,
    krylov: Krylov,
    scratch: [Vec<f64>; 2],
}

impl Linear {
    pub(crate) fn new(system: &System, options: &Options) -> Result<Self, Error> {
        let (p, a) = (&system.scaled.p, &system.scaled.a);
        let size = a.pattern.rows() + a.pattern.columns();
        let (numbers, limit) = (size + p.values.len() + a.values.len(), options.memory_limit);
        let mut linear = Self {
            factored: None,
            steps: MAX_STEPS.min(100 + 20 * size),
            allowance: None,
            krylov: Krylov::default(),
            scratch: [vec![0.0; size], vec![0.0; size]],
        };
        match options.linear_solver {
            LinearSolver::Cg => {}
            LinearSolver::Direct => {
                linear.analyse(system, limit).map_err(|_| Error::Setting {
                    name: "memory_limit",
                    value: limit as f64,
                    allowed: "enough for a factor, when the linear solver is direct",
                })?;
                linear.steps = 0;
            }
            _ => {
                let small = SMALL_FACTOR[1].saturating_mul(numbers).saturating_add(SMALL_FACTOR[0]);
                let cubes: f64 =
                    system.blocks.iter().map(|block| (block.order() as f64).powi(3)).sum();
                let product = 3.0 * numbers as f64 + cubes;
                match linear.analyse(system, small.min(limit)) {
                    Ok(work) if work < USUAL_STEPS * product => linear.steps = 0,
                    Ok(work) => linear.steps = linear.steps.min((work / product) as usize),
                    Err(_) => linear.allowance = (limit > small).then_some(limit),
                }
            }
        }
        Ok(linear)
    }

    /// Returns the work of a factorization.
    fn analyse(&mut self, system: &System, bytes: usize) -> Result<f64, quasidef::Error> {
        Ok(self.factored.insert(Factored::new(system, bytes)?).work())
    }

    /// Notes that the system has changed.
    pub(crate) fn forget(&mut self) {
        self.factored.iter_mut().for_each(|factored| factored.unique = None);
    }

    /// The solution is of least squares and least norm where there is no other.
    pub(crate) fn solve(&mut self, system: &mut System, out: &mut [f64], rhs: &[f64]) -> Quality {
        let mut quality = Quality::Inexact;
        if self.steps > 0 {
            quality = self.iterate(system, out, rhs);
        }
        if quality == Quality::Inexact {
            if let Some(bytes) = self.allowance.take() {
                // Without a factor, the iterate stands.
                _ = self.analyse(system, bytes);
            }
            quality = self.substitute(system, out, rhs).unwrap_or(quality);
        }
        if norm_inf(out).is_finite() {
            return quality;
        }
        out.fill(0.0);
        Quality::Inexact
    }

    fn iterate(&mut self, system: &mut System, out: &mut [f64], rhs: &[f64]) -> Quality {
        let mut multiply = |out: &mut [f64], vector: &[f64]| system.multiply(out, vector);
        let (left, singular) = self.krylov.minres(out, rhs, self.steps, &mut multiply);
        let reached = &mut self.scratch[0];
        multiply(reached, out);
        if left > ACCEPTED && singular {
            // What was reached is the part of the right-hand side that has a solution.
            let (left, _) = self.krylov.minres(out, reached, self.steps, multiply);
            return if left <= ACCEPTED { Quality::NotUnique } else { Quality::Inexact };
        }
        add_scaled(reached, -1.0, rhs);
        if norm(reached) <= ACCEPTED * norm(rhs) { Quality::Exact } else { Quality::Inexact }
    }

    fn substitute(&mut self, system: &mut System, out: &mut [f64], rhs: &[f64]) -> Option<Quality> {
        let (factored, [filtered, product]) = (self.factored.as_mut()?, &mut self.scratch);
        let unique = factored.unique.unwrap_or_else(|| factored.factor(system, filtered, product));
        factored.unique = Some(unique);
        let correct =
            |step: &mut [f64], product: &mut [f64]| factored.correct(system, step, product);
        if self.krylov.refine(out, rhs, correct) <= ACCEPTED {
            return Some(if unique { Quality::Exact } else { Quality::NotUnique });
        }
        filtered.copy_from_slice(rhs);
        factored.deflate(system, filtered, product);
        let correct =
            |step: &mut [f64], product: &mut [f64]| factored.correct(system, step, product);
        let left = self.krylov.refine(out, filtered, correct) * norm(filtered);
        Some(if left <= ACCEPTED * norm(rhs) { Quality::NotUnique } else { Quality::Inexact })
    }
}
