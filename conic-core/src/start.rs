//! Chooses the first point: cold, the user's, the last answer, or a policy's prediction.

use conic_kernels::vector::norm_inf;

use crate::admm::{Iterate, ScaledProblem};
use crate::check::Observation;
use crate::policy::{Answer, Policy};
use crate::{Settings, Solution, Start};

/// A warm start with a relative error below this is near the answer.
const NEAR: f64 = 0.1;
/// An old answer with a relative error above this may be a worse start for ADMM than none.
const DISTANT: f64 = 0.3;
/// The weight of the latest solve in a running mean.
const RECENCY: f64 = 0.3;

/// A running mean that favours recent values.
#[derive(Clone, Copy, Default)]
pub(crate) struct Recent(pub(crate) Option<f64>);

impl Recent {
    pub(crate) fn note(&mut self, value: f64) {
        self.0 = Some(self.0.map_or(value, |mean| mean + RECENCY * (value - mean)));
    }
}

/// An iterate with its products `Ax`, `Px` and `Aᵀy`.
pub(crate) struct Observed {
    pub(crate) point: Iterate,
    pub(crate) products: [Vec<f64>; 3],
}

impl Observed {
    pub(crate) fn zeros(problem: &ScaledProblem) -> Self {
        let (n, m) = (problem.q.len(), problem.b.len());
        Self { point: Iterate::zeros(problem), products: [m, n, n].map(|length| vec![0.0; length]) }
    }

    pub(crate) fn observe(&mut self, problem: &ScaledProblem) {
        problem.multiply(&self.point, self.products.each_mut().map(Vec::as_mut_slice));
    }

    pub(crate) fn seen<'a>(&'a self, problem: &'a ScaledProblem) -> Observation<'a> {
        Observation::scaled(problem, &self.point, self.products.each_ref().map(Vec::as_slice))
    }
}

/// The point that was chosen.
#[derive(Clone, Copy)]
pub(crate) struct Opening {
    pub(crate) start: Start,
    /// Its excess, or infinity if it was not screened.
    pub(crate) excess: f64,
    /// Whether it is a warm start that is near the answer.
    pub(crate) near: bool,
}

pub(crate) struct Starts {
    /// The point that the next solve can start from, and what kind it is. `Cold` means none.
    pub(crate) last: Answer,
    pub(crate) held: Start,
    pub(crate) first: Observed,
    /// The logarithm of ADMM's steps from a fresh start, and from a distant answer. After a large
    /// change the last answer can hold the wrong active set, and no residual tells whether it does.
    steps: [Recent; 2],
    /// Which of those this solve adds to.
    counted: Option<usize>,
    pub(crate) work: f64,
}

impl Starts {
    pub(crate) fn new(problem: &ScaledProblem) -> Self {
        let ([x, q], [s, z, b]) =
            ([(); 2].map(|()| problem.q.clone()), [(); 3].map(|()| problem.b.clone()));
        let last = Answer { x, s, z, q, b };
        Self {
            last,
            held: Start::Cold,
            first: Observed::zeros(problem),
            steps: Default::default(),
            counted: None,
            work: 0.0,
        }
    }

    /// Keeps `point` in the user's units, where it outlives a change of the scaling.
    pub(crate) fn hold(&mut self, problem: &ScaledProblem, point: &Iterate, kind: Start) {
        let Answer { x, s, z, .. } = &mut self.last;
        problem.unscale(point, [x, s, z]);
        let finite = [&*x, s, z].iter().all(|part| norm_inf(part).is_finite());
        self.hold_data(problem, if finite { kind } else { Start::Cold });
    }

    /// Keeps the answer to a problem that is not split.
    pub(crate) fn hold_answer(&mut self, problem: &ScaledProblem, solution: &Solution) {
        self.last.x.copy_from_slice(&solution.x);
        self.last.s.copy_from_slice(&solution.s);
        self.last.z.copy_from_slice(&solution.z);
        self.hold_data(problem, Start::LastAnswer);
    }

