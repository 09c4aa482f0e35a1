//! The methods, behind one trait. None knows of another, or of how its answers are judged.

mod active;
mod admm;
mod interior;
mod low_rank;
mod pivots;

use quasidef::Tally;

use self::active::ActiveSet;
use self::admm::AdmmMethod;
use self::interior::InteriorPoint;
pub(crate) use self::interior::{Shape, expected_steps};
use self::low_rank::Factored;
use self::pivots::Pivots;
use crate::check::{Measure, Observation, Ray};
use crate::policy::{Plan, Policy};
use crate::scale::{Iterate, Observed, ScaledProblem};
use crate::stepper::Stepper;
use crate::{Error, LinearSolver, Method, Report, Settings, Start};

/// What stays the same during a stretch of steps.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) problem: &'a ScaledProblem,
    pub(crate) settings: &'a Settings,
    pub(crate) plan: &'a Plan,
    /// The policy, which sees ADMM's steps and steers those within the plan's horizon.
    pub(crate) policy: Option<&'a dyn Policy>,
}

/// The point that a method begins with.
#[derive(Clone, Copy)]
pub(crate) struct Opening {
    pub(crate) start: Start,
    /// Its error as a multiple of the tolerance, or infinity if it was not screened.
    pub(crate) error: f64,
    /// Whether it is a warm start that is near the answer.
    pub(crate) near: bool,
}

/// What a step has to show.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Outcome {
    /// Nothing yet.
    Pending,
    /// An iterate with its products, to be screened.
    Iterate,
    /// A point that the method takes for the exact answer, to be judged as that.
    Candidate,
    /// A point inside its cones, without its products, that the method takes to be within the tolerance.
    Answer,
    /// The method cannot go on.
    Failed,
}

/// Improves a primal-dual point of the scaled problem, one step at a time.
pub(crate) trait Iteration {
    /// Starts from `first`, whose products are current only for ADMM.
    fn begin(&mut self, context: Context, first: &Observed, opening: Opening);

    /// About the work of the next step.
    fn next_work(&self, context: Context) -> f64;

    fn step(&mut self, context: Context) -> Outcome;

    fn point(&self) -> &Iterate;

    /// The point with its products, after [`Outcome::Iterate`] or [`Iteration::observe`].
    fn seen<'a>(&'a self, problem: &'a ScaledProblem) -> Observation<'a>;

    /// Brings the products up to date, if it has an iterate that has not been shown.
    fn observe(&mut self, _problem: &ScaledProblem) -> bool {
        false
    }

    /// Writes the slacks of an [`Outcome::Candidate`] that left them to the check.
    fn complete(&mut self, _problem: &ScaledProblem) {}

    /// Offers directions that may be certificates, until `accept` takes one.
    fn offer_rays(&mut self, _accept: &mut dyn FnMut(Ray) -> bool) {}

    /// Notes that one of them nearly was, so that it offers the next step's too.
    fn hurry_rays(&mut self) {}

    /// Learns how its last iterate measured up.
    fn review(&mut self, _context: Context, _measure: &Measure) {}

    /// Writes what only it knows of a step.
    fn describe(&self, _report: &mut Report) {}

    /// Notes that the values of the scaled matrices have changed.
    fn reload(&mut self);

    /// All its work so far, and what its linear system has done.
    fn tally(&self) -> Tally;

    fn linear_solver(&self) -> &'static str;
}

/// A method is set up when it is first needed.
enum Lazy<T> {
    Empty,
    Ready(Box<T>),
    Unfit(Error),
}

impl<T> Lazy<T> {
    fn fill(&mut self, make: impl FnOnce() -> Result<T, Error>) -> Result<(), Error> {
        if let Self::Empty = self {
            *self = make().map_or_else(Self::Unfit, |method| Self::Ready(Box::new(method)));
        }
        if let Self::Unfit(error) = self { Err(error.clone()) } else { Ok(()) }
    }

    fn get(&self) -> Option<&T> {
        if let Self::Ready(method) = self { Some(method) } else { None }
    }

    fn get_mut(&mut self) -> Option<&mut T> {
        if let Self::Ready(method) = self { Some(method) } else { None }
    }
}

pub(crate) struct Methods {
    admm: Lazy<AdmmMethod>,
    interior: Lazy<InteriorPoint>,
    active: Lazy<ActiveSet>,
    /// Takes the place of `active` when there is a face to pivot around.
    pivots: Option<Box<Pivots>>,
    low_rank: Lazy<Factored>,
    shape: Option<Shape>,
    /// What a method that was replaced had done.
    retired: Tally,
}

impl Methods {
    pub(crate) fn new(problem: &ScaledProblem, settings: &Settings) -> Self {
        let mut methods = Self {
            admm: Lazy::Empty,
            interior: Lazy::Empty,
            active: Lazy::Empty,
            pivots: None,
            low_rank: Lazy::Empty,
            shape: None,
            retired: Tally::default(),
        };
        let unfit = |method, reason| Error::Method { method, reason };
        if settings.linear_solver == LinearSolver::Cg {
            let reason = "needs a factorization, and the linear solver is CG";
            methods.interior = Lazy::Unfit(unfit(Method::InteriorPoint, reason));
            methods.active = Lazy::Unfit(unfit(Method::ActiveSet, reason));
        } else if !problem.is_polyhedral() {
            methods.active = Lazy::Unfit(unfit(Method::ActiveSet, "solves only LPs and QPs"));
        }
        methods
    }

