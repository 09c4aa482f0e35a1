//! The learned start of a problem in a run, from the last answer and the change in the data.

mod matching;

use std::ops::Range;

use conic_core::Cone;
use conic_core::admm::{ConeKind, Iterate, ScaledProblem};
use conic_core::policy::{Answer, Plan};
use serde::{Deserialize, Serialize};

use self::matching::{Series, sources};
use crate::AffineStart;
use crate::affine::{datum, entry, to_scaled};

/// The most pairs of steps that are fitted.
const MAX_PAIRS: usize = 400;
/// The variables, and the multipliers of each kind of cone.
const GROUPS: usize = 6;

/// Each entry of the start is one entry of the last answer, plus a low-rank term in how far `q` and
/// `b` are from what the last step predicted for them. On a problem of another size it does nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Shift(Stored);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    /// The source of each variable, and of each row.
    variables: Vec<u32>,
    rows: Vec<u32>,
    /// Whether the slacks move with their rows. Otherwise they are `b − Ax`.
    slacks: bool,
    /// For each entry of `q` and `b`, its source in the last `x`, `q` and `b`, end to end.
    data: Vec<u32>,
    correction: Option<AffineStart>,
    /// For each group, how much more than in full it takes the move, and the correction.
    gains: [f64; 2 * GROUPS],
}

impl TryFrom<Stored> for Shift {
    type Error = &'static str;

    fn try_from(stored: Stored) -> Result<Self, &'static str> {
        let (n, m) = (stored.variables.len(), stored.rows.len());
        let within =
            |sources: &[u32], count: usize| sources.iter().all(|&source| (source as usize) < count);
        let corrects = |own: &AffineStart| own.has_size(n, m) && stored.data.len() == n + m;
        let fits = within(&stored.variables, n)
            && within(&stored.rows, m)
            && within(&stored.data, 2 * n + m)
            && stored.correction.as_ref().is_none_or(corrects);
        if fits { Ok(Self(stored)) } else { Err("the sizes of the learned shift disagree") }
    }
}

impl From<Shift> for Stored {
    fn from(shift: Shift) -> Self {
        shift.0
    }
}

/// An entry of `x`, `q` and `b`, end to end.
fn known(answer: &Answer, place: usize) -> f64 {
    answer
        .x
        .get(place)
        .copied()
        .unwrap_or_else(|| entry([&answer.q, &answer.b], place - answer.x.len()))
}

/// The rows of `cones`, sorted into classes of interchangeable constraints.
fn classes(cones: &[Cone]) -> Vec<(Cone, Vec<Range<usize>>)> {
    let (mut classes, mut start): (Vec<(Cone, Vec<_>)>, _) = (Vec::new(), 0);
    for &cone in cones.iter().filter(|cone| cone.rows() > 0) {
        let unit = match cone {
            Cone::Zero(_) => Cone::Zero(1),
            Cone::Nonnegative(_) => Cone::Nonnegative(1),
            curved => curved,
        };
        let units =
            (start..start + cone.rows()).step_by(unit.rows()).map(|row| row..row + unit.rows());
        match classes.iter_mut().find(|class| class.0 == unit) {
            Some(class) => class.1.extend(units),
            None => classes.push((unit, units.collect())),
        }
        start += cone.rows();
    }
    classes
}

impl Shift {
    /// Fits pairs of an answer and the next, of problems with these cones and one size.
    pub fn fit(pairs: &[[&Answer; 2]], cones: &[Cone]) -> Option<Self> {
        let pairs = &pairs[..pairs.len().min(MAX_PAIRS)];
        let (n, m) = (pairs.first()?[0].x.len(), cones.iter().map(|cone| cone.rows()).sum());
        pairs.as_flattened().iter().all(|own| [own.x.len(), own.z.len()] == [n, m]).then_some(())?;
        let of_x = |step: usize| -> Vec<Series<1>> {
            (0..n).map(|j| [pairs.iter().map(|pair| pair[step].x[j]).collect()]).collect()
        };
        let variables =
            sources(&of_x(1), &of_x(0), 0).into_iter().map(|source| source as u32).collect();
        let mut rows = vec![0; m];
        for (_, units) in classes(cones) {
            let series = |step: usize, rows: &Range<usize>| -> Series<2> {
                let gather = |part: fn(&Answer) -> &[f64]| {
                    pairs.iter().flat_map(|pair| &part(pair[step])[rows.clone()]).copied().collect()
                };
                [gather(|own| &own.s), gather(|own| &own.z)]
            };
            let [last, next] =
                [0, 1].map(|step| Vec::from_iter(units.iter().map(|rows| series(step, rows))));
            for (target, source) in units.iter().zip(sources(&next, &last, 0)) {
                target
                    .clone()
                    .zip(units[source].clone())
                    .for_each(|(row, source)| rows[row] = source as u32);
            }
        }
        Some(Self(Stored {
            variables,
            rows,
            slacks: true,
            data: Vec::new(),
            correction: None,
            gains: [0.0; 2 * GROUPS],
        }))
    }

    /// The same, with the slacks that the new `x` leaves.
    pub fn with_new_slacks(&self) -> Self {
        Self(Stored { slacks: false, ..self.0.clone() })
    }

