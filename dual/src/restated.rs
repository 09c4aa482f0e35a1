//! The dual as a program, and the maps between its points and those of the whole.
//!
//! Its rows are one equality for each variable without a pivot, and then the rows of the whole's
//! cones but its equalities. Their slacks are the whole's multipliers, and the other way round.

use std::ops::Range;

use conic_cones::{Block, Cone, ConeKind, blocks_of};
use conic_kernels::sparse::{Pattern, Sparse};
use conic_reduce::{Changed, Claim, NO_BOUND, Point, Program};

use crate::layout::{Layout, NONE, is_void};
use crate::mirror::Mirror;

/// Rows of the whole that stay together, and where they start in the dual.
#[derive(Debug)]
struct Run {
    rows: Range<usize>,
    first: usize,
    cone: Cone,
}

impl Run {
    fn target(&self) -> Range<usize> {
        self.first..self.first + self.rows.len()
    }
}

#[derive(Debug)]
pub(crate) struct Restated {
    pub(crate) layout: Layout,
    pub(crate) program: Program,
    runs: Vec<Run>,
    /// For each variable, the row that its equation becomes.
    equations: Vec<u32>,
    /// The position in the dual's `A` of each entry that [`Self::entries`] visits.
    places: Vec<u32>,
}

/// The cones of `block` without its void rows.
fn cut(whole: &Program, block: &Block, mut keep: impl FnMut(Range<usize>, Cone)) {
    match block.kind {
        ConeKind::Zero => {}
        ConeKind::Nonnegative => {
            let mut start = block.rows.start;
            let void = block.rows.clone().filter(|&i| is_void(whole, block, i));
            for end in void.chain([block.rows.end]) {
                keep(start..end, Cone::Nonnegative(end - start));
                start = end + 1;
            }
        }
        _ => keep(block.rows.clone(), block.cone()),
    }
}

impl Restated {
    pub(crate) fn new(whole: &Program, layout: Layout) -> Self {
        let equalities = layout.pivots.iter().filter(|pivot| pivot[0] == NONE).count();
        let (mut runs, mut m) = (Vec::new(), equalities);
        for block in whole.blocks.iter() {
            cut(whole, block, |rows, cone| {
                m += rows.len();
                runs.push(Run { first: m - rows.len(), rows, cone });
            });
        }
        let mut unpivoted = 0..equalities;
        let equation = |&[i, _]: &[u32; 2]| {
            let run = runs.get(runs.partition_point(|run| run.rows.end <= i as usize));
            let row = run.map(|run| run.first + i as usize - run.rows.start);
            row.or_else(|| unpivoted.next()).unwrap_or_default() as u32
        };
        let equations = layout.pivots.iter().map(equation).collect();
        let cones = [Cone::Zero(equalities)].into_iter().chain(runs.iter().map(|run| run.cone));
        let blocks = blocks_of(&cones.collect::<Vec<_>>()).expect("the whole has these cones");

        let n = layout.variables;
        let copy = |j: usize| layout.copies[j] as usize;
        // The copies keep their order, and so do the entries of P.
        let p = Sparse::zeros(whole.p.pattern.rearranged((n, n), |i, j| (copy(i), copy(j))).0);
        let (q, b, blocks) = (vec![0.0; n], vec![0.0; m], blocks.into());
        let program = Program { a: p.clone(), p, q, b, blocks, constant: 0.0 };
        let mut restated = Self { layout, program, runs, equations, places: Vec::new() };
        restated.place_entries(whole);
        restated.load(whole, Changed::Matrices);
        restated
    }

    /// The entry of variable `j` in its pivot row, and where that row's slack vanishes.
    #[inline(always)]
    fn pivot(&self, whole: &Program, j: usize) -> (f64, f64) {
        match self.layout.pivots[j] {
            [NONE, _] => (1.0, 0.0),
            [i, k] => (whole.a.values[k as usize], whole.b[i as usize]),
        }
    }

    /// Calls `visit(row, column, value)` for each entry of the dual's `A`.
    fn entries(&self, whole: &Program, mut visit: impl FnMut(u32, u32, f64)) {
        let Layout { multipliers, copies, .. } = &self.layout;
        let mut term = |j: usize, column: u32, value: f64| {
            if column != NONE {
                visit(self.equations[j], column, value / self.pivot(whole, j).0);
            }
        };
        whole.a.for_each(|i, j, value| term(j, multipliers[i], value));
        whole.p.for_each(|i, j, value| {
            term(i, copies[j], value);
            term(j, if i == j { NONE } else { copies[i] }, value);
        });
        for run in &self.runs {
            let mirror = Mirror::of(run.cone);
            for (k, &column) in multipliers[run.rows.clone()].iter().enumerate() {
                match mirror {
                    _ if column == NONE => {}
                    None => visit((run.first + k) as u32, column, -1.0),
                    Some([Mirror(t), _]) => (0..3)
                        .filter(|&i| t[k][i] != 0.0)
                        .for_each(|i| visit((run.first + i) as u32, column, -t[k][i])),
                }
            }
        }
    }

