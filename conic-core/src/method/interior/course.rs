//! How a stretch of steps is going, and the form of the method that suits it.

/// It gives up when the residuals have not halved in this many steps, from a cold and a warm start,
/// unless the gap is still closing.
const PATIENCE: [usize; 2] = [12, 5];
/// Once the residuals should have fallen by this factor, only rounding is left.
const EXHAUSTED: f64 = 1e-28;
/// A whole step removes everything only in exact arithmetic.
const LEAST_LEFT: f64 = 0.01;
/// The embedding is entered when recent steps remove less than this part of the residuals, and
/// left above the next. Without it, the infeasible files take about 1.6 times the steps.
const SLOW: f64 = 0.3;
const FAST: f64 = 0.55;

/// The most steps for which an iterate is withheld.
const MAX_DOUBTS: usize = 10;

/// Where a stretch begins.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    /// The given point, with this smoothing and its weight. It never uses the embedding.
    Warm([f64; 2]),
    /// Mehrotra's point. It uses the embedding while steps are short.
    Cold,
    /// The same point. It stays on the embedding, and refines every solve.
    Cautious,
}

/// What a step did to the residuals.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    /// The part that it left, on the embedding if it was taken there.
    pub(super) left: f64,
    /// The factor by which `τ` fell, and the whole iterate grew.
    pub(super) growth: f64,
    /// `sᵀz` after it.
    pub(super) gap: f64,
    /// Whether a residual hardly fell, though it is not negligible.
    pub(super) stuck: bool,
}

pub(super) struct Course {
    pub(super) origin: Origin,
    /// Whether the first point has been made.
    pub(super) started: bool,
    pub(super) embedded: bool,
    pub(super) failed: bool,
    /// For how many steps a residual has been stuck while the gap was closed.
    doubts: usize,
    /// The least gap so far, and whether the last step halved it.
    least_gap: f64,
    closing: bool,
    steps: usize,
    /// The product of what each step left of the residuals.
    remaining: f64,
    /// That product when it last halved, and the step at which it did.
    milestone: (f64, usize),
    /// A moving average of the part that each step removed.
    pace: f64,
}

impl Course {
    pub(super) fn new(origin: Origin) -> Self {
        Self {
            origin,
            started: false,
            embedded: origin == Origin::Cautious,
            failed: false,
            doubts: 0,
            least_gap: f64::INFINITY,
            closing: false,
            steps: 0,
            remaining: 1.0,
            milestone: (1.0, 0),
            pace: 1.0,
        }
    }

    pub(super) fn is_warm(&self) -> bool {
        matches!(self.origin, Origin::Warm(_))
    }

    pub(super) fn has_stalled(&self) -> bool {
        let slow = self.steps - self.milestone.1 >= PATIENCE[usize::from(self.is_warm())];
        (slow || self.remaining < EXHAUSTED) && !self.closing
    }

    /// Whether to go on before the iterate is shown. A residual that Newton's step cannot remove may
    /// be within the tolerance, and yet be the only sign of a better point far away.
    pub(super) fn withholds(&mut self, suspect: bool) -> bool {
        self.doubts = if suspect && !self.is_warm() { self.doubts + 1 } else { 0 };
        self.has_doubts()
    }

    pub(super) fn has_doubts(&self) -> bool {
        (1..=MAX_DOUBTS).contains(&self.doubts)
    }

    /// Stops withholding. Returns whether an iterate was being withheld.
    pub(super) fn relent(&mut self) -> bool {
        let withheld = self.has_doubts();
        self.doubts = 0;
        withheld
    }

    /// Notes a step, and decides whether the next is taken on the embedding.
    pub(super) fn note(
        &mut self,
        Progress { left, growth, gap, .. }: Progress,
        is_ray: impl Fn() -> bool,
    ) {
        self.steps += 1;
        self.closing = gap < 0.5 * self.least_gap && gap > EXHAUSTED;
        self.least_gap = self.least_gap.min(gap);
        self.remaining *= left.max(LEAST_LEFT);
        if self.remaining <= 0.5 * self.milestone.0 {
            self.milestone = (self.remaining, self.steps);
        }
        self.pace = self.pace.midpoint((1.0 - left * growth).max(0.0));
        if self.origin == Origin::Cold {
            self.embedded = self.pace < if self.embedded { FAST } else { SLOW } || is_ray();
        }
    }
}
