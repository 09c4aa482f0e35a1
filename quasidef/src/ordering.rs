//! Orders of elimination that keep the factor sparse.

use conic_kernels::sparse::Pattern;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

/// The unknown of each pivot, with estimates of the factor's entries and multiplications.
pub(crate) struct Order {
    pub(crate) unknowns: Vec<u32>,
    pub(crate) size: (f64, f64),
}

/// Approximate minimum degree, on an upper triangle whose rows may be in any order.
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

/// Eliminates the unknowns that are marked `first`, and orders what is left by minimum degree.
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
    let order = minimum_degree(&Pattern::new(rest.len(), starts, indices))?;
    unknowns.extend(order.unknowns.iter().map(|&place| rest[place as usize]));
    Some(Order { unknowns, size: order.size })
}
