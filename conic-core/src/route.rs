//! Decides which method runs, and when it hands over. It goes by counted work, never by the clock.

use crate::start::Recent;
use crate::{Handover, Method, PolicyUse};

/// A policy gets no more patience than this.
const MAX_PATIENCE: usize = 1000;
/// ADMM hands over when it has spent the first share of the other method's work and is projected
/// to need the second. So a solve costs at most about twice the better method's. Without the first
/// pair, the files take 1.06 times the work, and without the second 1.01 times.
const HANDOVER: [(f64, f64); 3] = [(0.15, 2.0), (0.6, 0.7), (2.0, 0.0)];
/// Another method goes on from an iterate only if its relative error is below this, or for the
/// interior-point method its square. Always starting that cold costs one file 1.6 times the work.
const CLOSE: f64 = 0.03;
/// A warm start is expected to save this share of a cold one's work, until it has been tried.
const WARM_SHARE: f64 = 0.5;

/// Where a leg begins.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum From {
    /// Whatever suits the method best: the start of a solve.
    Start,
    /// The best iterate so far.
    Best,
    Cold,
}

/// A stretch of steps by one method.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Leg {
    pub(crate) method: Method,
    pub(crate) from: From,
    /// Whether it follows the policy's plan, and not the plain one.
    pub(crate) steered: bool,
}

impl Leg {
    fn plain(method: Method, from: From) -> Self {
        Self { method, from, steered: false }
    }
}

/// The expected work of the methods that could finish a solve. It is infinite for one that cannot.
#[derive(Clone, Copy)]
pub(crate) struct Prices {
    pub(crate) interior: f64,
    pub(crate) active: f64,
}

/// The ways to begin a solve that has an earlier answer.
const WARM: [(Method, From); 4] = [
    (Method::ActiveSet, From::Start),
    (Method::Admm, From::Start),
    (Method::InteriorPoint, From::Start),
    (Method::InteriorPoint, From::Cold),
];

/// How the error of ADMM has fallen.
#[derive(Clone, Copy, Default)]
struct Pace {
    least: f64,
    /// The work and the least error at two earlier times, each at half the work of the next.
    marks: [(f64, f64); 2],
}

impl Pace {
    const UNKNOWN: Self = Self { least: f64::INFINITY, marks: [(0.0, f64::INFINITY); 2] };

    /// The work that is still needed, if the error goes on falling as it lately has.
    fn project(&mut self, work: f64, excess: f64) -> f64 {
        self.least = self.least.min(excess);
        if work >= 2.0 * self.marks[1].0 {
            self.marks = [self.marks[1], (work, self.least)];
        }
        let (then, before) = self.marks[0];
        // An iterate that passed the screen and not the check is not about to finish.
        (work - then) * self.least.max(2.0).ln() / (before / self.least).ln()
    }
}

/// The safeguard on a policy. It outlives a solve that meets a limit, so that a loop with a small
/// budget overrules a stalled policy too.
#[derive(Clone, Copy, Default)]
struct Safeguard {
    /// The steps that may pass without the error halving.
    patience: Option<usize>,
    /// The error when it last halved, and the steps since.
    milestone: Option<f64>,
    waited: usize,
    overruled: Option<PolicyUse>,
}

#[derive(Default)]
pub(crate) struct Route {
    /// The work of recent solves that began in each of the ways of `WARM`.
    record: [Recent; 4],
    /// The work of ADMM from a cold start, if it finished the last such solve.
    cold_admm: Option<f64>,
    /// How this solve began, and whether that was from an earlier answer.
    first: Option<(Leg, bool)>,
    pace: Pace,
    safeguard: Safeguard,
    /// Which methods have had their chance in this solve.
    tried_active: bool,
    tried_interior: bool,
    /// The method that ADMM was too slow for.
    faster: Method,
}

/// What the route is told about the present leg.
#[derive(Clone, Copy)]
pub(crate) struct Standing {
    pub(crate) work: f64,
    /// The steps since it was last told.
    pub(crate) new_steps: usize,
    pub(crate) excess: f64,
    /// The relative error of the best iterate.
    pub(crate) best: f64,
}

impl Route {
    /// The first leg of a solve. `wanted` is the method of the settings or else of the policy, and
    /// `prices` come with an earlier answer.
    pub(crate) fn open(
        &mut self,
        wanted: Method,
        steered: bool,
        warm: bool,
        prices: Option<Prices>,
    ) -> Leg {
        let (method, from) = match (wanted, prices) {
            (Method::Auto, Some(prices)) => self.cheapest(prices),
            (Method::Auto, None) => (Method::Admm, From::Start),
            (method, _) => (method, From::Start),
        };
        let steered = steered
            && self.safeguard.overruled.is_none()
            && (wanted != Method::Auto || method == Method::Admm);
        let leg = Leg { method, from, steered };
        (self.first, self.tried_active, self.tried_interior) = (Some((leg, warm)), false, false);
        leg
    }

    fn cheapest(&self, Prices { interior, active }: Prices) -> (Method, From) {
        // An active set keeps its factor, so it is likely to cost far less than its price.
        let active = if active < interior { 0.0 } else { f64::INFINITY };
        let admm = self.cold_admm.map_or(2.0 * interior, |work| WARM_SHARE * work);
        let guesses = [active, admm, WARM_SHARE * interior, interior];
        let expected = |k: usize| self.record[k].0.unwrap_or(guesses[k]);
        let best = (0..WARM.len())
            .filter(|&k| expected(k).is_finite())
            .min_by(|&a, &b| expected(a).total_cmp(&expected(b)));
        WARM[best.unwrap_or(1)]
    }

