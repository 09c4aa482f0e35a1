//! The guess that slack constraints can go, and that variables stay on their tight bounds.

use conic_cones::{Block, ConeKind, Gauge, Projection};
use conic_kernels::sparse::gather;
use conic_kernels::vector::vectorized;
use conic_reduce::{Changed, Claim, Point, Program, Step};

use crate::part::{Fixed, Part, sparse_times};
use crate::{Face, Side};

/// A wrong guess costs this many solves of the smaller program: its own, and a new setup.
const FAILURE_COST: f64 = 1.3;
/// The most credit, in solves of the whole program. It bounds the waste of any one solve.
const MAX_CREDIT: f64 = 1.0;
/// It returns to the face this many updates after a wrong guess, and twice as many after each next.
const FIRST_REST: usize = 8;

/// Leaves out what a [`Face`] is sure of, and puts back what an answer breaks.
///
/// Each update earns the credit that the smaller program saves, by their sizes, and each wrong guess
/// spends some. Without credit it gives the solver the whole program. After a while it returns to
/// the face, so that one odd input does no lasting harm.
#[derive(Debug)]
pub struct LeaveOut {
    sides: Vec<Side>,
    guess: Option<Guess>,
    credit: f64,
    /// The updates until it returns to the face, and how many the next rest will have.
    rest: [usize; 2],
    work: f64,
}

#[derive(Debug)]
struct Guess {
    kept: Vec<bool>,
    fixed: Vec<Fixed>,
    part: Part,
    /// The curved cones that are left out, and the inequalities.
    cones: Vec<Block>,
    dropped: Vec<usize>,
    projection: Projection,
    gauge: Gauge,
    /// At the last point that was undone, before they were moved into their cones: the slacks, and
    /// the multipliers of the fixed variables' bounds.
    slacks: Vec<f64>,
    multipliers: Vec<f64>,
    px: Vec<f64>,
}

fn size(program: &Program) -> f64 {
    let cubes = program.blocks.iter().map(|block| block.order().pow(3)).sum::<usize>();
    let entries = program.p.values.len() + program.a.values.len();
    (1 + entries + 4 * (program.q.len() + program.b.len()) + cubes) as f64
}

impl Guess {
    /// The guess that `sides` stand for.
    fn first(whole: &Program, sides: &[Side]) -> Option<Self> {
        let (mut kept, mut bounds) = (vec![true; sides.len()], vec![false; sides.len()]);
        for block in whole.blocks.iter().filter(|block| block.kind != ConeKind::Zero) {
            let rows = block.rows.clone();
            if block.kind.is_separable() {
                rows.for_each(|i| {
                    [kept[i], bounds[i]] = [sides[i] != Side::Slack, sides[i] == Side::Tight]
                });
            } else if sides[rows.clone()].iter().all(|side| *side == Side::Slack) {
                kept[rows].fill(false);
            }
        }
        let (mut counts, mut fixed) = (vec![0u32; sides.len()], Vec::<Fixed>::new());
        whole.a.pattern.indices().iter().for_each(|&row| counts[row as usize] += 1);
        whole.a.pattern.for_each(|position, row, variable| {
            let own = Fixed { variable, row, position };
            let free = fixed.last().is_none_or(|last| last.variable != variable);
            if bounds[row] && counts[row] == 1 && free && own.value(whole).is_some() {
                kept[row] = false;
                fixed.push(own);
            }
        });
        Self::new(whole, kept, fixed)
    }

    /// None if nothing is left out.
    fn new(whole: &Program, kept: Vec<bool>, fixed: Vec<Fixed>) -> Option<Self> {
        kept.contains(&false).then_some(())?;
        let (linear, curved): (Vec<_>, Vec<_>) =
            whole.blocks.iter().cloned().partition(|block| block.kind.is_separable());
        let cones: Vec<Block> = curved.into_iter().filter(|cone| !kept[cone.rows.start]).collect();
        let mut gone: Vec<bool> = kept.iter().map(|kept| !kept).collect();
        fixed.iter().for_each(|own| gone[own.row] = false);
        let mut part = Part::new(whole, &kept, &fixed);
        part.load_matrices(whole);
        part.load_vectors(whole, &fixed);
        Some(Self {
            dropped: linear.into_iter().flat_map(|block| block.rows).filter(|&i| gone[i]).collect(),
            projection: Projection::new(cones.clone().into(), 1),
            gauge: Gauge::new(&cones),
            slacks: vec![0.0; kept.len()],
            multipliers: vec![0.0; fixed.len()],
            px: vec![0.0; whole.q.len()],
            kept,
            fixed,
            part,
            cones,
        })
    }

    /// Keeps each row that the last point broke, and frees each variable that pulled off its bound.
    /// Returns whether there was any.
    fn revise(&mut self) -> bool {
        let mut revised = false;
        for &i in self.dropped.iter().filter(|&&i| self.slacks[i] < 0.0) {
            (self.kept[i], revised) = (true, true);
        }
        for cone in &self.cones {
            if self.gauge.outside(cone, &self.slacks[cone.rows.clone()]) > 0.0 {
                self.kept[cone.rows.clone()].fill(true);
                revised = true;
            }
        }
        for (own, _) in self.fixed.iter().zip(&self.multipliers).filter(|own| *own.1 < 0.0) {
            (self.kept[own.row], revised) = (true, true);
        }
        revised
    }

    /// The guess for the rows that are now kept.
    fn rebuilt(self, whole: &Program) -> Option<Self> {
        let Self { kept, mut fixed, .. } = self;
        fixed.retain(|own| !kept[own.row]);
        Self::new(whole, kept, fixed)
    }
}

