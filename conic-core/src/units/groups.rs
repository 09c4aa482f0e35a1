//! Sets of nodes that move together, each node with an offset from its set's first.

#[derive(Clone, Debug)]
pub(super) struct Groups {
    /// Each node's parent, which comes before it, and its offset from that.
    nodes: Vec<(u32, f32)>,
}

impl Groups {
    pub(super) fn new(count: usize) -> Self {
        Self { nodes: (0..count as u32).map(|node| (node, 0.0)).collect() }
    }

    /// Gives each node a set of its own.
    pub(super) fn part(&mut self) {
        self.nodes.iter_mut().zip(0..).for_each(|(own, node)| *own = (node, 0.0));
    }

    /// The first node of the set of `node`, and the offset from it.
    #[inline(always)]
    pub(super) fn find(&mut self, mut node: u32) -> (u32, f32) {
        let mut total = 0.0;
        while self.nodes[node as usize].0 != node {
            let (parent, offset) = self.nodes[node as usize];
            let (above, more) = self.nodes[parent as usize];
            self.nodes[node as usize] = (above, offset + more);
            (node, total) = (above, total + offset + more);
        }
        (node, total)
    }

    /// Joins the sets of `a` and `b`, so that the offset of `a` is that of `b` plus `offset`. It does
    /// nothing if they are one set already.
    #[inline(always)]
    pub(super) fn join(&mut self, a: u32, b: u32, offset: f32) {
        if self.nodes[a as usize].0 == self.nodes[b as usize].0 {
            return;
        }
        let ((a, from_a), (b, from_b)) = (self.find(a), self.find(b));
        let between = from_b + offset - from_a;
        if a > b {
            self.nodes[a as usize] = (b, between);
        } else if b > a {
            self.nodes[b as usize] = (a, -between);
        }
    }
}