    fn hold_data(&mut self, problem: &ScaledProblem, kind: Start) {
        let Answer { q, b, .. } = &mut self.last;
        for (out, values, weights) in
            [(q, &problem.q, &problem.column_weights), (b, &problem.b, &problem.row_weights)]
        {
            out.iter_mut()
                .zip(values.iter().zip(weights))
                .for_each(|(out, (value, weight))| *out = value * weight);
        }
        self.held = kind;
    }

    /// Notes the steps of a solve that ADMM finished.
    pub(crate) fn note(&mut self, steps: usize) {
        if let Some(kind) = self.counted.take() {
            self.steps[kind].note((steps as f64).ln_1p());
        }
    }

    /// Writes the point that is held, as the policy expects it to move, or else the cold start.
    pub(crate) fn warm(
        &mut self,
        problem: &ScaledProblem,
        policy: Option<&dyn Policy>,
        settings: &Settings,
    ) -> Opening {
        let (point, mut start) = (&mut self.first.point, self.held);
        let moves = policy.filter(|_| matches!(start, Start::LastAnswer | Start::Unfinished));
        if let Some(work) = moves.and_then(|policy| policy.follow(problem, &self.last, point)) {
            (self.work, start) = (self.work + work, Start::Shifted);
            fit(problem, point);
        } else if start == Start::Cold {
            problem.cold_start(point, settings.style.zero_start);
        } else {
            problem.scale(point, &self.last);
        }
        self.counted = None;
        Opening { start, excess: f64::INFINITY, near: start != Start::Cold }
    }

    /// Writes the policy's prediction, or else the cold start.
    pub(crate) fn fresh(
        &mut self,
        problem: &ScaledProblem,
        policy: Option<&dyn Policy>,
        settings: &Settings,
    ) -> Opening {
        problem.cold_start(&mut self.first.point, settings.style.zero_start);
        let predictor = policy.and_then(|policy| policy.warm_start());
        if let Some(predictor) = predictor {
            predictor.predict(problem, &mut self.first.point);
            fit(problem, &mut self.first.point);
            self.work += predictor.work(problem);
        }
        self.counted = Some(0);
        Opening {
            start: predictor.map_or(Start::Cold, |_| Start::Predicted),
            excess: f64::INFINITY,
            near: false,
        }
    }

    /// Observes and screens the point that was written.
    pub(crate) fn screened(
        &mut self,
        opening: Opening,
        problem: &ScaledProblem,
        screen: &mut impl FnMut(&Observation) -> f64,
    ) -> Opening {
        self.first.observe(problem);
        self.work += problem.pass_work();
        Opening { excess: screen(&self.first.seen(problem)), ..opening }
    }

    /// The better of the warm and the fresh start for ADMM, observed.
    pub(crate) fn for_admm(
        &mut self,
        problem: &ScaledProblem,
        policy: Option<&dyn Policy>,
        settings: &Settings,
        screen: &mut impl FnMut(&Observation) -> f64,
    ) -> Opening {
        let mut take = |own: &mut Self, warm: bool| {
            let opening = if warm {
                own.warm(problem, policy, settings)
            } else {
                own.fresh(problem, policy, settings)
            };
            let opening = own.screened(opening, problem, screen);
            Opening { near: warm && settings.relative(opening.excess) < NEAR, ..opening }
        };
        if self.held == Start::Cold {
            return take(self, false);
        }
        let predicts = policy.is_some_and(|policy| policy.warm_start().is_some());
        let predicted = if predicts { take(self, false).excess } else { f64::NAN };
        let warm = take(self, true);
        let is_old = warm.start == Start::LastAnswer;
        let distant = is_old && settings.relative(warm.excess) > DISTANT;
        let slower =
            self.steps[0].0.zip(self.steps[1].0).is_some_and(|(fresh, distant)| fresh < distant);
        // A policy's steps were trained from its own prediction, so only a near answer beats it.
        if predicted < warm.excess
            || (is_old && !warm.near && predicted.is_finite())
            || (distant && slower)
        {
            return take(self, false);
        }
        self.counted = distant.then_some(1);
        warm
    }
}

/// A policy may have changed the lengths.
fn fit(problem: &ScaledProblem, point: &mut Iterate) {
    point.x.resize(problem.q.len(), 0.0);
    [&mut point.s, &mut point.y].into_iter().for_each(|part| part.resize(problem.b.len(), 0.0));
}