impl LeaveOut {
    /// The step for a face. It is idle on a program with another number of rows.
    pub fn new(face: &Face) -> Self {
        let sides = face.sides.clone();
        Self { sides, guess: None, credit: 0.0, rest: [0, FIRST_REST], work: 0.0 }
    }

    /// How many variables are fixed now, and how many rows are left out.
    pub fn left_out(&self) -> [usize; 2] {
        let of = |own: &Guess| [own.fixed.len(), own.kept.len() - own.part.rows.len()];
        self.guess.as_ref().map_or([0; 2], of)
    }

    fn replace(&mut self, whole: &Program, guess: Option<Guess>) -> Changed {
        self.guess = guess;
        self.work += 2.0 * size(whole);
        Changed::Pattern
    }

    fn restart(&mut self, whole: &Program, next_rest: usize) -> Changed {
        let fits = self.sides.len() == whole.b.len();
        (self.credit, self.rest) = (MAX_CREDIT, [0, next_rest]);
        self.replace(whole, fits.then(|| Guess::first(whole, &self.sides)).flatten())
    }
}

impl Step for LeaveOut {
    fn update(&mut self, whole: &Program, changed: Changed) -> Changed {
        self.rest = match self.rest {
            [0, next] => [0, FIRST_REST.max(next - 1)],
            [1, next] => return self.restart(whole, next),
            [left, next] => [left - 1, next],
        };
        if changed == Changed::Pattern {
            return self.restart(whole, FIRST_REST);
        }
        let Some(guess) = &mut self.guess else { return changed };
        let saved = 1.0 - size(&guess.part.program) / size(whole);
        self.credit = (self.credit + saved).min(MAX_CREDIT);
        let mut lost = false;
        for own in guess.fixed.iter().filter(|own| own.value(whole).is_none()) {
            (guess.kept[own.row], lost) = (true, true);
        }
        if lost {
            let guess = self.guess.take().and_then(|guess| guess.rebuilt(whole));
            return self.replace(whole, guess);
        }
        if changed == Changed::Matrices {
            guess.part.load_matrices(whole);
            self.work += guess.part.program.a.values.len() as f64;
        }
        self.work += guess.part.load_vectors(whole, &guess.fixed);
        changed
    }

    fn reduced(&self) -> Option<&Program> {
        self.guess.as_ref().map(|guess| &guess.part.program)
    }

    fn carry(&mut self, _whole: &Program, point: &Point, reduced: &mut Point) {
        let Some(Guess { part, .. }) = &self.guess else { return };
        reduced.x.iter_mut().zip(&part.variables).for_each(|(x, &j)| *x = point.x[j]);
        for (k, &i) in part.rows.iter().enumerate() {
            (reduced.s[k], reduced.z[k]) = (point.s[i], point.z[i]);
        }
        self.work += (reduced.x.len() + 2 * reduced.s.len()) as f64;
    }

    fn undo(&mut self, whole: &Program, claim: Claim, reduced: &Point, point: &mut Point) -> Claim {
        let Some(guess) = &mut self.guess else { return claim };
        let (Guess { part, fixed, slacks, multipliers, px, .. }, Point { x, s, z }) =
            (&mut *guess, point);
        // A ray has no part in q, b or the fixed values.
        let answer = claim == Claim::Answer;
        if answer {
            x.copy_from_slice(&part.offset)
        } else {
            x.fill(0.0)
        }
        part.variables.iter().zip(&reduced.x).for_each(|(&j, &value)| x[j] = value);
        let mut entries = sparse_times(&whole.a, slacks, x);
        for (slack, b) in slacks.iter_mut().zip(&whole.b) {
            *slack = if answer { b - *slack } else { -*slack };
        }
        s.fill(0.0);
        z.fill(0.0);
        for (k, &i) in part.rows.iter().enumerate() {
            (s[i], z[i]) = (reduced.s[k], reduced.z[k]);
        }
        if answer && !fixed.is_empty() {
            whole.p.symmetric_times(px, x);
            entries += 2 * whole.p.values.len();
        }
        vectorized(
            #[inline(always)]
            || {
                for (&Fixed { variable: j, row, position }, out) in fixed.iter().zip(multipliers) {
                    let cost = if answer { px[j] + whole.q[j] } else { 0.0 };
                    *out = -(cost + gather(z, whole.a.column(j))) / whole.a.values[position];
                    z[row] = out.max(0.0);
                    entries += 12 + whole.a.pattern.span(j).len();
                }
            },
        );
        guess
            .dropped
            .iter()
            .for_each(|&i| s[i] = guess.slacks[i].clamp(0.0, conic_reduce::NO_BOUND));
        let before = guess.projection.work();
        guess.projection.project(s, &guess.slacks, |_| 0.0);
        self.work += 0.4 * entries as f64 + 2.0 * s.len() as f64 + guess.projection.work() - before;
        claim
    }

    fn put_back(&mut self, whole: &Program, _claim: Claim, _point: &Point) -> Changed {
        let Some(guess) = self.guess.take_if(Guess::revise) else { return Changed::Nothing };
        self.credit -= FAILURE_COST * size(&guess.part.program) / size(whole);
        let guess = (self.credit >= 0.0).then(|| guess.rebuilt(whole)).flatten();
        self.rest = [self.rest[1], self.rest[1].saturating_mul(2)];
        self.replace(whole, guess)
    }

    fn work(&self) -> f64 {
        self.work
    }
}
