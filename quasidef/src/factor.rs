//! The sparse `L D Lᵀ` factorization of a quasi-definite matrix, with a fill-reducing order.

use conic_kernels::sparse::Pattern;

use crate::Error;
use crate::cost::Cost;
use crate::ordering::{self, Order};
use crate::simplicial::Simplicial;
use crate::supernodal::Supernodal;
use crate::tree::Tree;

/// From this many multiplications for each entry of `L`, and for each column, dense kernels are
/// faster. At 52 for each column, a legged robot's problem was a tenth slower with them.
const DENSE_ENOUGH: f64 = 5.0;
const LONG_ENOUGH: f64 = 100.0;

/// An order of elimination, and what the factor will cost in that order.
pub(crate) struct Analysis {
    /// The upper triangle, in the order of elimination.
    upper: Pattern,
    /// The original index of each pivot, and the new position of each entry.
    permutation: Option<[Vec<u32>; 2]>,
    /// Left out when the factor is too large to count.
    tree: Option<Tree>,
    entries: f64,
    multiplications: f64,
    /// Whether the matrix will be factorized about as often as it is solved with.
    pub(crate) often: bool,
    /// The work of the analysis, and of laying the factor out.
    pub(crate) work: f64,
}

impl Analysis {
    /// Analyses an upper triangle that has its whole diagonal. Its rows may be in any order.
    pub(crate) fn new(upper: Pattern) -> Self {
        Self::with(upper, ordering::sparsest)
    }

    /// The same, with the order that `find` gives.
    pub(crate) fn with(upper: Pattern, find: impl FnOnce(&Pattern) -> Option<Order>) -> Self {
        // Ordering can cost more than it saves, so a given order with little fill is kept.
        if let Some(tree) = Tree::new(&upper, upper.len() + upper.len() / 4) {
            return Self::of(upper, None, Some(tree), (0.0, 0.0));
        }
        let Some(Order { unknowns, size }) = find(&upper) else {
            return Self::of(upper, None, None, (f64::INFINITY, f64::INFINITY));
        };
        let ordering = 12.0 * upper.len() as f64 + 50.0 * upper.columns() as f64;
        let (upper, moves) = ordering::permuted(&upper, &unknowns);
        let tree = (size.0 < Cost::MAX_ENTRIES).then(|| Tree::new(&upper, usize::MAX)).flatten();
        let analysis = Self::of(upper, Some([unknowns, moves]), tree, size);
        Self { work: analysis.work + ordering, ..analysis }
    }

    /// The same in this order, or in the present one if `unknowns` is empty. `None` if it is no
    /// permutation, or if the factor has more than `limit` entries.
    pub(crate) fn given(upper: Pattern, unknowns: &[u32], limit: usize) -> Option<Self> {
        let mut unseen = vec![true; upper.columns()];
        let (upper, permutation) = if unknowns.is_empty() {
            (upper, None)
        } else {
            let is_new = |&k: &u32| unseen.get_mut(k as usize).is_some_and(std::mem::take);
            (unknowns.len() == upper.columns() && unknowns.iter().all(is_new)).then_some(())?;
            let (upper, moves) = ordering::permuted(&upper, unknowns);
            (upper, Some([unknowns.to_vec(), moves]))
        };
        let tree = Tree::new(&upper, limit.min(Cost::MAX_ENTRIES as usize))?;
        Some(Self::of(upper, permutation, Some(tree), (0.0, 0.0)))
    }

    /// The unknown of each pivot, or none if they keep their order.
    pub(crate) fn order(&self) -> &[u32] {
        self.permutation.as_ref().map_or(&[], |own| &own[0])
    }

    fn of(
        upper: Pattern,
        permutation: Option<[Vec<u32>; 2]>,
        tree: Option<Tree>,
        estimate: (f64, f64),
    ) -> Self {
        let (entries, multiplications) = tree.as_ref().map_or(estimate, Tree::size);
        let counted = if tree.is_some() { entries } else { 0.0 };
        let work = 5.0 * (upper.len() as f64 + counted) + 25.0 * upper.columns() as f64;
        Self { upper, permutation, tree, entries, multiplications, often: false, work }
    }

    fn is_supernodal(&self) -> bool {
        self.often
            || self.multiplications > DENSE_ENOUGH * self.entries + 5e3
                && self.multiplications > LONG_ENOUGH * self.upper.columns() as f64
    }

    /// What a matrix of order `n` with this many entries costs at the least, in any order.
    pub(crate) fn least_cost(entries: f64, n: usize) -> Cost {
        Self::supernodal_cost([entries, 0.5 * entries * entries / n as f64], 0.0, n as f64)
    }

    fn supernodal_cost([entries, multiplications]: [f64; 2], scattered: f64, n: f64) -> Cost {
        Cost {
            entries,
            factor: 0.09 * multiplications + 2.5 * entries + 2.0 * scattered + 4.0 * n,
            solve: 0.5 * entries + 1.1 * scattered + n,
        }
    }

    pub(crate) fn cost(&self) -> Cost {
        let (n, entries) = (self.upper.columns() as f64, self.entries);
        let Some(tree) = self.tree.as_ref().filter(|_| self.is_supernodal()) else {
            let factor = 0.4 * self.multiplications + 4.0 * (entries + n);
            return Cost { entries, factor, solve: 1.2 * entries + 2.0 * n };
        };
        // The first rows of a column cost as much as scattered entries, and the others far less.
        let scattered: f64 = tree.counts.iter().map(|&count| f64::from(count.min(8))).sum();
        Self::supernodal_cost([entries, self.multiplications], scattered, n)
    }
}

pub(crate) enum Factor {
    Simplicial(Box<Simplicial>),
    Supernodal(Box<Supernodal>),
}

impl Factor {
    /// Allocates the factor. The first `positive` unknowns have positive pivots, the rest negative.
    pub(crate) fn new(analysis: Analysis, positive: usize) -> Result<Self, Error> {
        let supernodal = analysis.is_supernodal();
        let Analysis { upper, permutation, tree, entries, .. } = analysis;
        let too_large = Error::TooLarge { entries };
        let tree = tree.ok_or(too_large)?;
        Ok(if supernodal {
            let permutation = permutation.as_ref().map(|[order, moves]| [&order[..], moves]);
            let kernel = Supernodal::new(&upper, &tree, permutation, positive);
            Self::Supernodal(Box::new(kernel.ok_or(too_large)?))
        } else {
            Self::Simplicial(Box::new(Simplicial::new(upper, &tree, permutation, positive)))
        })
    }

    /// Lets a large factorization use `count` threads, or every core if that is zero.
    pub(crate) fn set_threads(&mut self, count: usize) {
        if let Self::Supernodal(kernel) = self {
            kernel.set_threads(count);
        }
    }

    /// Factorizes the matrix with these values, in the order of the analysed pattern. A pivot of
    /// the wrong sign, or within `least` of it, is replaced, and the unknown of the first is returned.
    pub(crate) fn refactor(&mut self, values: &[f64], least: f64) -> Option<usize> {
        match self {
            Self::Simplicial(kernel) => kernel.refactor(values, least),
            Self::Supernodal(kernel) => kernel.refactor(values, least),
        }
    }

    /// The kernel, if it can solve for several right-hand sides at once.
    pub(crate) fn simplicial(&self) -> Option<&Simplicial> {
        if let Self::Simplicial(kernel) = self { Some(kernel) } else { None }
    }

    pub(crate) fn solve(&mut self, x: &mut [f64]) {
        match self {
            Self::Simplicial(kernel) => kernel.solve(x),
            Self::Supernodal(kernel) => kernel.solve(x),
        }
    }
}
