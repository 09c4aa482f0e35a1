//! Solves with `M(ρ) = P + σI + Aᵀ D(ρ) A`, in the way that is cheapest by estimate.

use conic_kernels::sparse::Sparse;

use crate::dense::Dense;
use crate::factor::Analysis;
use crate::indirect::Indirect;
use crate::reduced::Reduced;
use crate::rows::{Rows, Terms};
use crate::{Cost, Error, Regularization, Saddle, Tally};

/// Up to this size, a dense factor costs less than the analysis of a sparse one.
const TINY: usize = 32;
/// Up to this size it does so if the data fill an eighth of the triangle, and beyond it a half.
const SMALL: usize = 250;

/// Which ways of solving a [`Normal`] may take.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Choice {
    /// A factorization, or CG to this relative tolerance when none is practical.
    Auto(f64),
    /// A factorization.
    Direct,
    /// CG to this relative tolerance.
    Cg(f64),
}

enum Way {
    Dense(Rows, Dense),
    Reduced(Rows, Box<Reduced>),
    /// With a vector for the second half.
    Saddle(Box<Saddle>, Vec<f64>),
    Indirect(Indirect),
}

/// The matrix `P + σI + Aᵀ D(ρ) A`, ready for solves.
pub struct Normal {
    way: Way,
    cost: Cost,
    sigma: f64,
    rho: Vec<f64>,
    /// Whether the way holds the present values of `A`.
    loaded: bool,
    tally: Tally,
}

impl std::fmt::Debug for Normal {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Normal").field("way", &self.name()).finish_non_exhaustive()
    }
}

impl Normal {
    /// Analyses the patterns, for a factor of at most `bytes`.
    pub fn new(p: &Sparse, a: &Sparse, choice: Choice, bytes: usize) -> Result<Self, Error> {
        let (way, cost) = choose(p, a, choice, bytes)?;
        let rho = vec![0.0; a.pattern.rows()];
        Ok(Self { way, cost, sigma: 0.0, rho, loaded: false, tally: Tally::default() })
    }

    /// `dense`, `sparse`, `saddle_point` or `cg`.
    pub fn name(&self) -> &'static str {
        match self.way {
            Way::Dense(..) => "dense",
            Way::Reduced(..) => "sparse",
            Way::Saddle(..) => "saddle_point",
            Way::Indirect(_) => "cg",
        }
    }

    /// Whether it factorizes.
    pub fn is_direct(&self) -> bool {
        !matches!(self.way, Way::Indirect(_))
    }

    /// The estimated cost. For CG it is that of one product.
    pub fn cost(&self) -> Cost {
        self.cost
    }

    /// What it has done so far.
    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// The `ρ` of the last factorization.
    pub fn rho(&self) -> &[f64] {
        &self.rho
    }

    /// Lets a large sparse factorization use `count` threads, or every core if that is zero. The
    /// default is one. No result depends on it.
    pub fn set_threads(&mut self, count: usize) {
        match &mut self.way {
            Way::Reduced(_, reduced) => reduced.factor.set_threads(count),
            Way::Saddle(saddle, _) => saddle.set_threads(count),
            Way::Dense(..) | Way::Indirect(_) => {}
        }
    }

    /// Says that the values of `A` have changed. The next factorization reads them.
    pub fn reload(&mut self) {
        self.loaded = false;
    }

    /// Factorizes, for a positive `ρ`. Returns false if a pivot had to be replaced.
    pub fn factor(&mut self, p: &Sparse, a: &Sparse, sigma: f64, rho: &[f64]) -> bool {
        if !std::mem::replace(&mut self.loaded, true) {
            match &mut self.way {
                Way::Dense(rows, _) | Way::Reduced(rows, _) => rows.load(a),
                Way::Saddle(saddle, _) => saddle.load(a),
                Way::Indirect(_) => {}
            }
        }
        self.sigma = sigma;
        self.rho.copy_from_slice(rho);
        let terms = &Terms { p, a, sigma, rho };
        let exact = match &mut self.way {
            Way::Dense(rows, dense) => dense.refactor(rows, terms),
            Way::Reduced(rows, reduced) => reduced.refactor(rows, terms),
            Way::Saddle(saddle, inverse) => {
                inverse.iter_mut().zip(rho).for_each(|(inverse, rho)| *inverse = rho.recip());
                saddle.factor(p, &inverse[..], Regularization::new(sigma, 0.0))
            }
            Way::Indirect(indirect) => {
                indirect.refactor(terms);
                self.tally.work += self.cost.factor;
                return true;
            }
        };
        self.tally.factored(self.cost, exact)
    }

    /// Overwrites `x` with `M⁻¹ x`. Returns false if CG ended short of its tolerance.
    pub fn solve(&mut self, p: &Sparse, a: &Sparse, x: &mut [f64]) -> bool {
        let (mut solves, mut converged) = (1, true);
        match &mut self.way {
            Way::Dense(_, dense) => dense.solve(x),
            Way::Reduced(_, reduced) => reduced.solve(x),
            Way::Saddle(saddle, _) => saddle.solve_first_half(x),
            Way::Indirect(indirect) => {
                let terms = Terms { p, a, sigma: self.sigma, rho: &self.rho };
                (solves, converged) = indirect.solve(&terms, x);
            }
        }
        self.tally.work += solves as f64 * self.cost.solve;
        self.tally.unconverged += usize::from(!converged);
        converged
    }
}