    fn place_entries(&mut self, whole: &Program) {
        let mut starts = vec![0u32; self.layout.variables + 1];
        self.entries(whole, |_, column, _| starts[column as usize + 1] += 1);
        (1..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let (mut ends, mut turn) = (starts.clone(), 0);
        let mut sorted = vec![(0, 0); starts[starts.len() - 1] as usize];
        self.entries(whole, |row, column, _| {
            sorted[ends[column as usize] as usize] = (row, turn);
            ends[column as usize] += 1;
            turn += 1;
        });
        starts.windows(2).for_each(|own| sorted[own[0] as usize..own[1] as usize].sort_unstable());
        self.places = vec![0; sorted.len()];
        sorted.iter().zip(0..).for_each(|(&(_, turn), place)| self.places[turn] = place);
        let rows = sorted.iter().map(|entry| entry.0).collect();
        self.program.a = Sparse::zeros(Pattern::new(self.program.b.len(), starts, rows));
    }

    /// Takes the values of `whole`.
    pub(crate) fn load(&mut self, whole: &Program, changed: Changed) {
        use std::mem::take;
        if changed >= Changed::Matrices {
            self.program.p.values.copy_from_slice(&whole.p.values);
            let (mut values, mut turn) = (take(&mut self.program.a.values), 0);
            self.entries(whole, |_, _, value| {
                values[self.places[turn] as usize] = value;
                turn += 1;
            });
            self.program.a.values = values;
        }
        let (mut q, mut b) = (take(&mut self.program.q), take(&mut self.program.b));
        let Layout { multipliers, copies, .. } = &self.layout;
        q.fill(0.0);
        let costs = multipliers.iter().zip(&whole.b).filter(|own| *own.0 != NONE);
        costs.for_each(|(&k, &b)| q[k as usize] = b);
        // A pivot row's cost passes to the variables that give its multiplier.
        let (mut constant, mut shifted) = (-whole.constant, false);
        for (j, (&row, cost)) in self.equations.iter().zip(&whole.q).enumerate() {
            let (entry, bound) = self.pivot(whole, j);
            b[row as usize] = -cost / entry;
            constant += bound * b[row as usize];
            shifted |= bound != 0.0;
        }
        if shifted {
            let mut pass = |j: usize, column: u32, value: f64| {
                let (entry, bound) = self.pivot(whole, j);
                q.get_mut(column as usize).into_iter().for_each(|q| *q -= value * bound / entry);
            };
            whole.a.for_each(|i, j, value| pass(j, multipliers[i], value));
            whole.p.for_each(|i, j, value| {
                pass(i, copies[j], value);
                pass(j, if i == j { NONE } else { copies[i] }, value);
            });
        }
        (self.program.q, self.program.b, self.program.constant) = (q, b, constant);
    }

    pub(crate) fn carry(&self, point: &Point, out: &mut Point) {
        let Layout { multipliers, copies, pivots, .. } = &self.layout;
        let sources = multipliers.iter().zip(&point.z).chain(copies.iter().zip(&point.x));
        sources.filter(|own| *own.0 != NONE).for_each(|(&k, &value)| out.x[k as usize] = value);
        for ((&row, x), _) in
            self.equations.iter().zip(&point.x).zip(pivots).filter(|own| own.1[0] == NONE)
        {
            (out.s[row as usize], out.z[row as usize]) = (0.0, -x);
        }
        for run in &self.runs {
            let (s, z) = (&mut out.s[run.target()], &mut out.z[run.target()]);
            s.copy_from_slice(&point.z[run.rows.clone()]);
            z.copy_from_slice(&point.s[run.rows.clone()]);
            if let Some([t, inverse]) = Mirror::of(run.cone) {
                t.apply(s);
                inverse.apply(z);
            }
        }
    }

    pub(crate) fn undo(&self, whole: &Program, claim: Claim, point: &Point, out: &mut Point) {
        let answer = f64::from(claim == Claim::Answer);
        for block in whole.blocks.iter().filter(|block| block.kind == ConeKind::Zero) {
            for i in block.rows.clone() {
                (out.s[i], out.z[i]) = (0.0, point.x[self.layout.multipliers[i] as usize]);
            }
        }
        for &i in &self.layout.void {
            (out.s[i as usize], out.z[i as usize]) = (answer * NO_BOUND, 0.0);
        }
        for run in &self.runs {
            let (s, z) = (&mut out.s[run.rows.clone()], &mut out.z[run.rows.clone()]);
            s.copy_from_slice(&point.z[run.target()]);
            z.copy_from_slice(&point.s[run.target()]);
            if let Some([t, inverse]) = Mirror::of(run.cone) {
                t.apply(s);
                inverse.apply(z);
            }
        }
        for (j, (x, &row)) in out.x.iter_mut().zip(&self.equations).enumerate() {
            let (entry, bound) = self.pivot(whole, j);
            *x = (answer * bound - point.z[row as usize]) / entry;
        }
    }
}
