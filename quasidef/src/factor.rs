//! The sparse `L D Lᵀ` factorization of a quasi-definite matrix, with a fill-reducing order.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::Error;
use crate::cost::Cost;
use crate::simplicial::{Simplicial, Tree};
use crate::supernodal::{Supernodal, leaves_first};
use conic_kernels::sparse::Pattern;

/// From this many multiplications for each entry of `L`, and for each column, dense kernels are
/// faster. At 52 for each column, a legged robot's problem was a tenth slower with them.
const DENSE_ENOUGH: f64 = 5.0;
const LONG_ENOUGH: f64 = 100.0;

fn symbolic(pattern: &Pattern) -> SymbolicSparseColMatRef<'_, u32> {
    let (n, starts) = (pattern.columns(), pattern.starts());
    SymbolicSparseColMatRef::new_unsorted_checked(n, n, starts, None, pattern.indices())
}

/// Moves unknown `k` to `places[k]`. Returns the new pattern and each entry's new position.
fn permuted(upper: &Pattern, places: &[u32]) -> (Pattern, Vec<u32>) {
    upper.rearranged((places.len(), places.len()), |i, j| {
        (places[i].min(places[j]) as usize, places[i].max(places[j]) as usize)
    })
}

/// An order of elimination, and what the factor will cost in that order.
pub(crate) struct Analysis {
    /// The upper triangle, in the order of elimination.
    upper: Pattern,
    permutation: Option<Permutation>,
    /// Left out when the factor is too large to count.
    tree: Option<Tree>,
    entries: f64,
    multiplications: f64,
}

struct Permutation {
    /// The original index of each pivot.
    order: Vec<u32>,
    /// The new position of each entry.
    moves: Vec<u32>,
    values: Vec<f64>,
    vector: Vec<f64>,
}

impl Analysis {
    /// Analyses an upper triangle that has its whole diagonal. Its rows may be in any order.
    pub(crate) fn new(upper: Pattern) -> Self {
        let n = upper.columns();
        // Ordering can cost more than it saves, so a given order with little fill is kept.
        if let Some(tree) = Tree::new(&upper, upper.len() + upper.len() / 4) {
            let (entries, multiplications) = tree.size();
            return Self { upper, permutation: None, tree: Some(tree), entries, multiplications };
        }
        let (mut order, mut places) = (vec![0u32; n], vec![0u32; n]);
        let mut scratch = MemBuffer::new(amd::order_maybe_unsorted_scratch::<u32>(n, upper.len()));
        let stack = MemStack::new(&mut scratch);
        let control = amd::Control::default();
        let count =
            amd::order_maybe_unsorted(&mut order, &mut places, symbolic(&upper), control, stack);
        let Ok(count) = count else {
            let (entries, multiplications) = (f64::INFINITY, f64::INFINITY);
            return Self { upper, permutation: None, tree: None, entries, multiplications };
        };
        // A node with one neighbour makes no fill, but AMD cannot see that beside the dense rows
        // that it sets aside. A slack must go before its long row, or it becomes as long.
        let mut degrees = vec![0u32; n];
        upper.for_each(|_, i, j| [i, j].into_iter().for_each(|k| degrees[k] += u32::from(i != j)));
        order.sort_by_key(|&k| degrees[k as usize] > 1);
        order.iter().enumerate().for_each(|(place, &k)| places[k as usize] = place as u32);
        let (upper, moves) = permuted(&upper, &places);
        let tree =
            if count.n_div < Cost::MAX_ENTRIES { Tree::new(&upper, usize::MAX) } else { None };
        let (entries, multiplications) =
            tree.as_ref().map_or((count.n_div, count.n_mult_subs_ldl), Tree::size);
        let (values, vector) = (vec![0.0; upper.len()], vec![0.0; n]);
        let permutation = Some(Permutation { order, moves, values, vector });
        Self { upper, permutation, tree, entries, multiplications }
    }

    fn is_supernodal(&self) -> bool {
        self.multiplications > DENSE_ENOUGH * self.entries + 5e3
            && self.multiplications > LONG_ENOUGH * self.upper.columns() as f64
    }