fn choose(p: &Sparse, a: &Sparse, choice: Choice, bytes: usize) -> Result<(Way, Cost), Error> {
    let (m, n) = (a.pattern.rows(), a.pattern.columns());
    let stored = (p.values.len() + a.values.len() + n) as f64;
    let indirect = |tolerance| {
        let product = 2.0 * (p.product_work() + a.product_work()) + (6 * n + m) as f64;
        let cost = Cost { entries: 0.0, factor: product, solve: product };
        Ok((Way::Indirect(Indirect::new((m, n), tolerance)), cost))
    };
    if let Choice::Cg(tolerance) = choice {
        return indirect(tolerance);
    }
    let rows = Rows::new(&a.pattern);
    let pairs = rows.pairs(|_| true);
    let formed = |cost: Cost| Cost { factor: cost.factor + 0.6 * pairs + 4.0 * stored, ..cost };

    let triangle = 0.5 * n as f64 * n as f64;
    let mut dense = Dense::cost(n);
    dense.factor += Dense::forming(&rows) + 4.0 * stored;
    let go_dense = |rows: Rows| {
        let factor = Dense::new(&rows);
        Ok((Way::Dense(rows, factor), dense))
    };
    let may_be_full = pairs + stored >= triangle && dense.is_practical(bytes);
    let waste = if n <= SMALL { 8.0 } else { 2.0 };
    if n <= TINY || (may_be_full && triangle <= waste * stored) {
        return go_dense(rows);
    }

    // Long rows fill `M`, and then the saddle-point matrix is the sparser one.
    let reduced = (pairs <= (40.0 * stored).min(Cost::MAX_ENTRIES)).then(|| {
        let pattern = rows.pattern(&p.pattern, &a.pattern);
        let analysis = Analysis::new(pattern.clone());
        (formed(analysis.cost()), pattern, analysis)
    });
    let light = reduced.as_ref().is_some_and(|(cost, ..)| cost.entries <= 3.0 * stored);
    let saddle = if light { None } else { Some(Saddle::analyse(p, a, &[], bytes, false)?) };
    let costs = reduced.iter().map(|(cost, ..)| *cost).chain(saddle.iter().map(|own| own.cost));
    let least = costs.map(Cost::total).fold(f64::INFINITY, f64::min);
    if may_be_full && dense.total() < least {
        return go_dense(rows);
    }
    let allowed = |cost: Cost| match choice {
        Choice::Direct => cost.fits(bytes),
        _ => cost.is_practical(bytes),
    };
    match (reduced, saddle, choice) {
        (Some((cost, pattern, analysis)), ..) if cost.total() <= least && allowed(cost) => {
            Ok((Way::Reduced(rows, Box::new(Reduced::new(pattern, analysis)?)), cost))
        }
        (_, Some(saddle), _) if allowed(saddle.cost) => {
            let cost = saddle.cost;
            Ok((Way::Saddle(Box::new(saddle.build(a)?), vec![0.0; m]), cost))
        }
        (.., Choice::Auto(tolerance)) => indirect(tolerance),
        (reduced, saddle, _) => {
            let cost = saddle.map(|own| own.cost).or(reduced.map(|own| own.0));
            Err(Error::TooLarge { entries: cost.unwrap_or(dense).entries })
        }
    }
}