    /// The same, with a low-rank term that is fitted to what the move leaves unexplained.
    pub fn corrected(&self, pairs: &[[&Answer; 2]], ridge: f64, negligible: f64) -> Option<Self> {
        let (pairs, n, m) =
            (&pairs[..pairs.len().min(MAX_PAIRS)], self.0.variables.len(), self.0.rows.len());
        let series = |step: usize, places: Range<usize>| -> Vec<Series<1>> {
            places
                .map(|place| [pairs.iter().map(|pair| known(pair[step], place)).collect()])
                .collect()
        };
        let data = sources(&series(1, n..2 * n + m), &series(0, 0..2 * n + m), n);
        let surprise = |k: usize, place: usize| {
            known(pairs[k][1], n + place) - known(pairs[k][0], data[place])
        };
        let miss = |k: usize, place: usize| match (pairs[k], place.checked_sub(n)) {
            ([last, next], None) => next.x[place] - last.x[self.0.variables[place] as usize],
            ([last, next], Some(row)) => next.z[row] - last.z[self.0.rows[row] as usize],
        };
        let correction = Some(AffineStart::regress(
            [pairs.len(), n, m],
            (surprise, miss),
            [ridge, negligible],
            true,
        )?);
        let data = data.iter().map(|&source| source as u32).collect();
        Some(Self(Stored { slacks: false, data, correction, ..self.0.clone() }))
    }

    /// The numbers that backpropagation trains.
    pub fn gains_mut(&mut self) -> &mut [f64] {
        &mut self.0.gains
    }

    fn fits(&self, problem: &ScaledProblem, last: &Answer) -> bool {
        let (n, m) = (self.0.variables.len(), self.0.rows.len());
        [problem.q().len(), last.x.len(), last.q.len()] == [n; 3]
            && [problem.b().len(), last.s.len(), last.z.len(), last.b.len()] == [m; 4]
    }

    /// Writes the correction of `x` and `z`.
    fn correct(&self, problem: &ScaledProblem, last: &Answer, x: &mut [f64], z: &mut [f64]) {
        match &self.0.correction {
            Some(own) => own.evaluate(
                |place| datum(problem, place) - known(last, self.0.data[place] as usize),
                x,
                z,
            ),
            None => [x, z].into_iter().for_each(|part| part.fill(0.0)),
        }
    }

    /// For each entry of `x` and `z`, calls `visit` with its group, place, last value and move.
    #[inline(always)]
    fn each(
        &self,
        problem: &ScaledProblem,
        last: &Answer,
        mut visit: impl FnMut(usize, usize, f64, f64),
    ) {
        for (j, &source) in self.0.variables.iter().enumerate() {
            visit(0, j, last.x[j], last.x[source as usize] - last.x[j]);
        }
        for block in problem.blocks() {
            let group = 1 + Plan::rho_index(block.kind);
            block.rows.clone().for_each(|i| {
                visit(group, i, last.z[i], last.z[self.0.rows[i] as usize] - last.z[i])
            });
        }
    }

    pub(crate) fn follow(
        &self,
        problem: &ScaledProblem,
        last: &Answer,
        out: &mut Iterate,
    ) -> Option<f64> {
        self.fits(problem, last).then_some(())?;
        let (Iterate { x, s, y, .. }, gains) = (&mut *out, &self.0.gains);
        self.correct(problem, last, x, y);
        self.each(problem, last, |group, place, old, moved| {
            let out = if group == 0 { &mut x[place] } else { &mut y[place] };
            *out = old + (1.0 + gains[2 * group]) * moved + (1.0 + gains[2 * group + 1]) * *out;
        });
        to_scaled(problem, x, y);
        let work = 2 * (x.len() + y.len())
            + self.0.correction.as_ref().map_or(0, AffineStart::numbers) / 2;
        if !self.0.slacks {
            problem.fill_slacks(out);
            return Some((work + problem.entries()) as f64);
        }
        for ((s, &source), &weight) in s.iter_mut().zip(&self.0.rows).zip(problem.row_weights()) {
            *s = if weight == 0.0 { 0.0 } else { last.s[source as usize] / weight };
        }
        Some(work as f64)
    }

    /// Adds the gradient of the gains to `gradient`, given the cotangent of the start.
    pub fn backward(
        &self,
        problem: &ScaledProblem,
        last: &Answer,
        cotangent: &Iterate,
        gradient: &mut [f64],
    ) {
        if !self.fits(problem, last) {
            return;
        }
        let (mut bar, mut correction) = (cotangent.clone(), cotangent.clone());
        if !self.0.slacks {
            let equalities = problem.blocks().iter().filter(|block| block.kind == ConeKind::Zero);
            equalities.for_each(|block| bar.s[block.rows.clone()].fill(0.0));
            problem
                .a()
                .iter()
                .for_each(|(value, (i, j))| bar.x[j as usize] -= value * bar.s[i as usize]);
        }
        to_scaled(problem, &mut bar.x, &mut bar.y);
        self.correct(problem, last, &mut correction.x, &mut correction.y);
        self.each(problem, last, |group, place, _, moved| {
            let [bar, correction] =
                [&bar, &correction].map(|own| if group == 0 { own.x[place] } else { own.y[place] });
            gradient[2 * group] += bar * moved;
            gradient[2 * group + 1] += bar * correction;
        });
    }
}
