//! The parts of a problem that no row and no entry of `P` joins. Each has a level of its own.

use conic_reduce::Program;

use super::groups::Groups;

pub(super) const NONE: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub(super) struct Parts {
    pub(super) count: usize,
    pub(super) of_variable: Vec<u32>,
    /// [`NONE`] for a constraint without variables.
    pub(super) of_row: Vec<u32>,
}

impl Parts {
    pub(super) fn new(program: &Program) -> Self {
        let mut groups = Groups::new(program.q.len());
        // For each row, at first one of its variables.
        let mut of_row = vec![NONE; program.b.len()];
        program.a.pattern.for_each(|_, i, j| match of_row[i] {
            NONE => of_row[i] = j as u32,
            other => groups.join(other, j as u32, 0.0),
        });
        for block in program.blocks.iter().filter(|block| !block.kind.is_separable()) {
            let own = &mut of_row[block.rows.clone()];
            let first = own.iter().copied().min().unwrap_or(NONE);
            own.iter()
                .filter(|&&other| other != NONE)
                .for_each(|&other| groups.join(first, other, 0.0));
            own.fill(first);
        }
        program.p.pattern.for_each(|_, i, j| groups.join(i as u32, j as u32, 0.0));
        let (mut of_variable, mut count) = (vec![0; program.q.len()], 0);
        for j in 0..of_variable.len() {
            let first = groups.find(j as u32).0 as usize;
            of_variable[j] = if first == j { count } else { of_variable[first] };
            count += u32::from(first == j);
        }
        for part in of_row.iter_mut().filter(|part| **part != NONE) {
            *part = of_variable[*part as usize];
        }
        Self { count: count as usize, of_variable, of_row }
    }
}
