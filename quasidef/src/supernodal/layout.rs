//! Works out the rows of each column and supernode, and where every number goes.

use std::ops::Range;

use conic_kernels::panel::PANEL;
use conic_kernels::sparse::Pattern;

use super::node::Node;
use super::partition::Partition;
use crate::tree::{ROOT, Tree};

/// What one node subtracts from a later one.
pub(super) struct Update {
    pub(super) target: usize,
    /// How many of the source's rows are columns of the target.
    pub(super) columns: usize,
    /// In `rows_in`: the target's column for the first of those, and then the target's row for
    /// each of them and for each row after them.
    pub(super) places: Range<usize>,
}

/// The values are stored in this order: the listed columns, their diagonal, and the nodes.
#[derive(Default)]
pub(super) struct Layout {
    /// The column of the given matrix for each pivot.
    pub(super) order: Vec<u32>,
    /// Where each listed column starts, among the values and in `rows`.
    pub(super) starts: Vec<u32>,
    pub(super) leaves: usize,
    /// For each listed column, where the products of its entries go: a lower triangle by rows.
    pub(super) targets: Vec<u32>,
    pub(super) nodes: Vec<Node>,
    pub(super) rows: Vec<u32>,
    pub(super) updates: Vec<Update>,
    pub(super) rows_in: Vec<u32>,
    /// Where each entry of the matrix is stored, and each pivot.
    pub(super) places: Vec<u32>,
    pub(super) diagonal: Vec<u32>,
    pub(super) size: usize,
}

/// A listed column or a node, while its rows are being found.
#[derive(Clone, Copy)]
struct Unit {
    parent: u32,
    /// The last row that it was given, and that row's place in its columns.
    seen: u32,
    place: u32,
    /// Where its next row goes in `rows`.
    end: u32,
}

impl Layout {
    /// `None` if the positions do not fit in 32 bits.
    pub(super) fn new(upper: &Pattern, tree: &Tree) -> Option<Self> {
        let Partition { order, listed, leaves, groups } = Partition::new(tree);
        let mut layout = Self { starts: vec![0], leaves, ..Self::default() };
        let (mut rows, mut pairs) = (0, vec![0]);
        for count in order[..listed].iter().map(|&j| tree.counts[j as usize] as usize) {
            rows += count;
            layout.starts.push(rows as u32);
            pairs.push(pairs[pairs.len() - 1] + count * (count + 1) / 2);
        }
        let (mut first, mut offset) = (listed, (rows + listed).next_multiple_of(PANEL));
        for group in groups {
            let head = if group.diagonal { 1 } else { group.width };
            let stride = (head + group.below).next_multiple_of(PANEL);
            let (width, updates) = (group.width, 0..0);
            let node = Node { first, width, head, stride, rows: rows..rows, offset, updates };
            (first, rows, offset) = (first + width, rows + group.below, offset + node.size());
            layout.nodes.push(node);
        }
        u32::try_from(offset).ok()?;
        layout.targets.try_reserve_exact(pairs[listed]).ok()?;
        layout.targets.resize(pairs[listed], 0);
        (layout.order, layout.rows, layout.size) = (order, vec![0; rows], offset);
        let owners = layout.find_rows(upper, tree, pairs);
        layout.list_updates(&owners);
        Some(layout)
    }

    pub(super) fn listed(&self) -> usize {
        self.starts.len() - 1
    }

