//! A right-looking `L D Lᵀ`. The short columns at the bottom of the elimination tree are *listed*:
//! the place of each of their products is worked out once. The others form dense supernodes.

#![allow(clippy::needless_range_loop, reason = "loops over constant ranges unroll")]

mod layout;
mod node;
mod partition;
mod update;

use conic_kernels::panel::PANEL;
use conic_kernels::sparse::Pattern;
use conic_kernels::substitution::Substitution;
use conic_kernels::threads::Threads;
use conic_kernels::vector::vectorized;

use self::layout::Layout;
use self::node::Node;
use self::partition::MAX_LISTED;
use self::update::Source;
use crate::simplicial::replacement;
use crate::tree::Tree;

/// From this many multiplications, the updates of one node repay waking other threads.
const PARALLEL: usize = 4_000_000;

pub(crate) struct Supernodal {
    layout: Layout,
    values: Vec<f64>,
    pivots: Pivots,
    /// The solve with the listed columns. Like the nodes', it works in the caller's order.
    substitution: Substitution,
    /// The inverse pivots in that order.
    inverses: Vec<f64>,
    /// Rows of a node times its pivots.
    weights: Vec<[f64; PANEL]>,
    panel: Vec<f64>,
    threads: Threads,
}

/// `D`, and what its entries are tested against.
struct Pivots {
    values: Vec<f64>,
    signs: Vec<i8>,
    /// The diagonal once the leaves are eliminated: that of the normal equations, in their order.
    sizes: Vec<f64>,
    least: f64,
    first_wrong: Option<usize>,
}

impl Pivots {
    /// Takes the pivot `k`, or its replacement. Returns the inverse.
    #[inline(always)]
    fn accept(&mut self, k: usize, mut pivot: f64) -> f64 {
        if let Some(other) = replacement(pivot, self.sizes[k], self.signs[k], self.least) {
            self.first_wrong.get_or_insert(k);
            pivot = other;
        }
        self.values[k] = pivot;
        pivot.recip()
    }
}

fn is_large(node: &Node) -> bool {
    node.updates.len() > 1 && node.rows.len().pow(2) * node.width >= 2 * PARALLEL
}

/// Scales the listed column at `start`, and subtracts its products at `targets`.
#[inline(always)]
fn eliminate(values: &mut [f64], start: usize, inverse: f64, targets: &[u32], given: &mut [f64]) {
    for a in 0..given.len() {
        given[a] = values[start + a];
        let scaled = given[a] * inverse;
        values[start + a] = scaled;
        for (&target, other) in targets[a * (a + 1) / 2..][..=a].iter().zip(&*given) {
            values[target as usize] -= scaled * other;
        }
    }
}

impl Supernodal {
    /// `permutation` has the caller's unknown for each column of `upper`, and the position in `upper`
    /// of each of the caller's entries. `None` if the factor does not fit in memory.
    pub(crate) fn new(
        upper: &Pattern,
        tree: &Tree,
        permutation: Option<[&[u32]; 2]>,
        positive: usize,
    ) -> Option<Self> {
        let (mut layout, n) = (Layout::new(upper, tree)?, upper.columns());
        if let Some([unknowns, moves]) = permutation {
            layout.order.iter_mut().for_each(|k| *k = unknowns[*k as usize]);
            layout.places = moves.iter().map(|&k| layout.places[k as usize]).collect();
        }
        layout.rows.iter_mut().for_each(|k| *k = layout.order[*k as usize]);
        let mut entries = Vec::with_capacity(layout.starts[layout.listed()] as usize);
        for (span, &j) in layout.starts.windows(2).zip(&layout.order) {
            entries.extend(layout.rows[span[0] as usize..span[1] as usize].iter().map(|&i| [i, j]));
        }
        let mut values = Vec::new();
        values.try_reserve_exact(layout.size).ok()?;
        values.resize(layout.size, 0.0);
        let most = |size: fn(&Node) -> usize| layout.nodes.iter().map(size).max().unwrap_or(0);
        let (height, width) = (most(|node| node.stride), most(|node| node.width));
        let signs = layout.order.iter().map(|&k| if (k as usize) < positive { 1 } else { -1 });
        Some(Self {
            values,
            pivots: Pivots {
                values: vec![0.0; n],
                signs: signs.collect(),
                sizes: vec![0.0; n],
                least: 0.0,
                first_wrong: None,
            },
            substitution: Substitution::new(n, entries),
            inverses: vec![0.0; n],
            weights: vec![[0.0; PANEL]; width * width.div_ceil(PANEL)],
            panel: vec![0.0; height],
            threads: Threads::One,
            layout,
        })
    }

    pub(crate) fn set_threads(&mut self, count: usize) {
        self.threads = Threads::new(if self.layout.nodes.iter().any(is_large) { count } else { 1 });
    }

