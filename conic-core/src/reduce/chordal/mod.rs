//! Chordal decomposition: a large sparse PSD block becomes several small ones.
//!
//! A matrix whose pattern is a chordal graph is positive semidefinite exactly when it is a sum of
//! positive semidefinite matrices, one on each clique. The clique nearest to the root takes an
//! entry's row of `A` and `b`. For each entry that a clique shares with its parent, a new variable
//! moves any amount between the two. On the dual side, those variables make the cliques agree
//! where they overlap, and such a partial matrix has a positive semidefinite completion.

mod complete;
mod merge;
mod split;
mod step;
#[cfg(test)]
mod tests;
mod tree;

use conic_cones::{Block, blocks_of};
use conic_kernels::sparse::{Pattern, Sparse};
use conic_reduce::Program;

use crate::data::{Data, stated};
use crate::{Cone, Error, Problem, Settings};
use complete::Completer;
use split::{Piece, Split, packed, triangle};
pub(crate) use step::Chordal;
use tree::Tree;

/// Smaller blocks stay whole.
const MIN_ORDER: usize = 20;
/// How many times cheaper a block must become, since the cliques may need more steps to agree.
const MIN_BLOCK_GAIN: f64 = 3.0;
/// The same for the whole step, with its products and its linear solve.
const MIN_STEP_GAIN: f64 = 2.0;
/// What each stored entry of `A` and `P` adds to a step, in the units of `merge::cost`.
const ENTRY_COST: f64 = 80.0;

/// The vectors `x`, `s` and `z`.
type Point = [Vec<f64>; 3];

/// The map between a problem and its decomposed form. It depends on the sparsity pattern only.
#[derive(Clone, Debug, Default)]
struct Decomposition {
    /// The number of original variables, which come first.
    variables: usize,
    cones: Vec<Cone>,
    /// For each original row, the new row that takes its data, unless no clique holds the entry.
    targets: Vec<Option<u32>>,
    /// For each new row, the original row that it is a part of.
    sources: Vec<usize>,
    /// For each new variable, its row in a clique and in that clique's parent. Parents come first.
    overlaps: Vec<[usize; 2]>,
    splits: Vec<Split>,
}

impl Decomposition {
    /// Splits the blocks for which that pays.
    fn plan(problem: &Program) -> Option<Self> {
        if problem.blocks.iter().all(|block| block.order() < MIN_ORDER) {
            return None;
        }
        let mut step = [ENTRY_COST * (problem.a.values.len() + problem.p.values.len()) as f64; 2];
        let plan = Self::with_trees(problem, |order, used| {
            // With a third of the entries in use, the cliques cover nearly everything.
            let sparse = 3 * used.iter().filter(|used| **used).count() < used.len();
            let whole = merge::cost(order, 0);
            let tree = (order >= MIN_ORDER && sparse).then(|| merged_tree(order, used)).flatten();
            let tree = tree.filter(|tree| MIN_BLOCK_GAIN * tree.cost() <= whole);
            step = [step[0] + whole, step[1] + tree.as_ref().map_or(whole, Tree::cost)];
            tree
        });
        plan.filter(|_| step[0] >= MIN_STEP_GAIN * step[1])
    }

    /// `choose` sees the order of each PSD block and which of its rows are in use.
    fn with_trees(
        problem: &Program,
        mut choose: impl FnMut(usize, &[bool]) -> Option<Tree>,
    ) -> Option<Self> {
        let used = used_rows(problem);
        let tree_of = |block: &Block| match block.cone() {
            Cone::Psd(order) => Some((order, choose(order, &used[block.rows.clone()])?)),
            _ => None,
        };
        let trees: Vec<_> = problem.blocks.iter().map(tree_of).collect();
        if trees.iter().all(Option::is_none) {
            return None;
        }
        let mut plan = Self { variables: problem.q.len(), ..Self::default() };
        for (block, tree) in problem.blocks.iter().zip(trees) {
            match tree {
                Some((order, tree)) => plan.add_split(order, &tree),
                None => plan.add_whole(block.cone()),
            }
        }
        let size = plan.sources.len().max(plan.variables + plan.overlaps.len());
        (size <= Problem::MAX_SIZE).then_some(plan)
    }

