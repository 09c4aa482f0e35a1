//! Orders of elimination that keep the factor sparse.

use conic_kernels::sparse::Pattern;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;
use feral_metis::{CscPattern, metis_order};

use crate::cost::Cost;
use crate::tree::Tree;

/// Nested dissection is tried from this many multiplications for each entry of the matrix, where
/// it costs less than a few factorizations.
const WORTH_DISSECTING: f64 = 4000.0;
/// No order helps a factor that fills this share of its square.
const HOPELESS: f64 = 0.08;

/// The unknown of each pivot, with estimates of the factor's entries and multiplications.
pub(crate) struct Order {
    pub(crate) unknowns: Vec<u32>,
    pub(crate) size: (f64, f64),
}

/// The upper triangle with `unknowns[k]` at `k`, and each entry's new position.
pub(crate) fn permuted(upper: &Pattern, unknowns: &[u32]) -> (Pattern, Vec<u32>) {
    let mut places = vec![0u32; unknowns.len()];
    unknowns.iter().enumerate().for_each(|(place, &k)| places[k as usize] = place as u32);
    upper.rearranged((places.len(), places.len()), |i, j| {
        (places[i].min(places[j]) as usize, places[i].max(places[j]) as usize)
    })
}

/// Minimum degree, or nested dissection where that is worth trying and better, as on large grids.
/// The rows of the upper triangle may be in any order.
pub(crate) fn sparsest(upper: &Pattern) -> Option<Order> {
    let order = minimum_degree(upper)?;
    let ((entries, multiplications), n) = (order.size, upper.columns() as f64);
    let worth = multiplications > WORTH_DISSECTING * upper.len() as f64
        && entries < (HOPELESS * n * n).min(Cost::MAX_ENTRIES);
    let other = worth.then(|| dissection(upper, entries as usize)).flatten();
    Some(other.filter(|other| other.size.1 < multiplications).unwrap_or(order))
}

/// Multilevel nested dissection, unless its factor has more than `limit` entries.
pub(crate) fn dissection(upper: &Pattern, limit: usize) -> Option<Order> {
    let lower = upper.transposed().0;
    let sorted = lower.transposed().0;
    let (mut starts, mut rows) = (vec![0], Vec::with_capacity(2 * upper.len()));
    for j in 0..upper.columns() {
        rows.extend(sorted.above_diagonal(j).iter().chain(lower.column(j)).map(|&i| i as i32));
        starts.push(i32::try_from(rows.len()).ok()?);
    }
    let order = metis_order(&CscPattern::new(upper.columns(), &starts, &rows)?).ok()?;
    let unknowns = Vec::from_iter(order.iter().map(|&k| k as u32));
    let size = Tree::new(&permuted(upper, &unknowns).0, limit)?.size();
    Some(Order { unknowns, size })
}

/// Approximate minimum degree.
pub(crate) fn minimum_degree(upper: &Pattern) -> Option<Order> {
    let n = upper.columns();
    let (mut unknowns, mut places) = (vec![0u32; n], vec![0u32; n]);
    let mut scratch = MemBuffer::new(amd::order_maybe_unsorted_scratch::<u32>(n, upper.len()));
    let matrix =
        SymbolicSparseColMatRef::new_unsorted_checked(n, n, upper.starts(), None, upper.indices());
    let (stack, control) = (MemStack::new(&mut scratch), amd::Control::default());
    let count =
        amd::order_maybe_unsorted(&mut unknowns, &mut places, matrix, control, stack).ok()?;
    // A node with one neighbour makes no fill, but AMD cannot see that beside the dense rows
    // that it sets aside. A slack must go before its long row, or it becomes as long.
    let mut degrees = vec![0u32; n];
    upper.for_each(|_, i, j| [i, j].into_iter().for_each(|k| degrees[k] += u32::from(i != j)));
    unknowns.sort_by_key(|&k| degrees[k as usize] > 1);
    Some(Order { unknowns, size: (count.n_div, count.n_mult_subs_ldl) })
}

/// Eliminates the unknowns that are marked `first`, and orders what is left.
/// Their own columns of `upper` must hold only the diagonal. With the variables of an LP, this gives
/// the normal equations.
pub(crate) fn after(upper: &Pattern, first: &[bool]) -> Option<Order> {
    let n = upper.columns();
    let (mut unknowns, rest): (Vec<_>, Vec<_>) = (0..n as u32).partition(|&k| first[k as usize]);
    let mut places = vec![0; n];
    rest.iter().enumerate().for_each(|(place, &k)| places[k as usize] = place as u32);
    // For each unknown that goes first, its neighbours so far.
    let mut spans = vec![[0u32; 2]; n + 1];
    upper.indices().iter().for_each(|&i| spans[i as usize + 1][0] += u32::from(first[i as usize]));
    (0..n).for_each(|k| spans[k + 1] = [spans[k][0] + spans[k + 1][0]; 2]);
    let mut neighbours = vec![0; spans[n][0] as usize];

    let (mut starts, mut indices) = (vec![0], Vec::with_capacity(upper.len()));
    let (mut seen, mut fresh) = (vec![u32::MAX; rest.len()], vec![0; rest.len() + 1]);
    for (&k, place) in rest.iter().zip(0..) {
        let mut count = 0;
        let mut add = |other: u32| {
            fresh[count] = other;
            count += usize::from(std::mem::replace(&mut seen[other as usize], place) != place);
        };
        for i in upper.column(k as usize).iter().map(|&i| i as usize) {
            if first[i] {
                let [start, end] = spans[i].map(|position| position as usize);
                neighbours[start..end].iter().for_each(|&other| add(other));
                (neighbours[end], spans[i][1]) = (place, end as u32 + 1);
            } else {
                add(places[i]);
            }
        }
        indices.extend_from_slice(&fresh[..count]);
        starts.push(u32::try_from(indices.len()).ok()?);
    }
    let order = sparsest(&Pattern::new(rest.len(), starts, indices))?;
    unknowns.extend(order.unknowns.iter().map(|&place| rest[place as usize]));
    Some(Order { unknowns, size: order.size })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dissection_orders_a_cube_better_than_by_layers() {
        const SIDE: u32 = 16;
        let (mut starts, mut indices) = (vec![0], Vec::new());
        for j in 0..SIDE.pow(3) {
            let strides = [1, SIDE, SIDE * SIDE].into_iter();
            indices.extend(strides.filter(|stride| j / stride % SIDE > 0).map(|stride| j - stride));
            indices.push(j);
            starts.push(indices.len() as u32);
        }
        let cube = Pattern::new(starts.len() - 1, starts, indices);
        let Order { mut unknowns, size } = dissection(&cube, usize::MAX).unwrap();
        assert!(size.1 < Tree::new(&cube, usize::MAX).unwrap().size().1);
        unknowns.sort_unstable();
        assert!(unknowns.into_iter().eq(0..SIDE.pow(3)));
    }
}
