//! The program that is left without some rows, and with some variables fixed on a bound.

use conic_cones::Block;
use conic_kernels::sparse::{Pattern, Sparse, scatter};
use conic_kernels::vector::{dot, vectorized};
use conic_reduce::{NO_BOUND, Program};

/// A variable that is held on the bound in `row`, whose one entry has this `position` in `A`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fixed {
    pub(crate) variable: usize,
    pub(crate) row: usize,
    pub(crate) position: usize,
}

impl Fixed {
    /// Its value, if the row is a bound at all.
    pub(crate) fn value(&self, whole: &Program) -> Option<f64> {
        let b = whole.b[self.row];
        Some(b / whole.a.values[self.position]).filter(|value| b < NO_BOUND && value.is_finite())
    }
}

#[derive(Debug)]
pub(crate) struct Part {
    pub(crate) program: Program,
    /// Where each of its variables and rows is in the whole, and each entry of `P` and `A`.
    pub(crate) variables: Vec<usize>,
    pub(crate) rows: Vec<usize>,
    sources: [Vec<u32>; 2],
    /// The fixed variables with zeros for the rest, and `P` and `A` times that.
    pub(crate) offset: Vec<f64>,
    products: [Vec<f64>; 2],
}

/// These `rows` and `columns` of a matrix, and the position in it of each entry.
fn select(pattern: &Pattern, rows: &[usize], columns: &[usize]) -> (Sparse, Vec<u32>) {
    let mut places = vec![None; pattern.rows()];
    (0..).zip(rows).for_each(|(place, &row)| places[row] = Some(place));
    let (mut starts, mut indices, mut sources) = (vec![0], Vec::new(), Vec::new());
    for &column in columns {
        for (position, &row) in pattern.span(column).zip(pattern.column(column)) {
            if let Some(place) = places[row as usize] {
                indices.push(place);
                sources.push(position as u32);
            }
        }
        starts.push(indices.len() as u32);
    }
    (Sparse::zeros(Pattern::new(rows.len(), starts, indices)), sources)
}

fn kept_blocks(whole: &[Block], kept: &[bool]) -> Vec<Block> {
    let mut blocks: Vec<Block> = Vec::new();
    for block in whole {
        let count = kept[block.rows.clone()].iter().filter(|kept| **kept).count();
        match blocks.last_mut() {
            Some(last) if last.kind == block.kind && last.kind.is_separable() => {
                last.rows.end += count
            }
            last if count > 0 => {
                let (start, mut own) = (last.map_or(0, |last| last.rows.end), block.clone());
                own.rows = start..start + count;
                blocks.push(own);
            }
            _ => {}
        }
    }
    blocks
}

/// `out = A x` for an `x` that is mostly zeros. Returns the entries that it read.
pub(crate) fn sparse_times(a: &Sparse, out: &mut [f64], x: &[f64]) -> usize {
    let mut entries = 0;
    out.fill(0.0);
    vectorized(
        #[inline(always)]
        || {
            for (j, &x) in x.iter().enumerate().filter(|own| *own.1 != 0.0) {
                entries += 4 + a.pattern.span(j).len();
                scatter(out, x, a.column(j));
            }
        },
    );
    entries
}

impl Part {
    /// Its values are yet to be loaded. A curved cone is `kept` whole or not at all.
    pub(crate) fn new(whole: &Program, kept: &[bool], fixed: &[Fixed]) -> Self {
        let (n, m) = (whole.q.len(), whole.b.len());
        let mut free = vec![true; n];
        fixed.iter().for_each(|own| free[own.variable] = false);
        let variables: Vec<usize> = (0..n).filter(|&j| free[j]).collect();
        let rows: Vec<usize> = (0..m).filter(|&i| kept[i]).collect();
        let (p, p_sources) = select(&whole.p.pattern, &variables, &variables);
        let (a, a_sources) = select(&whole.a.pattern, &rows, &variables);
        let (q, b) = (vec![0.0; variables.len()], vec![0.0; rows.len()]);
        let blocks = kept_blocks(&whole.blocks, kept).into();
        Self {
            program: Program { p, q, a, b, blocks, constant: 0.0 },
            variables,
            rows,
            sources: [p_sources, a_sources],
            offset: vec![0.0; n],
            products: [vec![0.0; n], vec![0.0; m]],
        }
    }

    pub(crate) fn load_matrices(&mut self, whole: &Program) {
        let pairs = [(&mut self.program.p, &whole.p), (&mut self.program.a, &whole.a)];
        for ((own, given), sources) in pairs.into_iter().zip(&self.sources) {
            let values = own.values.iter_mut().zip(sources);
            values.for_each(|(out, &source)| *out = given.values[source as usize]);
        }
    }

    /// Returns the work.
    pub(crate) fn load_vectors(&mut self, whole: &Program, fixed: &[Fixed]) -> f64 {
        let (Self { program, offset, products: [px, ax], .. }, mut entries) = (&mut *self, 0);
        fixed.iter().for_each(|own| offset[own.variable] = own.value(whole).unwrap_or(0.0));
        program.constant = whole.constant;
        if !fixed.is_empty() {
            whole.p.symmetric_times(px, offset);
            entries = sparse_times(&whole.a, ax, offset) + 2 * whole.p.values.len();
            program.constant += 0.5 * dot(px, offset) + dot(&whole.q, offset);
        }
        let ([px, ax], program) = (&self.products, &mut self.program);
        program.q.iter_mut().zip(&self.variables).for_each(|(q, &j)| *q = whole.q[j] + px[j]);
        for (b, &i) in program.b.iter_mut().zip(&self.rows) {
            *b = if whole.b[i] < NO_BOUND { whole.b[i] - ax[i] } else { whole.b[i] };
        }
        0.5 * entries as f64 + (2 * fixed.len() + program.q.len() + program.b.len()) as f64
    }
}