    fn add_whole(&mut self, cone: Cone) {
        self.cones.push(cone);
        for _ in 0..cone.rows() {
            self.targets.push(Some(self.sources.len() as u32));
            self.sources.push(self.targets.len() - 1);
        }
    }

    fn add_split(&mut self, order: usize, tree: &Tree) {
        let first_row = self.targets.len();
        self.targets.resize(first_row + Cone::Psd(order).rows(), None);
        // For each clique, the rows of its separator's entries in its parent.
        let mut parent_rows = vec![Vec::new(); tree.cliques.len()];
        let (mut pieces, mut positions) = (Vec::new(), vec![0; order]);
        for index in tree.top_down() {
            let (clique, start) = (&tree.cliques[index], self.sources.len());
            let vertices = [&clique.separator[..], &clique.own[..]].concat();
            for (offset, (i, j)) in triangle(vertices.len()).enumerate() {
                let source = first_row + packed(vertices[i], vertices[j]);
                self.sources.push(source);
                match parent_rows[index].get(offset) {
                    Some(&parent_row) => self.overlaps.push([start + offset, parent_row]),
                    None => self.targets[source] = Some((start + offset) as u32),
                }
            }
            vertices.iter().enumerate().for_each(|(i, &vertex)| positions[vertex] = i);
            for &child in &clique.children {
                let shared = &tree.cliques[child].separator;
                let row = |(i, j): (usize, usize)| {
                    start + packed(positions[shared[i]], positions[shared[j]])
                };
                parent_rows[child] = triangle(shared.len()).map(row).collect();
            }
            self.cones.push(Cone::Psd(vertices.len()));
            pieces.push(Piece { first_row: start, vertices, shared: clique.separator.len() });
        }
        self.splits.push(Split { first_row, order, pieces });
    }

    /// Whether the cliques hold every entry of a new right-hand side.
    fn covers(&self, b: &[f64]) -> bool {
        self.targets.iter().zip(b).all(|(target, &b)| target.is_some() || b == 0.0)
    }

    /// The decomposed form of a problem with the planned pattern.
    fn decomposed(&self, problem: &Program) -> Program {
        let blocks = blocks_of(&self.cones).expect("the exponents are those of a checked problem");
        let (p, q, a, b) =
            (self.p(&problem.p), self.q(&problem.q), self.a(&problem.a), self.b(&problem.b));
        Program { p, q, a, b, blocks: blocks.into(), constant: problem.constant }
    }

    fn completer(&self) -> Completer {
        Completer::new(&self.splits)
    }

    /// Brings the values of the decomposed data up to date.
    fn refresh(&self, out: &mut Program, data: &Program, matrices: bool) {
        out.constant = data.constant;
        out.q[..self.variables].copy_from_slice(&data.q);
        self.moves().for_each(|(row, target)| out.b[target] = data.b[row]);
        if matrices {
            out.p.values.copy_from_slice(&data.p.values);
            data.a.for_each(|row, column, value| {
                let rows = out.a.pattern.column(column);
                let offset = rows.partition_point(|&own| Some(own) < self.targets[row]);
                out.a.values[out.a.pattern.span(column).start + offset] = value;
            });
        }
    }

    fn q(&self, q: &[f64]) -> Vec<f64> {
        q.iter().copied().chain(self.overlaps.iter().map(|_| 0.0)).collect()
    }

    fn b(&self, b: &[f64]) -> Vec<f64> {
        let mut moved = vec![0.0; self.sources.len()];
        self.moves().for_each(|(row, target)| moved[target] = b[row]);
        moved
    }

    fn p(&self, p: &Sparse) -> Sparse {
        let (size, mut starts) =
            (self.variables + self.overlaps.len(), p.pattern.starts().to_vec());
        starts.resize(size + 1, p.values.len() as u32);
        let mut padded = Sparse::zeros(Pattern::new(size, starts, p.pattern.indices().to_vec()));
        padded.values.copy_from_slice(&p.values);
        padded
    }

