//! The parts of a problem that no row and no entry of `P` joins. Each has a level of its own.

use conic_reduce::Program;

pub(super) const NONE: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub(super) struct Parts {
    pub(super) count: usize,
    pub(super) of_variable: Vec<u32>,
    /// [`NONE`] for a constraint without variables.
    pub(super) of_row: Vec<u32>,
}

/// A forest whose trees are the parts so far. A parent comes before its child.
struct Forest(Vec<u32>);

impl Forest {
    #[inline(always)]
    fn root(&mut self, mut node: u32) -> u32 {
        while self.0[node as usize] != node {
            self.0[node as usize] = self.0[self.0[node as usize] as usize];
            node = self.0[node as usize];
        }
        node
    }

    #[inline(always)]
    fn join(&mut self, a: u32, b: u32) {
        if self.0[a as usize] != self.0[b as usize] {
            let (a, b) = (self.root(a), self.root(b));
            self.0[a.max(b) as usize] = a.min(b);
        }
    }
}

impl Parts {
    pub(super) fn new(program: &Program) -> Self {
        let mut forest = Forest((0..program.q.len() as u32).collect());
        // For each row, at first one of its variables.
        let mut of_row = vec![NONE; program.b.len()];
        program.a.pattern.for_each(|_, i, j| match of_row[i] {
            NONE => of_row[i] = j as u32,
            other => forest.join(other, j as u32),
        });
        for block in program.blocks.iter().filter(|block| !block.kind.is_separable()) {
            let own = &mut of_row[block.rows.clone()];
            let first = own.iter().copied().min().unwrap_or(NONE);
            own.iter().filter(|&&other| other != NONE).for_each(|&other| forest.join(first, other));
            own.fill(first);
        }
        program.p.pattern.for_each(|_, i, j| forest.join(i as u32, j as u32));
        let (mut of_variable, mut count) = (forest.0, 0);
        for j in 0..of_variable.len() {
            let parent = of_variable[j] as usize;
            of_variable[j] = if parent == j { count } else { of_variable[parent] };
            count += u32::from(parent == j);
        }
        for part in of_row.iter_mut().filter(|part| **part != NONE) {
            *part = of_variable[*part as usize];
        }
        Self { count: count as usize, of_variable, of_row }
    }
}
