//! Finds, for each entry of an answer, the entry of the one before that predicts it best.
//!
//! It needs no knowledge of stages to find a controller's move by one, or a rolling window.

use conic_kernels::vector::distance;
use rayon::prelude::*;

/// Sources are sought this far to either side: as far as comparing `COMPARISONS` numbers allows.
const WINDOW: (usize, usize) = (200, 2000);
const COMPARISONS: usize = 2_000_000_000;
/// Another source must leave at most this part of the entry's own squared error. Otherwise entries
/// that hardly move, such as constraints that are never active, would be matched at random.
const CLEAR: f64 = 0.7;
/// Each part's error counts relative to its own, plus this share of the mean over the entries.
const SHARED: f64 = 0.01;

/// The values of one entry, or of one cone, over all pairs of steps: `N` series with their own units.
pub(super) type Series<const N: usize> = [Vec<f64>; N];

/// For each target, the position of its source. Target `k` is source `offset + k` one step later.
pub(super) fn sources<const N: usize>(
    targets: &[Series<N>],
    sources: &[Series<N>],
    offset: usize,
) -> Vec<usize> {
    let squares = |k: usize, source: usize| -> [f64; N] {
        std::array::from_fn(|part| distance(&targets[k][part], &sources[source][part]).powi(2))
    };
    let own: Vec<_> = (0..targets.len()).map(|k| squares(k, offset + k)).collect();
    let floors: [f64; N] = std::array::from_fn(|part| {
        SHARED * own.iter().map(|own| own[part]).sum::<f64>() / own.len() as f64 + f64::MIN_POSITIVE
    });
    let numbers = targets.iter().flatten().map(Vec::len).sum::<usize>();
    let window = (COMPARISONS / (2 * numbers + 1)).clamp(WINDOW.0, WINDOW.1);
    let best = |k: usize| {
        let cost = |squares: [f64; N]| {
            (0..N).map(|part| squares[part] / (own[k][part] + floors[part])).sum::<f64>()
        };
        let (place, mut found) = (offset + k, (CLEAR * cost(own[k]), offset + k));
        // An entry of the data may follow any variable.
        let others = (0..offset.min(window)).chain(
            place.saturating_sub(window).max(offset.min(window))..sources.len().min(place + window),
        );
        for source in others.filter(|_| cost(own[k]) > 0.0) {
            let cost = cost(squares(k, source));
            found = if cost < found.0 { (cost, source) } else { found };
        }
        found.1
    };
    (0..targets.len()).into_par_iter().map(best).collect()
}
