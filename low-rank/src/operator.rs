//! The cost and the constraints as functions of one tall factor, in which all cones are stacked.
//!
//! An inequality is a block of order one. An equality is the entry off the diagonal of a block of
//! order two, which can take any value. A constraint matrix `±vvᵀ` gets an extra row `vᵀR`.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use conic_cones::{Block, ConeKind};
use conic_kernels::outer;
use conic_kernels::sparse::{Pattern, Sparse, gather};
use conic_kernels::vector::{add_scaled, norm_inf};

use crate::thin::Symmetric;

/// A column of the stacked matrix: its rows in the problem, and the index of the first.
#[derive(Debug)]
pub(crate) struct Column {
    pub(crate) rows: Range<usize>,
    pub(crate) top: usize,
}

/// The part `±vvᵀ` of one constraint.
#[derive(Debug)]
pub(crate) struct Outer {
    /// Its entries in `A`, and its one entry in the compact matrix.
    source: Range<usize>,
    target: usize,
    pub(crate) support: Vec<u32>,
    pub(crate) v: Vec<f64>,
}

impl Outer {
    pub(crate) fn terms(&self) -> impl Iterator<Item = (usize, f64)> {
        self.support.iter().zip(&self.v).map(|(&i, &v)| (i as usize, v))
    }
}

#[derive(Debug)]
pub(crate) struct Operator {
    pub(crate) columns: Vec<Column>,
    pub(crate) cost: Symmetric,
    /// The entries that the constraints touch, with the values of a combination of them.
    pub(crate) touched: Symmetric,
    /// Each constraint on those entries.
    pub(crate) compact: Sparse,
    /// The position in `A` of each entry of `compact`, and its weight.
    sources: Vec<(u32, f64)>,
    pub(crate) outers: Vec<Outer>,
}

/// Turns a packed entry into one of `U`.
#[inline(always)]
fn weight(i: usize, j: usize) -> f64 {
    if i == j { 0.5 } else { FRAC_1_SQRT_2 }
}

fn stack(blocks: &[Block]) -> Vec<Column> {
    let mut columns: Vec<Column> = Vec::new();
    for block in blocks {
        let (top, mut row) = (columns.len(), block.rows.start);
        while row < block.rows.end {
            let (top, length) = match block.kind {
                ConeKind::Psd => (top, columns.len() - top + 1),
                _ => (columns.len(), 1),
            };
            if block.kind == ConeKind::Zero {
                columns.push(Column { rows: row..row, top });
            }
            columns.push(Column { rows: row..row + length, top });
            row += length;
        }
    }
    columns
}

impl Operator {
    pub(crate) fn new(a: &Sparse, blocks: &[Block]) -> Self {
        let (columns, indices) = (stack(blocks), a.pattern.indices());
        let column_of = |row: usize| columns.partition_point(|column| column.rows.end <= row);
        let (mut outers, mut sources, mut starts) = (Vec::new(), Vec::new(), vec![0]);
        for k in 0..a.pattern.columns() {
            let (mut rest, known) = (a.pattern.span(k), outers.len());
            while !rest.is_empty() {
                let row = indices[rest.start] as usize;
                let rows = &blocks[blocks.partition_point(|block| block.rows.end <= row)];
                let inside = |&i: &u32| (i as usize) < rows.rows.end;
                let source = rest.start..rest.start + indices[rest.clone()].partition_point(inside);
                rest.start = source.end;
                let support = outer::support(&indices[source.clone()], rows.rows.start);
                let found = support.filter(|_| rows.order() > 0).and_then(|mut support| {
                    let (mut v, top) = (vec![0.0; support.len()], columns[column_of(row)].top);
                    outer::factorize(&a.values[source.clone()], &mut v)?;
                    support.iter_mut().for_each(|i| *i += top as u32);
                    Some(Outer { source: source.clone(), target: 0, support, v })
                });
                match found {
                    Some(outer) => outers.push(outer),
                    None => sources.extend(source.map(|position| (position as u32, 0.0))),
                }
            }
            for outer in &mut outers[known..] {
                outer.target = sources.len();
                sources.push((outer.source.start as u32, 0.0));
            }
            starts.push(sources.len() as u32);
        }

        // The extra rows take the numbers after those of the problem.
        let (m, mut touched) = (a.pattern.rows(), Symmetric::default());
        let mut rows: Vec<u32> = sources.iter().map(|own| indices[own.0 as usize]).collect();
        outers.iter().zip(m..).for_each(|(outer, row)| rows[outer.target] = row as u32);
        let mut used = rows.clone();
        used.sort_unstable();
        used.dedup();
        let mut weights = Vec::with_capacity(used.len());
        let extra = (0..outers.len()).map(|t| (m + t..m + t + 1, columns.len() + t));
        let all = columns.iter().map(|column| (column.rows.clone(), column.top)).chain(extra);
        for (j, (range, top)) in all.enumerate() {
            for &row in used[weights.len()..].iter().take_while(|&&row| (row as usize) < range.end)
            {
                let i = top + row as usize - range.start;
                touched.rows.push(i as u32);
                weights.push(weight(i, j));
            }
            touched.ends.push(weights.len() as u32);
        }
        touched.values = vec![0.0; used.len()];
        for (row, source) in rows.iter_mut().zip(&mut sources) {
            *row = used.partition_point(|other| other < row) as u32;
            source.1 = weights[*row as usize];
        }
        let compact = Sparse::zeros(Pattern::new(used.len(), starts, rows));
        // An update may fill the cost. Pages that are never written cost nothing.
        let cost = Symmetric {
            ends: Vec::with_capacity(columns.len()),
            rows: Vec::with_capacity(m),
            values: Vec::with_capacity(m),
        };
        Self { columns, cost, touched, compact, sources, outers }
    }

