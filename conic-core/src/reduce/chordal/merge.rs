//! Merges cliques where one larger block is cheaper than two that overlap.

use std::mem::take;

use super::tree::{Clique, Tree};

/// The order at which the cubic part of a projection's time catches up with the quadratic part.
const CUBIC_FROM: f64 = 110.0;
/// The cost of an entry that two cliques share: a variable, a row, and slower convergence.
const SHARED_ENTRY: f64 = 400.0;
/// The further cost of an entry for siblings with one separator, as in an arrow. Their residuals
/// add up there, so few cliques converge sooner than many.
const CROWDED_ENTRY: f64 = 3200.0;
/// How many of the siblings with the most similar separators a clique is tried with.
const SIBLINGS_TRIED: usize = 8;

/// The estimated work of one step for a block of which `shared` vertices are in the separator.
pub(super) fn cost(order: usize, shared: usize) -> f64 {
    let (order, shared) = (order as f64, shared as f64);
    order * order * (order + CUBIC_FROM) + SHARED_ENTRY * shared * (shared + 1.0) / 2.0
}

fn crowding(a: &Clique, b: &Clique) -> f64 {
    let shared = if a.separator == b.separator { a.separator.len() as f64 } else { 0.0 };
    CROWDED_ENTRY * shared * (shared + 1.0) / 2.0
}

impl Clique {
    fn cost(&self) -> f64 {
        cost(self.order(), self.separator.len())
    }

    fn absorb(&mut self, mut other: Clique) {
        self.own.append(&mut other.own);
        self.children.append(&mut other.children);
    }
}

impl Tree {
    pub(super) fn cost(&self) -> f64 {
        let with_crowding = |index: usize| {
            let clique = &self.cliques[index];
            let mut children: Vec<_> =
                clique.children.iter().map(|&child| &self.cliques[child]).collect();
            children.sort_by_key(|child| &child.separator);
            clique.cost() + children.windows(2).map(|pair| crowding(pair[0], pair[1])).sum::<f64>()
        };
        self.top_down().into_iter().map(with_crowding).sum()
    }

    /// Merges greedily from the leaves up, until no merge pays. A clique merges once a
    /// round: one that grew without pause would end up far above the best size.
    pub(super) fn merge(&mut self) {
        let mut count = usize::MAX;
        while let list = self.top_down()
            && list.len() < count
        {
            count = list.len();
            let mut grown = vec![false; self.cliques.len()];
            for parent in list.into_iter().rev() {
                self.merge_siblings(parent, &mut grown);
                self.merge_into(parent, &mut grown);
            }
        }
    }

    /// Both separators lie in the parent, so their union does, and the tree stays a clique tree.
    fn merge_siblings(&mut self, parent: usize, grown: &mut [bool]) {
        let mut children = take(&mut self.cliques[parent].children);
        children.sort_by(|&a, &b| self.cliques[a].separator.cmp(&self.cliques[b].separator));
        let mut kept: Vec<usize> = Vec::new();
        for child in children {
            let recent = kept.iter().rev().take(SIBLINGS_TRIED);
            let offers =
                recent.filter(|&&sibling| !grown[sibling] && !grown[child]).map(|&sibling| {
                    let (a, b) = (&self.cliques[sibling], &self.cliques[child]);
                    let separator = union(&a.separator, &b.separator);
                    let merged = cost(separator.len() + a.own.len() + b.own.len(), separator.len());
                    let relief = crowding(a, b);
                    (a.cost() + b.cost() + relief - merged, sibling, separator)
                });
            match offers.max_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((gain, sibling, separator)) if gain > 0.0 => {
                    let child = take(&mut self.cliques[child]);
                    self.cliques[sibling].separator = separator;
                    self.cliques[sibling].absorb(child);
                    grown[sibling] = true;
                }
                _ => kept.push(child),
            }
        }
        self.cliques[parent].children = kept;
    }

    fn merge_into(&mut self, parent: usize, grown: &mut [bool]) {
        let above = &self.cliques[parent];
        let free = above.children.iter().enumerate().filter(|&(_, &child)| !grown[child]);
        let offers = free.map(|(position, &child)| {
            let child = &self.cliques[child];
            let merged = cost(above.order() + child.own.len(), above.separator.len());
            (above.cost() + child.cost() - merged, position)
        });
        if let Some((gain, position)) = offers.max_by(|a, b| a.0.total_cmp(&b.0))
            && gain > 0.0
        {
            let child = self.cliques[parent].children.swap_remove(position);
            let child = take(&mut self.cliques[child]);
            self.cliques[parent].absorb(child);
            grown[parent] = true;
        }
    }
}

fn union(a: &[usize], b: &[usize]) -> Vec<usize> {
    let mut both = [a, b].concat();
    both.sort();
    both.dedup();
    both
}
