//! How cold starts and distant warm starts have fared, so that the better one is taken.
//!
//! After a large change, the last answer can hold the wrong active set, which takes longer to undo
//! than to find from nothing. On other problems it still saves most steps. No residual tells which.

/// The weight of the latest solve in a running mean.
const RECENCY: f64 = 0.3;

/// Where a solve began.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    /// The cold start, or a policy's prediction.
    Fresh,
    /// The answer to data that has since changed much.
    Distant,
    /// An answer nearby, an unfinished solve, or the user's point.
    Other,
}

/// Running means of the logarithm of the steps to an answer.
#[derive(Default)]
pub(super) struct Record {
    fresh: Option<f64>,
    distant: Option<f64>,
}

impl Record {
    pub(super) fn note(&mut self, origin: Origin, steps: usize) {
        let mean = match origin {
            Origin::Fresh => &mut self.fresh,
            Origin::Distant => &mut self.distant,
            Origin::Other => return,
        };
        let latest = (steps as f64).ln_1p();
        *mean = Some(mean.map_or(latest, |mean| mean + RECENCY * (latest - mean)));
    }

    pub(super) fn favours_fresh(&self) -> bool {
        self.fresh.zip(self.distant).is_some_and(|(fresh, distant)| fresh < distant)
    }
}
