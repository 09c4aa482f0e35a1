//! Any of the policies that a file can hold.

use conic_core::Method;
use conic_core::admm::{Iterate, ScaledProblem, Theta};
use conic_core::policy::{
    Answer, Cotangents, Elimination, Face, Learnable, Plan, Policy, View, WarmStart,
};
use conic_face::Usage;
use serde::{Deserialize, Deserializer, Serialize};

use crate::{AffineStart, GroupedPolicy, PaperPolicy, Shift};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Constants(#[serde(with = "crate::plan")] Plan),
    Grouped(GroupedPolicy),
    Paper(PaperPolicy),
}

/// A policy that can be stored: a [`Plan`] alone, a [`GroupedPolicy`] or a [`PaperPolicy`], with
/// or without an [`AffineStart`], a learned start for the problems of a run, a face and an ordering.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    #[serde(flatten, deserialize_with = "checked")]
    kind: Kind,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    start: Option<AffineStart>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    shift: Option<Shift>,
    #[serde(default, skip_serializing_if = "Option::is_none", with = "crate::face")]
    face: Option<Face>,
    #[serde(default, skip_serializing_if = "Option::is_none", with = "crate::ordering")]
    ordering: Option<Elimination>,
}

fn checked<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Kind, D::Error> {
    let kind = Kind::deserialize(deserializer)?;
    let check = match &kind {
        Kind::Constants(_) => Ok(()),
        Kind::Grouped(policy) => policy.check(),
        Kind::Paper(policy) => policy.check(),
    };
    check.map(|()| kind).map_err(serde::de::Error::custom)
}

impl From<Plan> for Model {
    fn from(plan: Plan) -> Self {
        Self::of(Kind::Constants(plan))
    }
}

impl From<GroupedPolicy> for Model {
    fn from(policy: GroupedPolicy) -> Self {
        Self::of(Kind::Grouped(policy))
    }
}

impl From<PaperPolicy> for Model {
    fn from(policy: PaperPolicy) -> Self {
        Self::of(Kind::Paper(policy))
    }
}

impl Model {
    fn of(kind: Kind) -> Self {
        Self { kind, start: None, shift: None, face: None, ordering: None }
    }

    /// `constants`, `grouped` or `paper`.
    pub fn kind(&self) -> &'static str {
        match self.kind {
            Kind::Constants(_) => "constants",
            Kind::Grouped(_) => "grouped",
            Kind::Paper(_) => "paper",
        }
    }

    /// The same policy, starting from this prediction.
    pub fn with_start(self, start: AffineStart) -> Self {
        Self { start: Some(start), ..self }
    }

    /// The same policy, following each answer of a run in this way.
    #[doc(hidden)]
    pub fn with_shift(self, shift: Option<Shift>) -> Self {
        Self { shift, ..self }
    }

    #[doc(hidden)]
    pub fn shift(&self) -> Option<&Shift> {
        self.shift.as_ref()
    }

    /// The same policy, with this guess at the constraints that matter.
    #[doc(hidden)]
    pub fn with_face(self, face: Option<Face>) -> Self {
        Self { face, ..self }
    }

    /// The same policy, with this way to factorize ADMM's linear system.
    #[doc(hidden)]
    pub fn with_ordering(self, ordering: Option<Elimination>) -> Self {
        Self { ordering, ..self }
    }

    /// The same policy without its learned starts.
    #[doc(hidden)]
    pub fn without_starts(self) -> Self {
        Self { start: None, shift: None, ..self }
    }

    /// The same face and starts, with a plan in place of the network.
    #[doc(hidden)]
    pub fn with_constants(self, mut plan: Plan) -> Self {
        plan.presolve = true;
        Self { kind: Kind::Constants(plan), ..self }
    }

    /// The first version of the file that can hold it.
    pub(crate) fn version(&self) -> u64 {
        match self.face {
            Some(_) => 3,
            None if self.ordering.is_some() => 3,
            None if matches!(&self.kind, Kind::Grouped(own) if own.needs_version_3()) => 3,
            None if crate::plan::has_factor(&self.plan()) => 3,
            None if self.shift.is_some() || crate::plan::has_route(&self.plan()) => 2,
            None => 1,
        }
    }

    /// The constants around the network, to be changed.
    pub fn plan_mut(&mut self) -> &mut Plan {
        match &mut self.kind {
            Kind::Constants(plan) => plan,
            Kind::Grouped(policy) => &mut policy.plan,
            Kind::Paper(policy) => &mut policy.plan,
        }
    }

    fn network(&self) -> Option<&dyn Learnable> {
        match &self.kind {
            Kind::Constants(_) => None,
            Kind::Grouped(policy) => Some(policy),
            Kind::Paper(policy) => Some(policy),
        }
    }

    fn inner(&self) -> &dyn Policy {
        match &self.kind {
            Kind::Constants(plan) => plan,
            Kind::Grouped(policy) => policy,
            Kind::Paper(policy) => policy,
        }
    }
}

impl Policy for Model {
    fn plan(&self) -> Plan {
        let mut plan = self.inner().plan();
        // Presolve depends on the values, so what is learned of a size or of ADMM is learned without it.
        let steers = self.network().is_some()
            || [plan.cold_method, plan.warm_method].contains(&Method::Admm);
        let pivots = self.face.as_ref().is_some_and(|face| face.usage != Usage::LeaveOut);
        plan.presolve &= !(steers || pivots || self.start.is_some() || self.shift.is_some());
        plan
    }

    fn memory(&self, problem: &ScaledProblem) -> usize {
        self.inner().memory(problem)
    }

    fn observes(&self, step: usize) -> bool {
        self.inner().observes(step)
    }

    fn act(&self, view: View, theta: &mut Theta, memory: &mut [f64]) -> bool {
        self.inner().act(view, theta, memory)
    }

    fn warm_start(&self) -> Option<&dyn WarmStart> {
        self.start
            .as_ref()
            .map(|start| start as &dyn WarmStart)
            .or_else(|| self.inner().warm_start())
    }

    fn follow(&self, problem: &ScaledProblem, last: &Answer, iterate: &mut Iterate) -> Option<f64> {
        self.shift.as_ref()?.follow(problem, last, iterate)
    }

    fn face(&self) -> Option<&Face> {
        self.face.as_ref()
    }

    fn ordering(&self) -> Option<&Elimination> {
        self.ordering.as_ref()
    }

    fn has_idle_metric(&self, problem: &ScaledProblem) -> bool {
        self.inner().has_idle_metric(problem)
    }

    fn work(&self, problem: &ScaledProblem) -> f64 {
        self.inner().work(problem)
    }
}

impl Learnable for Model {
    fn weights(&self) -> &[f64] {
        self.network().map_or(&[], |network| network.weights())
    }

    fn weights_mut(&mut self) -> &mut [f64] {
        match &mut self.kind {
            Kind::Constants(_) => &mut [],
            Kind::Grouped(policy) => policy.weights_mut(),
            Kind::Paper(policy) => policy.weights_mut(),
        }
    }

    fn act_backward(&self, view: View, theta: &Theta, memory: &[f64], cotangents: Cotangents) {
        if let Some(network) = self.network() {
            network.act_backward(view, theta, memory, cotangents);
        }
    }

    fn predict_backward(&self, problem: &ScaledProblem, cotangent: &Iterate, gradient: &mut [f64]) {
        if let (Some(network), None) = (self.network(), &self.start) {
            network.predict_backward(problem, cotangent, gradient);
        }
    }
}
