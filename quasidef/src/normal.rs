//! Solves with `M(ρ) = P + σI + Aᵀ D(ρ) A`.

use conic_kernels::lanes::Lanes;
use conic_kernels::sparse::Sparse;

use crate::choice::Chooser;
use crate::dense::Dense;
use crate::indirect::Indirect;
use crate::reduced::Reduced;
use crate::rows::{Rows, Terms};
use crate::{Cost, Elimination, Error, Regularization, Saddle, Tally};

/// A solve for several right-hand sides at once costs this many single ones.
const LANES_COST: f64 = 2.5;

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

pub(crate) enum Way {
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
        Self::following(None, [p, a], choice, bytes)
    }

    /// Does the same, but takes the `known` way to factorize if that suits these patterns.
    #[doc(hidden)]
    pub fn following(
        known: Option<&Elimination>,
        [p, a]: [&Sparse; 2],
        choice: Choice,
        bytes: usize,
    ) -> Result<Self, Error> {
        let (way, cost, work) = Chooser::new([p, a], choice, bytes).build(known)?;
        let (rho, tally) = (vec![0.0; a.pattern.rows()], Tally { work, ..Tally::default() });
        Ok(Self { way, cost, sigma: 0.0, rho, loaded: false, tally })
    }

    /// The best way to factorize that a long search finds, unless none is practical.
    #[doc(hidden)]
    pub fn search([p, a]: [&Sparse; 2], bytes: usize) -> Option<Elimination> {
        Chooser::new([p, a], Choice::Auto(1.0), bytes).search()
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

    /// Whether it offers [`Normal::solve_lanes`].
    #[doc(hidden)]
    pub fn has_lanes(&self) -> bool {
        matches!(&self.way, Way::Reduced(_, reduced) if reduced.factor.simplicial().is_some())
    }

    /// Overwrites several vectors with `M⁻¹` times them, if it [can](Normal::has_lanes).
    #[doc(hidden)]
    pub fn solve_lanes(&mut self, x: &mut [Lanes]) {
        if let Way::Reduced(_, reduced) = &self.way {
            reduced.factor.simplicial().inspect(|kernel| kernel.solve_lanes(x));
            self.tally.work += LANES_COST * self.cost.solve;
        }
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
