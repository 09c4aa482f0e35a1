//! The clique tree of a chordal graph that contains a given one.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

/// Vertices that are all joined to each other.
#[derive(Clone, Debug, Default)]
pub(super) struct Clique {
    /// The vertices that the parent has too, in ascending order.
    pub(super) separator: Vec<usize>,
    /// The vertices that no ancestor has.
    pub(super) own: Vec<usize>,
    pub(super) children: Vec<usize>,
}

impl Clique {
    pub(super) fn order(&self) -> usize {
        self.separator.len() + self.own.len()
    }
}

/// Every edge lies in a clique, and the cliques that hold any one vertex are connected.
pub(super) struct Tree {
    /// Only those that can be reached from `roots` count.
    pub(super) cliques: Vec<Clique>,
    /// One for each connected part of the graph.
    pub(super) roots: Vec<usize>,
}

impl Tree {
    /// Eliminates the vertices in a fill-reducing order. `edges` are `(i, j)` with `i < j`, sorted
    /// by `j` and then `i`. Gives `None` if there is no memory for the ordering.
    pub(super) fn new(order: usize, edges: &[(usize, usize)]) -> Option<Self> {
        let (vertex_at, turn_of) = minimum_degree(order, edges)?;
        // Until the end, a vertex goes by its turn.
        let mut later = vec![Vec::new(); order];
        for &(i, j) in edges {
            later[turn_of[i].min(turn_of[j])].push(turn_of[i].max(turn_of[j]));
        }
        let mut tree = Self { cliques: Vec::new(), roots: Vec::new() };
        // The cliques whose separator starts with each vertex.
        let mut waiting = vec![Vec::new(); order];
        for (turn, neighbours) in later.into_iter().enumerate() {
            let index = tree.eliminate(turn, neighbours, std::mem::take(&mut waiting[turn]));
            match tree.cliques[index].separator.first() {
                Some(&next) => waiting[next].push(index),
                None => tree.roots.push(index),
            }
        }
        for Clique { separator, own, .. } in &mut tree.cliques {
            separator.iter_mut().chain(own).for_each(|turn| *turn = vertex_at[*turn]);
            separator.sort_unstable();
        }
        Some(tree)
    }

    /// Returns the clique that owns `vertex`: a new one, or a child that holds all its neighbours.
    fn eliminate(
        &mut self,
        vertex: usize,
        mut later: Vec<usize>,
        mut children: Vec<usize>,
    ) -> usize {
        children.iter().for_each(|&child| later.extend(&self.cliques[child].separator[1..]));
        later.sort();
        later.dedup();
        let holds_all = |&child: &usize| self.cliques[child].separator.len() == later.len() + 1;
        let index = match children.iter().position(holds_all) {
            Some(position) => children.swap_remove(position),
            None => {
                self.cliques.push(Clique::default());
                self.cliques.len() - 1
            }
        };
        let clique = &mut self.cliques[index];
        clique.separator = later;
        clique.own.push(vertex);
        clique.children.append(&mut children);
        index
    }

    /// The cliques, each after its parent.
    pub(super) fn top_down(&self) -> Vec<usize> {
        let (mut list, mut next) = (self.roots.clone(), 0);
        while let Some(&index) = list.get(next) {
            list.extend(&self.cliques[index].children);
            next += 1;
        }
        list
    }
}

/// The vertex that goes at each turn, and the turn of each vertex.
fn minimum_degree(order: usize, edges: &[(usize, usize)]) -> Option<(Vec<usize>, Vec<usize>)> {
    let starts: Vec<_> = (0..=order).map(|j| edges.partition_point(|edge| edge.1 < j)).collect();
    let rows: Vec<_> = edges.iter().map(|edge| edge.0).collect();
    let graph = SymbolicSparseColMatRef::new_checked(order, order, &starts, None, &rows);
    let mut memory = MemBuffer::try_new(amd::order_scratch::<usize>(order, rows.len())).ok()?;
    let (mut vertex_at, mut turn_of) = (vec![0; order], vec![0; order]);
    let stack = MemStack::new(&mut memory);
    amd::order(&mut vertex_at, &mut turn_of, graph, amd::Control::default(), stack).ok()?;
    Some((vertex_at, turn_of))
}
