#![doc = include_str!("../README.md")]

mod assemble;
mod linked;
mod search;
mod sum;
mod survey;
mod tape;

use std::fmt;

use conic_cones::ConeKind;
use conic_reduce::{Changed, Claim, NO_BOUND, Point, Program, Step};

use crate::assemble::Assembly;
use crate::search::Search;

/// In each scope, the part of its rows, variables and entries that a program must lose. After a
/// search, little is left to pay for one solve, but each update and each check pays in a loop.
const WORTHWHILE: [f64; 2] = [0.01, 0.1];
/// The work of the survey, for each row, variable and entry.
const SURVEY: f64 = 2.0;

/// What the reductions may rest on. When an update breaks them, the next narrower scope follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// Every number of the program. This removes the most, and suits a single solve.
    Values,
    /// Where the entries are. These reductions outlast nearly every update.
    Pattern,
}

/// The step that presolves. It is idle where that would not pay.
pub struct Presolve {
    /// None once it has given up.
    scope: Option<Scope>,
    /// Whether it acts on any program that it can make smaller.
    is_eager: bool,
    search: Search,
    assembly: Assembly,
    reduced: Option<Program>,
    /// A point of the whole program.
    scratch: Point,
    work: f64,
}

impl fmt::Debug for Presolve {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Presolve").field("scope", &self.scope).finish_non_exhaustive()
    }
}

impl Presolve {
    /// A step that has seen no program yet.
    pub fn new(scope: Scope) -> Self {
        Self {
            scope: Some(scope),
            is_eager: false,
            search: Search::default(),
            assembly: Assembly::default(),
            reduced: None,
            scratch: Point::default(),
            work: 0.0,
        }
    }

    /// The same, but it takes every reduction, however little that saves.
    pub fn eager(scope: Scope) -> Self {
        Self { is_eager: true, ..Self::new(scope) }
    }

    /// Returns whether the search found no contradiction.
    fn search(&mut self, whole: &Program, scope: Scope) -> bool {
        let outcome = self.search.run(whole, scope);
        self.work += self.search.work();
        outcome.is_ok()
    }

    fn reduce(&mut self, whole: &Program) -> Option<Program> {
        let (scope, size) = (self.scope?, survey::size(whole));
        let mut least = 0.0;
        if !self.is_eager {
            survey::applies(whole).then_some(())?;
            self.work += SURVEY * size as f64;
            survey::is_promising(whole, scope).then_some(())?;
            least = WORTHWHILE[scope as usize] * size as f64;
        }
        self.search.is_refused.clear();
        let diagonal = |search: &Search| search.diagonal.iter().flatten().count();
        if !self.search(whole, scope)
            || (self.search.size() + diagonal(&self.search)) as f64 + least >= size as f64
        {
            self.search = Search::default();
            return None;
        }
        self.scratch.fit(whole);
        Some(self.assembly.build(&self.search, whole))
    }

    /// Follows new values with the same reductions, if they hold.
    fn refresh(&mut self, whole: &Program, changed: Changed) -> Option<Changed> {
        let scope = self.scope?;
        if changed == Changed::Vectors && scope == Scope::Pattern {
            let Search { tape, vectors, .. } = &mut self.search;
            self.work += tape.work() + 2.0 * (whole.q.len() + whole.b.len()) as f64;
            vectors.load(whole);
            tape.replay(vectors).then_some(())?;
            self.assembly.write_vectors(vectors, self.reduced.as_mut()?);
            return Some(changed);
        }
        self.search(whole, scope).then_some(())?;
        self.assembly.rewrite(&self.search, self.reduced.as_mut()?)
    }
}

impl Step for Presolve {
    fn update(&mut self, whole: &Program, changed: Changed) -> Changed {
        if changed != Changed::Pattern {
            if self.reduced.is_none() || changed == Changed::Nothing {
                return changed;
            } else if let Some(changed) = self.refresh(whole, changed) {
                return changed;
            }
            self.scope = (self.scope == Some(Scope::Values)).then_some(Scope::Pattern);
        }
        self.reduced = self.reduce(whole);
        Changed::Pattern
    }

    fn reduced(&self) -> Option<&Program> {
        self.reduced.as_ref()
    }

    fn carry(&mut self, _: &Program, point: &Point, reduced: &mut Point) {
        self.scratch.copy_from(point);
        self.search.tape.carry(&mut self.scratch);
        let (Point { x, s, z }, Assembly { rows, columns, .. }) = (&self.scratch, &self.assembly);
        for (out, all, places) in
            [(&mut reduced.x, x, columns), (&mut reduced.s, s, rows), (&mut reduced.z, z, rows)]
        {
            out.iter_mut().zip(places).for_each(|(out, &place)| *out = all[place as usize]);
        }
        self.work += self.search.tape.work() + (x.len() + 2 * s.len()) as f64;
    }

    fn undo(&mut self, whole: &Program, claim: Claim, reduced: &Point, point: &mut Point) -> Claim {
        let (Point { x, s, z }, Assembly { rows, columns, .. }) = (point, &self.assembly);
        for (all, part, places) in
            [(&mut *x, &reduced.x, columns), (s, &reduced.s, rows), (z, &reduced.z, rows)]
        {
            all.fill(0.0);
            part.iter().zip(places).for_each(|(&value, &place)| all[place as usize] = value);
        }
        self.search.tape.undo(&self.search.vectors, claim, x, z);
        let ax = &mut self.scratch.s;
        whole.a.times(ax, x);
        for block in whole.blocks.iter().filter(|block| block.kind == ConeKind::Nonnegative) {
            for i in block.rows.clone() {
                let b = if claim == Claim::Answer { whole.b[i].min(NO_BOUND) } else { 0.0 };
                if self.search.kinds[i] != search::Kind::Inequality {
                    s[i] = (b - ax[i]).max(0.0);
                }
                z[i] = z[i].max(0.0);
            }
        }
        self.work += self.search.tape.work() + survey::size(whole) as f64;
        claim
    }

    fn work(&self) -> f64 {
        self.work
    }
}