    /// Row `k` of `L` reaches from each entry of the matrix's column `k` up the tree. `pairs` has
    /// the start of each listed column's targets. Returns the unit of each pivot.
    fn find_rows(&mut self, upper: &Pattern, tree: &Tree, mut pairs: Vec<usize>) -> Vec<u32> {
        let listed = self.listed();
        let Self { order, starts, targets, nodes, rows, places, diagonal, .. } = self;
        // For each pivot: its unit, and where its column starts.
        let (mut owners, mut bases) = (Vec::from_iter(0..listed as u32), starts[..listed].to_vec());
        diagonal.extend((0..listed as u32).map(|k| starts[listed] + k));
        for (index, node) in nodes.iter().enumerate() {
            for j in 0..node.width {
                owners.push((listed + index) as u32);
                bases.push((node.offset + j * node.stride) as u32);
                diagonal.push((node.offset + j * node.stride + j.min(node.head - 1)) as u32);
            }
        }
        let mut given = vec![(0, 0); order.len()];
        order.iter().enumerate().for_each(|(k, &j)| given[j as usize] = (owners[k], bases[k]));
        let unit = |top: usize, head: usize, end: usize| {
            let parent = given.get(tree.parents[order[top] as usize] as usize);
            let (parent, place) = (parent.map_or(ROOT, |own| own.0), (head as u32).wrapping_sub(1));
            Unit { parent, seen: ROOT, place, end: end as u32 }
        };
        let mut units = Vec::from_iter((0..listed).map(|k| unit(k, 0, starts[k] as usize)));
        units.extend(
            nodes.iter().map(|own| unit(own.first + own.width - 1, own.head, own.rows.end)),
        );

        places.resize(upper.len(), 0);
        let mut reached = Vec::new();
        for (k, &column) in order.iter().enumerate() {
            // While `k` is one of a unit's own columns, its place there is on the diagonal.
            let own = &mut units[owners[k] as usize];
            let kept = std::mem::replace(&mut own.place, diagonal[k] - bases[k]);
            own.seen = k as u32;
            let entries = upper.column(column as usize).iter();
            for (&i, place) in entries.zip(&mut places[upper.span(column as usize)]) {
                let (first, base) = given[i as usize];
                let mut index = first as usize;
                while units[index].seen != k as u32 {
                    let unit = &mut units[index];
                    rows[unit.end as usize] = k as u32;
                    (unit.seen, unit.place) = (k as u32, unit.place.wrapping_add(1));
                    unit.end += 1;
                    if index < listed {
                        reached.push(index);
                    }
                    index = unit.parent as usize;
                }
                *place = base + units[first as usize].place;
            }
            for source in reached.drain(..) {
                let known = &rows[starts[source] as usize..units[source].end as usize];
                for (target, &j) in targets[pairs[source]..].iter_mut().zip(known) {
                    *target = bases[j as usize] + units[owners[j as usize] as usize].place;
                }
                pairs[source] += known.len();
            }
            units[owners[k] as usize].place = kept;
        }
        nodes
            .iter_mut()
            .zip(&units[listed..])
            .for_each(|(own, unit)| own.rows.end = unit.end as usize);
        owners
    }

    fn list_updates(&mut self, owners: &[u32]) {
        let listed = self.listed();
        let Self { nodes, rows, updates, rows_in, .. } = self;
        for source in 0..nodes.len() {
            let (mut rest, known) = (&rows[nodes[source].rows.clone()], updates.len());
            while let Some(&top) = rest.first() {
                let (target, start) = (owners[top as usize] as usize - listed, rows_in.len());
                let Node { first, width, head, .. } = nodes[target];
                let columns = rest.partition_point(|&row| (row as usize) < first + width);
                rows_in.push(top - first as u32);
                let own = rest[..columns].iter().map(|row| row - first as u32);
                rows_in.extend(own.map(|place| place.min(head as u32 - 1)));
                let (below, mut place) = (&rows[nodes[target].rows.clone()], 0);
                for &row in &rest[columns..] {
                    while below.get(place + 8).is_some_and(|&ahead| ahead <= row) {
                        place += 8;
                    }
                    while below[place] != row {
                        place += 1;
                    }
                    rows_in.push((head + place) as u32);
                    place += 1;
                }
                updates.push(Update { target, columns, places: start..rows_in.len() });
                rest = &rest[columns..];
            }
            nodes[source].updates = known..updates.len();
        }
    }
}