    /// The rows of the factor, with the extra ones.
    pub(crate) fn height(&self) -> usize {
        self.touched.ends.len()
    }

    /// Takes the values of `A`. Returns false if a matrix no longer has rank one.
    pub(crate) fn load_constraints(&mut self, a: &Sparse) -> bool {
        for (out, &(position, weight)) in self.compact.values.iter_mut().zip(&self.sources) {
            *out = weight * a.values[position as usize];
        }
        self.outers.iter_mut().all(|outer| {
            let sign = outer::factorize(&a.values[outer.source.clone()], &mut outer.v);
            sign.inspect(|sign| self.compact.values[outer.target] = 0.5 * sign).is_some()
        })
    }

    pub(crate) fn load_cost(&mut self, b: &[f64]) {
        let Symmetric { ends, rows, values } = &mut self.cost;
        ends.clear();
        rows.clear();
        values.clear();
        for (j, column) in self.columns.iter().enumerate() {
            for (i, &value) in (column.top..).zip(&b[column.rows.clone()]) {
                if value != 0.0 {
                    rows.push(i as u32);
                    values.push(weight(i, j) * value);
                }
            }
            ends.push(rows.len() as u32);
        }
    }

    /// Fills the extra rows of `thin` from the others.
    #[inline(always)]
    pub(crate) fn extend(&self, thin: &mut [f64], width: usize) {
        let (own, extra) = thin.split_at_mut(self.columns.len() * width);
        for (outer, out) in self.outers.iter().zip(extra.chunks_exact_mut(width)) {
            out.fill(0.0);
            outer.terms().for_each(|(i, v)| add_scaled(out, v, &own[i * width..][..width]));
        }
    }

    /// Takes the multipliers `x` for [`Self::subtract_constraints`].
    pub(crate) fn combine(&mut self, x: &[f64]) {
        self.compact.times(&mut self.touched.values, x);
        self.touched.values.iter_mut().for_each(|value| *value = -*value);
    }

    /// About the largest packed entry of that combination.
    #[inline(always)]
    pub(crate) fn largest_entry(&self) -> f64 {
        norm_inf(&self.touched.values[..self.touched.values.len() - self.outers.len()])
    }

    /// Subtracts `(Σ xₖAₖ) thin` from `out`, whose extra rows are zero before and after.
    #[inline(always)]
    pub(crate) fn subtract_constraints(&self, out: &mut [f64], thin: &[f64], width: usize) {
        self.touched.add_times(out, thin, width);
        let (own, extra) = out.split_at_mut(self.columns.len() * width);
        for (outer, row) in self.outers.iter().zip(extra.chunks_exact_mut(width)) {
            outer.terms().for_each(|(i, v)| add_scaled(&mut own[i * width..][..width], v, row));
            row.fill(0.0);
        }
    }

    /// Writes `⟨Aₖ, M⟩` for the entries `samples` of `M`.
    #[inline(always)]
    pub(crate) fn measure(&self, out: &mut [f64], samples: &[f64]) {
        for (k, out) in out.iter_mut().enumerate() {
            *out = 2.0 * gather(samples, self.compact.column(k));
        }
    }
}
