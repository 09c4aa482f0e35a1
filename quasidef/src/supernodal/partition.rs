//! Decides from the elimination tree which columns of `L` stand alone, and which form supernodes.

use crate::tree::{ROOT, Tree, sorted_by};

/// A wider node would spend too much of its work outside the matrix product.
pub(super) const MAX_WIDTH: usize = 96;
/// Columns this short gain nothing from dense kernels.
const SHORT: u32 = 8;
/// A column that joins no node is listed entry by entry, up to this length.
pub(super) const MAX_LISTED: usize = 40;
/// The zeros that a node may take on for each row grow at this rate with its height.
const ZEROS_GROWTH: f64 = 0.06;
/// Siblings form a node if there are this many, each with this share of their parent's rows.
const SIBLINGS: (usize, f64) = (4, 0.75);

/// Columns that are stored as one dense matrix.
pub(super) struct Group {
    pub(super) width: usize,
    /// At least the number of rows below them.
    pub(super) below: usize,
    /// Whether they are siblings, which do not touch each other.
    pub(super) diagonal: bool,
}

pub(super) struct Partition {
    /// The columns in an order with the same fill: the listed ones, and then each group's.
    pub(super) order: Vec<u32>,
    pub(super) listed: usize,
    /// How many of the listed columns are leaves. They come first.
    pub(super) leaves: usize,
    pub(super) groups: Vec<Group>,
}

/// A column with those that have joined it.
#[derive(Clone, Copy)]
struct Cluster {
    width: u32,
    /// The entries that are not zero.
    needed: u32,
    /// The later column that it has joined, or `ROOT`.
    joined: u32,
    /// Whether it is made of siblings, and whether each of those is a single column.
    siblings: bool,
    diagonal: bool,
    /// Whether it and all its descendants can be listed.
    listed: bool,
}

impl Cluster {
    /// Whether the zeros of one node with `below` rows cost less than passing on the child's `rows`.
    fn gains_from(self, child: Self, below: u32, rows: u32) -> bool {
        let width = f64::from(self.width + child.width);
        let stored = width * (0.5 * (width + 1.0) + f64::from(below));
        let zeros = stored - f64::from(self.needed) - f64::from(child.needed);
        let per_row = (f64::from(rows) * ZEROS_GROWTH).clamp(2.0, 8.0);
        width <= MAX_WIDTH as f64 && zeros <= 8.0 + per_row * f64::from(rows) + 0.08 * stored
    }
}

/// Groups the `spokes` of an arrow, which come in descending order and have at most `below` rows.
fn join_siblings(clusters: &mut [Cluster], spokes: impl Iterator<Item = usize>, below: u32) {
    // The open group of single columns, and that of wider spokes.
    let mut open = [None::<usize>; 2];
    for c in spokes {
        clusters[c].listed = false;
        let (spoke, single) = (clusters[c], clusters[c].width == 1);
        // Zeros between wide spokes are stored, so their group stays narrow beside its height.
        let most = if single { MAX_WIDTH as u32 } else { (below / 3).min(MAX_WIDTH as u32) };
        let open = &mut open[usize::from(single)];
        match open.filter(|&top| clusters[top].width + spoke.width <= most) {
            Some(top) => {
                clusters[c].joined = top as u32;
                clusters[top].width += spoke.width;
                (clusters[top].siblings, clusters[top].diagonal) = (true, single);
            }
            None => *open = Some(c),
        }
    }
}

/// Relaxed amalgamation (Ashcraft and Grimes, 1989), from the leaves up.
fn amalgamate(Tree { parents, counts }: &Tree) -> Vec<Cluster> {
    let n = parents.len();
    let alone = |&count: &u32| Cluster {
        width: 1,
        needed: count + 1,
        joined: ROOT,
        siblings: false,
        diagonal: false,
        listed: count as usize <= MAX_LISTED,
    };
    let mut clusters = Vec::from_iter(counts.iter().map(alone));
    // Each column's children that are worth joining, as a linked list.
    let (mut first, mut next, mut children) = (vec![ROOT; n], vec![ROOT; n], Vec::new());
    for j in 0..n {
        children.clear();
        let mut child = first[j];
        while child != ROOT {
            children.push(child as usize);
            child = next[child as usize];
        }
        let is_spoke = |c: usize| f64::from(counts[c]) >= SIBLINGS.1 * f64::from(counts[j] + 1);
        if children.iter().filter(|&&c| is_spoke(c)).count() >= SIBLINGS.0 {
            join_siblings(&mut clusters, children.extract_if(.., |c| is_spoke(*c)), counts[j] + 1);
            clusters[j].listed = false;
        }
        children.sort_by_key(|&c| std::cmp::Reverse(counts[c]));
        for &c in &children {
            let child = clusters[c];
            if clusters[j].gains_from(child, counts[j], counts[c]) {
                (clusters[c].joined, clusters[c].listed) = (j as u32, false);
                clusters[j].width += child.width;
                clusters[j].needed += child.needed;
            }
            clusters[j].listed &= clusters[c].listed;
        }
        if parents[j] != ROOT && !(clusters[j].listed && counts[j] <= SHORT) {
            next[j] = std::mem::replace(&mut first[parents[j] as usize], j as u32);
        }
    }
    clusters
}

impl Partition {
    pub(super) fn new(tree: &Tree) -> Self {
        let (clusters, n) = (amalgamate(tree), tree.parents.len());
        let (listed, grouped): (Vec<_>, Vec<_>) =
            (0..n as u32).partition(|&j| clusters[j as usize].listed);
        // Columns of one height do not wait for each other, and equal lengths make loops predictable.
        let heights = tree.heights();
        let mut order = sorted_by(&sorted_by(&listed, &tree.counts), &heights);
        let leaves = order.partition_point(|&j| heights[j as usize] == 0);

        let mut tops = Vec::from_iter(0..n as u32);
        for j in grouped.iter().rev().map(|&j| j as usize) {
            tops[j] = tops.get(clusters[j].joined as usize).copied().unwrap_or(j as u32);
        }
        order.extend(sorted_by(&grouped, &tops));
        let group = |j: usize| {
            let Cluster { width, siblings, diagonal, .. } = clusters[j];
            let below =
                if siblings { tree.counts[tree.parents[j] as usize] + 1 } else { tree.counts[j] };
            Group { width: width as usize, below: below as usize, diagonal }
        };
        let own_tops = grouped.iter().map(|&j| j as usize).filter(|&j| clusters[j].joined == ROOT);
        Self { order, listed: listed.len(), leaves, groups: own_tops.map(group).collect() }
    }
}
