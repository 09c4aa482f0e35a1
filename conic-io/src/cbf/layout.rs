//! The structure that a CBF file declares, and where its parts lie in the problem.

use conic_core::Cone;

use super::cones::{Block, Kind};
use crate::Cause;
use crate::budget::Budget;
use crate::builder::{Builder, TERM_BYTES, triangle_entry};

/// A cone and two terms for each link in the chain of a power cone.
const LINK_BYTES: usize = 32 + 2 * TERM_BYTES;

/// What the sections VAR, CON, PSDVAR and PSDCON declare.
#[derive(Default)]
pub(super) struct Structure {
    pub variables: Vec<(Kind, usize)>,
    pub constraints: Vec<(Kind, usize)>,
    pub matrix_variables: Vec<usize>,
    pub matrix_constraints: Vec<usize>,
}

/// A symmetric matrix whose triangle starts at the variable or the row `first`.
#[derive(Clone, Copy)]
pub(super) struct Matrix {
    pub first: usize,
    pub order: usize,
}

/// Variables are the file's scalars, then its matrix entries, then auxiliary ones.
/// Rows are those of CON, PSDCON, VAR and PSDVAR, in that order.
#[derive(Default)]
pub(super) struct Layout {
    pub builder: Builder,
    pub scalars: usize,
    pub constraints: usize,
    pub matrix_variables: Vec<Matrix>,
    pub matrix_constraints: Vec<Matrix>,
    /// Each block of CON, after the index of its first constraint.
    blocks: Vec<(usize, Block)>,
    /// The same for VAR.
    domains: Vec<(usize, Block)>,
    /// The first row of each matrix variable.
    matrix_rows: Vec<usize>,
}

impl Layout {
    pub fn new(structure: &Structure, budget: &mut Budget) -> Result<Self, Cause> {
        // Many cones can share one long list of exponents.
        let cones = structure.variables.iter().chain(&structure.constraints);
        budget.spend(cones.map(|(kind, _)| kind.links()).sum(), LINK_BYTES)?;
        let mut layout = Self::default();
        let builder = &mut layout.builder;
        layout.scalars = structure.variables.iter().map(|(_, size)| size).sum();
        layout.constraints = structure.constraints.iter().map(|(_, size)| size).sum();
        builder.add_variables(layout.scalars)?;
        for &order in &structure.matrix_variables {
            let first = builder.add_variables(Cone::Psd(order).rows())?;
            layout.matrix_variables.push(Matrix { first, order });
        }
        layout.blocks = add_blocks(&structure.constraints, builder)?;
        for &order in &structure.matrix_constraints {
            let first = builder.add_cone(Cone::Psd(order))?;
            layout.matrix_constraints.push(Matrix { first, order });
        }
        layout.domains = add_blocks(&structure.variables, builder)?;
        for &order in &structure.matrix_variables {
            layout.matrix_rows.push(builder.add_cone(Cone::Psd(order))?);
        }
        Ok(layout)
    }

    /// Adds a term to a scalar constraint.
    pub fn add_term(&mut self, constraint: usize, variable: Option<usize>, value: f64) {
        add_to_block(&self.blocks, &mut self.builder, constraint, variable, value);
    }

    /// Puts each variable into its cone. This waits until the file has proved sound, since it
    /// takes memory in proportion to the declared sizes.
    pub fn finish(mut self, budget: &mut Budget) -> Result<Builder, Cause> {
        let scalars = self.domains.iter().map(|(_, block)| block.terms());
        let entries = self.matrix_variables.iter().map(|matrix| Cone::Psd(matrix.order).rows());
        let terms = scalars.chain(entries).sum();
        self.builder.check_memory(terms, budget)?;
        budget.spend(terms, TERM_BYTES)?;
        for scalar in 0..self.scalars {
            add_to_block(&self.domains, &mut self.builder, scalar, Some(scalar), 1.0);
        }
        for (matrix, first_row) in self.matrix_variables.iter().zip(self.matrix_rows) {
            for (i, j) in (0..matrix.order).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let (offset, scale) = triangle_entry(i, j);
                self.builder.add_term(first_row + offset, Some(matrix.first + offset), scale);
            }
        }
        Ok(self.builder)
    }
}

fn add_blocks(
    cones: &[(Kind, usize)],
    builder: &mut Builder,
) -> Result<Vec<(usize, Block)>, Cause> {
    let (mut blocks, mut start) = (Vec::new(), 0);
    for (kind, size) in cones {
        blocks.push((start, Block::new(kind.clone(), *size, builder)?));
        start += size;
    }
    Ok(blocks)
}

fn add_to_block(
    blocks: &[(usize, Block)],
    builder: &mut Builder,
    index: usize,
    variable: Option<usize>,
    value: f64,
) {
    let (start, block) = &blocks[blocks.partition_point(|(start, _)| *start <= index) - 1];
    block.add_term(builder, index - start, variable, value);
}
