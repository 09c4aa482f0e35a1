//! The regularized system of an SDP whose matrices are variables, by way of its dual.
//!
//! Eliminating a PSD block's multipliers couples all of its variables. When each of its rows is one
//! variable, those can be eliminated instead, which couples only the other rows. That is the same
//! kind of system, with variables and rows exchanged and with the inverse scaling.

use conic_cones::ConeKind;
use conic_core::matrix_from_triplets;
use conic_kernels::sparse::Sparse;
use quasidef::{Regularization, Saddle, Scaling, Shape};

use crate::jacobian::{Jacobian, REGULARIZATION};
use crate::system::System;

pub(crate) struct DualForm {
    pub(crate) saddle: Saddle,
    /// The row of each entry of a PSD block, with its position in `A`.
    entries: Vec<(usize, usize)>,
    /// The variables of those entries, and then the others.
    variables: Vec<usize>,
    /// The equalities and inequalities.
    rows: Vec<usize>,
    /// Their transpose, and for each of its values the position in `A`.
    transpose: Sparse,
    sources: Vec<usize>,
    /// Their scaling, and that of the variables.
    p: Sparse,
    diagonal: Vec<f64>,
    /// A number for each of those rows, and two for each variable.
    scratch: [Vec<f64>; 3],
}

struct Inverse<'a>(&'a Jacobian, &'a [f64]);

impl Scaling for Inverse<'_> {
    fn diagonal(&self) -> &[f64] {
        self.1
    }

    fn block(&self, index: usize, _shape: Shape, out: &mut [f64]) {
        self.0.write_inverse(index, out);
    }
}

impl DualForm {
    /// `None` unless the problem has that form, has fewer rows than variables, and fits in `bytes`.
    pub(crate) fn new(system: &System, bytes: usize) -> Option<Self> {
        let (p, a) = (&system.scaled.p, &system.scaled.a);
        let (m, n) = (a.pattern.rows(), a.pattern.columns());
        let (mut counts, mut last, mut coupled) = (vec![0; m], vec![(0, 0); m], false);
        a.pattern.for_each(|k, i, j| (counts[i], last[i]) = (counts[i] + 1, (k, j)));
        p.pattern.for_each(|_, i, j| coupled |= i != j);
        let (mut entries, mut variables, mut rows) = (Vec::new(), Vec::new(), Vec::new());
        let (mut places, mut squares) = (vec![None; n], Vec::new());
        for block in &system.blocks {
            if block.kind.is_separable() {
                rows.extend(block.rows.clone());
                continue;
            }
            let first = entries.len();
            for i in block.rows.clone() {
                let (k, j) = last[i];
                let alone = block.kind == ConeKind::Psd && counts[i] == 1;
                if !alone || !p.pattern.column(j).is_empty() || places[j].is_some() {
                    return None;
                }
                places[j] = Some(variables.len());
                entries.push((i, k));
                variables.push(j);
            }
            squares.push(quasidef::Block::new(first..entries.len(), Shape::Congruence));
        }
        if coupled || rows.is_empty() || rows.len() >= entries.len() {
            return None;
        }
        variables.extend((0..n).filter(|&j| places[j].is_none()));
        let mut triplets = Vec::new();
        for (place, &j) in variables.iter().enumerate() {
            for (k, &i) in a.pattern.span(j).zip(a.pattern.column(j)) {
                let row = rows.binary_search(&(i as usize));
                triplets.extend(row.map(|row| (place, row, k as f64)));
            }
        }
        let square = (rows.len(), rows.len());
        let transpose = Sparse::new(matrix_from_triplets((n, rows.len()), triplets).ok()?.view());
        let p = Sparse::new(
            matrix_from_triplets(square, (0..square.0).map(|i| (i, i, 0.0))).ok()?.view(),
        );
        Some(Self {
            saddle: Saddle::new(&p, &transpose, &squares, bytes).ok()?,
            sources: transpose.values.iter().map(|&k| k as usize).collect(),
            diagonal: vec![1.0; n],
            scratch: [vec![0.0; rows.len()], vec![0.0; n], vec![0.0; n]],
            entries,
            variables,
            rows,
            transpose,
            p,
        })
    }

    /// The inverse of the entry of `A` that makes a variable its row, or one for another variable.
    fn unit(&self, system: &System, place: usize) -> f64 {
        let entry = self.entries.get(place).map_or(1.0, |&(_, k)| system.scaled.a.values[k]);
        entry.abs().max(REGULARIZATION).copysign(entry).recip()
    }

    pub(crate) fn factor(&mut self, system: &System, regularization: Regularization) {
        for (k, &source) in self.sources.iter().enumerate() {
            let unit = self.unit(system, self.transpose.pattern.indices()[k] as usize);
            self.transpose.values[k] = unit * system.scaled.a.values[source];
        }
        for (out, &i) in self.p.values.iter_mut().zip(&self.rows) {
            *out = system.jacobian.diagonal()[i] - REGULARIZATION;
        }
        for (out, &j) in self.diagonal.iter_mut().zip(&self.variables).skip(self.entries.len()) {
            *out = system.scaled.p.diagonal(j) + REGULARIZATION;
        }
        self.saddle.load(&self.transpose);
        self.saddle.factor(&self.p, &Inverse(&system.jacobian, &self.diagonal), regularization);
    }

    /// Does what the primal form's `Saddle::solve` would.
    pub(crate) fn solve(&mut self, system: &System, x: &mut [f64], z: &mut [f64]) {
        let [mut top, mut bottom, mut given] = std::mem::take(&mut self.scratch);
        given.fill(0.0);
        given.iter_mut().zip(&self.entries).for_each(|(out, &(i, _))| *out = z[i]);
        self.transpose.transpose_times(&mut top, &given);
        top.iter_mut().zip(&self.rows).for_each(|(out, &i)| *out -= z[i]);
        for (place, &j) in self.variables.iter().enumerate() {
            bottom[place] = self.unit(system, place) * x[j];
        }
        self.saddle.solve(&mut top, &mut bottom);
        top.iter().zip(&self.rows).for_each(|(own, &i)| z[i] = *own);
        bottom.iter_mut().zip(&given).for_each(|(out, given)| *out = given - *out);
        self.transpose.times(&mut given, &top);
        for (place, &j) in self.variables.iter().enumerate() {
            let unit = self.unit(system, place);
            self.entries
                .get(place)
                .into_iter()
                .for_each(|&(i, _)| z[i] = unit * x[j] - given[place]);
            x[j] = unit * bottom[place];
        }
        self.scratch = [top, bottom, given];
    }
}
