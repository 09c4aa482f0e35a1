//! What earlier solves cost, by the way in which they began. It is the driver's only memory.

/// The weight of the latest solve in a running mean.
const RECENCY: f64 = 0.3;
/// One solve counts as no more than this many times the mean, since it may be a chance.
const OUTLIER: f64 = 3.0;
/// A way that lost is tried again once the others have spent this many times its work. That
/// doubles each time that it loses again, so the trials cost a vanishing share.
const RETRY: f64 = 8.0;
/// A warm start is expected to save this share of a cold one's work, until it has been tried.
const WARM_SHARE: f64 = 0.5;

/// How a solve begins.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Way {
    ActiveSet,
    WarmAdmm,
    WarmNewton,
    ColdNewton,
    /// ADMM from the cold start or from a prediction.
    FreshAdmm,
    /// ADMM from an answer to quite different data. It may hold the wrong active set, and no
    /// residual tells whether it does.
    DistantAdmm,
}

#[derive(Clone, Copy, Default)]
struct Record {
    mean: Option<f64>,
    /// The work of other ways since this one was last taken.
    waited: f64,
    /// How often in a row it was taken only to be tried again.
    trials: i32,
    /// Whether it was taken by the last solve too.
    running: bool,
}

impl Record {
    /// Its mean, unless it is time to forget that.
    fn known(&self) -> Option<f64> {
        self.mean.filter(|mean| self.waited < RETRY * 2f64.powi(self.trials) * mean)
    }

    fn note(&mut self, work: f64) {
        (self.mean, self.trials) = match (self.known(), self.mean) {
            (Some(mean), _) => (Some(mean + RECENCY * (work.min(OUTLIER * mean) - mean)), 0),
            (None, earlier) => (Some(work), self.trials + i32::from(earlier.is_some())),
        };
        self.waited = 0.0;
    }
}

#[derive(Default)]
pub(super) struct History {
    records: [Record; 6],
}

impl History {
    pub(super) fn is_empty(&self) -> bool {
        self.records.iter().all(|record| record.mean.is_none() && !record.running)
    }

    /// The way that should be cheapest for a solve with an earlier answer, given the work of a
    /// cold interior-point solve and of building an active set.
    pub(super) fn cheapest(&self, interior: f64, active: f64, trusts_admm: bool) -> Way {
        // An active set keeps its factor, so it is likely to cost far less than building one.
        let active = if active < interior { 0.0 } else { f64::INFINITY };
        let admm = self.records[Way::FreshAdmm as usize]
            .mean
            .map_or(2.0 * interior, |work| WARM_SHARE * work);
        let hopes = [
            (Way::WarmAdmm, admm),
            (Way::ActiveSet, active),
            (Way::WarmNewton, WARM_SHARE * interior),
            (Way::ColdNewton, interior),
        ];
        let expected = |&(way, hope): &(Way, f64)| {
            let record = &self.records[way as usize];
            record.known().unwrap_or(record.mean.map_or(hope, |mean| mean.min(hope)))
        };
        let allowed = hopes.into_iter().skip(usize::from(!trusts_admm));
        allowed
            .min_by(|a, b| expected(a).total_cmp(&expected(b)))
            .map_or(Way::WarmAdmm, |own| own.0)
    }

    /// Whether ADMM has done better from a fresh start than from a distant answer.
    pub(super) fn prefers_fresh(&self) -> bool {
        let [fresh, distant] =
            [Way::FreshAdmm, Way::DistantAdmm].map(|way| &self.records[way as usize]);
        fresh.mean.zip(distant.known()).is_some_and(|(fresh, distant)| fresh < distant)
    }

    /// Notes a solve that took these `ways`. It was `direct` if it needed no other method.
    pub(super) fn note(&mut self, ways: [Option<Way>; 2], work: f64, direct: bool) {
        for (index, record) in self.records.iter_mut().enumerate() {
            let taken = ways.iter().flatten().any(|&way| way as usize == index);
            let was_running = std::mem::replace(&mut record.running, taken);
            if !taken {
                record.waited += work;
                continue;
            }
            // Building the set is paid once, and says little of the solves that follow.
            if index == Way::ActiveSet as usize && direct && !was_running {
                continue;
            }
            record.note(work);
        }
    }

    /// Notes the work of a way that a solve fell back on.
    pub(super) fn note_fallback(&mut self, way: Way, work: f64) {
        self.records[way as usize].note(work);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The total work of a run, where ADMM costs 4 and the active-set method `active(tick)`.
    fn total(ticks: usize, active: impl Fn(usize) -> f64) -> f64 {
        let mut history = History::default();
        history.note([Some(Way::FreshAdmm), None], 8.0, true);
        let tick = |tick| {
            let way = history.cheapest(50.0, 10.0, true);
            let work = match way {
                Way::ActiveSet => active(tick),
                Way::WarmAdmm => 4.0,
                _ => 50.0,
            };
            history.note([Some(way), None], work, work < 50.0);
            work
        };
        (0..ticks).map(tick).sum()
    }

    #[test]
    fn a_method_that_was_costly_for_a_while_comes_back() {
        assert!(total(2000, |tick| if tick < 20 { 60.0 } else { 1.0 }) < 1.4 * 2000.0);
    }

    #[test]
    fn a_cold_start_that_a_warm_one_falls_back_on_is_taken_at_once() {
        let mut history = History::default();
        history.note([Some(Way::WarmNewton), None], 20.0, false);
        assert!(history.cheapest(50.0, f64::INFINITY, false) == Way::WarmNewton);
        history.note_fallback(Way::ColdNewton, 12.0);
        assert!(history.cheapest(50.0, f64::INFINITY, false) == Way::ColdNewton);
    }

    #[test]
    fn trying_a_bad_method_again_costs_little() {
        assert!(total(2000, |_| 60.0) < 1.1 * 4.0 * 2000.0);
    }
}