    fn a(&self, a: &Sparse) -> Sparse {
        let (mut starts, mut entries) = (vec![0], Vec::with_capacity(a.values.len()));
        for (rows, values) in (0..self.variables).map(|column| a.column(column)) {
            let start = entries.len();
            let moved = |(&row, &value): (&u32, &f64)| Some((self.targets[row as usize]?, value));
            entries.extend(rows.iter().zip(values).filter_map(moved));
            entries[start..].sort_unstable_by_key(|entry| entry.0);
            starts.push(entries.len() as u32);
        }
        for &[row, parent_row] in &self.overlaps {
            entries.extend([(parent_row as u32, -1.0), (row as u32, 1.0)]);
            starts.push(entries.len() as u32);
        }
        let (rows, values) = entries.into_iter().unzip();
        Sparse { values, ..Sparse::zeros(Pattern::new(self.sources.len(), starts, rows)) }
    }

    /// Turns a point or a certificate of the decomposed problem into one of the original, with `s`
    /// and `z` in their cones. The residuals change, so the caller must check them again.
    fn recover(&self, [x, s, z]: [&[f64]; 3], out: [&mut [f64]; 3], completer: &mut Completer) {
        let [original, sum, whole] = out;
        original.copy_from_slice(&x[..self.variables]);
        sum.fill(0.0);
        self.sources.iter().zip(s).for_each(|(&row, part)| sum[row] += part);
        self.moves().for_each(|(row, target)| whole[row] = z[target]);
        if self.splits.iter().try_for_each(|split| completer.complete(split, whole)).is_none() {
            whole.fill(f64::NAN);
        }
    }

    /// Turns a point of the original problem into one of the decomposed. An optimum stays optimal.
    fn lift(&self, [x, s, z]: [&[f64]; 3]) -> Point {
        let mut parts = self.b(s);
        self.splits.iter().for_each(|split| split.separate(s, &mut parts));
        // Each new variable carries up what its clique and those below it add to the entry.
        let (mut x, mut carried) = (self.q(x), parts.clone());
        for (&[row, parent_row], value) in self.overlaps.iter().zip(&mut x[self.variables..]).rev()
        {
            *value = -carried[row];
            carried[parent_row] += carried[row];
        }
        [x, parts, self.sources.iter().map(|&row| z[row]).collect()]
    }

    /// The estimated cost of [`Self::recover`] and a stopping test, in the units of `Solution::work`.
    fn recovery_work(&self) -> f64 {
        let pieces = self.splits.iter().flat_map(|split| &split.pieces);
        let spectra: f64 = pieces.map(|piece| merge::cost(piece.vertices.len(), 0)).sum();
        0.25 * spectra + 8.0 * self.targets.len() as f64
    }

    /// Each original row that has a new one, and that new row.
    fn moves(&self) -> impl Iterator<Item = (usize, usize)> {
        self.targets.iter().enumerate().filter_map(|(row, target)| Some((row, (*target)? as usize)))
    }
}

impl Problem {
    /// The equivalent problem that a solver steps on when it splits sparse PSD blocks, or `None`
    /// if no block is worth splitting. Its first variables are those of this problem.
    pub fn decomposed(&self) -> Result<Option<Problem>, Error> {
        let data = Data::new(self, &Settings { memory_limit: usize::MAX, ..Settings::default() })?;
        Ok(Decomposition::plan(&data).map(|plan| stated(&plan.decomposed(&data), plan.cones)))
    }
}

/// Whether `b` or a stored entry of `A` touches each row. Stored zeros count: updates may fill them.
fn used_rows(problem: &Program) -> Vec<bool> {
    let mut used: Vec<bool> = problem.b.iter().map(|&b| b != 0.0).collect();
    problem.a.pattern.indices().iter().for_each(|&row| used[row as usize] = true);
    used
}

fn edges(order: usize, used: &[bool]) -> Vec<(usize, usize)> {
    triangle(order)
        .zip(used)
        .filter(|&((i, j), &used)| used && i != j)
        .map(|(edge, _)| edge)
        .collect()
}

fn merged_tree(order: usize, used: &[bool]) -> Option<Tree> {
    let mut tree = Tree::new(order, &edges(order, used))?;
    tree.merge();
    Some(tree)
}
