//! Problems that are built around a chosen optimum, with a case of each reduction in them.

use conic_core::{Cone, Problem, matrix_from_triplets};
use planted::{Planted, plant, products};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

type Entries = Vec<(usize, usize, f64)>;

pub struct Draft {
    random: Pcg64,
    cones: Vec<Cone>,
    p: Entries,
    a: Entries,
    x: Vec<f64>,
    s: Vec<f64>,
    z: Vec<f64>,
}

/// The variables of a core. Each is in `P` and in every row, so that nothing removes it.
const CORE: usize = 4;

impl Draft {
    fn empty(seed: u64) -> Self {
        let ([x, s, z], [p, a]) = Default::default();
        Self { random: Pcg64::seed_from_u64(seed), cones: Vec::new(), p, a, x, s, z }
    }

    /// A problem that has no reduction. Rows 0 and 1 are equalities, and 2 and 3 inequalities.
    pub fn core(seed: u64) -> Self {
        let cones = [Cone::Zero(2), Cone::Nonnegative(2), Cone::SecondOrder(3), Cone::Exponential];
        let Planted { x, s, z, .. } = plant(seed, CORE, 0, &cones);
        let mut draft = Self { x, s, z, cones: cones.into(), ..Self::empty(seed) };
        for j in 0..CORE {
            draft.square(&[j, (j + 1) % CORE]);
            draft.square(&[j]);
            draft.enter(j, 0..draft.s.len());
        }
        draft
    }

    /// A sparse problem in small whole numbers, where reductions lead to one another.
    pub fn tangle(seed: u64) -> Self {
        let mut draft = Self::empty(seed);
        let n = draft.random.random_range(3..14);
        for j in 0..n {
            draft.x.push(draft.random.random_range(-2..3).into());
            for sign in [-1.0, 1.0] {
                if draft.random.random_bool(0.5) {
                    draft.degenerate(&[(j, sign)]);
                }
            }
            if seed.is_multiple_of(2) && draft.random.random_bool(0.3) {
                let other = draft.random.random_range(0..n);
                draft.square(&[j, other]);
            }
        }
        for _ in 0..draft.random.random_range(1..n) {
            let terms = draft.whole_terms(n);
            match draft.random.random_bool(0.4) {
                true => _ = draft.equality(&terms),
                false => draft.degenerate(&terms),
            }
        }
        if seed.is_multiple_of(3) {
            draft.cones.push(Cone::SecondOrder(3));
            for (s, z) in [(5.0, 1.0), (3.0, -0.6), (4.0, -0.8)] {
                let terms = draft.whole_terms(n);
                draft.push(&terms[..1], s, z);
            }
        }
        draft
    }

    fn whole_terms(&mut self, n: usize) -> Vec<(usize, f64)> {
        let (random, values) = (&mut self.random, [-2.0, -1.0, 1.0, 3.0]);
        let count = random.random_range(1..5);
        (0..count).map(|_| (random.random_range(0..n), values[random.random_range(0..4)])).collect()
    }

    fn degenerate(&mut self, terms: &[(usize, f64)]) {
        let (s, z) =
            [(0.0, 0.0), (0.0, 1.0), (1.0, 0.0), (4.0, 0.0)][self.random.random_range(0..4)];
        self.inequality(terms, s, z);
    }

    fn positive(&mut self) -> f64 {
        self.random.random_range(0.5..2.0)
    }

    fn number(&mut self) -> f64 {
        self.positive() * if self.random.random() { 1.0 } else { -1.0 }
    }

    fn variable(&mut self) -> usize {
        let value = self.number();
        self.x.push(value);
        self.x.len() - 1
    }

    /// A variable that only its own rows can remove.
    fn held(&mut self) -> usize {
        let j = self.variable();
        self.square(&[j, 0]);
        self.enter(j, 0..6);
        j
    }

    fn enter(&mut self, column: usize, rows: impl IntoIterator<Item = usize>) {
        for row in rows {
            let value = self.number();
            self.a.push((row, column, value));
        }
    }