    /// Changes to an order with the same fill, in which like columns stand side by side.
    fn group_columns(&mut self) {
        let Some(tree) = &self.tree else { return };
        let (n, order) = (self.upper.columns(), leaves_first(tree));
        if order.is_sorted() {
            return;
        }
        let mut places = vec![0; n];
        order.iter().enumerate().for_each(|(k, &old)| places[old as usize] = k as u32);
        let (upper, moves) = permuted(&self.upper, &places);
        if let Some(first) = &mut self.permutation {
            first.order = order.iter().map(|&k| first.order[k as usize]).collect();
            first.moves.iter_mut().for_each(|place| *place = moves[*place as usize]);
        } else {
            let (values, vector) = (vec![0.0; upper.len()], vec![0.0; n]);
            self.permutation = Some(Permutation { order, moves, values, vector });
        }
        (self.tree, self.upper) = (Some(tree.permuted(&places)), upper);
    }

    pub(crate) fn cost(&self) -> Cost {
        let (n, entries) = (self.upper.columns() as f64, self.entries);
        let rate = if self.is_supernodal() { 0.12 } else { 0.4 };
        Cost {
            entries,
            factor: rate * self.multiplications + 4.0 * (entries + n),
            solve: 1.2 * entries + 2.0 * n,
        }
    }
}

pub(crate) struct Factor {
    upper: Pattern,
    permutation: Option<Permutation>,
    /// The sign that each pivot should have.
    signs: Vec<i8>,
    kernel: Kernel,
}

enum Kernel {
    Simplicial(Box<Simplicial>),
    Supernodal(Box<Supernodal>),
}

impl Factor {
    /// Allocates the factor. The first `positive` unknowns have positive pivots, the rest negative.
    pub(crate) fn new(mut analysis: Analysis, positive: usize) -> Result<Self, Error> {
        let supernodal = analysis.is_supernodal();
        if supernodal {
            analysis.group_columns();
        }
        let Analysis { upper, permutation, tree, entries, .. } = analysis;
        let too_large = || Error::TooLarge { entries };
        let tree = tree.ok_or_else(too_large)?;
        let original = |k: usize| permutation.as_ref().map_or(k, |p| p.order[k] as usize);
        let signs = (0..upper.columns()).map(|k| if original(k) < positive { 1 } else { -1 });
        let signs = signs.collect();
        let kernel = if supernodal {
            Kernel::Supernodal(Box::new(Supernodal::new(&upper, &tree).ok_or_else(too_large)?))
        } else {
            let order = permutation.as_ref().map(|own| &own.order[..]);
            Kernel::Simplicial(Box::new(Simplicial::new(&upper, &tree, order)))
        };
        Ok(Self { upper, permutation, signs, kernel })
    }

    /// Factorizes the matrix with these values, in the order of the analysed pattern.
    /// A pivot of the wrong sign, or within `least` of it, is replaced, and the unknown of the first is returned.
    pub(crate) fn refactor<'a>(&'a mut self, mut values: &'a [f64], least: f64) -> Option<usize> {
        let mut order = None;
        if let Some(permutation) = &mut self.permutation {
            for (&place, &value) in permutation.moves.iter().zip(values) {
                permutation.values[place as usize] = value;
            }
            (values, order) = (&permutation.values, Some(&permutation.order));
        }
        let pivot = match &mut self.kernel {
            Kernel::Simplicial(kernel) => kernel.refactor(&self.upper, values, &self.signs, least),
            Kernel::Supernodal(kernel) => kernel.refactor(values, &self.signs, least),
        };
        pivot.map(|k| order.map_or(k, |order| order[k] as usize))
    }

    pub(crate) fn solve(&mut self, x: &mut [f64]) {
        let permutes = matches!(&self.kernel, Kernel::Simplicial(kernel) if kernel.permutes());
        let mut solve = |x: &mut [f64]| match &mut self.kernel {
            Kernel::Simplicial(kernel) => kernel.solve(x),
            Kernel::Supernodal(kernel) => kernel.solve(x),
        };
        let Some(Permutation { order, vector, .. }) =
            self.permutation.as_mut().filter(|_| !permutes)
        else {
            return solve(x);
        };
        vector.iter_mut().zip(&*order).for_each(|(v, &i)| *v = x[i as usize]);
        solve(vector);
        vector.iter().zip(&*order).for_each(|(&v, &i)| x[i as usize] = v);
    }
}
