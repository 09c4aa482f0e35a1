//! The ways to solve with `M`, and the choice between them by estimated cost.

use super::cost::Cost;
use super::dense::Dense;
use super::factor::Analysis;
use super::indirect::Indirect;
use super::kkt::Kkt;
use super::normal::Rows;
use super::reduced::Reduced;
use crate::sparse::Pattern;
use crate::{Error, LinearSolver, Settings};

/// Up to this size, a dense factor costs less than the analysis of a sparse one.
const TINY: usize = 32;

pub(super) enum Method {
    Dense(Rows, Dense),
    Reduced(Rows, Reduced),
    Kkt(Rows, Kkt),
    Indirect(Indirect),
}

pub(super) fn choose(
    p: &Pattern,
    a: &Pattern,
    settings: &Settings,
) -> Result<(Method, Cost), Error> {
    let n = a.columns();
    let stored = (p.len() + a.len() + n) as f64;
    let indirect = || {
        let product = 2.0 * stored + (4 * n + a.rows()) as f64;
        let method = Method::Indirect(Indirect::new((a.rows(), n), settings.cg_tolerance));
        Ok((method, Cost { entries: 0.0, factor: product, solve: product }))
    };
    if settings.linear_solver == LinearSolver::Cg {
        return indirect();
    }
    let rows = Rows::new(a);
    let pairs = rows.pairs();
    let formed = |cost: Cost| Cost { factor: cost.factor + 0.6 * pairs + 4.0 * stored, ..cost };

    let triangle = 0.5 * n as f64 * n as f64;
    let dense = formed(Dense::cost(n));
    let may_be_full = pairs + stored >= triangle && dense.is_practical();
    if n <= TINY || (may_be_full && triangle <= 8.0 * stored) {
        return Ok((Method::Dense(rows, Dense::new(n)), dense));
    }

    // Long rows fill `M`, and then the saddle-point matrix is the sparser one.
    let reduced = (pairs <= (40.0 * stored).min(Cost::MAX_ENTRIES)).then(|| {
        let pattern = rows.pattern(p, a);
        let analysis = Analysis::new(pattern.clone());
        (formed(analysis.cost()), pattern, analysis)
    });
    let light = reduced.as_ref().is_some_and(|(cost, ..)| cost.entries <= 3.0 * stored);
    let kkt = (!light).then(|| Analysis::new(Kkt::pattern(p, &rows)));
    let sparse = reduced.iter().map(|(cost, ..)| *cost).chain(kkt.iter().map(Analysis::cost));
    if may_be_full && sparse.map(Cost::total).all(|total| dense.total() < total) {
        return Ok((Method::Dense(rows, Dense::new(n)), dense));
    }
    let allowed =
        |cost: Cost| settings.linear_solver == LinearSolver::Direct || cost.is_practical();
    match (reduced, kkt) {
        (Some((cost, pattern, analysis)), kkt)
            if allowed(cost)
                && kkt.as_ref().is_none_or(|kkt| cost.total() <= kkt.cost().total()) =>
        {
            Ok((Method::Reduced(rows, Reduced::new(pattern, analysis)?), cost))
        }
        (_, Some(analysis)) if allowed(analysis.cost()) => {
            let cost = analysis.cost();
            Ok((Method::Kkt(rows, Kkt::new(analysis, p, a)?), cost))
        }
        _ => indirect(),
    }
}