    /// Adds the square of a combination of these variables to the cost.
    fn square(&mut self, columns: &[usize]) {
        let factor = self.terms(columns.iter().copied());
        self.p.extend(
            factor.iter().flat_map(|&(i, u)| factor.iter().map(move |&(j, v)| (i, j, u * v))),
        );
    }

    fn terms(&mut self, columns: impl IntoIterator<Item = usize>) -> Vec<(usize, f64)> {
        columns.into_iter().map(|column| (column, self.number())).collect()
    }

    fn push(&mut self, terms: &[(usize, f64)], s: f64, z: f64) -> usize {
        self.a.extend(terms.iter().map(|&(column, value)| (self.s.len(), column, value)));
        self.s.push(s);
        self.z.push(z);
        self.s.len() - 1
    }

    fn equality(&mut self, terms: &[(usize, f64)]) -> usize {
        self.cones.push(Cone::Zero(1));
        let z = self.random.random_range(-2..3).into();
        self.push(terms, 0.0, z)
    }

    fn inequality(&mut self, terms: &[(usize, f64)], s: f64, z: f64) -> usize {
        self.cones.push(Cone::Nonnegative(1));
        self.push(terms, s, z)
    }

    fn tight(&mut self, terms: &[(usize, f64)]) -> usize {
        let z = self.positive();
        self.inequality(terms, 0.0, z)
    }

    fn loose(&mut self, terms: &[(usize, f64)]) -> usize {
        let s = self.positive();
        self.inequality(terms, s, 0.0)
    }

    fn either(&mut self, terms: &[(usize, f64)]) -> usize {
        if self.random.random() { self.tight(terms) } else { self.loose(terms) }
    }

    pub fn finish(self) -> Planted {
        let Self { cones, p, a, x, s, z, .. } = self;
        let (n, m) = (x.len(), s.len());
        let [p, a] =
            [(n, p), (m, a)].map(|(rows, own)| matrix_from_triplets((rows, n), own).unwrap());
        let mut problem = Problem::new(p, vec![0.0; n], a, vec![0.0; m], cones);
        let [ax, px, atz] = products(&problem, &x, &z);
        let sum = |u: f64, v: f64| if (u + v).abs() < 1e-14 { 0.0 } else { u + v };
        problem.b = ax.iter().zip(&s).map(|(&ax, &s)| sum(ax, s)).collect();
        problem.q = px.iter().zip(&atz).map(|(px, atz)| sum(-px, -atz)).collect();
        let objective = (0..n).map(|j| x[j] * (0.5 * px[j] + problem.q[j])).sum();
        Planted { problem, x, s, z, objective }
    }
}

fn times(factor: f64, terms: &[(usize, f64)]) -> Vec<(usize, f64)> {
    terms.iter().map(|&(column, value)| (column, factor * value)).collect()
}