    /// Sets `method` up, unless that is done or cannot be.
    pub(crate) fn set_up(&mut self, method: Method, context: Context) -> Result<(), Error> {
        match method {
            Method::InteriorPoint => self.interior.fill(|| InteriorPoint::new(context)),
            Method::ActiveSet => {
                if let (Lazy::Empty, None) = (&self.active, &self.pivots) {
                    self.pivots = Pivots::face(context).map(|face| {
                        Pivots::new(context.problem, context.settings, Some(face)).into()
                    });
                }
                if self.pivots.is_some() {
                    Ok(())
                } else {
                    self.active.fill(|| ActiveSet::new(context))
                }
            }
            Method::LowRank => self.low_rank.fill(|| Factored::new(context)),
            _ => self.admm.fill(|| AdmmMethod::new(context)),
        }
    }

    /// Lets the active-set method pivot around earlier answers from now on, if it applies at all.
    /// A factorization may take the work `budget`.
    pub(crate) fn turn_to_pivots(
        &mut self,
        problem: &ScaledProblem,
        settings: &Settings,
        budget: f64,
    ) {
        if self.pivots.is_none() && !matches!(self.active, Lazy::Unfit(_)) {
            self.retired += self.active.get().map(ActiveSet::tally).unwrap_or_default();
            (self.active, self.pivots) =
                (Lazy::Empty, Some(Pivots::new(problem, settings, None).within(budget).into()));
        }
    }

    pub(crate) fn has_pivots(&self) -> bool {
        self.pivots.is_some()
    }

    pub(crate) fn get(&mut self, method: Method) -> Option<&mut dyn Iteration> {
        match method {
            Method::InteriorPoint => self.interior.get_mut().map(|own| own as _),
            Method::ActiveSet if self.pivots.is_some() => {
                self.pivots.as_deref_mut().map(|own| own as _)
            }
            Method::ActiveSet => self.active.get_mut().map(|own| own as _),
            Method::LowRank => self.low_rank.get_mut().map(|own| own as _),
            _ => self.admm.get_mut().map(|own| own as _),
        }
    }

    fn each(&mut self, mut visit: impl FnMut(&mut dyn Iteration)) {
        for &method in &Method::ALL[1..] {
            self.get(method).map(&mut visit);
        }
    }

    pub(crate) fn reload(&mut self) {
        self.each(|method| method.reload());
    }

    pub(crate) fn tally(&mut self) -> Tally {
        let mut total = self.retired;
        self.each(|method| total += method.tally());
        total
    }

    pub(crate) fn shape(&mut self, problem: &ScaledProblem) -> Shape {
        *self.shape.get_or_insert_with(|| Shape::new(&problem.a, &problem.blocks))
    }

    /// What ADMM's factorization and solve cost, which stand in for those of a method not set up.
    fn linear_cost(&self, problem: &ScaledProblem) -> [f64; 2] {
        let cost = self.admm.get().map(|admm| admm.linear_cost());
        cost.unwrap_or([10.0, 1.0].map(|passes| passes * problem.pass_work()))
    }

    /// The work of setting up the interior-point method, and of one of its steps.
    pub(crate) fn interior_work(&mut self, problem: &ScaledProblem) -> [f64; 2] {
        match &self.interior {
            Lazy::Ready(method) => [0.0, method.step_work(problem)],
            Lazy::Unfit(_) => [f64::INFINITY; 2],
            Lazy::Empty => self.shape(problem).work_of(self.linear_cost(problem), problem),
        }
    }

    /// The work of the active-set method from `point`.
    pub(crate) fn active_work(&self, problem: &ScaledProblem, point: &Iterate) -> f64 {
        match &self.active {
            Lazy::Unfit(_) => f64::INFINITY,
            Lazy::Empty => active::first_work(problem, point, self.linear_cost(problem)),
            Lazy::Ready(method) => method.work_from(problem, point),
        }
    }

    /// Lets the active-set method do ahead of time, within `budget`, what its steps would.
    pub(crate) fn warm_up_active_set(&mut self, problem: &ScaledProblem, budget: f64) {
        if let Some(method) = self.active.get_mut() {
            method.warm_up(problem, budget);
        } else if let Some(method) = &mut self.pivots {
            method.warm_up(problem, budget);
        }
    }

    /// The inequalities that pivots do not look at, and whether their last solve had to add some.
    pub(crate) fn unwatched(&self) -> Option<(usize, bool)> {
        self.pivots.as_ref().map(|pivots| pivots.left_out())
    }

    /// Lets a device take ADMM's steps.
    pub(crate) fn move_to(
        &mut self,
        stepper: Box<dyn Stepper>,
        problem: &ScaledProblem,
        settings: &Settings,
    ) -> Result<(), Error> {
        self.admm.get_mut().map_or(Ok(()), |admm| admm.move_to(stepper, problem, settings))
    }

    /// Fails if that device has.
    pub(crate) fn health(&self) -> Result<(), Error> {
        self.admm.get().map_or(Ok(()), AdmmMethod::health)
    }
}
