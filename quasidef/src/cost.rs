//! What a way of solving a linear system costs, and how it has gone.

/// Estimates from the pattern alone. Work is in units of about a nanosecond.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Cost {
    /// The numbers that the factor stores.
    pub entries: f64,
    /// The work of a factorization.
    pub factor: f64,
    /// The work of a solve.
    pub solve: f64,
}

impl Cost {
    /// Positions in the factor must fit in 32 bits.
    pub(crate) const MAX_ENTRIES: f64 = 1e9;
    /// A value, its index, and its share of the maps into the factor.
    const BYTES_PER_ENTRY: f64 = 20.0;

    /// Whether the factor takes under `bytes`, and under about half a minute.
    pub(crate) fn is_practical(self, bytes: usize) -> bool {
        self.entries < 2e8 && self.factor < 3e10 && self.fits(bytes)
    }

    /// Whether the factor takes under `bytes`, and the system has that much to give.
    pub(crate) fn fits(self, bytes: usize) -> bool {
        let needed = Self::BYTES_PER_ENTRY * self.entries;
        needed <= bytes as f64 && conic_kernels::memory::is_available(needed)
    }

    /// The work of a typical run of ADMM, by which two ways are compared.
    pub(crate) fn total(self) -> f64 {
        3.0 * self.factor + 200.0 * self.solve
    }
}

/// What a system has done so far, and what went wrong on the way.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Tally {
    /// The counted work, in units of about a nanosecond.
    pub work: f64,
    /// The factorizations.
    pub factorizations: usize,
    /// Those in which a pivot had the wrong sign, and was replaced.
    pub replaced_pivots: usize,
    /// The solves by CG that ended short of their tolerance.
    pub unconverged: usize,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.work += other.work;
        self.factorizations += other.factorizations;
        self.replaced_pivots += other.replaced_pivots;
        self.unconverged += other.unconverged;
    }
}

impl Tally {
    pub(crate) fn factored(&mut self, cost: Cost, exact: bool) -> bool {
        self.work += cost.factor;
        self.factorizations += 1;
        self.replaced_pivots += usize::from(!exact);
        exact
    }
}