/// A name, the variables and rows that go, whether they go in the scope of the pattern too, and
/// what adds the case to a core.
pub type Case = (&'static str, [usize; 2], bool, fn(&mut Draft));

pub const CASES: &[Case] = &[
    ("nothing", [0, 0], true, |_| {}),
    ("empty rows", [0, 2], true, |d| _ = (d.equality(&[]), d.either(&[]))),
    ("empty column", [1, 0], false, |d| _ = d.variable()),
    ("no bound", [0, 1], false, |d| {
        let terms = d.terms(0..CORE);
        d.inequality(&terms, 1e20, 0.0);
    }),
    ("fixed variable", [1, 1], true, |d| {
        let j = d.held();
        d.equality(&[(j, -3.0)]);
    }),
    ("bounds that meet", [1, 2], false, |d| {
        let j = d.held();
        _ = (d.tight(&[(j, -2.0)]), d.tight(&[(j, 0.3)]));
    }),
    ("looser bound", [0, 1], false, |d| _ = (d.either(&[(1, 2.0)]), d.either(&[(1, 0.7)]))),
    ("duplicate rows", [0, 1], false, |d| {
        let terms = d.terms(0..CORE);
        _ = (d.either(&terms), d.either(&times(4.0, &terms)));
    }),
    ("duplicates of an equality", [0, 2], false, |d| {
        let terms = d.terms(0..CORE);
        _ = (d.either(&times(-2.0, &terms)), d.equality(&terms), d.equality(&times(0.5, &terms)));
    }),
    ("range without room", [0, 1], false, |d| {
        let terms = d.terms(0..CORE);
        _ = (d.tight(&terms), d.tight(&times(-2.0, &terms)));
    }),
    ("dominated row", [0, 1], false, |d| {
        _ = (d.tight(&[(0, 1.0)]), d.tight(&[(1, -2.0)]), d.either(&[(0, 3.0), (1, -1.0)]));
    }),
    ("forcing row", [2, 3], false, |d| {
        let [j, k] = [d.held(), d.held()];
        _ = (d.tight(&[(j, 1.0)]), d.tight(&[(k, -2.0)]), d.tight(&[(j, -3.0), (k, 1.0)]));
    }),
    ("forcing equality", [3, 4], false, |d| {
        let columns = [d.held(), d.held(), d.held()];
        let (terms, factor) = (d.terms(columns), d.number());
        terms.iter().for_each(|&term| _ = d.tight(&[term]));
        d.equality(&times(factor, &terms));
    }),
    ("doubleton equality", [1, 1], true, |d| {
        let j = d.held();
        let terms = d.terms([j, 0]);
        _ = (d.equality(&terms), d.either(&[(j, 1.0)]), d.square(&[j, 2]));
    }),
    ("copy under a square", [1, 1], true, |d| {
        let j = d.variable();
        _ = (d.equality(&[(j, 1.0), (2, -1.0)]), d.square(&[j]));
    }),
    ("free column singleton", [1, 1], true, |d| d.defined(|_, _| {})),
    ("slack", [1, 1], true, |d| d.defined(|d, j| _ = d.either(&[(j, -1.0)]))),
    ("copy in a cone", [1, 1], true, |d| d.defined(|d, j| d.enter(j, [5]))),
    ("implied free column", [1, 2], false, |d| {
        let j = d.variable();
        _ = (d.tight(&[(0, -1.0)]), d.tight(&[(1, -1.0)]), d.either(&[(j, -1.0)]), d.enter(j, [2]));
        d.equality(&[(j, 2.0), (0, -1.0), (1, -3.0)]);
    }),
    ("dominated column", [1, 1], false, |d| {
        let j = d.variable();
        _ = (d.tight(&[(j, -9.0 - d.z[2] - d.z[3])]), d.a.extend([(2, j, 0.2), (3, j, 0.1)]));
    }),
    ("column without cost", [1, 2], false, |d| {
        let j = d.variable();
        _ = (d.loose(&[(j, 1.0), (0, 1.0), (1, 2.0)]), d.loose(&[(j, 2.0), (2, -1.0)]));
    }),
    ("split free variable", [1, 2], false, |d| {
        let ([j, k], sign, ratio) = ([d.variable(), d.variable()], d.number(), d.number());
        let terms = d.terms(0..6);
        d.a.extend(
            terms.iter().flat_map(|&(row, value)| [(row, j, value), (row, k, ratio * value)]),
        );
        _ = (d.loose(&[(j, sign)]), d.loose(&[(k, -sign * ratio)]));
    }),
    ("separable square", [1, 2], false, |d| {
        let j = d.variable();
        _ = (d.square(&[j]), d.either(&[(j, 1.0)]), d.loose(&[(j, -1.0)]));
    }),
    ("bounded epigraph", [1, 1], true, |d| {
        let t = d.variable();
        d.a.push((4, t, -1.0));
        d.inequality(&[(t, 1.0), (3, 0.5)], 0.0, d.z[4]);
    }),
];

impl Draft {
    /// Adds a variable that an equality defines by the core, and lets `also` put it elsewhere.
    fn defined(&mut self, also: fn(&mut Self, usize)) {
        let j = self.variable();
        let terms = self.terms((0..CORE).chain([j]));
        self.equality(&terms);
        also(self, j);
    }
}
