//! The host's data in the forms that the kernels read.

use conic_core::Error;
use conic_core::admm::{Block, ConeKind, State};

use crate::job::{Cone, Kind};
use crate::kernels::{MAX_SWEEPS, Shape, THREADS};

/// A cone of up to this many rows has one thread, since a block would spend its time at barriers.
const SMALL_CONE: u64 = 16;

/// The vectors of a state, in the order of `kernels/job.cu`.
macro_rules! parts {
    ($state:expr) => {{
        let State { current, previous, x_tilde, s_tilde, v, ax, px, aty, .. } = $state;
        let conic_core::admm::Iterate { x, s, y, .. } = current;
        let conic_core::admm::Iterate { x: last_x, s: last_s, y: last_y, .. } = previous;
        [x, last_x, x_tilde, px, aty, s, y, last_s, last_y, s_tilde, v, ax]
    }};
}

/// The vectors of CG, and its progress.
pub(crate) fn work_size(variables: usize, rows: usize) -> usize {
    6 * variables + rows + 6
}

pub(crate) fn pack(state: &State) -> Vec<f64> {
    parts!(state).map(Vec::as_slice).concat()
}

pub(crate) fn entries(state: &mut State) -> impl Iterator<Item = &mut f64> {
    parts!(state).into_iter().flatten()
}

/// How many ticks fit in a launch, if each visits this many entries.
pub(crate) fn ticks(launch_work: u64, entries: u64) -> u64 {
    (launch_work / entries.max(1)).max(1)
}

/// The cones of a problem that have rows.
#[derive(Default)]
pub(crate) struct Cones {
    /// The large ones come first.
    pub(crate) list: Vec<Cone>,
    pub(crate) large: u64,
    /// How many numbers their eigenpairs take. Odd orders are padded to even ones.
    pub(crate) eigenpairs: usize,
    pub(crate) shape: Shape,
}

pub(crate) fn cones(blocks: &[Block], launch_work: u64) -> Result<Cones, Error> {
    let mut cones = Cones::default();
    for block in blocks.iter().filter(|block| !block.rows.is_empty()) {
        let (kind, order) = match block.kind {
            ConeKind::Zero => (Kind::Zero, 0),
            ConeKind::Nonnegative => (Kind::Nonnegative, 0),
            ConeKind::SecondOrder => (Kind::SecondOrder, 0),
            ConeKind::Psd => (Kind::Psd, (2 * block.rows.len() as u64).isqrt()),
            _ => return Err(Error::Unsupported("a cone of this problem")),
        };
        let (start, rows) = (block.rows.start as u64, block.rows.len() as u64);
        let (side, place) = (order.next_multiple_of(2), cones.eigenpairs as u64);
        let ticks = ticks(launch_work, side * side);
        cones.list.push(Cone { kind, start, rows, order, place, ticks });
        cones.large += u64::from(rows > SMALL_CONE);
        cones.eigenpairs += (side + side * side) as usize;
        // Forward there are the sweeps and three products, and back there are four products.
        let [projection_parts, backward_parts] =
            [MAX_SWEEPS + 3, 4].map(|stages| (stages * side + 2).div_ceil(ticks));
        cones.shape = cones.shape.max(Shape { projection_parts, backward_parts, ..cones.shape });
    }
    cones.list.sort_by_key(|cone| cone.rows <= SMALL_CONE);
    let small = cones.list.len() as u64 - cones.large;
    cones.shape.cone_blocks = cones.large + small.div_ceil(THREADS.into());
    Ok(cones)
}

/// The starts, columns and values of a matrix by rows. conic-core limits a matrix to 10⁹ entries,
/// so the positions fit in 32 bits even with both triangles of `P`.
pub(crate) fn compress(
    rows: usize,
    entries: impl Iterator<Item = (u32, u32, f64)>,
) -> (Vec<u32>, Vec<u32>, Vec<f64>) {
    let mut entries: Vec<_> = entries.collect();
    entries.sort_by_key(|&(row, column, _)| (row, column));
    let start = |row| entries.partition_point(|entry| (entry.0 as usize) < row) as u32;
    let (columns, values) = entries.iter().map(|&(_, column, value)| (column, value)).unzip();
    ((0..=rows).map(start).collect(), columns, values)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn empty_rows_keep_their_starts() {
        let matrix = compress(4, [(2, 1, 5.0), (0, 3, 7.0), (2, 0, 6.0)].into_iter());
        assert_eq!(matrix, (vec![0, 1, 1, 3, 3], vec![3, 0, 1], vec![7.0, 6.0, 5.0]));
    }
}
