//! Chooses how to solve with `M = P + σI + Aᵀ D(ρ) A`: in the way that is cheapest by estimate.

use conic_kernels::sparse::{Pattern, Sparse};

use crate::dense::Dense;
use crate::elimination::{self, Elimination, Form};
use crate::factor::Analysis;
use crate::indirect::Indirect;
use crate::normal::Way;
use crate::reduced::Reduced;
use crate::rows::Rows;
use crate::saddle::Analysed;
use crate::{Choice, Cost, Error, Saddle};

/// Up to this size, a dense factor costs less than the analysis of a sparse one.
const TINY: usize = 32;
/// Up to this size it does so if the data fill an eighth of the triangle, and beyond it a half.
const SMALL: usize = 250;
/// Rows are long if forming `M` takes this many multiplications for each stored entry.
const LONG_ROWS: f64 = 6.0;

/// A way whose factor is not yet allocated.
enum Candidate {
    Dense,
    Reduced(Box<(Pattern, Analysis)>),
    Saddle(Box<Analysed>),
    Indirect(f64),
}

pub(crate) struct Chooser<'a> {
    p: &'a Sparse,
    a: &'a Sparse,
    choice: Choice,
    bytes: usize,
    /// The entries of `P` and `A`, and the diagonal.
    stored: f64,
    work: f64,
}

