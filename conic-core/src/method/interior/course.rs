//! How a stretch of steps is going, and the form of the method that suits it.

/// It gives up when the residuals have not halved in this many steps, from a cold and a warm start.
const PATIENCE: [usize; 2] = [12, 5];
/// Once the residuals should have fallen by this factor, only rounding is left.
const EXHAUSTED: f64 = 1e-28;
/// A whole step removes everything only in exact arithmetic.
const LEAST_LEFT: f64 = 0.01;
/// The embedding is entered when recent steps remove less than this part of the residuals, and
/// left above the next. Without it, the infeasible files take 1.6 times the steps.
const SLOW: f64 = 0.25;
const FAST: f64 = 0.5;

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
}

pub(super) struct Course {
    pub(super) origin: Origin,
    /// Whether the first point has been made.
    pub(super) started: bool,
    pub(super) embedded: bool,
    pub(super) failed: bool,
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
        self.steps - self.milestone.1 >= PATIENCE[usize::from(self.is_warm())]
            || self.remaining < EXHAUSTED
    }

    /// Notes a step, and decides whether the next is taken on the embedding.
    pub(super) fn note(&mut self, Progress { left, growth }: Progress, is_ray: impl Fn() -> bool) {
        self.steps += 1;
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
