//! Writes what a search has left as a program.

use conic_cones::{Block, Cone, blocks_of};
use conic_kernels::sparse::{Pattern, Sparse};
use conic_reduce::{Changed, Program};

use crate::search::{Kind, Search};
use crate::tape::Vectors;

/// A matrix by columns, in memory that is used again.
#[derive(Default)]
struct Columns {
    starts: Vec<u32>,
    indices: Vec<u32>,
    values: Vec<f64>,
}

impl Columns {
    /// Makes room for columns of these lengths. Each then takes its entries by rising row.
    fn begin(&mut self, lengths: impl Iterator<Item = usize>) {
        let mut total = 0;
        self.starts.clear();
        self.starts.push(0);
        for length in lengths {
            self.starts.push(total as u32);
            total += length;
        }
        self.indices.resize(total, 0);
        self.values.resize(total, 0.0);
    }

    fn push(&mut self, row: usize, column: u32, value: f64) {
        let next = &mut self.starts[column as usize + 1];
        (self.indices[*next as usize], self.values[*next as usize]) = (row as u32, value);
        *next += 1;
    }

    fn fits(&self, matrix: &Sparse) -> bool {
        self.starts == matrix.pattern.starts() && self.indices == matrix.pattern.indices()
    }

    fn to_matrix(&self, rows: usize) -> Sparse {
        let mut matrix =
            Sparse::zeros(Pattern::new(rows, self.starts.clone(), self.indices.clone()));
        matrix.values.copy_from_slice(&self.values);
        matrix
    }
}

#[derive(Default)]
pub(crate) struct Assembly {
    /// Where each row and variable of the reduced program was in the whole one. Equalities come
    /// first, then inequalities, then the curved cones.
    pub(crate) rows: Vec<u32>,
    pub(crate) columns: Vec<u32>,
    /// Where each variable that stays now is.
    places: Vec<u32>,
    linear: [Option<Cone>; 2],
    p: Columns,
    a: Columns,
}

impl Assembly {
    /// Returns whether the cones are what they were.
    fn gather(&mut self, search: &Search) -> bool {
        let Search { a, p, diagonal, kinds, is_removed, .. } = search;
        self.rows.clear();
        let [equalities, linear, _] =
            [[Kind::Equality; 2], [Kind::Inequality; 2], [Kind::Rising, Kind::Curved]].map(|own| {
                self.rows
                    .extend((0..kinds.len() as u32).filter(|&i| own.contains(&kinds[i as usize])));
                self.rows.len()
            });
        self.columns.clear();
        self.places.clear();
        for (column, &is_removed) in is_removed.iter().enumerate() {
            self.places.push(self.columns.len() as u32);
            self.columns.extend((!is_removed).then_some(column as u32));
        }
        let columns = self.columns.iter().map(|&column| column as usize);
        self.a.begin(columns.clone().map(|j| a.column_len(j)));
        for (new, &old) in self.rows.iter().enumerate() {
            a.row(old as usize)
                .for_each(|own| self.a.push(new, self.places[own.column], own.value));
        }
        self.p.begin(columns.clone().map(|j| p.column_len(j) + usize::from(diagonal[j].is_some())));
        for (new, old) in columns.enumerate() {
            diagonal[old].inspect(|&value| self.p.push(new, new as u32, value));
            p.row(old).for_each(|own| self.p.push(new, self.places[own.column], own.value));
        }
        let cones = [Cone::Zero(equalities), Cone::Nonnegative(linear - equalities)].map(Some);
        std::mem::replace(&mut self.linear, cones) == cones
    }

    pub(crate) fn build(&mut self, search: &Search, whole: &Program) -> Program {
        self.gather(search);
        let linear = Vec::from_iter(self.linear.into_iter().flatten());
        let mut blocks: Vec<Block> = blocks_of(&linear).unwrap_or_default();
        for block in whole.blocks.iter().filter(|block| !block.kind.is_separable()) {
            let (mut moved, start) = (block.clone(), blocks.last().map_or(0, |last| last.rows.end));
            moved.rows = start..start + block.rows.len();
            blocks.push(moved);
        }
        let (n, m) = (self.columns.len(), self.rows.len());
        let (p, a) = (self.p.to_matrix(n), self.a.to_matrix(m));
        let (q, b) = (vec![0.0; n], vec![0.0; m]);
        let mut reduced = Program { p, q, a, b, blocks: blocks.into(), constant: 0.0 };
        self.write_vectors(&search.vectors, &mut reduced);
        reduced
    }

    /// Gives `reduced` the values that a new search has left, unless its pattern is another.
    pub(crate) fn rewrite(&mut self, search: &Search, reduced: &mut Program) -> Option<Changed> {
        if !(self.gather(search) && self.p.fits(&reduced.p) && self.a.fits(&reduced.a)) {
            return None;
        }
        self.write_vectors(&search.vectors, reduced);
        if self.p.values == reduced.p.values && self.a.values == reduced.a.values {
            return Some(Changed::Vectors);
        }
        reduced.p.values.copy_from_slice(&self.p.values);
        reduced.a.values.copy_from_slice(&self.a.values);
        Some(Changed::Matrices)
    }

    pub(crate) fn write_vectors(&self, vectors: &Vectors, reduced: &mut Program) {
        reduced
            .q
            .iter_mut()
            .zip(&self.columns)
            .for_each(|(q, &j)| *q = vectors.q[j as usize].value);
        reduced.b.iter_mut().zip(&self.rows).for_each(|(b, &i)| *b = vectors.b[i as usize].value);
        reduced.constant = vectors.constant;
    }
}