    /// Notes that a leg begins. A steered one has this `patience`.
    pub(crate) fn begin(&mut self, leg: Leg, patience: usize) {
        self.pace = Pace::UNKNOWN;
        self.tried_active |= leg.method == Method::ActiveSet;
        // What a policy leaves behind can be a bad start, though its error is small.
        let inherited = leg.from == From::Best && self.safeguard.overruled.is_some();
        self.safeguard.patience = if leg.steered {
            Some(patience.min(MAX_PATIENCE))
        } else {
            inherited.then_some(MAX_PATIENCE)
        };
    }

    /// What became of the policy, if it was overruled.
    pub(crate) fn overruled(&self) -> Option<PolicyUse> {
        self.safeguard.overruled
    }

    /// Whether ADMM has stalled or diverged.
    pub(crate) fn guard(&mut self, standing: Standing) -> Option<Handover> {
        let guard = &mut self.safeguard;
        guard.waited += standing.new_steps;
        if guard.milestone.is_none_or(|milestone| standing.excess <= 0.5 * milestone) {
            (guard.milestone, guard.waited) = (Some(standing.excess), 0);
        }
        if !standing.excess.is_finite() {
            return Some(Handover::Diverged);
        }
        guard.patience.is_some_and(|patience| guard.waited > patience).then_some(Handover::Stalled)
    }

    /// ADMM's projected work, unless no other method is left.
    pub(crate) fn projection(&mut self, standing: Standing) -> Option<f64> {
        let projected = self.pace.project(standing.work, standing.excess);
        (!self.tried_interior).then_some(projected)
    }

    /// The method that would finish sooner than ADMM, if one would.
    pub(crate) fn faster(
        &mut self,
        standing: Standing,
        projected: f64,
        prices: Prices,
    ) -> Option<Method> {
        // A wrong guess of the set is paid for twice, so it must be cheap and ADMM must be close.
        let polish =
            !self.tried_active && standing.best < CLOSE && 3.0 * prices.active < prices.interior;
        let (method, price) = if polish {
            (Method::ActiveSet, prices.active)
        } else {
            (Method::InteriorPoint, prices.interior)
        };
        self.faster = method;
        HANDOVER
            .iter()
            .any(|(spent, needed)| standing.work >= spent * price && projected >= needed * price)
            .then_some(method)
    }

    /// The leg after `leg`, or `None` if nothing is left to try. `best` is the relative error of the
    /// best iterate, and `forced` is the method of the settings.
    pub(crate) fn next(
        &mut self,
        leg: Leg,
        why: Handover,
        best: f64,
        forced: Method,
    ) -> Option<Leg> {
        let near = if best < CLOSE { From::Best } else { From::Cold };
        (self.safeguard.milestone, self.safeguard.waited) = (None, 0);
        Some(match why {
            Handover::FarBound => Leg { from: From::Cold, ..leg },
            Handover::Stalled if leg.steered => {
                self.safeguard.overruled = Some(PolicyUse::Stalled);
                Leg::plain(Method::Admm, near)
            }
            Handover::Diverged if leg.steered => {
                self.safeguard.overruled = Some(PolicyUse::Diverged);
                Leg::plain(Method::Admm, From::Cold)
            }
            Handover::Stalled | Handover::Diverged if leg.from != From::Cold => {
                Leg::plain(Method::Admm, From::Cold)
            }
            Handover::Stalled | Handover::Diverged
                if forced == Method::Admm || self.tried_interior =>
            {
                return None;
            }
            Handover::Stalled | Handover::Diverged | Handover::WarmStartDropped => {
                Leg::plain(Method::InteriorPoint, From::Cold)
            }
            Handover::Polish => Leg::plain(Method::ActiveSet, From::Best),
            Handover::Slow if self.faster == Method::ActiveSet => {
                Leg::plain(Method::ActiveSet, From::Best)
            }
            Handover::Slow | Handover::SetChanged => Leg::plain(
                Method::InteriorPoint,
                if best < CLOSE * CLOSE { From::Best } else { From::Cold },
            ),
            // Near the answer it has run out of digits. Far from it, ADMM may yet find a certificate.
            Handover::NewtonFailed if forced == Method::InteriorPoint && best < CLOSE => {
                return None;
            }
            Handover::NewtonFailed => {
                self.tried_interior = true;
                Leg::plain(Method::Admm, near)
            }
        })
    }

    /// Notes a solve that reached a verdict by `last`, with this work.
    pub(crate) fn close(&mut self, last: Method, work: f64) {
        self.safeguard = Safeguard::default();
        match self.first.take() {
            Some((leg, true)) => {
                let way = WARM.iter().position(|&way| way == (leg.method, leg.from));
                way.into_iter().for_each(|way| self.record[way].note(work));
            }
            Some((leg, false)) => {
                self.cold_admm =
                    (leg.method == Method::Admm && last == Method::Admm).then_some(work)
            }
            None => {}
        }
    }

    /// Gives the policy another chance.
    pub(crate) fn pardon(&mut self) {
        self.safeguard = Safeguard::default();
    }
}