    /// Returns the unknown of the first pivot that was replaced.
    pub(crate) fn refactor(&mut self, entries: &[f64], least: f64) -> Option<usize> {
        self.values.fill(0.0);
        for (&place, &value) in self.layout.places.iter().zip(entries) {
            self.values[place as usize] = value;
        }
        (self.pivots.least, self.pivots.first_wrong) = (least, None);
        self.eliminate_listed();
        let Self { layout, values, pivots, weights, threads, .. } = self;
        threads.run(|parallel| {
            vectorized(
                #[inline(always)]
                || {
                    for node in &layout.nodes {
                        let (values, later) = values[node.offset..].split_at_mut(node.size());
                        node.eliminate(values, pivots, weights);
                        let pivots = &pivots.values[node.first..][..node.width];
                        let source = Source { layout, node, values, pivots };
                        if parallel && is_large(node) {
                            source.pass_on_in_parallel(later, weights.len());
                        } else {
                            source.pass_on(later, weights);
                        }
                    }
                },
            );
        });
        for (&k, pivot) in layout.order.iter().zip(&pivots.values) {
            self.inverses[k as usize] = pivot.recip();
        }
        pivots.first_wrong.map(|k| layout.order[k] as usize)
    }

    fn eliminate_listed(&mut self) {
        let Self { layout, values, pivots, .. } = self;
        let (mut targets, mut given) = (&layout.targets[..], [0.0; MAX_LISTED]);
        let (leaves, values) = (layout.leaves, &mut values[..]);
        for (columns, measured) in
            [(0..leaves, leaves), (leaves..layout.listed(), layout.order.len())]
        {
            for k in columns.start..measured {
                pivots.sizes[k] = values[layout.diagonal[k] as usize];
            }
            for k in columns {
                let (start, end) = (layout.starts[k] as usize, layout.starts[k + 1] as usize);
                let inverse = pivots.accept(k, values[layout.diagonal[k] as usize]);
                // A length that the compiler knows unrolls the loops.
                match end - start {
                    1 => eliminate(values, start, inverse, targets, &mut [0.0; 1]),
                    2 => eliminate(values, start, inverse, targets, &mut [0.0; 2]),
                    3 => eliminate(values, start, inverse, targets, &mut [0.0; 3]),
                    4 => eliminate(values, start, inverse, targets, &mut [0.0; 4]),
                    5 => eliminate(values, start, inverse, targets, &mut [0.0; 5]),
                    6 => eliminate(values, start, inverse, targets, &mut [0.0; 6]),
                    count => eliminate(values, start, inverse, targets, &mut given[..count]),
                }
                targets = &targets[(end - start) * (end - start + 1) / 2..];
            }
        }
    }

    pub(crate) fn solve(&mut self, x: &mut [f64]) {
        let Self { layout: Layout { nodes, rows, order, .. }, values, panel, inverses, .. } = self;
        self.substitution.forward(x, values);
        vectorized(
            #[inline(always)]
            || {
                let unknowns = |node: &Node| [&order[node.first..], &rows[node.rows.clone()]];
                for node in nodes.iter() {
                    node.forward(x, values, unknowns(node), panel);
                }
                x.iter_mut().zip(&*inverses).for_each(|(x, inverse)| *x *= inverse);
                for node in nodes.iter().rev() {
                    node.backward(x, values, unknowns(node), panel);
                }
            },
        );
        self.substitution.backward(x, values);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use conic_kernels::sparse::Sparse;

    /// Lone columns, short ones, the spokes of an arrow and blocks, which all touch a dense corner.
    fn factored(size: usize, threads: usize) -> (Sparse, Supernodal) {
        let linked = |i: usize, j: usize| match i {
            0..20 => false,
            20..60 => j >= 130 && (i + j).is_multiple_of(size / 5),
            60..80 => j >= 130 && j != 131 + i,
            80..130 => i / 10 == j / 10 || (j >= 130 && (j / 3 + i / 10).is_multiple_of(2)),
            _ => true,
        };
        let (mut starts, mut indices) = (vec![0], Vec::new());
        for j in 0..size {
            indices.extend((0..=j).filter(|&i| i == j || linked(i, j)).map(|i| i as u32));
            starts.push(indices.len() as u32);
        }
        let Sparse { pattern, mut values } = Sparse::zeros(Pattern::new(size, starts, indices));
        pattern.for_each(|k, i, j| {
            let sign = if i < 150 { 1.0 } else { -1.0 };
            values[k] = if i == j { sign * size as f64 } else { (k as f64).sin() };
        });
        let tree = Tree::new(&pattern, usize::MAX).unwrap();
        let mut factor = Supernodal::new(&pattern, &tree, None, 150).unwrap();
        factor.set_threads(threads);
        assert_eq!(factor.refactor(&values, 0.0), None);
        (Sparse { pattern, values }, factor)
    }

    #[test]
    fn a_solve_undoes_the_product() {
        for size in (171..175).chain([650]) {
            let (matrix, mut factor) = factored(size, 1);
            let Layout { nodes, targets, .. } = &factor.layout;
            assert!(!targets.is_empty() && nodes.iter().any(|node| node.head < node.width));
            let expected = Vec::from_iter((0..size).map(|i| (i as f64).cos()));
            let mut x = vec![0.0; size];
            matrix.symmetric_times(&mut x, &expected);
            factor.solve(&mut x);
            assert!(x.iter().zip(expected).all(|(x, expected)| (x - expected).abs() < 1e-13));
        }
    }

    #[test]
    fn threads_do_not_change_a_bit() {
        let [one, all] = [1, 0].map(|threads| factored(650, threads).1);
        assert!(matches!(all.threads, Threads::Ambient));
        assert!(one.values == all.values && one.inverses == all.inverses);
    }
}
