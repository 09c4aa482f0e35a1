//! Groups the columns of `L` into supernodes, and works out where every number goes.

use std::ops::Range;

use conic_kernels::sparse::Pattern;

use super::node::Node;
use crate::simplicial::{ROOT, Tree};

/// A wider node would spend too much of its work outside the matrix product.
pub(super) const MAX_WIDTH: usize = 48;
/// A column joins a node if the node then stores at most this share of zeros.
const MAX_ZEROS: f64 = 0.2;
/// Columns this short gain nothing from dense kernels.
const SHORT: u32 = 3;

/// What one node subtracts from a later one.
pub(super) struct Update {
    pub(super) source: usize,
    pub(super) target: usize,
    /// How many of the source's rows are columns of the target.
    pub(super) columns: usize,
    /// In `rows_in`: the target's row for each of those, and for each row after them.
    pub(super) places: Range<usize>,
}

#[derive(Default)]
pub(super) struct Layout {
    pub(super) nodes: Vec<Node>,
    pub(super) rows: Vec<u32>,
    pub(super) updates: Vec<Update>,
    pub(super) rows_in: Vec<u32>,
    /// Where each entry of the matrix is stored.
    pub(super) places: Vec<u32>,
    pub(super) size: usize,
}

/// An order that puts the subtrees of short columns first, so that they part no long ones.
pub(crate) fn leaves_first(tree: &Tree) -> Vec<u32> {
    let mut long: Vec<bool> = tree.counts.iter().map(|&count| count > SHORT).collect();
    for (k, &parent) in tree.parents.iter().enumerate().filter(|(_, parent)| **parent != ROOT) {
        long[parent as usize] |= long[k];
    }
    let all = || 0..long.len() as u32;
    all().filter(|&k| !long[k as usize]).chain(all().filter(|&k| long[k as usize])).collect()
}

impl Layout {
    /// `None` if the positions do not fit in 32 bits.
    pub(super) fn new(upper: &Pattern, tree: &Tree) -> Option<Self> {
        let (lower, moves) = upper.transposed();
        let mut layout = Self::default();
        layout.group(&lower, tree);
        u32::try_from(layout.size).ok()?;
        let places = layout.locate(&lower);
        layout.places = moves.iter().map(|&position| places[position as usize]).collect();
        Some(layout)
    }

    /// Grows each node by the next column while that is its parent or sibling and adds few zeros.
    fn group(&mut self, lower: &Pattern, tree: &Tree) {
        let n = lower.columns();
        // Each finished node waits in a list at its first row, which inherits its other rows.
        let (mut waiting, mut next) = (vec![ROOT; n], Vec::<u32>::new());
        let (mut rows, mut fresh, mut marks) = (Vec::<u32>::new(), Vec::new(), vec![ROOT; n]);
        let (mut first, mut needed) = (0, 0);
        for j in 0..=n {
            let mut related =
                rows.first().is_some_and(|&top| top as usize == j || top == tree.parents[j]);
            related &= j - first < MAX_WIDTH;
            // Collects in `fresh` the rows of column `j` that the node at `first` lacks.
            let mut collect = |layout: &Self,
                               waiting: &[u32],
                               next: &[u32],
                               first: usize,
                               fresh: &mut Vec<u32>| {
                fresh.clear();
                let mut add = |rows: &[u32]| {
                    for &row in rows.iter().filter(|&&row| row as usize > j) {
                        if std::mem::replace(&mut marks[row as usize], first as u32) != first as u32
                        {
                            fresh.push(row);
                        }
                    }
                };
                add(lower.column(j));
                let mut child = waiting[j];
                while child != ROOT {
                    add(&layout.rows[layout.nodes[child as usize].rows.clone()]);
                    child = next[child as usize];
                }
            };
            if related {
                collect(self, &waiting, &next, first, &mut fresh);
                let (width, own) = (j + 1 - first, tree.counts[j] as usize + 1);
                let below = rows.len() - usize::from(rows[0] as usize == j) + fresh.len();
                let stored = width * (width + 1) / 2 + width * below;
                related = (stored - needed - own) as f64 <= MAX_ZEROS * stored as f64;
            }
            if !related && j > first {
                let listed = self.rows.len();
                next.push(rows.first().map_or(ROOT, |&top| {
                    std::mem::replace(&mut waiting[top as usize], self.nodes.len() as u32)
                }));
                self.rows.append(&mut rows);
                let node = Node {
                    first,
                    width: j - first,
                    rows: listed..self.rows.len(),
                    offset: self.size,
                };
                self.size += node.width * node.height();
                self.nodes.push(node);
                (first, needed) = (j, 0);
            }
            if j == n {
                break;
            }
            if !related {
                collect(self, &waiting, &next, first, &mut fresh);
            }
            rows.retain(|&row| row as usize != j);
            if !fresh.is_empty() {
                rows.extend(&fresh);
                rows.sort();
            }
            needed += tree.counts[j] as usize + 1;
        }
    }

    /// Lists the updates. Returns where each entry of `lower` is stored.
    fn locate(&mut self, lower: &Pattern) -> Vec<u32> {
        let Self { nodes, rows, updates, rows_in, .. } = self;
        let owners: Vec<usize> = nodes
            .iter()
            .enumerate()
            .flat_map(|(index, node)| (0..node.width).map(move |_| index))
            .collect();
        for (source, node) in nodes.iter().enumerate() {
            let mut rest = &rows[node.rows.clone()];
            while let Some(&top) = rest.first() {
                let (target, listed) = (owners[top as usize], rows_in.len());
                let Node { first, width, .. } = nodes[target];
                let columns = rest.partition_point(|&row| (row as usize) < first + width);
                rows_in.extend(rest[..columns].iter().map(|row| row - first as u32));
                let (below, mut place) = (&rows[nodes[target].rows.clone()], 0);
                for &row in &rest[columns..] {
                    while below[place] != row {
                        place += 1;
                    }
                    rows_in.push((width + place) as u32);
                }
                updates.push(Update { source, target, columns, places: listed..rows_in.len() });
                rest = &rest[columns..];
            }
        }
        let (mut places, mut local) = (Vec::with_capacity(lower.len()), vec![0; owners.len()]);
        for node in nodes.iter() {
            let columns = node.first..node.first + node.width;
            let below = rows[node.rows.clone()].iter().map(|&row| row as usize);
            columns.clone().chain(below).enumerate().for_each(|(place, row)| local[row] = place);
            for (j, column) in columns.enumerate() {
                let start = node.offset + j * node.height();
                places.extend(
                    lower.column(column).iter().map(|&row| (start + local[row as usize]) as u32),
                );
            }
        }
        places
    }
}