impl<'a> Chooser<'a> {
    pub(crate) fn new([p, a]: [&'a Sparse; 2], choice: Choice, bytes: usize) -> Self {
        let stored = (p.values.len() + a.values.len() + a.pattern.columns()) as f64;
        Self { p, a, choice, bytes, stored, work: 0.0 }
    }

    /// The way, its cost, and the work of choosing it.
    pub(crate) fn build(mut self, known: Option<&Elimination>) -> Result<(Way, Cost, f64), Error> {
        let (m, n) = (self.a.pattern.rows(), self.a.pattern.columns());
        let product = 2.0 * (self.p.product_work() + self.a.product_work()) + (6 * n + m) as f64;
        let indirect = |tolerance| {
            let cost = Cost { entries: 0.0, factor: product, solve: product };
            (Way::Indirect(Indirect::new((m, n), tolerance)), cost)
        };
        if let Choice::Cg(tolerance) = self.choice {
            let (way, cost) = indirect(tolerance);
            return Ok((way, cost, 0.0));
        }
        let rows = Rows::new(&self.a.pattern);
        self.work += 5.0 * self.a.values.len() as f64;
        let known = known.and_then(|known| self.follow(&rows, known));
        let (way, cost) = match known.map_or_else(|| self.choose(&rows), Ok)? {
            Candidate::Dense => {
                let (factor, cost) = (Dense::new(&rows), self.dense_cost(&rows));
                (Way::Dense(rows, factor), cost)
            }
            Candidate::Reduced(own) => {
                let cost = self.formed(&rows, own.1.cost());
                (Way::Reduced(rows, Box::new(Reduced::new(own.0, own.1)?)), cost)
            }
            Candidate::Saddle(own) => {
                let cost = own.cost;
                (Way::Saddle(Box::new(own.build(self.a)?), vec![0.0; m]), cost)
            }
            Candidate::Indirect(tolerance) => indirect(tolerance),
        };
        Ok((way, cost, self.work))
    }

    /// Keeps the form that a solve would choose, and searches its order.
    pub(crate) fn search(mut self) -> Option<Elimination> {
        let (form, (order, entries)) = match self.choose(&Rows::new(&self.a.pattern)).ok()? {
            Candidate::Dense => (Form::Dense, (Vec::new(), 0)),
            Candidate::Reduced(own) => (Form::Sparse, elimination::search(&own.0, &own.1)),
            Candidate::Saddle(own) => {
                let upper = Saddle::pattern([self.p, self.a], self.bytes)?;
                (Form::SaddlePoint, elimination::search(&upper, &own.analysis))
            }
            Candidate::Indirect(_) => return None,
        };
        Some(Elimination { form, sizes: elimination::sizes(self.p, self.a), entries, order })
    }

    fn dense_cost(&self, rows: &Rows) -> Cost {
        let cost = Dense::cost(self.a.pattern.columns());
        Cost { factor: cost.factor + Dense::forming(rows) + 4.0 * self.stored, ..cost }
    }

    /// Adds the forming of a sparse `M`.
    fn formed(&self, rows: &Rows, cost: Cost) -> Cost {
        Cost { factor: cost.factor + 0.6 * rows.pairs(|_| true) + 4.0 * self.stored, ..cost }
    }

    /// The pattern of `M`, unless it takes too long to find.
    fn pattern(&mut self, rows: &Rows) -> Option<Pattern> {
        let pairs = rows.pairs(|_| true);
        (pairs <= (40.0 * self.stored).min(Cost::MAX_ENTRIES)).then(|| {
            self.work += pairs + 3.0 * self.stored;
            rows.pattern(&self.p.pattern, &self.a.pattern)
        })
    }

    fn saddle(&mut self) -> Result<Analysed, Error> {
        let saddle = Saddle::analyse(self.p, self.a, &[], self.bytes, false)?;
        self.work += 10.0 * self.stored + saddle.analysis.work;
        Ok(saddle)
    }

    fn follow(&mut self, rows: &Rows, known: &Elimination) -> Option<Candidate> {
        (known.sizes == elimination::sizes(self.p, self.a)).then_some(())?;
        let given = |upper| Analysis::given(upper, &known.order, known.entries);
        let (cost, candidate) = match known.form {
            Form::Dense => (self.dense_cost(rows), Candidate::Dense),
            Form::Sparse => {
                let pattern = self.pattern(rows)?;
                let analysis = given(pattern.clone())?;
                self.work += analysis.work;
                (analysis.cost(), Candidate::Reduced(Box::new((pattern, analysis))))
            }
            Form::SaddlePoint => {
                let saddle = Saddle::analyse_by([self.p, self.a], self.bytes, given)?;
                self.work += 10.0 * self.stored + saddle.analysis.work;
                (saddle.cost, Candidate::Saddle(Box::new(saddle)))
            }
        };
        cost.is_practical(self.bytes).then_some(candidate)
    }

    fn choose(&mut self, rows: &Rows) -> Result<Candidate, Error> {
        let (n, stored, pairs) = (self.a.pattern.columns(), self.stored, rows.pairs(|_| true));
        let (triangle, dense) = (0.5 * n as f64 * n as f64, self.dense_cost(rows));
        let may_be_full = pairs + stored >= triangle && dense.is_practical(self.bytes);
        let waste = if n <= SMALL { 8.0 } else { 2.0 };
        if n <= TINY || (may_be_full && triangle <= waste * stored) {
            return Ok(Candidate::Dense);
        }

        // Long rows fill `M`, and then the saddle-point matrix is the sparser one. It is analysed
        // first, since its cost may show that `M` is not worth analysing.
        let mut saddle = (pairs > LONG_ROWS * stored).then(|| self.saddle()).transpose()?;
        let hopeless = saddle.as_ref().is_some_and(|saddle| {
            let entries = rows.sampled_entries(&self.a.pattern);
            let least = self.formed(rows, Analysis::least_cost(entries, n)).total();
            least > saddle.cost.total() || (may_be_full && least > dense.total())
        });
        let reduced = (!hopeless).then(|| self.pattern(rows)).flatten().map(|pattern| {
            let analysis = Analysis::new(pattern.clone());
            self.work += analysis.work;
            (self.formed(rows, analysis.cost()), Box::new((pattern, analysis)))
        });
        if saddle.is_none() && reduced.as_ref().is_none_or(|own| own.0.entries > 3.0 * stored) {
            saddle = Some(self.saddle()?);
        }
        let costs = reduced.iter().map(|own| own.0).chain(saddle.iter().map(|own| own.cost));
        let least = costs.map(Cost::total).fold(f64::INFINITY, f64::min);
        let allowed = |cost: Cost| match self.choice {
            Choice::Direct => cost.fits(self.bytes),
            _ => cost.is_practical(self.bytes),
        };
        match (reduced, saddle, self.choice) {
            _ if may_be_full && dense.total() < least => Ok(Candidate::Dense),
            (Some((cost, own)), ..) if cost.total() <= least && allowed(cost) => {
                Ok(Candidate::Reduced(own))
            }
            (_, Some(own), _) if allowed(own.cost) => Ok(Candidate::Saddle(Box::new(own))),
            (.., Choice::Auto(tolerance)) => Ok(Candidate::Indirect(tolerance)),
            (reduced, saddle, _) => {
                let cost = saddle.map(|own| own.cost).or(reduced.map(|own| own.0));
                Err(Error::TooLarge { entries: cost.unwrap_or(dense).entries })
            }
        }
    }
}
