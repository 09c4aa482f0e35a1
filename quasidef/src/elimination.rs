//! A way to factorize one pattern, found once by a search that no single solve could afford.

use conic_kernels::sparse::{Pattern, Sparse};
use conic_kernels::vector::noise;

use crate::factor::Analysis;
use crate::ordering;

/// Minimum degree breaks its many ties by the numbering, so it is run on this many numberings.
const NUMBERINGS: usize = 24;

/// The matrix that is factorized.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// `M`, with its zeros.
    Dense,
    /// `M`.
    Sparse,
    /// The saddle-point matrix.
    SaddlePoint,
}

/// A form and an order of elimination. It is ignored for a pattern that it does not suit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Elimination {
    /// The matrix that is factorized.
    pub form: Form,
    /// The variables, the rows, and the entries of `P` and of `A` that it is for.
    pub sizes: [usize; 4],
    /// The entries of its factor. A pattern that needs more is another one.
    pub entries: usize,
    /// The unknown of each pivot. With none, they keep their order.
    pub order: Vec<u32>,
}

pub(crate) fn sizes(p: &Sparse, a: &Sparse) -> [usize; 4] {
    [a.pattern.columns(), a.pattern.rows(), p.values.len(), a.values.len()]
}

/// Minimum degree, after the unknowns have been shuffled.
fn shuffled(upper: &Pattern, seed: usize) -> Option<Vec<u32>> {
    let mut numbering = Vec::from_iter(0..upper.columns() as u32);
    let key = |k: &u32| noise(seed * upper.columns() + *k as usize);
    numbering.sort_by(|a, b| key(a).total_cmp(&key(b)));
    let order = ordering::minimum_degree(&ordering::permuted(upper, &numbering).0)?;
    Some(order.unknowns.iter().map(|&k| numbering[k as usize]).collect())
}

/// The cheapest order for `upper` and the entries of its factor, starting from the `usual` one.
pub(crate) fn search(upper: &Pattern, usual: &Analysis) -> (Vec<u32>, usize) {
    let (mut best, mut cost) = (usual.order().to_vec(), usual.cost());
    let limit = (1.5 * cost.entries) as usize;
    let dissected = ordering::dissection(upper, limit).map(|order| order.unknowns);
    let others = (0..NUMBERINGS).filter_map(|seed| shuffled(upper, seed));
    for order in [Vec::new()].into_iter().chain(dissected).chain(others) {
        let own = Analysis::given(upper.clone(), &order, limit).map(|own| own.cost());
        if let Some(own) = own.filter(|own| own.total() < cost.total()) {
            (best, cost) = (order, own);
        }
    }
    (best, cost.entries as usize)
}
